import gc
import os

import jax
import pytest

import jaxpred as jp
from jaxpred.cli.main import compile_quickly

compile_quickly()
# Compiling is most of the tests' time, so they skip the machine code's optimisation unless XLA_FLAGS sets a level.
if "xla_backend_optimization_level" not in os.environ["XLA_FLAGS"]:
    os.environ["XLA_FLAGS"] += " --xla_backend_optimization_level=0"
gc.set_threshold(200_000, 20, 100)  # traces leave millions of objects, which each full collection would walk


@pytest.fixture(scope="session", autouse=True)
def shared_kernels(tmp_path_factory):
    """One cache for the whole run, so that workers and commands compile each kernel about once."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "kernels"
    folder = os.environ.get("JAXPRED_TEST_CACHE", folder)  # which keeps them from run to run
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAXPRED_CACHE", str(folder))
        jp.enable_cache()
        yield folder


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
