import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special

import jaxpred as jp
from jaxpred.basics import limits
from jaxpred.processes import FGN, Matern, WhiteNoise
from tests import oracles

SERIES = 5 + oracles.draw(oracles.fgn_acvf(0.8, 110), 50)


def dense_loglik(y, hurst, variance, mean):
    return oracles.loglik(variance * oracles.fgn_acvf(hurst, len(y)), y - mean)


@pytest.mark.parametrize("gaps", [(), (4, 50, 109)])
def test_a_process_gets_the_dense_maximum_and_forecast(gaps):
    y = oracles.with_gaps(SERIES[0], *gaps)
    fit = jp.fit(FGN(), y)
    point = np.array([fit.params[name] for name in ("hurst", "variance", "mean")])
    assert_allclose(fit.loglik, dense_loglik(y, *point))
    assert all(dense_loglik(y, *(point + step)) < fit.loglik for step in 0.02 * np.r_[np.eye(3), -np.eye(3)])
    mean, errors = oracles.conditional(point[1] * oracles.fgn_acvf(point[0], 115), y - point[2], 5)
    assert_allclose([fit.forecast(5).mean, fit.forecast(5).std ** 2], [mean + point[2], errors.diagonal()])


def test_the_exact_search_comes_back_from_a_limit_that_whittle_ran_into():
    """Whittle puts a random walk's Hurst exponent at 1. The exact likelihood has its peak inside."""
    walks = np.random.default_rng(0).normal(size=(4, 110)).cumsum(1)
    for y, loglik in zip(walks, jp.fit(FGN(), walks).loglik, strict=True):

        def loss(hurst, y=y):
            inverse = np.linalg.inv(linalg.toeplitz(oracles.fgn_acvf(hurst, len(y))))
            mean = inverse.sum(0) @ y / inverse.sum()
            return -dense_loglik(y, hurst, (y - mean) @ inverse @ (y - mean) / len(y), mean)

        assert_allclose(loglik, -optimize.minimize_scalar(loss, bounds=(0.5, 0.9999)).fun, atol=2e-3)


@pytest.mark.parametrize("method", ["whittle", "exact"])
def test_a_bounded_parameter_stops_before_rounding_decides_the_likelihood(method):
    walks = np.random.default_rng(1).normal(size=(12, 110)).cumsum(1)
    fit = jp.fit(FGN(), walks, method=method, dtype="float32")
    points = zip(walks, *(fit.params[name].astype(float) for name in ("hurst", "variance", "mean")), strict=True)
    assert set(fit.status) == {"ok"}
    assert_allclose(fit.loglik, [dense_loglik(*point) for point in points], atol=0.1)


def test_a_smooth_process_is_fitted_or_says_that_rounding_prevented_it():
    def draw(length):
        x = np.sqrt(10) * np.arange(1, 100) / length
        acvf = np.r_[1, x**5 * special.kv(5, x) / 384]
        return acvf, oracles.draw(acvf, 4)

    (acvf, smooth), (_, smoother) = draw(10), draw(30)
    fit = jp.fit(Matern(), np.r_[smooth, smoother])
    assert fit.status.tolist() == 4 * ["ok"] + 4 * ["not_converged"]
    assert "WhiteNoise" in fit.message[-1]
    assert (fit.loglik[:4] > [oracles.loglik(acvf, y) for y in smooth]).all()


def test_standard_errors_are_the_spread_of_the_estimates():
    fit = jp.fit(FGN(), oracles.draw(oracles.fgn_acvf(0.7, 120), 500))
    assert_allclose(fit.stderr["hurst"].mean(), fit.params["hurst"].std(), rtol=0.1)


def test_the_sandwich_is_right_for_a_wrong_model():
    fit = jp.fit(jp.ARIMA((1, 0, 0), constant=False), oracles.draw_arma([0.7, -0.6], [], 1000, 128))
    spread = fit.params["ar1"].std()
    assert_allclose(fit.sandwich_stderr["ar1"].mean(), spread, rtol=0.1)
    assert fit.stderr["ar1"].mean() > 1.5 * spread


class Geometric(jp.Process):
    decay: float = jp.interval(-1, 1, 0.3)
    size: float = jp.positive(1.0)

    def acvf(self, n):
        return self.size * self.decay ** jnp.arange(n)


def test_a_user_s_process_in_a_sum_is_fitted_saved_and_loaded(tmp_path):
    y = oracles.draw(3 * 0.9 ** np.arange(120) + np.eye(1, 120)[0], 1)[0]
    fit = jp.fit(Geometric() + WhiteNoise(), [y, [2.0, 2.0]])
    assert fit.status.tolist() == ["ok", "constant"]
    assert set(fit.params) == {"geometric.decay", "geometric.size", "white_noise.variance", "mean"}
    assert_allclose(fit.loglik[0], jp.fit(jp.ARIMA((1, 0, 1)), y).loglik, atol=1e-3)  # the same family of processes
    fit.save(tmp_path / "fit")
    assert_allclose(jp.load(tmp_path / "fit").forecast(3).upper[95], fit.forecast(3).upper[95])


def test_whittle_fits_and_forecasts_a_series_beyond_the_exact_filter():
    y = np.asarray(jp.simulate(jax.random.key(0), FGN(0.8), limits.EXACT_LENGTH + 1), float)
    with pytest.raises(ValueError, match="whittle"):
        jp.fit(FGN(), y)
    fit = jp.fit(FGN(), y, method="whittle")
    assert abs(fit.params["hurst"] - 0.8) < 0.01 and "hurst" in fit.summary()
    acvf = fit.params["variance"] * oracles.fgn_acvf(fit.params["hurst"], 2003)
    mean, errors = oracles.conditional(acvf, y[-2000:] - fit.params["mean"], 3)
    assert_allclose(fit.forecast(3).mean, mean + fit.params["mean"], atol=0.03)
    assert_allclose(fit.forecast(3).std ** 2, errors.diagonal(), rtol=1e-3)
