import os
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxpred as jp
from jaxpred.batch import cache, kernels, progress
from jaxpred.engine.specification import specify
from jaxpred.models.options import Options
from jaxpred.processes import FGN


class Counter(progress.Listener):
    begun = 0

    def compiling(self, change):
        self.begun += change > 0


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and says how many have been compiled."""
    counter = Counter()
    monkeypatch.setattr(cache, "_folder", None)
    jp.enable_cache(tmp_path / "cache")

    def run(factor=3, model=None):
        monkeypatch.setattr(kernels, "_compiled", {})
        spec, rows = specify(model or jp.ARIMA((0, 1, 0)), Options(dtype="float32")), np.arange(4, dtype=np.float32)
        with progress.reporting_to(counter):
            assert_array_equal(kernels.call(lambda _, rows: factor * rows, spec, (rows,), ()), factor * rows)
        return counter.begun

    return run


def test_a_second_run_compiles_nothing(builds):
    assert [builds(), builds()] == [1, 1]


def test_a_kernel_that_can_hold_a_user_s_code_is_compiled_again_only_if_it_changes(builds):
    assert [builds(factor, FGN()) for factor in (2, 2, 5)] == [1, 1, 2]


def test_a_damaged_file_only_costs_time(builds, tmp_path):
    builds()
    (path,) = (tmp_path / "cache").iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    assert [builds(), builds()] == [2, 2]


def test_a_folder_that_cannot_be_written_only_costs_time(builds, tmp_path):
    (tmp_path / "cache").rmdir()
    (tmp_path / "cache").touch()
    assert [builds(), builds()] == [1, 2]
    assert jp.enable_cache(tmp_path / "cache") is None


def test_a_folder_that_others_can_write_is_not_used(builds, tmp_path):
    (tmp_path / "cache").chmod(0o777)
    assert jp.enable_cache(tmp_path / "cache") is None
    assert [builds(), builds()] == [1, 2]


def test_the_folder_is_resolved_once(builds, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert jp.enable_cache("~/own") == tmp_path.resolve() / "own"
    monkeypatch.chdir(tmp_path)
    jp.enable_cache("near")
    monkeypatch.chdir(tmp_path / "own")
    builds()
    assert len(list((tmp_path / "near").iterdir())) == 1 and not list(Path().iterdir())


def test_old_kernels_and_abandoned_parts_are_pruned(builds, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 10**6)
    for name in "old.kernel", "killed.part":
        (tmp_path / "cache" / name).write_bytes(bytes(10**6))
        os.utime(tmp_path / "cache" / name, (0, 0))
    assert [builds(), builds()] == [1, 1]
    assert len(list((tmp_path / "cache").iterdir())) == 1


@pytest.mark.parametrize("options", [{"xla_no_such_option": True}, {"xla_cpu_prefer_vector_width": "wide"}])
def test_a_tuning_option_that_xla_refuses_is_left_out(options):
    assert kernels._compile(jax.jit(lambda x: x + 1).lower(1), options)(1) == 2
