"""Series that change, the calendar and the clock, each with a known truth."""

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxpred as jp
from jaxpred.batch import kernels
from jaxpred.cli.main import app
from tests import draws
from tests.draws import assert_mostly, assert_mostly_near

DAYS = pd.date_range("2020-05-04", "2023-01-04")
WEEK = 80 * np.array([1, 0.9, 1, 1.1, 1.4, 1.6, 0.7])[DAYS.day_of_week]
YEAR = np.array([0.8, 0.7, 0.9, 1, 1.1, 1.4, 1.3, 1.2, 1, 0.9, 0.8, 0.9])
THANKSGIVING = pd.to_datetime(["2020-11-26", "2021-11-25", "2022-11-24"])
WEEKEND, BEFORE_THE_END = DAYS.day_of_week > 4, np.arange(len(DAYS))[::-1] - 60


def noisy(values, size=0.04):
    return values * np.exp(size * np.random.default_rng(3).normal(size=np.shape(values)))


DAILY = {  # the truth, and which of its days are judged
    "first Monday": (WEEK * np.where((DAYS.day_of_week == 0) & (DAYS.day < 8), 2.5, 1), ["2022-12-05", "2022-12-12"]),
    "last working day": (
        WEEK * np.where(DAYS.isin(pd.date_range("2020", "2024", freq="BME")), 2, 1),
        ["2022-11-30", "2022-12-30"],
    ),
    "Cyber Monday": (
        WEEK * np.where(DAYS.isin(pd.to_datetime(["2020-11-30", "2021-11-29", "2022-11-28"])), 3, 1),
        ["2022-11-28"],
    ),
    "holidays off": (
        np.where(WEEKEND | np.isin(DAYS.date, list(holidays.US(years=range(2020, 2024)))), 60, 300),
        ["2022-11-24", "2022-12-25"],
    ),
    "now shut on Mondays": (WEEK * ~((DAYS.day_of_week == 0) & (BEFORE_THE_END < 63)), ["2022-11-14", "2022-11-15"]),
    "a week off around Thanksgiving": (
        WEEK
        * np.where(DAYS.isin([day + pd.Timedelta(days=after) for day in THANKSGIVING for after in range(7)]), 0.3, 1),
        ["2022-11-23", "2022-11-24", "2022-11-27", "2022-11-30", "2022-12-01"],
    ),
    "a fair of two weeks": (
        WEEK * np.where((DAYS.month == 11) & (DAYS.day > 9) & (DAYS.day < 24), 2.2, 1),
        ["2022-11-09", "2022-11-10", "2022-11-17", "2022-11-23", "2022-11-24"],
    ),
    "a delivery every ten days": (
        WEEK * np.where(BEFORE_THE_END % 10 == 3, 2, 1),
        ["2022-11-12", "2022-11-13", "2022-12-12"],
    ),
    "back in stock": (WEEK * ~((BEFORE_THE_END > 20) & (BEFORE_THE_END < 70)), ["2022-11-14", "2022-12-10"]),
}


@pytest.mark.parametrize("name", DAILY)
def test_a_daily_situation(name):
    truth, days = DAILY[name]
    found = jp.forecast(draws.table(draws.noisy(truth[:-60], count=16), DAYS[:-60]), 60, exog=[jp.Holidays("US")])
    judged = DAYS[-60:].isin(pd.to_datetime(days))
    assert_mostly_near(draws.column(found)[:, judged], truth[-60:][judged], rtol=0.2)


@pytest.mark.parametrize("months", [6, 7, 8, 10])
def test_a_launch_slows(months):
    launch = draws.noisy(800 / (1 + np.exp((4.5 - np.arange(months)) / 1.4)), 0.02)
    found = jp.fit(jp.Auto(12), launch).forecast(12).median[:, -1]
    assert_mostly((found > 500) & (found < 3000))


def test_a_plateau_stays_flat():
    plateau = draws.noisy(500 / (1 + np.exp((18 - np.arange(54)) / 4)), 0.02)
    assert_mostly_near(jp.fit(jp.Auto(12), plateau).forecast(12).median[:, -1], 500, rtol=0.1)


