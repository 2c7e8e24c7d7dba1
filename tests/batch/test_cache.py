import errno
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
    monkeypatch.setattr(cache, "_place", None)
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


def test_old_kernels_and_abandoned_parts_are_pruned_and_nothing_else_is(builds, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 10**6)
    ours, others = {f"{'a' * 32}.kernel", f".{'b' * 32}.01234567.part"}, {"linux.kernel", "download.part"}
    for name in ours | others:
        (tmp_path / "cache" / name).write_bytes(bytes(10**6))
        os.utime(tmp_path / "cache" / name, (0, 0))
    assert [builds(), builds()] == [1, 1]
    assert set(os.listdir(tmp_path / "cache")) & (ours | others) == others


def test_it_is_on_without_a_call_and_can_be_turned_off(builds, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXPRED_CACHE", str(tmp_path / "own"))
    monkeypatch.setattr(cache, "_place", cache._UNSET)
    assert [builds(), builds()] == [1, 1]
    jp.disable_cache()
    assert builds() == 2
    monkeypatch.setenv("JAXPRED_CACHE", "off")
    monkeypatch.setattr(cache, "_place", cache._UNSET)
    assert builds() == 3 and jp.enable_cache() is None


def test_a_kernel_that_others_could_have_written_is_replaced(builds, tmp_path):
    builds()
    (path,) = (tmp_path / "cache").iterdir()
    path.chmod(0o666)
    assert [builds(), builds()] == [2, 2] and not path.stat().st_mode & 0o022


def test_on_windows_a_kernel_that_another_user_signed_is_not_run(builds, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_is_windows", lambda: True)
    counts = []
    for user in "one", "one", "other":
        monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / user))
        jp.enable_cache(tmp_path / "cache")
        counts.append(builds())
    assert counts == [1, 1, 2]


def test_a_full_disk_only_costs_time(builds, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert [builds(), builds()] == [1, 2] and not os.listdir(tmp_path / "cache")


@pytest.mark.parametrize("options", [{"xla_no_such_option": True}, {"xla_cpu_prefer_vector_width": "wide"}])
def test_a_tuning_option_that_xla_refuses_is_left_out(options):
    assert kernels._compile(jax.jit(lambda x: x + 1).lower(1), options)(1) == 2
