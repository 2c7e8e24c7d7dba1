import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from numpy.testing import assert_allclose
from scipy import linalg

from jaxpred.recursions import durbin_levinson, toeplitz
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
RNG = np.random.default_rng(0)


@pytest.mark.parametrize(("width", "sizes"), [(24, [0, 1, 9, 23]), (160, [5, 79, 80, 119]), (160, [30, 120, 121, 159])])
def test_each_size_of_a_batch_gets_its_dense_inverse(width, sizes):
    acvfs, rows = np.array([oracles.random_acvf(RNG, width) for _ in sizes]), RNG.normal(size=(3, width))

    def run(acvf, size):
        inverse, inside = toeplitz.invert(acvf, size), np.arange(width) >= width - size
        products = toeplitz.solve(inverse.gains, rows[0], inside), toeplitz.gram(inverse.gains, rows, inside)
        return *products, inverse.logdet, inverse.spectrum(width)[3]

    for acvf, size, *found in zip(acvfs, sizes, *jax.jit(jax.vmap(run))(acvfs, np.array(sizes)), strict=True):
        matrix, last, wave = (
            linalg.toeplitz(acvf[:size]),
            rows[:, width - size :],
            np.exp(6j * np.pi * np.arange(size) / width),
        )
        inverse = np.linalg.inv(matrix)
        assert_allclose(found[0], np.append(np.zeros(width - size), inverse @ last[0]), atol=1e-8)
        assert_allclose(found[1], last @ inverse @ last.T, atol=1e-8)
        assert_allclose(found[2:], [np.linalg.slogdet(matrix)[1], (wave.conj() @ inverse @ wave).real], atol=1e-8)


@pytest.mark.parametrize("width", [20, 131])
def test_the_recursion_for_accelerators_gives_what_the_tuned_one_does(width):
    acvf, orders = oracles.random_acvf(RNG, width)[:width], np.array([0, 1, 13, width // 2, width - 1])
    plain = jax.jit(jax.vmap(durbin_levinson.plainly_up_to, (None, 0)))(acvf, orders)
    for wanted, tuned in zip(plain, toeplitz.invert(np.tile(acvf, (5, 1)), orders)[:3], strict=True):
        assert_allclose(tuned, wanted, atol=1e-9)


def test_the_inverse_s_derivative_matches_differences():
    check_grads(jax.jit(lambda acvf: toeplitz.invert(acvf, 9)[:3]), (1 / (1 + np.arange(16.0)),), 1, eps=1e-6)