def test_the_mean_of_lumpy_demand_is_right_and_one_return_does_not_lift_the_floor():
    rng = np.random.default_rng(1)
    y = (rng.random((128, 70)) < 0.3) * 24.0 * rng.integers(1, 6, (128, 70))
    y[:, 20] = -24
    forecast = jp.fit(jp.Auto(12), y).forecast(12)
    assert forecast.mean.mean() == pytest.approx(0.3 * 72, rel=0.1) and forecast.lower[95].min() == 0


def test_regressors_that_bend_or_decide_all_sales_are_found_and_idle_ones_cost_little():
    rng, steps = np.random.default_rng(2), 126
    heat, offer, walks = (
        rng.uniform(0, 30, steps),
        1.0 * (np.arange(steps) % 9 == 4),
        rng.normal(size=(30, steps)).cumsum(1),
    )
    truth = np.array([50 + 8 * np.abs(heat - 16), 300 * offer, *np.full((30, steps), 100)])
    y, exog = noisy(truth), np.array([heat, offer, *walks])[..., None]
    y[1] += rng.poisson(0.05, steps)
    found = jp.fit(jp.Auto(), y[:, :114], exog=exog[:, :114]).forecast(12, exog=exog[:, 114:]).median
    assert_allclose(found[:2], truth[:2, 114:], rtol=0.15)
    assert (
        np.abs(found[2:] - 100).mean()
        < 1.1 * np.abs(jp.fit(jp.Auto(), y[2:, :114]).forecast(12).median - 100).mean() + 0.1
    )


@pytest.mark.parametrize("origin", ["2023-10-27", "2023-11-02", "2024-03-29"])
def test_opening_hours_follow_the_local_clock_across_daylight_saving(origin, tmp_path):
    hours = pd.date_range(pd.Timestamp(origin) - pd.Timedelta(days=20), periods=480 + 96, freq="h", tz="Europe/Paris")
    truth = np.where((hours.hour >= 9) & (hours.hour < 17), 80.0, 8)
    frame = pd.DataFrame({"unique_id": "a", "ds": hours, "y": noisy(truth)})
    found, past = jp.forecast(frame[:480], 96, return_fitted=True)
    assert_allclose(found.forecast, truth[480:], rtol=0.15)
    assert_allclose(past.forecast[-150:], truth[330:480], rtol=0.15)

    files = {name: str(tmp_path / f"{name}.parquet") for name in ("old", "new", "out")}
    frame[:440].to_parquet(files["old"])
    frame[:480].to_parquet(files["new"])
    for command in ["forecast", files["old"], "--save"], ["update"]:
        arguments = [
            *command,
            str(tmp_path / "fit"),
            *[files["new"]] * (len(command) == 1),
            "--horizon",
            "96",
            "--output",
            files["out"],
        ]
        assert CliRunner().invoke(app, arguments).exit_code == 0
    assert_allclose(pd.read_parquet(files["out"]).forecast, truth[480:], rtol=0.15)


def test_hours_that_never_had_a_row_get_no_sales_but_stray_gaps_do():
    hours = pd.date_range("2024-02-05", periods=504 + 96, freq="h")
    is_open, kept = (hours.hour > 7) & (hours.hour < 19), np.random.default_rng(0).random(len(hours)) < 0.4
    frame = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": hours, "y": noisy(np.full(600, 50))})[:504][rows[:504]]
        for name, rows in [("shop", is_open), ("sensor", kept | (hours == hours[503]))]
    )
    found = jp.forecast(frame, 96).set_index(["unique_id", "ds"]).forecast
    assert_allclose(found["shop"], 50 * ((found["shop"].index.hour > 7) & (found["shop"].index.hour < 19)), rtol=0.1)
    assert_allclose(found["sensor"], 50, rtol=0.1)


def test_other_seasons_levels_and_kinds_of_values_compile_nothing():
    jp.fit(jp.Auto(12), noisy(100 * np.tile(YEAR, 8))).forecast(18)
    before = kernels.compilations()
    jp.fit(jp.Auto((4, 20.5)), np.random.default_rng(0).poisson(0.4, (300, 70))).forecast(5, level=(10, 50, 60, 99))
    assert kernels.compilations() == before


def test_values_before_the_window_do_not_count():
    y = noisy(100 * np.tile(YEAR, 300))
    whole, latest = jp.fit(jp.Auto(12), [y, y[-2048:]]).forecast(3).upper[95]
    assert_allclose(whole, latest)
