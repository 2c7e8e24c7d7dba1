import multiprocessing
import os
import subprocess
import sys
import threading
import time
import warnings

import jax
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp
from jaxpred.batch import driver, hardware, kernels
from jaxpred.contract.device import Device
from tests import oracles

MODEL, SERIES = jp.ARIMA((1, 0, 1)), oracles.draw_arma([0.7], [0.3], 300, 100)
WALK = jp.ARIMA((0, 1, 0))


def forecast(series):
    return jp.fit(MODEL, series).forecast(3).mean


def watch(monkeypatch, look):
    call = kernels.call

    def watched(function, spec, rows, *rest, **options):
        look(*jax.tree.leaves(rows)[0].shape[:2])
        return call(function, spec, rows, *rest, **options)

    monkeypatch.setattr(kernels, "call", watched)


def test_new_lengths_batch_sizes_and_horizons_compile_nothing():
    forecast(SERIES)
    before = kernels.compilations()
    jp.fit(MODEL, [y[: 30 + index] for index, y in enumerate(SERIES[:57])]).forecast(20)
    assert kernels.compilations() == before


def test_one_long_series_does_not_pad_the_short_ones(monkeypatch):
    shapes = []
    watch(monkeypatch, lambda *shape: shapes.append(shape))
    jp.fit(WALK, [*SERIES, SERIES.ravel()])
    assert {width for rows, width in shapes if rows > 100} == {128}


def test_running_out_of_memory_shrinks_the_batch(monkeypatch):
    expected, tried = jp.fit(WALK, SERIES).params["sigma2"], set()

    def small_device(rows, _):
        tried.add(rows)
        if rows > 64:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")

    watch(monkeypatch, small_device)
    assert_allclose(jp.fit(WALK, SERIES).params["sigma2"], expected)
    assert min(tried) == 64


def test_the_default_model_halves_a_block_too_and_says_so_if_one_series_is_too_much(monkeypatch):
    expected, most = jp.fit(jp.Auto(), 9 + SERIES[:70]).params["sigma2"], [32]

    def small_device(rows, _):
        if rows > most[0]:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")

    watch(monkeypatch, small_device)
    assert_allclose(jp.fit(jp.Auto(), 9 + SERIES[:70]).params["sigma2"], expected, rtol=1e-3)
    most[0] = 0
    with pytest.raises(MemoryError, match="too small"):
        jp.fit(jp.Auto(), 9 + SERIES[:70])


def test_an_accelerator_holds_few_chunks_at_once(monkeypatch):
    monkeypatch.setattr(hardware, "described", lambda: Device(is_cpu=False))
    monkeypatch.setattr(hardware, "cores", lambda: 8)
    threads = driver.each(lambda _: time.sleep(0.01) or threading.get_ident(), [driver.Chunk([0], 1, 128)] * 40)
    assert len(set(threads)) <= hardware.CHUNKS_AT_ONCE


def test_other_questions_of_a_default_fit_compile_none_of_its_large_kernels_again():
    fit = jp.fit(jp.Auto(12), 9 + SERIES[:5])
    fit.forecast(3)
    before = set(kernels._compiled)
    fit.forecast(100, level=range(5, 100, 5)), fit.simulate(30, 7)
    assert {key[0].__name__ for key in set(kernels._compiled) - before} <= {"outlook", "clustering", "simulate"}


def test_several_devices_share_a_batch_and_take_sharded_input(tmp_path):
    script = """
import jax, numpy as np, jaxpred as jp
from jax.sharding import NamedSharding, PartitionSpec
jax.config.update("jax_enable_x64", True)
y, model = np.random.default_rng(0).normal(size=(9, 32)).cumsum(1), jp.ARIMA((0, 1, 0), constant=True)
expected, acvfs = y[:, -1] + np.diff(y).mean(1), np.linspace(0.1, 0.9, 9)[:, None] ** np.arange(6)
mesh, rows = jax.make_mesh((3,), ("series",)), PartitionSpec("series")
with jax.set_mesh(mesh):
    np.testing.assert_allclose(jp.fit(model, y).forecast(1).mean[:, 0], expected)
for function, data, answer in [
    (lambda y: jp.fit_predict(model, y, 1).mean[:, 0], y, expected),
    (lambda acvf: jp.predictors(acvf, 4, 2).mse[:, 0], acvfs, 1 - acvfs[:, 1] ** 2),
]:
    data = jax.device_put(data, NamedSharding(mesh, rows))
    for form in function, jax.shard_map(function, mesh=mesh, in_specs=rows, out_specs=rows):
        np.testing.assert_allclose(jax.jit(form)(data), answer)

from jaxpred.batch import driver, hardware
import time
with jax.default_device(jax.devices()[2]):
    chunks = [driver.Chunk([0], 1, 128)] * 20
    assert driver.each(lambda _: time.sleep(0.01) or hardware.devices(), chunks) == [jax.devices()[2:]] * 20
"""
    settings = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=settings, check=True)


def test_a_fit_ignores_the_settings_of_the_program_around_it():
    y = oracles.with_gaps(SERIES[:2], 0)
    with (
        jax.numpy_dtype_promotion("strict"),
        jax.numpy_rank_promotion("raise"),
        jax.debug_nans(True),
        jax.transfer_guard("disallow"),
    ):
        found = jp.fit(jp.ARIMA((0, 2, 0)), [*y, []]).forecast(1).mean
    assert_allclose(found[:2, 0], 2 * y[:, -1] - y[:, -2])


def _fit_in_a_child(pipe):
    try:
        forecast(SERIES)
    except RuntimeError as error:
        pipe.send(str(error))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_forked_child_is_told_to_use_spawn():
    forecast(SERIES)
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=_fit_in_a_child, args=(theirs,))
    with warnings.catch_warnings(action="ignore"):
        child.start()
    try:
        assert ours.poll(60) and "spawn" in ours.recv()
    finally:
        child.kill()


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000"}, None),
        ({"pod/cpu.max": "100000 100000", "pod/job/cpu.max": "400000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_container_s_quota_is_found(files, cores, tmp_path):
    for name, text in (files | {"membership": "0::/pod/job"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert hardware.quota(tmp_path, tmp_path / "membership") == cores


def test_a_script_s_process_keeps_its_parameters_in_another_process():
    import cloudpickle

    class Geometric(jp.Process):
        decay: float = jp.interval(-1, 1, 0.1)

        def acvf(self, n):
            return self.decay ** jax.numpy.arange(n)

    script = (
        "import pickle, sys, jaxpred as jp; print(jp.predict(pickle.load(sys.stdin.buffer), [1.0, 2.0], 1).mean[0])"
    )
    done = subprocess.run([sys.executable, "-c", script], input=cloudpickle.dumps(Geometric(0.75)), capture_output=True)
    assert float(done.stdout) == pytest.approx(1.5), done.stderr
