"""Calendars, holidays and regressors, each with a known truth."""

from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

import jaxpred as jp
from jaxpred.auto.linear import calendar
from jaxpred.cli.main import app
from jaxpred.tables.calendars import calendar as calendars
from jaxpred.tables.calendars.holidays import HolidayColumns
from tests import draws
from tests.draws import DRAWS, assert_mostly, assert_mostly_near

DAYS = pd.date_range("2021-01-04", periods=1020 + 24)
EASTER_MONDAYS = DAYS.isin(pd.to_datetime(["2021-04-05", "2022-04-18", "2023-04-10"]))
WEEK = 100 * np.array([1, 0.9, 1, 1.1, 1.4, 1.6, 0.5])[DAYS.day_of_week]
YEAR = 1 + 0.3 * np.cos(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25)


def noisy(values, size=0.04):
    return values * np.exp(size * np.random.default_rng(0).normal(size=np.shape(values)))


def test_daily_sales_get_their_own_seasons_closures_and_moving_holidays():
    truths = {
        "week alone": WEEK,
        "closed on Sundays": WEEK * YEAR * (DAYS.day_of_week != 6),
        "Easter": WEEK * YEAR * np.where(EASTER_MONDAYS, 0.4, 1),
    }
    past = DAYS.get_loc("2023-04-01")
    frame = pd.concat(pd.DataFrame({"unique_id": name, "ds": DAYS, "y": noisy(y)})[:past] for name, y in truths.items())
    found, report = jp.forecast(frame.drop(index=[70, 71, 400]), 24, exog=[jp.Holidays("DE")], return_report=True)
    assert_allclose(found.forecast.to_numpy().reshape(3, 24), [y[past : past + 24] for y in truths.values()], rtol=0.08)
    assert ["365.25" in model for model in report.model] == [False, True, True]


LATER = pd.date_range("2021-10-04", "2024-01-04")
ORDINARY, DECEMBER = 100 * np.array([1, 0.9, 1, 1.1, 1.4, 1.6, 0.5])[LATER.day_of_week], LATER.month == 12
SPECIAL = {
    "Christmas week": ORDINARY * np.where(DECEMBER & (LATER.day > 15) & (LATER.day < 23), 3, 1),
    "pay days": ORDINARY * np.where(LATER.is_month_end | (LATER.day == 15), 1.6, 1),
    "shut on holidays": ORDINARY * ~np.isin(LATER.date, list(holidays.DE(years=range(2021, 2025)))),
    "shut for stocktaking": ORDINARY * ~(DECEMBER & LATER.day.isin([18, 19])),
    "one spike": ORDINARY * np.where(LATER == "2022-12-19", 9, 1),
}


def assert_near(found, truth):
    """All but a few of the days are within a tenth."""
    assert_mostly_near(found.to_numpy(), truth.ravel(), rtol=0.1, share=0.95)


@pytest.fixture
def special_days():
    """Up to 11 December. The series start on different days, and one of them with blanks."""
    frame = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": LATER, "y": noisy(y)})[3 * index : -24]
        for index, (name, y) in enumerate(SPECIAL.items())
    )
    return frame.assign(y=frame.y.where(frame.ds > "2021-10-08"))


@pytest.mark.parametrize("name", SPECIAL)
def test_sharp_peaks_and_closures_return_on_their_dates_with_narrow_intervals(name):
    rows = draws.table(draws.noisy(SPECIAL[name][:-24], count=16), LATER[:-24])
    found, report = jp.forecast(rows, 24, exog=[jp.Holidays("DE")], return_report=True)
    assert_mostly_near(draws.column(found), SPECIAL[name][-24:], rtol=0.1)
    is_certain = (LATER[-24:] != "2023-12-19") | (name != "one spike")  # which might come again
    is_certain &= (SPECIAL[name][-24:] > 0) | (name != "shut for stocktaking")  # which was seen only twice
    assert_mostly((draws.column(found, "forecast-hi-80") <= 1.3 * draws.column(found))[:, is_certain], 0.6)
    if "shut" not in name:
        assert_mostly([("special day" in model) == (name != "one spike") for model in report.model])


def test_an_effect_that_has_never_varied_gets_a_narrow_interval():
    offer = np.tile(1.0 * (np.arange(66) % 5 == 2)[:, None], (DRAWS, 1, 1))
    y = 100 + 30 * offer[:, :60, 0] + 2 * np.random.default_rng(0).normal(size=(DRAWS, 60))
    forecast = jp.fit(jp.Auto(), y, exog=offer[:, :60]).forecast(6, exog=offer[:, 60:])
    assert_mostly(forecast.upper[95] - forecast.lower[95] < 25)


