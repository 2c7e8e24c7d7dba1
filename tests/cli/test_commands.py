import io
import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

import jaxpred as jp
from jaxpred.cli import terminal
from jaxpred.cli.main import app
from jaxpred.tables.files import sources, writing
from tests import oracles

FIXTURES = Path(__file__).parents[1] / "saved"
MODEL, SERIES = jp.ARIMA((1, 0, 1)), 20 + oracles.draw_arma([0.7], [0.3], 2, 60)
MONTHS = (np.datetime64("2018-01") + np.arange(60)).astype("datetime64[D]")
TABLE = pl.DataFrame({"shop": np.repeat(["=1+1", "007"], 60), "month": np.tile(MONTHS, 2), "sold": SERIES.ravel()})
FORECAST = "forecast in.csv --horizon 3 --model arima(1,0,1)"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.write_csv("in.csv")


def run(line, **options):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False, **options)


def output(line, **options):
    done = run(line, **options)
    assert done.exit_code == 0, done.stderr
    return pl.read_csv(io.StringIO(done.stdout), schema_overrides={"unique_id": pl.String})


def test_the_command_is_the_library_with_dates_and_says_what_it_understood():
    Path("in.csv").write_text(TABLE.write_csv() + "flat,2022-11-01,5\nflat,2022-12-01,5\n")
    command = [sys.executable, "-m", "jaxpred", *shlex.split(FORECAST), "--report", "report.csv", "--plot", "plot.png"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    result = pl.read_csv(io.StringIO(done.stdout))
    assert result.row(3)[:2] == ("007", "2023-01-01")
    assert_allclose(result["forecast-hi-95"][:6], jp.fit(MODEL, SERIES).forecast(3).upper[95].ravel())
    assert all(words in done.stderr for words in ('named by "shop"', "every month", "1 constant"))
    assert pl.read_csv("report.csv")["status"].to_list() == ["ok", "ok", "constant"]
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_standard_input_is_a_file():
    assert_frame_equal(output(FORECAST.replace("in.csv", "-"), input=TABLE.write_csv()), output(FORECAST))


@pytest.mark.parametrize(
    "name", ["out.csv", "out.csv.gz", "out.tsv", "out.tsv.gz", "out.jsonl.gz", "out.parquet", "out.jsonl", "out.xlsx"]
)
def test_each_output_format_reads_back(name):
    assert run(f"{FORECAST} --output {name}").exit_code == 0
    written = jp.read(name, value="forecast")
    assert written["unique_id"].to_list() == ["=1+1"] * 3 + ["007"] * 3
    assert_allclose(written["y"], output(FORECAST)["forecast"])


def test_an_id_is_never_a_formula_or_markup(capsys):
    run(f"{FORECAST} --output out.xlsx")
    assert openpyxl.load_workbook("out.xlsx").active["A2"].data_type == "s"
    terminal.show(pl.DataFrame({"unique_id": ["[bold]a[/]\x1b[2J"]}))
    assert r"[bold]a[/]\x1b[2J" in capsys.readouterr().out


@pytest.mark.parametrize("order", ["unique_id", "ds"])
def test_a_file_streamed_in_pieces_gives_the_same_forecasts(order, monkeypatch):
    values = oracles.draw_arma([0.7], [0.3], 70, 60)
    table = pl.DataFrame({"unique_id": np.arange(4200) // 60, "ds": np.arange(4200) % 60, "y": values.ravel()})
    table.sort(order, maintain_order=True).write_parquet("in.csv")
    monkeypatch.setattr(sources, "PIECE_CELLS", 3000)
    result = output(FORECAST).cast({"unique_id": int}).sort("unique_id", "ds")
    assert_allclose(result["forecast"], jp.fit(MODEL, values).forecast(3).mean.ravel())


def test_a_saved_fit_goes_on_from_new_rows():
    TABLE.filter(pl.col("month").dt.year() < 2022).write_csv("old.csv")
    run(FORECAST.replace("in.csv", "old.csv") + " --save fit.jaxpred")
    expected = jp.fit(MODEL, SERIES[:, :48]).update(SERIES[:, 48:]).forecast(3).mean.ravel()
    for line in ("update fit.jaxpred in.csv --horizon 3 --save fit.jaxpred", "update fit.jaxpred --horizon 3"):
        assert_allclose(output(line)["forecast"], expected)

    Path("new.csv").write_text("shop,month,sold\nnew,2023-01-01,4\n007,2023-01-01,20\n")
    assert output("update fit.jaxpred new.csv --horizon 1")["ds"].to_list() == [
        "2023-01-01",
        "2023-02-01",
        "2023-02-01",
    ]
    TABLE.with_columns(pl.col("sold") + 1).write_csv("revised.csv")
    assert "--revise" in run("update fit.jaxpred revised.csv --horizon 3").stderr


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_table_saved_in_each_format_updates(version):
    expected = json.loads((FIXTURES / f"version_{version}.json").read_text())["table"]
    Path("new.csv").write_text(expected["new rows"])
    result = output(f"update {shlex.quote(str(FIXTURES / f'version_{version}_table.jaxpred'))} new.csv --horizon 2")
    assert result.select("unique_id", "ds").rows() == list(map(tuple, expected["rows"]))
    assert_allclose(result["forecast-hi-95"], expected["upper"], rtol=1e-7)


def test_a_backtest_scores_the_model_beside_the_seasonal_naive_forecast():
    rows = output("backtest in.csv --horizon 6 --windows 2 --model arima(0,0,0)(0,1,0) --report scores.csv")
    assert len(rows) == 24 and rows["cutoff"].min() == "2021-12-01"
    assert_allclose(*pl.read_csv("scores.csv").drop("model").rows())  # that model is the seasonal naive one


def test_fic_writes_a_table_for_many_series_and_prints_one():
    line = "fic in.csv --focus correlation(1) --candidate arima(0,0,0)"
    ranking = jp.fic(SERIES, jp.focus.correlation(1), [jp.ARIMA((0, 0, 0))])
    assert_allclose(output(line)["score"], np.sort(ranking.score).ravel())
    TABLE[:60].write_csv("in.csv")
    assert run(line).stdout.strip() == ranking.summary(0)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("forecast absent.csv --horizon 3", "absent.csv does not exist"),
        ("forecast in.csv --horizon 0", "horizon"),
        ("forecast in.csv --horizon 999999999", "limit"),
        ("forecast in.csv --horizon 3 --model arma(1)", "not a model"),
        (f"{FORECAST} --level 150", "percentage"),
        (f"{FORECAST} --value price", 'no column "price"'),
        (f"{FORECAST} --freq fortnightly", "frequency"),
        (f"{FORECAST} --device tpu", "no tpu"),
        (f"{FORECAST} --report in.csv", "overwrite"),
        (f"{FORECAST} --report absent/report.csv", "Cannot write"),
        ("update in.csv --horizon 3", "not a fit"),
        ("fic in.csv --focus band(2,1)", "empty"),
        ("backtest in.csv --horizon 99 --model arima(0,1,0)", "nothing to test"),
    ],
)
def test_a_mistake_gets_a_message_and_leaves_the_old_output(line, words):
    Path("out.csv").write_text("old")
    done = run(f"{line} --output out.csv")
    assert done.exit_code == 2 and words in done.stderr
    assert Path("out.csv").read_text() == "old" and len(list(Path().iterdir())) == 2


def test_ctrl_c_while_writing_leaves_the_old_output(monkeypatch):
    def interrupted(_, file, kind):
        file.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(writing.Spool, "write_text", interrupted)
    Path("out.csv").write_text("old")
    assert run(f"{FORECAST} --output out.csv").exit_code == 130
    assert Path("out.csv").read_text() == "old" and len(list(Path().iterdir())) == 2


def test_a_backtest_ends_with_a_verdict_and_draws_it():
    said = run("backtest in.csv --horizon 3 --model arima(1,0,1) --plot scores.png").stderr
    assert all(words in said for words in ("seasonal naive forecast:", "95% intervals held", "Worst series"))
    assert Path("scores.png").read_bytes().startswith(b"\x89PNG")


def test_holidays_are_saved_with_a_fit_and_follow_the_calendar():
    easter = np.isin(MONTHS, np.array(["2018-03", "2019-04", "2020-04", "2021-04", "2022-04"], "datetime64[M]"))
    pl.DataFrame({"month": MONTHS, "y": SERIES[0] / 10 + 50 * easter}).write_csv("in.csv")  # in Good Friday's month
    first = output("forecast in.csv --horizon 16 --model arima(0,0,0) --holidays GB --save fit.jaxpred")
    assert np.flatnonzero(first["forecast"] > 30).tolist() == [3, 14]
    assert_frame_equal(output("update fit.jaxpred --horizon 16"), first)


def test_a_workbook_keeps_long_ids_apart_and_old_dates_whole():
    years = np.tile((np.datetime64("1800") + np.arange(60)).astype("datetime64[D]"), 2)
    pl.DataFrame({"unique_id": np.repeat([10**18, 10**18 + 1], 60), "ds": years, "y": SERIES.ravel()}).write_parquet(
        "in.csv"
    )
    run("forecast in.csv --horizon 1 --model arima(1,0,1) --output out.xlsx")
    cells = [tuple(map(str, row[:2])) for row in openpyxl.load_workbook("out.xlsx").active.values]
    assert cells[1:] == [(str(10**18), "1860-01-01"), (str(10**18 + 1), "1860-01-01")]


def test_the_help_shows_no_types():
    assert not any("<bool>" in run(f"{name} --help").stdout for name in ("", "forecast", "backtest", "update", "fic"))
