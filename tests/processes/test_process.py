import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp
from jaxpred.processes import ARMA, FGN, WhiteNoise
from jaxpred.processes.parameters import from_vector, to_vector
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")


class ByAcvf(jp.Process):
    decay: float = jp.interval(-1, 1, 0.6)

    def acvf(self, n):
        return self.decay ** jnp.arange(n) / (1 - self.decay**2)


class BySpectrum(jp.Process):
    decay: float = jp.interval(-1, 1, 0.6)

    def spectrum(self, omega):
        return 1 / (2 * jnp.pi * (1 - 2 * self.decay * jnp.cos(omega) + self.decay**2))


class LongMemory(jp.Process):
    def spectrum(self, omega):
        return FGN(0.8).spectrum(omega)


def test_either_description_gives_the_other():
    omega = np.linspace(0, np.pi, 7)
    assert_allclose(BySpectrum().acvf(20), ByAcvf().acvf(20), atol=1e-8)
    assert_allclose(ByAcvf().spectrum(omega), BySpectrum().spectrum(omega), rtol=1e-8)
    assert_allclose(ByAcvf().psi(5), 0.6 ** np.arange(5), atol=1e-9)


def test_a_spectrum_with_a_pole_gives_its_autocovariance():
    assert_allclose(jax.jit(lambda: LongMemory().acvf(20))(), oracles.fgn_acvf(0.8, 20), rtol=1e-4)


def test_a_sum_adds_autocovariances():
    assert_allclose(
        (FGN(0.8) + WhiteNoise(0.5) + WhiteNoise(0.25)).acvf(5), oracles.fgn_acvf(0.8, 5) + 0.75 * np.eye(5)[0]
    )


def test_any_vector_is_a_stationary_invertible_process():
    template, vectors = ARMA([0.0] * 3, [0.0] * 2), np.random.default_rng(0).normal(0, 1.5, (50, 6))
    processes = jax.vmap(lambda vector: from_vector(template, vector))(vectors)
    for ar, ma in zip(processes.ar, processes.ma, strict=True):
        assert np.abs(np.r_[np.roots(np.r_[1, -ar]), np.roots(np.r_[1, ma])]).max() < 1
    assert_allclose(jax.vmap(to_vector)(processes), vectors, atol=1e-6)


def test_mistakes_in_a_definition_are_named():
    with pytest.raises(ValueError, match="reserved"):
        type("Bad", (jp.Process,), {"__annotations__": {"mean": float}, "mean": 0.0})
    with pytest.raises(ValueError, match="must define"):
        type("Empty", (jp.Process,), {})()
    with pytest.raises(ValueError, match="low < default < high"):
        jp.interval(0, 1, 2)
    with pytest.raises(ValueError, match="no parameter"):
        FGN().fix("d")