def test_special_days_keep_their_dates_in_a_backtest_and_after_an_update(special_days, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    special_days[special_days.ds < "2023-12-01"].to_csv("old.csv", index=False)
    special_days.to_csv("new.csv", index=False)
    for command in "forecast old.csv --holidays DE --save fit.jaxpred", "update fit.jaxpred new.csv":
        assert CliRunner().invoke(app, f"{command} --horizon 24 --output out.csv").exit_code == 0
    truth = np.array(list(SPECIAL.values()))
    assert_near(pd.read_csv("out.csv").forecast, truth[:, -24:])
    windows = jp.cross_validate(special_days, 24, n_windows=1, exog=[jp.Holidays("DE")])
    assert_near(windows.forecast, truth[:, -48:-24])


def test_special_days_open_from_a_file_of_version_2(tmp_path):
    saved, output = Path(__file__).parents[1] / "saved" / "version_2_days.jaxpred", tmp_path / "out.csv"
    assert CliRunner().invoke(app, ["update", str(saved), "--horizon", "24", "--output", str(output)]).exit_code == 0
    assert_allclose(pd.read_csv(output).forecast, SPECIAL["pay days"][-24:], rtol=0.1)


def test_slow_items_are_not_closed_between_their_sales():
    rates = np.geomspace(0.003, 1, 40)
    sales = np.random.default_rng(0).poisson(rates[:, None], (40, 800))
    frame = pd.DataFrame({"unique_id": np.arange(40).repeat(800), "ds": np.tile(LATER[:800], 40), "y": sales.ravel()})
    means = jp.forecast(frame, 24, exog=[jp.Holidays("DE")], mean=True)["forecast-mean"].to_numpy().reshape(40, 24)
    assert (means[sales.any(1)] > 0).all()


def test_a_holiday_that_was_never_seen_is_forecast_as_an_ordinary_day():
    frame = pd.DataFrame({"unique_id": "a", "ds": LATER, "y": noisy(ORDINARY)})
    found = jp.forecast(frame[:-24][~DECEMBER[:-24] | (LATER.day[:-24] < 20)], 24, exog=[jp.Holidays("DE")], mean=True)
    for column in "forecast-lo-95", "forecast-mean", "forecast-hi-95":
        assert_allclose(found[column], ORDINARY[-24:], rtol=0.25)


def test_the_hours_of_a_holiday_on_a_working_day_can_differ():
    hours, steps = pd.date_range("2023-12-24", periods=72, freq="h"), calendars.named("h")
    columns = HolidayColumns.of([jp.Holidays("IT")], steps, True).at(hours.as_unit("us").asi8, steps)
    assert_array_equal(columns.T, (hours.day > 24) & (hours.hour.to_numpy() // 3 == np.arange(8)[:, None]))


@pytest.mark.parametrize(("week", "freq"), [("1111111", "D"), ("1111100", "B")])
def test_the_calendar_knows_the_date_of_each_step(week, freq):
    days = pd.date_range("1967-03-06", "2031", freq=freq)
    first = days[:1].to_numpy().astype("datetime64[D]").astype(int)
    codes = (
        calendar.date_codes(week, first, np.arange(len(days)))[0] - np.cumsum(list(calendar.ROWS.values()))[:-1, None]
    )
    assert_array_equal(codes[2], 31 * (days.month - 1) + days.day - 1)
    assert_array_equal(codes[0, :-1] == 31, np.diff(days.month) != 0)
    assert_array_equal(codes[1] == 35, days.isin(pd.date_range("1967", "2031", freq="BME")))
    assert_array_equal(
        codes[3] == 35 * 10 + 7 * 3 + 3, (days.month == 11) & (days.day_of_week == 3) & days.day.isin(range(22, 29))
    )


def test_two_years_of_weeks_keep_their_peak_and_fewer_say_that_it_is_left_out():
    year = np.arange(128) / 52.18
    truth = 100 + 200 * np.exp(-(((year % 1 - 0.2) / 0.03) ** 2))
    fit = jp.fit(jp.Auto(52.18), [*draws.noisy(truth[:104]), noisy(truth[:60])])
    assert_mostly_near(fit.forecast(24).median[:-1], truth[104:], rtol=0.2)
    assert ["left out" in message for message in fit.message] == [False] * DRAWS + [True]


def test_goods_that_sell_for_part_of_the_year_return_and_slow_ones_never_close():
    phase = (np.arange(124 + 24) / 52.18) % 1
    truth = 100.0 * ((phase > 0.55) & (phase < 0.75))
    slow = np.random.default_rng(0).poisson(np.linspace(0.1, 1, 50)[:, None], (50, 124))
    found = jp.fit(jp.Auto(52.18), [noisy(truth[:124]), *slow]).forecast(24)
    assert (np.abs(found.median[0] - truth[124:]) > 10).sum() <= 1  # a week on the edge can fall either way
    assert (found.mean[1:] > 0).all()


def test_a_holiday_that_moves_between_months_is_told_from_those_that_stay():
    months = pd.date_range("2015-01-01", periods=120, freq="MS")
    fridays = [day for day, name in holidays.DE(years=range(2015, 2025), language="en_US").items() if "Good" in name]
    truth = 100 + 60.0 * months.isin([pd.Timestamp(day.replace(day=1)) for day in fridays])
    found = jp.forecast(
        draws.table(draws.noisy(truth[:108], 0.02, count=8), months[:108]), 12, exog=[jp.Holidays("DE")]
    )
    assert_mostly_near(draws.column(found), truth[108:], rtol=0.1, share=0.75)


@pytest.mark.parametrize("season", [4, 52.18])
def test_series_without_a_season_seldom_get_one(season):
    level, noise = np.random.default_rng(0).normal(size=(2, 200, 120))
    plain = 100 + 0.3 * level.cumsum(1) + noise
    seasonal = plain + 1.5 * np.cos(2 * np.pi * np.arange(120) * (1 / 4 if season == 4 else 4 / season))
    without, with_one = (
        np.mean(["season" in name or "cycle" in name for name in jp.fit(jp.Auto(season), y).model])
        for y in (plain, seasonal)
    )
    assert without < 0.15 and with_one > 0.95


def test_regressors_of_words_with_a_blank_a_steady_price_an_unused_one_and_one_that_closes():
    rng, offer = np.random.default_rng(0), np.arange(66) % 5 == 2
    price = np.where(np.arange(66) < 62, 9.99, 7.99)
    price[30] = 9.98
    columns = {
        "words": (np.where(offer, "leaflet", "plain"), 100 + 30 * offer),
        "price": (price, 100 - 3 * price),
        "unused": (1.0 * (np.arange(66) == 63), np.full(66, 100.0)),
        "open": (1.0 * ~offer, 100.0 * ~offer),
    }
    found = {}
    for name, (x, truth) in columns.items():
        rows = pd.DataFrame({"unique_id": name, "ds": np.arange(66), "y": truth, "x": x})
        rows["y"] += 2 * rng.normal(size=66) * (truth > 0)
        past, future = rows[:60].assign(x=rows.x.where(rows.ds != 3)), rows[60:].drop(columns="y")
        found[name] = jp.forecast(past, 6, exog=["x"], future=future, return_report=True)
        lower, upper = found[name][0]["forecast-lo-95"], found[name][0]["forecast-hi-95"]
        assert ((lower <= truth[60:]) & (truth[60:] <= upper)).all()
        assert name == "price" or (upper - lower < 20)[truth[60:] <= 100].all()
        if name == "words":
            assert_allclose(found[name][0].forecast, truth[60:], atol=2.5)
            with pytest.warns(UserWarning, match="poster"):
                jp.forecast(past, 6, exog=["x"], future=future.assign(x="poster"))
    assert [report.status[0] for _, report in found.values()] == ["ok", "ok", "collinear", "ok"]


@pytest.mark.parametrize(
    ("x", "most"),
    [(np.arange(66.0), 300), (np.where(np.arange(66) < 60, 8.0 + np.arange(66) % 5, 1000), 2e5)],
    ids=["a trend", "a leap"],
)
def test_a_regressor_that_leaves_its_range_gives_no_absurd_bound(x, most):
    y = noisy(100 * np.exp(0.2 * (x[:60] - x[:60].mean()) / x[:60].std()), 0.01)
    rows = pd.DataFrame({"unique_id": "a", "ds": np.arange(66), "x": x})
    found = jp.forecast(rows[:60].assign(y=y), 6, exog=["x"], future=rows[60:])
    assert (found.forecast > y.max()).all() and (found["forecast-hi-95"] < most).all()


@pytest.mark.parametrize(("place", "word"), [(("XX",), "country code"), (("DE", "ZZ"), "BY")])
def test_an_unknown_place_is_refused_with_advice(place, word):
    with pytest.raises(ValueError, match=word):
        jp.Holidays(*place)
