"""Fit a model on the last release of each minor version of JAX that pyproject.toml allows and this Python takes."""

import re
import subprocess
import sys
from pathlib import Path

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
FIT = """
import jax, numpy as np, jaxpred as jp
y = np.random.default_rng(0).normal(size=(3, 100))
slopes = (y[:, 1:] * y[:, :-1]).sum(1) / (y[:, :-1] ** 2).sum(1)
np.testing.assert_allclose(jp.fit(jp.ARIMA((1, 0, 0), constant=False), y).params["ar1"], slopes, atol=0.02)
print("JAX", jax.__version__, "fits")
"""

least = tuple(map(int, re.findall(r'"jax>=(\d+)\.(\d+)', Path("pyproject.toml").read_text())[0]))
listed = subprocess.run([*PIP, "index", "versions", "jax"], capture_output=True, text=True, check=True).stdout
releases = sorted({tuple(map(int, parts)) for parts in re.findall(r"(?<![.\w])(\d+)\.(\d+)\.(\d+)(?![.\w])", listed)})
for minor, patch in {release[:2]: release[2] for release in releases if release >= least}.items():
    subprocess.run([*PIP, "install", "--quiet", f"jax=={minor[0]}.{minor[1]}.{patch}"], check=True)
    subprocess.run([sys.executable, "-c", FIT], check=True)
