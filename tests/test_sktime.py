"""The sktime forecaster passes sktime's checks, and answers as jaxpred does."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sktime.utils.estimator_checks import check_estimator

import jaxpred as jp
from jaxpred.sktime import JaxpredForecaster

WALK = jp.ARIMA((0, 1, 0))


def panel(times, seed=0):
    index = pd.MultiIndex.from_product([["south", "north"], [2, 1], times], names=["region", "shop", "time"])
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(len(index), 2)).cumsum(0), index, ["units", "cash"])


def test_sktime_s_checks_of_the_interface_pass():
    """Those with many cases are left to the slow test."""
    tests = ["test_fit_idempotent", "test_persistence_via_pickle", "test_hierarchical_with_exogenous", "test_cutoff"]
    assert len(check_estimator(JaxpredForecaster(WALK), True, tests, verbose=False)) >= len(tests)


@pytest.mark.slow
def test_all_of_sktime_s_checks_pass():
    with pytest.warns(UserWarning, match="end long before the table does"):  # its panel of unequal lengths
        assert len(check_estimator(JaxpredForecaster, raise_exceptions=True, verbose=False)) > 400


@pytest.mark.parametrize(
    "times",
    [pd.RangeIndex(5, 25), pd.period_range("2020Q2", periods=20, freq="Q"), pd.bdate_range("2024-01-01", periods=20)],
)
def test_a_hierarchy_of_random_walks_is_one_batch_with_the_closed_form_s_quantiles(times):
    y = panel(times).sort_index()
    forecaster = JaxpredForecaster(WALK).fit(y)
    assert len(forecaster.forecaster_.report()) == 8
    found = forecaster.predict_quantiles([1, 4], alpha=[0.9, 0.025, 0.5])
    for instance, rows in y.groupby(level=[0, 1]):
        for name, values in rows.items():
            spread = np.sqrt((values.diff() ** 2).mean() * np.array([[1], [4]]))
            expected = stats.norm.ppf([0.9, 0.025, 0.5], values.iloc[-1], spread)
            np.testing.assert_allclose(found.loc[instance, name], expected, rtol=1e-6)


def test_a_series_that_ends_early_is_forecast_from_the_common_cutoff():
    y = panel(pd.RangeIndex(20)).sort_index().iloc[:-3]
    found = JaxpredForecaster(WALK).fit(y).predict_interval([1], coverage=0.8).iloc[-1]["cash"]
    values = y.loc[("south", 2), "cash"]
    assert found.name[-1] == 20
    np.testing.assert_allclose(
        found, stats.norm.ppf([0.1, 0.9], values.iloc[-1], 2 * (values.diff() ** 2).mean() ** 0.5)
    )


def test_regressors_and_updates_agree_with_least_squares():
    times = pd.period_range("2020-01", periods=24, freq="M")
    X = pd.DataFrame({"price": np.random.default_rng(0).normal(size=24)}, times)
    y = 3 * X["price"] + np.random.default_rng(1).normal(size=24)
    forecaster = JaxpredForecaster(jp.ARIMA((0, 0, 0))).fit(y[:15], X[:15])
    for refit, seen in (False, 15), (True, 20):
        forecaster.update(y[15:20], X[15:20], update_params=refit)
        line = np.polyfit(X["price"][:seen], y[:seen], 1)
        np.testing.assert_allclose(forecaster.predict([2, 4], X[20:]), np.polyval(line, X["price"][21::2]), rtol=1e-6)
    with pytest.raises(ValueError, match="needs X"):
        forecaster.predict([2, 4])
