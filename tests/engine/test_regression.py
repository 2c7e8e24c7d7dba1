import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import jaxpred as jp
from tests import oracles

MODEL, WALK = jp.ARIMA((1, 0, 0)), jp.ARIMA((0, 1, 0))
X = np.c_[np.random.default_rng(3).normal(size=104), jp.Trend().values(104)]
Y = 3 + X[:100] @ [2, 0.1] + oracles.draw_arma([0.7], [], 1, 100)[0]


def test_coefficients_are_generalised_least_squares():
    fit, columns = jp.fit(MODEL, Y, exog=X[:100]), np.c_[np.ones(104), X]
    acvf = fit.params["sigma2"] * oracles.arma_acvf([fit.params["ar1"]], [], 104)
    weighted = np.linalg.solve(linalg.toeplitz(acvf[:100]), columns[:100]).T
    coefs = np.linalg.solve(weighted @ columns[:100], weighted @ Y)
    assert_allclose([fit.params[name] for name in ("mean", "x1", "x2")], coefs, rtol=2e-3)
    expected = columns[100:] @ coefs + oracles.conditional(acvf, Y - columns[:100] @ coefs, 4)[0]
    assert_allclose(fit.forecast(4, exog=X[100:]).mean, expected, atol=5e-3)


def test_the_order_and_units_of_regressors_change_nothing():
    plain, other = (jp.fit(MODEL, Y, exog=x[:100]).forecast(4, exog=x[100:]) for x in (X, X[:, ::-1] * [1e9, 1e-9]))
    assert_allclose(other.upper[95], plain.upper[95], atol=5e-3)


def test_a_collinear_regressor_is_named_and_left_out():
    fit = jp.fit(MODEL, Y, exog=X[:100, :1] * [1, 2])
    assert fit.status == "collinear" and "x2" in fit.message
    assert np.isnan(fit.params["x2"]) and abs(fit.params["x1"] - 2) < 0.2


def test_a_forecast_needs_the_coming_values():
    with pytest.raises(ValueError, match="exog"):
        jp.fit(MODEL, Y, exog=X[:100]).forecast(4)


def test_fourier_terms_continue_a_wave():
    wave, terms = np.sin(2 * np.pi * np.arange(60) / 7.5 + 1), jp.Fourier(7.5, 1)
    fit = jp.fit(MODEL, wave[:50], exog=terms.values(50))
    assert_allclose(fit.forecast(10, exog=terms.values(10, start=50)).mean, wave[50:], atol=1e-9)


def test_logs_are_undone_as_a_lognormal():
    y = np.exp(Y / 10)
    fit, on_logs = jp.fit(WALK, y, transform="log"), jp.fit(WALK, np.log(y))
    forecast, normal = fit.forecast(3), on_logs.forecast(3)
    expected = stats.lognorm(normal.std, scale=np.exp(normal.mean))
    found = [forecast.mean, forecast.median, forecast.std, forecast.lower[80]]
    assert_allclose(found, [expected.mean(), expected.median(), expected.std(), expected.ppf(0.1)])
    assert_allclose(fit.loglik, on_logs.loglik - np.log(y[1:]).sum())


def test_box_cox_is_undone_and_needs_positive_values():
    y = 20 + Y
    fit, roots = jp.fit(WALK, [y**2, y - 30], transform=0.5), jp.fit(WALK, y).forecast(3)
    assert fit.status.tolist() == ["ok", "not_positive"]
    assert_allclose(fit.forecast(3).upper[95][0], roots.upper[95] ** 2)
    assert_allclose(fit.forecast(3).mean[0], roots.mean**2 + roots.std**2, rtol=1e-4)


@pytest.mark.parametrize("gaps", [(), (50, 98, 99)])
def test_paths_have_the_joint_distribution_of_the_future(gaps):
    y = oracles.with_gaps(Y, *gaps)
    fit = jp.fit(jp.ARIMA((1, 0, 1)), y)
    ar, ma, level, sigma2 = fit.params.values()
    mean, covariance = oracles.conditional(sigma2 * oracles.arma_acvf([ar], [ma], 104), y - level, 4)
    paths = fit.simulate(4, 40_000)
    assert_allclose(paths.mean(0), mean + level, atol=0.02 * covariance.max() ** 0.5)
    assert_allclose(np.cov(paths.T), covariance, atol=0.03 * covariance.max())
