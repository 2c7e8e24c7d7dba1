"""Plain series whose course a person sees at once: patterns of zeros, cycles, states and odd units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels import datasets

import jaxpred as jp
from tests import oracles
from tests.draws import DRAWS, assert_mostly, assert_mostly_near, column, noisy, table

T = np.arange(144)


def normal(length, seed=0):
    return np.random.default_rng(seed).normal(size=(DRAWS, length))


@pytest.mark.parametrize(
    ("season", "sells"),
    [(7, T % 7 == 2), (7, T % 7 < 4), (12, T % 12 == 5), (12, T % 12 < 3), (7, T % 14 == 9), (1, T % 5 == 0)],
    ids=["a weekday", "four weekdays", "a month", "a summer", "a fortnight", "no season"],
)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_zeros_that_follow_a_pattern_go_on_following_it(season, sells, noise):
    truth = 25.0 * sells
    forecast = jp.fit(jp.Auto(season), noisy(truth[:116], noise)).forecast(24)
    assert_mostly_near(np.stack([forecast.median, forecast.mean], 1), truth[116:140], atol=4)


@pytest.mark.parametrize(("season", "period"), [(1, 6), (1, 13.4), (1, 21), (12, 9)])
def test_a_wave_that_nobody_stated_is_continued_and_named(season, period):
    truth = 50 + 8 * np.cos(2 * np.pi * T / period)
    fit = jp.fit(jp.Auto(season), truth[:120] + 0.6 * normal(120))
    assert_mostly_near(fit.forecast(24).median, truth[120:], atol=2)
    assert_mostly_near(fit.params["cycle"], period, rtol=0.01)
    assert_mostly([f"a cycle of {period:g}" in name for name in fit.model], 0.75)


def test_a_table_with_no_dates_gets_its_season_as_a_component():
    shape = np.tile([-20, -25, -5, 0, 10, 30, 35, 20, 0, -15, -30, 0], 12)
    found = jp.forecast(table((200 + T + shape)[:120] + 3 * normal(120), T[:120]), 24, components=True)
    assert_mostly_near(column(found, "component-cycle"), shape[120:], atol=7)
    assert_allclose(found.filter(like="component-").sum(axis=1), found.forecast)


def test_noise_and_walks_seldom_get_a_cycle():
    for y in 100 + normal(120), 100 + normal(120).cumsum(1):
        assert_mostly(np.isnan(jp.fit(jp.Auto(), y).params["cycle"]), 0.9)


def test_a_series_that_swings_from_step_to_step_is_predicted_far_better_than_by_its_mean():
    y = oracles.draw_arma([-0.85], [], 128, 120)
    errors = jp.fit(jp.Auto(), 40 + y).forecast(1).median[:, 0] - 40 + 0.85 * y[:, -1]
    assert np.sqrt(np.mean(errors**2)) < 0.8  # the innovations have one, and the plain mean would miss by 1.6


def test_two_states_stay_apart():
    is_high = normal(110, seed=1) > 0.4
    fit = jp.fit(jp.Auto(), np.where(is_high, 90, 20) + normal(110))
    forecast, paths = fit.forecast(6), fit.simulate(6, 200)
    assert_mostly_near(np.stack([forecast.lower[80], forecast.upper[80]], -1), np.array([20, 90]), atol=14)
    assert np.mean((paths > 35) & (paths < 75)) < 0.2


def test_yes_or_no_stays_yes_or_no():
    forecast = jp.fit(jp.Auto(12), 1.0 * (normal(90) > 0.25)).forecast(12)
    assert_array_equal([forecast.lower[95].max(), forecast.upper[95].min(), forecast.upper[95].max()], [0, 1, 1])
    assert forecast.mean.mean() == pytest.approx(0.4, abs=0.05)


def test_a_level_that_has_held_three_times_is_within_the_interval_and_one_that_has_held_ten_is_the_forecast():
    three, ten = (
        jp.fit(jp.Auto(12), np.where(T[:90] < 90 - held, 20, 300) + normal(90)).forecast(3) for held in (3, 10)
    )
    assert_mostly((three.upper[95] > 270) & (three.lower[95] < 310))
    assert_mostly_near(ten.median, 300, rtol=0.1)


def test_a_few_zeros_allow_a_return_and_one_sale_is_not_certain():
    out = jp.fit(jp.Auto(12), (60 + 2 * normal(90)) * (T[:90] < 87)).forecast(12)
    assert_mostly(out.upper[95] > 40)
    lone = jp.fit(jp.Auto(12), [np.append(np.zeros(zeros), 4) for zeros in range(20, 120, 5)]).forecast(12)
    assert_mostly((lone.lower[80] == 0) & (lone.upper[95] > 0))


def test_growth_that_has_levelled_off_stays_there():
    for length, middle, pace in (50, 22, 3.5), (10, 1, 0.8):
        curve = 2 + 700 / (1 + np.exp((middle - T[:length]) / pace))
        assert_mostly_near(jp.fit(jp.Auto(), noisy(curve)).forecast(24).median, 700, rtol=0.3)


def test_a_burst_fades_as_the_earlier_ones_did():
    age = T[:, None] - np.array([9, 27, 68, 81, 118])
    truth = 80 * (1 + 6 * ((age >= 0) * np.exp(-age.clip(0) / 2)).sum(1))
    assert_mostly_near(jp.fit(jp.Auto(7), noisy(truth[:120])).forecast(24).median[:, 7:12], 80, rtol=0.2)


@pytest.mark.parametrize("code", [9999, -9999, 2.0**32, 1e20, -1e20])
@pytest.mark.parametrize("places", [[3], [60], [40, 41, 75], [97]], ids=str)
def test_an_error_code_is_pointed_out_and_spoils_nothing(code, places):
    y = 70 + normal(100)
    y[:, places] = code
    fit = jp.fit(jp.Auto(12), y)
    forecast = fit.forecast(12)
    assert_mostly_near(forecast.median, 70, atol=2)
    assert_mostly_near(forecast.mean[:, 3:], 70, rtol=0.25)
    assert all("outlier" in name for name in fit.model)


@pytest.mark.parametrize("unit", [1e-200, 1e100])
def test_any_unit_gives_the_same_forecast(unit):
    y = (30.5 + normal(60).cumsum(1) / 3)[:4]
    plain, scaled = (jp.fit(jp.Auto(12), values).forecast(6) for values in (y, y * unit))
    assert_allclose(
        np.array([scaled.mean, scaled.std, scaled.upper[95]]) / unit, [plain.mean, plain.std, plain.upper[95]], 1e-3
    )


def test_a_blank_cell_is_missing_and_only_a_row_that_never_comes_is_zero():
    days = pd.date_range("2024-01-01", periods=112)
    rows = table(20 + normal(112)[:4], days)
    is_weekend = rows.ds.dt.day_of_week > 4
    assert_allclose(column(jp.forecast(rows.assign(y=rows.y.mask(is_weekend)), 7)), 20, atol=1.5)
    assert_allclose(column(jp.forecast(rows[~is_weekend], 7, freq="D")) - [0, 0, *[20] * 5], 0, atol=1.5)
    assert_allclose(column(jp.forecast(rows[~is_weekend], 7, freq="D", absent="missing")), 20, atol=1.5)


@pytest.mark.parametrize("kernel", [[1, -0.4], [0, 0, 0, 1], 0.6 ** np.arange(12)], ids=["dip", "delay", "fading"])
def test_a_regressor_may_act_late(kernel):
    x = 1.0 * (np.random.default_rng(4).random(132) < 0.2)
    truth, exog = 100 + 50 * np.convolve(x, kernel)[:132], np.tile(x[:, None], (DRAWS, 1, 1))
    fit = jp.fit(jp.Auto(), truth[:120] + 2 * normal(120), exog=exog[:, :120])
    assert_mostly_near(fit.forecast(12, exog=exog[:, 120:]).median, truth[120:], atol=7)


def test_real_series_that_no_training_has_seen_beat_the_seasonal_naive_forecast_and_are_covered():
    carbon = datasets.co2.load_pandas().data.co2.resample("MS").mean().to_numpy()
    sea = datasets.elnino.load_pandas().data.iloc[:, 1:].to_numpy().ravel()
    for y, most in (carbon, 0.4), (sea, 0.85):
        windows = np.lib.stride_tricks.sliding_window_view(y[100:], 132)[::7]
        forecast, actual = jp.fit(jp.Auto(12), windows[:, :120]).forecast(12), windows[:, 120:]
        assert np.nanmean(np.abs(forecast.median - actual)) < most * np.nanmean(np.abs(windows[:, 108:120] - actual))
        assert 0.85 < np.mean((forecast.lower[95] < actual) & (actual < forecast.upper[95])) < 0.999
