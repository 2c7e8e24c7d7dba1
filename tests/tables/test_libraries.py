"""Agreement with the libraries underneath: holidays, pandas, Arrow and workbooks."""

import io
import uuid
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxpred as jp
from jaxpred.cli.main import app
from jaxpred.tables.calendars import holidays as columns
from jaxpred.tables.calendars.calendar import DAY, named
from jaxpred.tables.jobs import saved

WALK, LEVEL = jp.ARIMA((0, 1, 0)), jp.ARIMA((0, 0, 0))
DAYS = [date(2024, 1, 1) + timedelta(day) for day in range(30)]
NOISE = np.random.default_rng(0).normal(size=9000)


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, (done.output, done.exception)
    return pd.read_csv(io.StringIO(done.stdout)), done.stderr


@pytest.fixture
def rename(monkeypatch):
    """Stand in for a later release of the holidays package, which gives these names or, for None, drops them."""
    original = jp.Holidays._in

    def to(names):
        def renamed(place, years):
            return [(day, new) for day, name in original(place, years) if (new := names.get(name, name))]

        monkeypatch.setattr(jp.Holidays, "_in", renamed)
        columns._dates.cache_clear()

    yield to
    columns._dates.cache_clear()


@pytest.mark.parametrize("model", ["arima(0,0,0)", "auto"])
def test_a_saved_fit_knows_a_holiday_by_its_dates(tmp_path, rename, model):
    days, whit_mondays = pd.date_range("2021-12-01", "2024-05-15"), pd.to_datetime(["2022-06-06", "2023-05-29"])
    pd.DataFrame({"ds": days, "y": 100 + NOISE[: len(days)] - 80 * days.isin(whit_mondays)}).to_csv(tmp_path / "a.csv")
    options = "--model", model, "--holidays", "DE", "--horizon", 40, "--save", tmp_path / "fit"
    before = command("forecast", tmp_path / "a.csv", *options)[0]
    (name,) = (name for day, name in jp.Holidays("DE")._in(range(2024, 2025)) if day == date(2024, 5, 20))
    assert before["forecast"][4] < 40
    for names in {name: "Another name"}, {name: "Easter Monday", "Easter Monday": name}:
        rename(names)
        assert_allclose(
            command("update", tmp_path / "fit", "--horizon", 40)[0]["forecast"], before["forecast"], rtol=1e-4
        )
    rename({name: None})
    assert f'no longer has "{name}"' in command("update", tmp_path / "fit", "--horizon", 40)[1]


def test_an_old_file_and_a_worker_keep_their_holidays_too(request, rename):
    path, daily, numbers = (
        request.path.parents[1] / "saved" / "version_2_days.jaxpred",
        named("D"),
        np.arange(19_700, 20_100) * DAY,
    )
    old, sent = (
        saved.load(path).catalogue,
        columns.HolidayColumns.of([jp.Holidays("DE")], daily, True).covering(numbers[:9], daily, 400),
    )
    before = old.exog.holidays.at(numbers, daily), sent.at(numbers, daily)
    rename({name: name[::-1] for name in (*old.exog.holidays.plain.names, *sent.names)})
    assert before[0].any() and (saved.load(path).catalogue.exog.holidays.at(numbers, daily) == before[0]).all()
    assert before[1].any() and (sent.at(numbers, daily) == before[1]).all()


@pytest.mark.parametrize(("freq", "week"), [("W-SAT", "2024-12-22"), ("W-FRI", "2024-12-21"), ("W", "2024-12-23")])
def test_summed_weeks_have_their_own_holidays(freq, week):
    days = pd.date_range(end=pd.Timestamp(week) - pd.Timedelta(days=8), periods=7 * 206)
    sales = pd.DataFrame({"ds": days, "y": 100 + NOISE[: len(days)] - 100 * (days.strftime("%m%d") == "1225")})
    found = jp.forecast(sales, 3, model=LEVEL, exog=[jp.Holidays("DE")], aggregate="sum", freq=freq, return_report=True)
    assert_allclose(found[0].set_index("ds")["forecast"][week], 600, atol=12)


