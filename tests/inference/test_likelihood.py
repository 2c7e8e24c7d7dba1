import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg

import jaxpred as jp
from jaxpred.processes import ARFIMA, ARMA, FGN, Matern, WhiteNoise
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
Y = np.random.default_rng(0).normal(size=70)


@pytest.mark.parametrize("gaps", [(), (0, 9, 10, 69)])
@pytest.mark.parametrize("seed", range(3))
def test_the_exact_likelihood_is_the_dense_one(seed, gaps):
    rng, y = np.random.default_rng(seed), oracles.with_gaps(Y, *gaps)
    ar, ma, acvf = rng.uniform(-0.45, 0.45, 2), rng.normal(size=3), oracles.random_acvf(rng, 70)
    assert_allclose(jp.exact_loglik(ARMA(ar, ma, 2.0), y), oracles.loglik(2 * oracles.arma_acvf(ar, ma, 70), y))
    assert_allclose(jp.exact_loglik(acvf, y), oracles.loglik(acvf, y))


def test_strong_memory_has_a_likelihood_though_the_lags_end_with_the_series():
    acvf = oracles.fgn_acvf(0.99, 70)
    assert_allclose(jp.exact_loglik(acvf, Y), oracles.loglik(acvf, Y))


def test_an_invalid_process_has_no_likelihood():
    assert np.isnan(jp.exact_loglik(ARMA([0.7, 0.4], [0.0] * 3), Y))
    assert np.isnan(jp.exact_loglik(np.r_[1, 0.9, np.zeros(68)], Y))


def test_the_gradient_of_a_long_series_needs_little_memory():
    program = jax.jit(jax.grad(jp.exact_loglik)).lower(FGN(0.8), np.zeros(8000)).compile()
    assert program.memory_analysis().temp_size_in_bytes < 64e6


def power(omega, y):
    return np.abs(np.exp(-1j * np.multiply.outer(omega, np.arange(len(y)))) @ y) ** 2 / (2 * np.pi * len(y))


def test_the_periodogram_is_its_definition():
    result = jp.periodogram(Y)
    assert_allclose(result.power, power(2 * np.pi * np.arange(36) / 70, Y))


@pytest.mark.parametrize(("process", "tolerance"), [(ARMA([0.6], [0.3]), 1e-8), (ARFIMA(0.4), 2e-3)], ids=repr)
def test_whittle_s_likelihood_is_its_integral(process, tolerance):
    density = jax.jit(lambda omega: process.spectrum(omega))
    misfit, _ = integrate.quad(lambda w: np.log(2 * np.pi * density(w)) + power(w, Y) / density(w), 0, np.pi, limit=500)
    assert_allclose(jp.whittle_loglik(process, Y), -35 * (np.log(2 * np.pi) + misfit / np.pi), rtol=tolerance)


def test_the_debiased_likelihood_uses_the_expected_tapered_periodogram():
    omega, taper = np.pi * (np.arange(256) + 0.5) / 256, np.linspace(0.5, 1.5, 70)
    weights = taper / np.sqrt((taper**2).mean())
    waves = weights * np.exp(-1j * np.outer(omega, np.arange(70)))
    expected = np.einsum("ws,st,wt->w", waves, linalg.toeplitz(oracles.fgn_acvf(0.9, 70)), waves.conj()).real / 70
    value = -35 * (np.log(2 * np.pi * expected) + 2 * np.pi * power(omega, weights * Y) / expected).mean()
    assert_allclose(jp.whittle_loglik(FGN(0.9), Y, debiased=True, taper=taper), value)


@pytest.mark.parametrize(("smoothness", "length", "noise"), [(0.5, 3, 0), (1.5, 3, 0), (1.5, 200, 0.1), (2.5, 40, 0.1)])
def test_a_matern_of_half_integer_order_takes_the_short_filter(smoothness, length, noise):
    def closed_form(length):
        x = np.sqrt(2 * smoothness) * np.arange(300) / length
        return {0.5: 1, 1.5: 1 + x, 2.5: 1 + x + x * x / 3}[smoothness] * np.exp(-x) + noise * (x == 0)

    def loglik(length, y):
        process = Matern(length, smoothness)
        return jp.exact_loglik(process + WhiteNoise(noise) if noise else process, y)

    whole = oracles.draw(closed_form(length), 1)[0]
    for y in whole, oracles.with_gaps(whole, 5, 6, 100):
        value, slope = jax.value_and_grad(loglik)(float(length), y)
        below, exact, above = (oracles.loglik(closed_form(length * share), y) for share in (1 - 1e-4, 1, 1 + 1e-4))
        assert value == pytest.approx(exact, rel=1e-8)
        assert slope == pytest.approx((above - below) / (2e-4 * length), rel=1e-4)
    program = str(jax.make_jaxpr(lambda length: loglik(length, whole))(3.0))
    assert "f64[299,96]" not in program  # as the autocovariance at every lag would need
