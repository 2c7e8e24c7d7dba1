"""The default model as a JAX function."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
AUTO, RNG = jp.Auto(4), np.random.default_rng(0)
X = RNG.normal(size=(8, 66, 1))
SERIES = 100 + np.tile([0, 9, 20, 5], 15) + 3 * oracles.draw_arma([0.8], [], 8, 60) + 4 * X[:, :60, 0]
SERIES[1, :25], SERIES[2, [30, 58, 59]] = np.nan, np.nan


@jax.jit
def run(y, x):
    return jp.fit_predict(AUTO, y, 6, exog=x, gaps=2)


def total(y, x):
    return run(y, x).upper[80][:4].sum(1)


gradient = jax.jit(jax.grad(lambda y, x: total(y, x).sum(), (0, 1)))


def test_it_gives_what_a_fit_gives():
    found, fit = run(SERIES, X), jp.fit(AUTO, SERIES, exog=X[:, :60])
    forecast = fit.forecast(6, exog=X[:, 60:])
    assert found.ok.all()
    assert_allclose(
        [found.median, found.mean, found.upper[95]], [forecast.median, forecast.mean, forecast.upper[95]], rtol=1e-4
    )
    assert_allclose([found.loglik, found.params["x1"]], [fit.loglik, fit.params["x1"]], rtol=1e-3)
    assert_allclose(fit.params["x1"], 4, atol=4 * fit.stderr["x1"].max())


def test_the_gradient_matches_differences_and_a_bad_series_does_not_spoil_it():
    y = SERIES.copy()
    y[4], y[5], y[6], y[7, 3] = np.nan, 3.0, 0.0, np.inf
    assert run(y, X).ok.tolist() == [True] * 4 + [False] * 4

    gradients = gradient(y, X)
    ways = RNG.normal(size=y.shape), 0.2 * RNG.normal(size=X.shape)
    slopes = (total(y + 0.01 * ways[0], X + 0.01 * ways[1]) - total(y - 0.01 * ways[0], X - 0.01 * ways[1])) / 0.02
    assert all(np.isfinite(part).all() for part in gradients)
    assert_allclose(
        sum((part * way).reshape(8, -1).sum(1) for part, way in zip(gradients, ways, strict=True))[:4],
        slopes,
        rtol=0.03,
        atol=0.05,
    )


def test_values_that_tie_but_for_rounding_have_an_ordinary_gradient():
    y, x, way = SERIES.copy(), X.copy(), np.eye(60)[59]
    y[:, 59], x[:, 57:60] = y[:, 58] + 1e-10, 0
    slopes = (total(y + 1e-3 * way, x) - total(y - 1e-3 * way, x)) / 2e-3
    assert_allclose(gradient(y, x)[0][:4, 59], slopes, rtol=0.2, atol=0.1)  # a tie is a kink, with two slopes


@pytest.mark.slow
def test_it_runs_under_vmap_and_on_several_devices():
    script = """
import jax, numpy as np
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_enable_x64", True)
import jaxpred as jp
from jax.sharding import Mesh, PartitionSpec
y, rows = 50 + np.random.default_rng(0).normal(size=(6, 40)).cumsum(1), PartitionSpec("series")
each = jax.vmap(lambda one: jp.fit_predict(jp.Auto(), one, 3).mean)
found = jax.jit(jax.shard_map(each, mesh=Mesh(np.array(jax.devices()), ("series",)), in_specs=rows, out_specs=rows))(y)
np.testing.assert_allclose(found, jp.fit(jp.Auto(), y).forecast(3).mean, rtol=1e-4)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