@pytest.mark.parametrize("zone", ["Australia/Sydney", "Asia/Kolkata", "Etc/GMT+5"])
def test_holidays_follow_the_offsets_of_text_stamps(zone):
    hours = pd.date_range("2023-12-20", "2024-12-24 20:00", freq="h", tz=zone)
    sales = pl.DataFrame(
        {"ds": list(map(str, hours)), "y": 100 + NOISE[: len(hours)] - 80 * (hours.strftime("%m%d") == "1225")}
    )
    found = jp.forecast(sales, 30, model=LEVEL, exog=[jp.Holidays("US")], return_report=True)[0]
    assert (found["forecast"] < 50).to_list() == [False] * 3 + [True] * 24 + [False] * 3
    assert found["ds"].dtype.time_zone == "UTC"


def test_a_holiday_on_a_sunday_stays_and_unknown_years_are_pointed_out():
    assert date(2022, 12, 25) in dict(jp.Holidays("ES")._in(range(2022, 2023)))
    assert date(2022, 1, 6) not in dict(jp.Holidays("CO")._in(range(2022, 2023)))  # a Thursday, moved to the Monday
    with pytest.warns(UserWarning, match="ES are known only from"):
        sales = pd.DataFrame({"ds": pd.date_range("1900-01-01", periods=30), "y": NOISE[:30]})
        jp.forecast(sales, 1, model=LEVEL, exog=[jp.Holidays("ES")], return_report=True)


@pytest.mark.parametrize("freq", ["YS-APR", "YE-MAR", "QS-FEB", "QE-NOV", "YE"])
def test_a_fiscal_frequency_is_summed_as_pandas_does(tmp_path, freq):
    sales = pd.Series(NOISE[:1900], pd.date_range("2019-01-01", periods=1900, name="ds"), name="y")
    sales.to_csv(tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="only a part"):
        found = jp.read(tmp_path / "a.csv", freq=freq, aggregate="sum")
    starts = sales.index.to_series().resample(freq).min().dt.date
    expected = dict(zip(starts, sales.resample(freq).sum(), strict=True))
    assert_allclose(found["y"], [expected[start] for start in found["ds"]])
    assert len(found) >= len(expected) - 2


def test_uuids_durations_and_date64_serve_where_they_are_named(tmp_path):
    ids = [uuid.UUID(int=shop) for shop in (1, 2) for _ in DAYS]
    waits = pa.array([timedelta(seconds=90 + step) for step in range(60)])
    table = pa.table(
        {
            "unique_id": pa.array([one.bytes for one in ids], pa.uuid()),
            "ds": pa.array(DAYS * 2, pa.date64()),
            "y": waits,
            "price": NOISE[:60],
        }
    )
    pq.write_table(table, tmp_path / "a.parquet")
    assert jp.read(tmp_path / "a.parquet").cast({"ds": pl.Date}).row(-1) == (str(ids[-1]), DAYS[-1], 149)
    for frame in (
        pl.read_parquet(tmp_path / "a.parquet"),
        table.to_pandas(),
        table.to_pandas(types_mapper=pd.ArrowDtype),
    ):
        found = jp.forecast(frame, 1, model=WALK, return_report=True)[0]
        assert list(found["forecast"]) == [119, 149] and found["unique_id"][1] == frame["unique_id"][59]
        assert str(found["ds"][0])[:10] == "2024-01-31"


def test_an_unnamed_duration_is_no_series_and_a_named_list_is_refused():
    frame = pl.DataFrame(
        {"ds": [timedelta(minutes=step) for step in range(30)], "calls": NOISE[:30], "wait": timedelta(1)}
    )
    assert jp.forecast(frame, 1, model=WALK).select("unique_id", "ds").rows() == [("calls", timedelta(minutes=30))]
    with pytest.raises(ValueError, match=r'"y".*List'):
        jp.forecast(frame.with_columns(y=pl.lit([1])), 1, model=WALK)


