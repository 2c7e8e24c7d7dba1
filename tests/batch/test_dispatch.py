import dataclasses
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from jaxpred.batch.lanes import Tasks
from jaxpred.models.uncertainty import InformationKernel
from numpy.testing import assert_allclose, assert_array_equal

import jaxpred as jp
from jaxpred.batch import cache, compilation, hardware
from jaxpred.batch.hardware import Room
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.families.process import ProcessFamily
from jaxpred.models import kernels
from jaxpred.processes import FGN
from jaxpred.recursions import native
from jaxpred.selection.kernels import Case, FocusKernel
from tests import oracles

MODEL, SERIES = jp.ARIMA((1, 0, 1)), oracles.draw_arma([0.7], [0.3], 300, 100)


def forecast(series):
    return jp.fit(MODEL, series).forecast(3).mean


def test_new_lengths_batch_sizes_and_horizons_compile_nothing():
    forecast(SERIES)
    before = compilation.compilations()
    jp.fit(MODEL, [y[: 30 + index] for index, y in enumerate(SERIES[:57])]).forecast(40)
    assert compilation.compilations() == before


def test_one_long_series_does_not_pad_the_short_ones(monkeypatch):
    shapes, put = [], compilation.put
    monkeypatch.setattr(dispatch, "put", lambda rows, room: shapes.append((len(rows), room.width)) or put(rows, room))
    jp.fit(jp.ARIMA((0, 1, 0)), [*SERIES, SERIES.ravel()])
    assert {width for rows, width in shapes if rows > 1} == {hardware.SHORTEST_WIDTH}


def test_running_out_of_memory_shrinks_the_batch(monkeypatch):
    model, put, tried = jp.ARIMA((0, 1, 0)), compilation.put, set()
    expected = jp.fit(model, SERIES).forecast(3).upper[95]

    def small_device(rows, room):
        tried.add(room.rows)
        if room.rows > 64:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return put(rows, room)

    monkeypatch.setattr(dispatch, "put", small_device)
    assert_allclose(jp.fit(model, SERIES).forecast(3).upper[95], expected)
    assert min(tried) == 64


def test_several_devices_share_a_batch(tmp_path):
    np.save(tmp_path / "series.npy", SERIES)
    script = """
import jax, numpy as np, jaxpred as jp
from jaxpred.batch import compilation
np.save("mean.npy", jp.fit(jp.ARIMA((1, 0, 1)), np.load("series.npy")).forecast(3).mean)
for (kernel, *_), compiled in compilation._compiled.items():
    sharding = jax.tree.leaves(compiled.output_shardings)[0]
    assert len(sharding.device_set) == 3 and sharding.is_fully_replicated == kernel.resident
"""
    settings = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=settings, check=True)
    assert_allclose(np.load(tmp_path / "mean.npy"), forecast(SERIES), atol=1e-6)


def every_kernel():
    room, rows, foci = Room(128, 64, "float32"), np.zeros(0, int), (jp.focus.forecast(2), jp.focus.all_above(0))
    yield kernels.Periodograms(room, (64, 128)), (128,), np.zeros(0)
    for family in (ArmaFamily((1, 1, 0, 1), 4), ProcessFamily.of(FGN())):
        params, scalars = np.zeros((0, family.size + 1)), np.zeros(0)
        joint = Tasks(rows, rows, rows, rows, params[:, :0], params, params > 0, scalars)
        own = joint._replace(params=params[:, 1:], free=params[:, 1:] > 0)
        yield kernels.WhittleSearch(family, room), (128,), own
        yield kernels.Solving(family, room, 32), (128,), own
        yield InformationKernel(family, room), (128,), (rows, params)
        yield (
            FocusKernel(family, room, foci),
            (128,),
            Case(rows, scalars, scalars, np.zeros((0, 10)), np.zeros((0, 2)), params),
        )
        for gaps in (0, 1):
            route, past = family.route(128, gaps, gaps), params[:, :gaps]
            yield kernels.ExactSearch(family, room, route), (2 * 128,), joint._replace(integration=past)
            yield kernels.Filtering(family, room, route, True), (128,), own._replace(integration=past)


def test_every_kernel_lowers_for_accelerators_without_callbacks(monkeypatch):
    monkeypatch.setattr(hardware, "on_cpu", lambda: False)
    monkeypatch.setattr(native, "_is_tuned", lambda: False)
    for kernel, row_shape, tasks in every_kernel():
        text = compilation.trace(kernel, row_shape, tasks).lower(lowering_platforms=("cuda", "tpu")).as_text()
        assert "stablehlo.while" in text and "callback" not in text and "lapack" not in text


@dataclasses.dataclass(frozen=True)
class Scaling:
    room = Room(1, 1, "float64")
    capacity = 4
    storable = True
    resident = False

    def __call__(self, data, tasks, count):
        return data[0, 0] * tasks


@dataclasses.dataclass(frozen=True)
class UsersScaling(Scaling):
    factor: float = dataclasses.field(repr=False)
    storable = False

    def __call__(self, data, tasks, count):
        return self.factor * tasks


class TestCache:
    @pytest.fixture
    def builds(self, tmp_path, monkeypatch):
        """Runs the kernel as a new process would, and says how often it has been compiled."""
        count, build = [], compilation._build
        monkeypatch.setattr(dispatch, "_build", lambda *arguments: count.append(1) or build(*arguments))
        monkeypatch.setattr(cache, "_folder", None)
        jp.enable_cache(tmp_path / "cache")

        def run(kernel=None, factor=3):
            monkeypatch.setattr(dispatch, "_compiled", {})
            data = compilation.put(np.full((1, 1), 3.0), Scaling.room)
            assert_array_equal(compilation.run(kernel or Scaling(), data, np.arange(10.0)), factor * np.arange(10))
            return len(count)

        return run

    def test_a_second_run_compiles_nothing(self, builds):
        assert [builds(), builds()] == [1, 1]

    def test_a_user_s_code_is_compiled_again_only_if_it_changes(self, builds):
        assert [builds(UsersScaling(factor), factor) for factor in (2.0, 2.0, 5.0)] == [1, 1, 2]

    def test_a_damaged_file_only_costs_time(self, builds, tmp_path):
        builds()
        (path,) = (tmp_path / "cache").iterdir()
        path.write_bytes(path.read_bytes()[:-9])
        assert [builds(), builds()] == [2, 2]

    def test_a_folder_that_cannot_be_written_only_costs_time(self, builds, tmp_path):
        (tmp_path / "cache").rmdir()
        (tmp_path / "cache").touch()
        assert [builds(), builds()] == [1, 2]
        assert jp.enable_cache(tmp_path / "cache") is None

    def test_a_folder_that_others_can_write_is_not_used(self, builds, tmp_path):
        (tmp_path / "cache").chmod(0o777)
        assert jp.enable_cache(tmp_path / "cache") is None
        assert [builds(), builds()] == [1, 2]
