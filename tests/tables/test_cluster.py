import os
import signal
import socket
import threading

import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import jaxpred as jp
from jaxpred.cli.main import app
from jaxpred.cli.progress import Bar
from tests import oracles

MODEL = jp.ARIMA((1, 0, 1))
FRAME = pd.DataFrame(
    {
        "unique_id": np.repeat(np.arange(301), 70),
        "ds": np.tile(np.arange(70), 301),
        "y": oracles.draw_arma([0.7], [0.3], 301, 70).ravel(),
    }
)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as running:
        yield running


def command(path, address):
    options = ["--horizon", "3", "--model", "arima(1,0,1)", "--scheduler", address]
    return CliRunner().invoke(app, ["forecast", str(path), *options, "--output", str(path.with_name("out.parquet"))])


def test_a_dask_frame_keeps_series_whole_across_partitions(cluster):
    with Client(cluster):
        result = jp.forecast(dask.dataframe.from_pandas(FRAME, npartitions=4), 3, model=MODEL).compute()
    assert (result.pop("status") == "ok").all()
    assert_frame_equal(result.reset_index(drop=True), jp.forecast(FRAME, 3, model=MODEL))


def test_a_worker_killed_mid_run_loses_and_doubles_nothing(cluster, tmp_path, monkeypatch):
    FRAME.to_csv(tmp_path / "in.csv", index=False)
    victim, killed = cluster.workers[0].pid, threading.Event()

    def kill_at_the_first_result(_, series):
        if not killed.is_set():
            os.kill(victim, signal.SIGKILL)
            killed.set()

    monkeypatch.setattr(Bar, "fitted", kill_at_the_first_result)
    done = command(tmp_path / "in.csv", cluster.scheduler_address)
    assert done.exit_code == 0 and killed.is_set()
    assert_frame_equal(
        pd.read_parquet(tmp_path / "out.parquet").astype({"unique_id": int}), jp.forecast(FRAME, 3, model=MODEL)
    )


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    FRAME[:70].to_csv(tmp_path / "in.csv", index=False)
    with socket.socket() as ours:  # bound, so that it is nobody else's, and not listening
        ours.bind(("127.0.0.1", 0))
        done = command(tmp_path / "in.csv", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert done.exit_code == 2 and "No Dask scheduler answers" in done.stderr


def test_a_lazy_forecast_runs_no_kernel_until_it_is_computed_and_knows_its_columns(monkeypatch):
    rows, options = FRAME[:280].assign(y=FRAME.y + 20), {"mean": True, "components": True, "return_fitted": True}
    with monkeypatch.context() as patch:
        patch.setattr("jaxpred.batch.kernels.call", None)
        lazy = jp.forecast(dask.dataframe.from_pandas(rows, npartitions=2), 3, **options)
    for frame, local in zip(lazy, jp.forecast(rows, 3, **options), strict=True):
        found = frame.compute(scheduler="synchronous")
        assert found.dtypes.equals(frame.dtypes)
        assert_frame_equal(found[local.columns].reset_index(drop=True), local)