@pytest.mark.parametrize("freq", ["Y", "Y-MAR", "Q", "Q-NOV", "M", "W", "W-WED", "D", "h", "+05:30", "-03:30"])
def test_parquet_from_pandas_keeps_its_times(tmp_path, freq):
    stamps = pd.date_range("2020", periods=9, tz=freq) if ":" in freq else pd.period_range("2020", periods=9, freq=freq)
    pd.DataFrame({"ds": stamps, "y": NOISE[:9]}).to_parquet(tmp_path / "a.parquet")
    expected = stamps.tz_localize(None) if ":" in freq else stamps.to_timestamp()
    assert list(pd.to_datetime(jp.read(tmp_path / "a.parquet")["ds"].to_list())) == list(expected)


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in [["day", "sold"], *rows]:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(("cell", "said"), [("#REF!", "#REF! in B5"), ("=B2+1", "in B5, were never worked out")])
def test_a_cell_that_has_no_number_is_pointed_out(tmp_path, cell, said):
    with pytest.warns(UserWarning, match=f"1 .*{said}"):
        found = jp.read(workbook(tmp_path / "a.xlsx", sales=zip(DAYS, [1, "#N/A", 3, cell, 5], strict=False)))
    assert found["y"].to_list() == [1, None, 3, None, 5]


def test_an_update_reads_its_file_as_the_fit_did(tmp_path):
    def updated(first, second, *options):
        command("forecast", first, "--model", "arima(0,1,0)", "--horizon", 1, "--save", tmp_path / "fit", *options)
        return command("update", tmp_path / "fit", second, "--horizon", 1)[0]

    actual, budget = [*zip(DAYS, NOISE, strict=False)], [[DAYS[20] + timedelta(day), 900] for day in range(40)]
    later = workbook(tmp_path / "b.xlsx", budget=budget, actual=actual)
    for rows, options in (budget, ["--sheet", "actual"]), (budget[:3], []):
        found = updated(workbook(tmp_path / "a.xlsx", budget=rows, actual=actual[:20]), later, *options)
        assert_allclose(found["forecast"], NOISE[29])

    for name, rows in ("a", actual[:20]), ("b", actual[20:]):
        (tmp_path / name).write_text("id:day:sold\n" + "".join(f"Łódź:{day}:{y}\n" for day, y in rows), "cp852")
    found = updated(tmp_path / "a", tmp_path / "b", "--delimiter", ":", "--encoding", "cp852")
    assert found[["unique_id", "forecast"]].values.tolist() == [["Łódź", pytest.approx(NOISE[29])]]
    (tmp_path / "c").write_text(f"id,day,sold\nŁódź,{DAYS[20]},7\n", "utf-8")
    assert command("update", tmp_path / "fit", tmp_path / "c", "--horizon", 1)[0]["forecast"].tolist() == [7]


def test_an_update_of_one_week_or_a_few_periods_is_read_as_the_fit_s_table_was(tmp_path):
    periods = [f"2024-05-0{day},{period}" for day in (6, 7) for period in range(1, 25)]
    for header, old, new, following in [
        ("when", [*range(202330, 202353)], [202401], "2024-01-08"),
        ("date,period", periods, ["2024-05-08,1", "2024-05-08,2"], "2024-05-08T02"),
    ]:
        for name, rows in ("a", old), ("b", new):
            (tmp_path / name).write_text(
                f"{header},y\n" + "".join(f"{row},{y}\n" for row, y in zip(rows, NOISE, strict=False))
            )
        command("forecast", tmp_path / "a", "--model", "arima(0,1,0)", "--horizon", 1, "--save", tmp_path / "fit")
        found = command("update", tmp_path / "fit", tmp_path / "b", "--horizon", 1)[0]
        assert pd.Timestamp(found["ds"].item()) == pd.Timestamp(following)
