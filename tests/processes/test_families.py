import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from jaxpred.processes import ARFIMA, ARMA, FGN, DampedCycle, Matern, WhiteNoise
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")

ARMAS = {
    "white noise": ([], []),
    "repeated root": ([1, -0.25], [1]),
    "long moving average": ([1, -0.24], [0.4, 0.2, 0.1]),
    "complex roots": ([1.2, -0.8], [-0.5]),
    "nearly a unit root": ([1.495, -0.4975], [0.3]),
}


@pytest.mark.parametrize("method", ["linear", "psi", "roots"])
@pytest.mark.parametrize("name", ARMAS)
def test_each_method_gives_the_arma_autocovariance(name, method):
    assert_allclose(
        ARMA(*ARMAS[name], 2.0).acvf(8, method), 2 * oracles.arma_acvf(*ARMAS[name], 8), rtol=1e-8, atol=1e-12
    )


@pytest.mark.parametrize("method", ["linear", "psi", "roots"])
def test_an_explosive_ar_part_gives_nan(method):
    assert np.isnan(ARMA([0.7, 0.4], [0.1]).acvf(8, method)).all()


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="fft"):
        ARMA().acvf(3, "fft")


@pytest.mark.parametrize(
    "process",
    [
        ARMA([1.2, -0.8], [0.5]),
        ARFIMA(0.35, [0.9], [-0.3]),
        ARFIMA(-0.3),
        FGN(0.8, 2.0),
        DampedCycle(1.0, 0.9) + WhiteNoise(),
    ],
    ids=repr,
)
def test_the_spectrum_integrates_to_the_autocovariance(process):
    density = jax.jit(lambda omega: process.spectrum(omega))
    # With ω = u⁴, a pole at zero becomes smooth.
    expected, _ = integrate.quad_vec(
        lambda u: 8 * u**3 * np.cos(np.arange(6) * u**4) * float(density(u**4)), 0, np.pi**0.25
    )
    assert_allclose(jax.jit(lambda: process.acvf(6))(), expected, rtol=1e-6, atol=1e-8)


def test_fractional_noise_has_its_closed_form():
    d, lags = 0.3, np.arange(50)
    expected = (
        special.gamma(1 - 2 * d)
        * special.gamma(lags + d)
        / special.gamma([d, 1 - d]).prod()
        / special.gamma(lags + 1 - d)
    )
    assert_allclose(ARFIMA(d).acvf(50), expected)
    assert_allclose(ARFIMA(d).psi(50), special.binom(lags + d - 1, lags))


def test_far_lags_of_fgn_do_not_cancel():
    with mpmath.workdps(50):
        lag, power = mpmath.mpf(99_999), 2 * mpmath.mpf(0.7)
        expected = float(((lag + 1) ** power + (lag - 1) ** power) / 2 - lag**power)
    assert_allclose(FGN(0.7).acvf(100_000)[-1], expected, rtol=1e-12)


@pytest.mark.parametrize("smoothness", [0.3, 1.5, 7.0])
def test_matern_is_its_bessel_function(smoothness):
    x = np.sqrt(2 * smoothness) * np.arange(1, 30) / 4
    expected = 2 ** (1 - smoothness) / special.gamma(smoothness) * x**smoothness * special.kv(smoothness, x)
    assert_allclose(Matern(4.0, smoothness).acvf(30), np.r_[1, expected], atol=1e-10)


@pytest.mark.parametrize(("length", "smoothness"), [(1e-3, 19), (0.1, 1.5), (4, 0.02), (4, 0.5), (1.5, 7)])
def test_the_matern_spectrum_is_the_fourier_sum_of_its_bessel_function(length, smoothness):
    omega, lags = np.array([0, 0.3, np.pi, -8]), np.arange(1, 1000)
    x = np.sqrt(2 * smoothness) * lags / length
    acvf = 2 ** (1 - smoothness) / special.gamma(smoothness) * x**smoothness * special.kv(smoothness, x)
    expected = 3 * (1 + 2 * np.cos(omega[:, None] * lags) @ acvf) / (2 * np.pi)
    assert_allclose(Matern(length, smoothness, 3.0).spectrum(omega), expected, rtol=1e-7)


def test_a_smooth_matern_spectrum_keeps_its_tiny_high_frequencies():
    """At smoothness 5/2 the continuous density is (8 / 3π)·a⁵ / (a² + ω²)³, with a = √5 / length."""
    rate, aliases = np.sqrt(5) / 5000, 2 + 2 * np.pi * np.arange(-500, 501)
    expected = (8 / (3 * np.pi) * rate**5 / (rate**2 + aliases**2) ** 3).sum()
    assert_allclose(Matern(5000.0, 2.5).spectrum(2.0), expected, rtol=1e-9)
