"""Counts, zeros and spikes in quarterly sales, each with a known truth."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxpred as jp
from tests.draws import DRAWS, assert_mostly, assert_mostly_near, noisy

AUTO, RNG = jp.Auto(4), np.random.default_rng(0)
EXPECTED = np.tile([150.0, 200, 260, 190], 17)
SALES, TRUTH = EXPECTED[:60] * np.exp(0.04 * RNG.normal(size=60)), EXPECTED[60:]
COUNTS = RNG.poisson(0.8, (200, 128)).astype(float)


def changed(places, values):
    y = SALES.copy()
    y[places] = values
    return y


def drawn(places, values):
    """Many draws of the sales, all with this change."""
    y = noisy(EXPECTED[:60])
    y[:, places] = values
    return y


def frame(series):
    rows, steps = np.indices(series.shape)
    return pl.DataFrame({"unique_id": rows.ravel(), "ds": steps.ravel(), "y": series.ravel()})


def test_small_counts_get_the_quantiles_of_counts_and_the_report_names_them():
    fit = jp.fit(AUTO, [*COUNTS, SALES])
    forecast = fit.forecast(4)
    assert all("of counts" in name for name in fit.model[:-1])
    assert fit.model[-1] == "variance components of amounts with a season of 4"
    assert_allclose(forecast.mean[:-1].mean(), 0.8, atol=0.05)
    assert_array_equal(
        [np.median(forecast.upper[level][:-1]) for level in (80, 95)], stats.poisson.ppf([0.9, 0.975], 0.8)
    )
    assert_allclose(forecast.upper[95][-1], jp.fit(AUTO, 1e-3 * SALES).forecast(4).upper[95] * 1e3, rtol=1e-4)


def test_the_total_over_a_lead_time_has_its_own_interval():
    totals = jp.forecast(frame(COUNTS[:60, :112]), 16, model=AUTO, cumulative=True, mean=True).filter(ds=127)
    actual, lower, upper = COUNTS[:60, 112:].sum(1), totals["forecast-lo-80"], totals["forecast-hi-80"]
    assert totals["forecast-mean"].mean() == pytest.approx(12.8, abs=0.8)
    assert 0.78 < np.mean((lower.to_numpy() <= actual) & (actual <= upper.to_numpy())) < 0.95


@pytest.mark.parametrize(
    "y",
    [drawn(20, 0), drawn(slice(24), 0), drawn(50, 2000), drawn(slice(40, 42), 30)],
    ids=["one zero", "launch", "spike", "dip"],
)
def test_a_blemish_hardly_moves_the_forecast(y):
    forecast = jp.fit(AUTO, y).forecast(8)
    assert_mostly_near(forecast.median, TRUTH, rtol=0.07)
    assert_mostly_near(forecast.mean, TRUTH, rtol=0.3)
    assert_mostly(forecast.upper[80] < 2 * TRUTH)


def test_a_final_spike_of_ten_times_which_could_be_a_step_moves_only_the_first_median():
    forecast = jp.fit(AUTO, drawn(59, 2000)).forecast(8)
    assert_mostly_near(forecast.median, TRUTH, rtol=np.array([0.35] + [0.07] * 7))
    assert_mostly(forecast.upper[95] < 3000)


def test_a_spike_is_flagged_and_a_step_is_the_new_level():
    past = jp.forecast(frame(drawn(50, 2000)), 8, model=AUTO, return_fitted=True)[1]
    assert_mostly(past["outlier"].to_numpy().reshape(DRAWS, 60) == (np.arange(60) == 50))
    stepped = noisy(EXPECTED[:60] * np.where(np.arange(60) < 48, 1, 2))
    assert_mostly_near(jp.fit(AUTO, stepped).forecast(8).median, 2 * TRUTH, rtol=0.15)


def test_a_regular_closure_and_a_withdrawn_item_are_forecast_as_zero():
    closed, withdrawn = (
        jp.fit(AUTO, drawn(places, 0)).forecast(8).median for places in (slice(1, None, 4), slice(52, None))
    )
    assert_mostly_near(closed, TRUTH * (np.arange(8) % 4 != 1), rtol=0.05)
    assert_mostly(withdrawn == 0)


def test_counts_that_were_withdrawn_fall_near_zero_and_a_few_values_are_counts_too():
    gone, new = COUNTS[:192].reshape(DRAWS, 6, -1).sum(1) * (np.arange(128) < 70), [0] * 26 + [4, 16, 0, 0, 4, 0]
    fit = jp.fit(AUTO, [*gone, new])
    assert all("of counts" in name for name in fit.model)
    forecast = fit.forecast(8)
    assert_mostly((forecast.upper[80][:-1] == 0) & (forecast.mean[:-1] < 0.12 * gone[:, :70].mean()))


def test_the_mean_of_a_few_noisy_values_stays_near_them():
    series = np.exp(0.7 * np.random.default_rng(1).normal(size=(200, 7)))
    forecast = jp.fit(AUTO, series).forecast(12)
    assert (forecast.mean < forecast.upper[95]).all() and (forecast.mean < 3 * series.max(1, keepdims=True)).all()


def test_falling_sales_stop_at_zero_unless_they_have_been_negative():
    y = 62 - np.arange(60) + 0.3 * RNG.normal(size=60)
    forecast = jp.fit(AUTO, [y, y - 5]).forecast(12)
    assert forecast.lower[95][0].min() == 0 and forecast.median[1, -1] < -10


def test_fitted_values_and_residuals_add_up_in_the_data_s_units():
    fit = jp.fit(AUTO, SALES)
    assert_allclose((fit.fitted + fit.residuals)[8:], SALES[8:])
    assert np.nanstd(fit.residuals[8:]) == pytest.approx(8, rel=0.3)


def test_a_saved_fit_takes_a_new_zero_and_a_broken_pattern(tmp_path):
    fit = jp.fit(AUTO, [SALES[:52], COUNTS[0], np.arange(30.0) + 100])
    fit.save(tmp_path / "fit")
    assert_array_equal(jp.load(tmp_path / "fit").forecast(8).upper[95], fit.forecast(8).upper[95])
    later = jp.load(tmp_path / "fit").update([changed(53, 0)[52:], [1, 0], [125, 137, 120]])
    forecast = later.forecast(8)
    assert later.status.tolist() == ["ok"] * 3
    assert_array_equal(later.params["share_noise"][:2], fit.params["share_noise"][:2])
    assert_allclose(forecast.median[0], TRUTH, rtol=0.07)
    assert (forecast.upper[95] - forecast.lower[95])[2].min() > 10


def test_the_first_steps_after_a_broken_pattern_have_wide_intervals_too():
    forecast = jp.fit(AUTO, [*np.arange(30.0) + 100, 125, 137, 120]).forecast(2)
    assert (forecast.upper[95] - forecast.lower[95]).min() > 10


@pytest.mark.parametrize("options", [{"nonnegative": "yes"}, {"season_length": 1.5}, {"season_length": (2, 3, 4)}])
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        jp.Auto(**options)


@pytest.mark.parametrize(
    "y", [0 * EXPECTED + 4, 0 * EXPECTED, 3 - 2.5 * np.arange(68), EXPECTED, EXPECTED + 1.5 * np.arange(68)]
)
def test_exact_patterns_are_continued(y):
    assert_allclose(jp.fit(AUTO, y[:60]).forecast(8).median, y[60:], rtol=5e-3, atol=1e-6)


def test_each_bad_series_gets_its_status_and_leaves_the_others_alone():
    fit = jp.fit(AUTO, [SALES, [], [1.0, np.inf, 2, 3], [7.0], [54.0, 56.0], [2.5] * 9])
    forecast = fit.forecast(3)
    assert fit.status.tolist() == ["ok", "no_data", "not_finite", "too_short", "too_short", "constant"]
    assert_allclose(forecast.median[1:, 0], [np.nan, np.nan, 7, 56, 2.5], rtol=1e-6)
    assert_allclose(forecast.std[1:, 1], [np.nan, np.nan, np.nan, 2 * np.sqrt(2), 0], rtol=1e-2, atol=1e-8)
    assert_array_equal(forecast.upper[95][0], jp.fit(AUTO, SALES).forecast(3).upper[95])
    assert np.isnan(fit.simulate(3, 5)[1:4]).all() and "too_short" in fit.summary()


def test_a_transform_replaces_the_fitted_power():
    fit = jp.fit(AUTO, [SALES, changed(9, 0), SALES - 170], transform="log")
    assert fit.status.tolist() == ["ok", "ok", "not_positive"]
    assert_allclose(fit.forecast(8).median[:2], [TRUTH, TRUTH], rtol=0.07)
    assert np.nanstd(fit.residuals[0, 8:]) == pytest.approx(0.04, rel=0.3)
