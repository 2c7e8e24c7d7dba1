import gc
import os

import jax
import pytest

import jaxpred as jp
from jaxpred.cli.main import compile_quickly
from jaxpred.recursions.native import NEEDS_HELP

compile_quickly()
# Compiling is most of the tests' time, so they skip the machine code's optimisation unless XLA_FLAGS sets a level.
if "xla_backend_optimization_level" not in os.environ["XLA_FLAGS"]:
    os.environ["XLA_FLAGS"] += " --xla_backend_optimization_level=0"
    os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false" * NEEDS_HELP  # as the batch's kernels have it
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # for the commands, and then for this process
jax.config.update("jax_traceback_in_locations_limit", 0)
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
