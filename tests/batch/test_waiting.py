"""What a user sees while waiting, and what a run that is stopped leaves behind."""

import io
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from jaxpred.batch import progress
from jaxpred.cli.main import app
from jaxpred.system import atomic


def until(holds):
    for _ in range(6000):
        if holds():
            return
        time.sleep(0.01)
    raise TimeoutError


@pytest.mark.parametrize(("module", "is_terminal"), [("ipykernel.iostream", False), ("io", True)])
def test_a_wait_says_what_it_is_for_and_then_vanishes(module, is_terminal, monkeypatch):
    stream = type("Stream", (io.StringIO,), {"__module__": module, "isatty": lambda _: is_terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    with progress.waiting("fitting"), progress.waiting("computing"):
        progress.listener().compiling(+1)
        until(lambda: "compiling" in stream.getvalue())
        progress.listener().compiling(-1), progress.listener().fitted(1200)
        until(lambda: "fitting, 1,200 series fitted" in stream.getvalue())
    assert not stream.getvalue().split("\r")[-2].strip()


def test_a_log_file_gets_no_notice(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    with progress.waiting("fitting"):
        assert not isinstance(progress.listener(), progress.Notice)


def test_a_killed_run_s_scratch_is_cleared_and_a_live_one_s_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    script = f"""
import sys, tempfile; from jaxpred.system import atomic
tempfile.tempdir = {str(tmp_path)!r}
with atomic.replacing({str(tmp_path / "out.csv")!r}), atomic.scratch_folder():
    print(flush=True), sys.stdin.read()
"""

    def rerun():
        with atomic.replacing(tmp_path / "out.csv"), atomic.scratch_folder():
            pass
        return len(list(tmp_path.iterdir()))

    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        assert rerun() == 3
        run.kill()
    assert rerun() == 1


def test_ctrl_c_gives_a_message_and_leaves_nothing(tmp_path):
    command = [sys.executable, "-m", "jaxpred", "forecast", "-", "--horizon", "1", "--output", tmp_path / "out.csv"]
    interruptible = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **interruptible) as run:
        until(lambda: any(tmp_path.iterdir()))
        run.send_signal(signal.SIGINT)
        assert (run.stderr.read(), run.wait()) == ("jaxpred: stopped.\n", 130)
    assert not any(tmp_path.iterdir())


def test_running_out_of_memory_gives_advice(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("jaxpred.tables.jobs.forecasting.fit_history", exhausted)
    (tmp_path / "in.csv").write_text("ds,y\n1,2\n2,3\n3,5\n")
    done = CliRunner().invoke(app, ["forecast", str(tmp_path / "in.csv"), "--horizon", "1"])
    assert done.exit_code == 2 and "out of memory. Shorten the horizon" in done.output
