"""Calendars, holidays and regressors, each with a known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp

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


def test_two_years_of_weeks_keep_their_peak_and_fewer_say_that_it_is_left_out():
    year = np.arange(128) / 52.18
    truth = 100 + 200 * np.exp(-(((year % 1 - 0.2) / 0.03) ** 2))
    fit = jp.fit(jp.Auto(52.18), [noisy(truth[:104]), noisy(truth[:70])])
    assert_allclose(fit.forecast(24).median[0], truth[104:], rtol=0.15)
    assert ["left out" in message for message in fit.message] == [False, True]


@pytest.mark.parametrize("season", [4, 52.18])
def test_series_without_a_season_seldom_get_one(season):
    level, noise = np.random.default_rng(0).normal(size=(2, 200, 120))
    plain = 100 + 0.3 * level.cumsum(1) + noise
    seasonal = plain + 1.5 * np.cos(2 * np.pi * np.arange(120) * (1 / 4 if season == 4 else 4 / season))
    without, with_one = (
        np.mean(["harmonic" in name or ")(" in name for name in jp.fit(jp.Auto(season), y).model])
        for y in (plain, seasonal)
    )
    assert without < 0.1 and with_one > 0.95


def test_regressors_of_words_with_a_blank_a_steady_price_and_an_unused_one():
    rng, offer = np.random.default_rng(0), np.arange(66) % 5 == 2
    price = np.where(np.arange(66) < 62, 9.99, 7.99)
    price[30] = 9.98
    columns = {
        "words": (np.where(offer, "leaflet", "plain"), 100 + 30 * offer),
        "price": (price, 100 - 3 * price),
        "unused": (1.0 * (np.arange(66) == 63), np.full(66, 100.0)),
    }
    found = {}
    for name, (x, truth) in columns.items():
        rows = pd.DataFrame({"unique_id": name, "ds": np.arange(66), "y": truth + 2 * rng.normal(size=66), "x": x})
        past, future = rows[:60].assign(x=rows.x.where(rows.ds != 3)), rows[60:].drop(columns="y")
        found[name] = jp.forecast(past, 6, exog=["x"], future=future, return_report=True)
        assert ((found[name][0]["forecast-lo-95"] < truth[60:]) & (truth[60:] < found[name][0]["forecast-hi-95"])).all()
        if name == "words":
            assert_allclose(found[name][0].forecast, truth[60:], atol=2.5)
            with pytest.warns(UserWarning, match="poster"):
                jp.forecast(past, 6, exog=["x"], future=future.assign(x="poster"))
    assert [report.status[0] for _, report in found.values()] == ["ok", "ok", "collinear"]


@pytest.mark.parametrize(("place", "word"), [(("XX",), "country code"), (("DE", "ZZ"), "BY")])
def test_an_unknown_place_is_refused_with_advice(place, word):
    with pytest.raises(ValueError, match=word):
        jp.Holidays(*place)
