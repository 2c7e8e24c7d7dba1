import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.tsa import stattools

import jaxpred as jp
from jaxpred.processes import ARMA, FGN, DampedCycle
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
Y = np.random.default_rng(0).normal(size=12)
PROCESSES = {
    "arma": (ARMA([0.5, -0.3], [0.95]), oracles.arma_acvf([0.5, -0.3], [0.95], 30)),
    "fgn": (FGN(0.85), oracles.fgn_acvf(0.85, 30)),
}


@pytest.mark.parametrize("gaps", [(), (3, 11)])
@pytest.mark.parametrize("name", PROCESSES)
def test_forecasts_and_their_errors_are_the_gaussian_conditionals(name, gaps):
    (process, acvf), y = PROCESSES[name], oracles.with_gaps(Y, *gaps)
    mean, covariance = oracles.conditional(acvf, y, 5)
    assert_allclose(jp.predict(process, y, 5)[:2], [mean, covariance.diagonal()])
    assert_allclose(jax.jit(lambda: jp.error_covariance(process, y, 5))(), covariance)
    totals = jp.predict(process, y, 5, cumulative=True)
    assert_allclose(totals[:2], [mean.cumsum(), covariance.cumsum(0).cumsum(1).diagonal()])


@pytest.mark.parametrize("seed", range(10))
def test_sinusoids_are_forecast_without_error_from_a_long_past(seed):
    rng = np.random.default_rng(seed)
    angles = (rng.uniform(0.2, 0.8, (3, 1)) + np.arange(3)[:, None]) * np.arange(200)
    waves = np.sin(angles + rng.normal(size=(3, 1))).sum(0)
    assert_allclose(jp.predict(np.cos(angles).sum(0), waves[:195], 5)[:2], [waves[195:], np.zeros(5)], atol=1e-8)


def test_an_invalid_process_gives_no_forecast():
    for process in (ARMA([0.7, 0.4], [0.1]), np.r_[1, 0.9, np.zeros(15)]):
        result = jp.predict(process, Y, 5)
        assert not result.valid and np.isnan(result[:2]).all()


def test_rolling_and_online_forecasts_use_only_the_past():
    process, acvf = PROCESSES["fgn"]
    rolling, online = jp.rolling_forecasts(process, Y, 3), jp.OnlinePredictor.start(acvf, capacity=8, horizon=3)
    update = jax.jit(jp.OnlinePredictor.update)
    for seen in range(1, 12):
        online = update(online, Y[seen - 1])
        assert_allclose(rolling[seen], oracles.conditional(acvf, Y[:seen], 3)[0])
        mean, covariance = oracles.conditional(acvf, Y[:seen][-8:], 3)
        assert_allclose(online.predict()[:2], [mean, covariance.diagonal()])


def test_the_plug_in_forecast_is_exact_for_an_autoregression_only():
    assert_allclose(jp.plug_in_forecast(ARMA([0.5]), Y, 3), Y[-1] * 0.5 ** np.arange(1, 4))
    assert abs(jp.plug_in_forecast(ARMA(ma=[0.9]), Y, 3)[1]) > 1e-3


def test_sample_estimates_match_statsmodels():
    y = oracles.draw_arma([0.6], [0.3], 1, 80)[0]
    assert_allclose(jp.sample_acvf(y, 6, demean=True), stattools.acovf(y, nlag=5))
    assert_allclose(jp.sample_pacf(y, 5, demean=True), stattools.pacf(y, 5, method="ywm")[1:])
    acvf = stattools.acovf(y, demean=False)
    assert_allclose(jp.yule_walker(y, 5).ar, linalg.solve_toeplitz(acvf[:5], acvf[1:6]))


def test_sample_partial_autocorrelations_stay_within_one():
    times = np.arange(80.0)
    series = np.array([np.sin(times), times, times**0, (-1) ** times, 1.5**times])
    assert np.abs(jax.vmap(lambda y: jp.sample_pacf(y, 79))(series)).max() <= 1


KEYS = jax.random.split(jax.random.key(0), 20_000)


@pytest.mark.parametrize("process", [PROCESSES["arma"][0], FGN(0.85), DampedCycle(1.0, 0.99)], ids=repr)
def test_simulations_have_the_process_s_covariance(process):
    draws, acvf = jax.vmap(lambda key: jp.simulate(key, process, 6))(KEYS), process.acvf(6)
    assert_allclose(np.cov(draws.T), linalg.toeplitz(acvf), atol=0.04 * acvf[0])


def test_paths_have_the_conditional_distribution():
    (process, acvf), y = PROCESSES["fgn"], oracles.with_gaps(Y, 11)
    paths = jax.vmap(lambda key: jp.simulate(key, process, 4, given=y))(KEYS)
    mean, covariance = oracles.conditional(acvf, y, 4)
    assert_allclose(paths.mean(0), mean, atol=0.03)
    assert_allclose(np.cov(paths.T), covariance, atol=0.03)


@pytest.mark.parametrize("gaps", [(), (3,)])
@pytest.mark.parametrize("horizon", [1, 3])
def test_strong_memory_is_forecast_from_no_more_lags_than_it_needs(horizon, gaps):
    """A zero in place of the next lag would be no autocovariance, so nothing may judge it."""
    acvf, y = oracles.fgn_acvf(0.99, len(Y) + horizon), oracles.with_gaps(Y, *gaps)
    mean, covariance = oracles.conditional(acvf, y, horizon)
    assert_allclose(jp.predict(acvf, y, horizon)[:2], [mean, covariance.diagonal()])
    assert_allclose(jp.rolling_forecasts(acvf, y, horizon)[-1], oracles.conditional(acvf, y[:-1], horizon)[0])
    assert np.isfinite(jp.simulate(jax.random.key(0), FGN(0.99), horizon, given=y)).all()
