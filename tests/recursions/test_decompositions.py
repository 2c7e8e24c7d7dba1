import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import jaxpred as jp
from jaxpred.processes import ARFIMA, ARMA
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")


def test_brownian_motion_is_predicted_by_its_last_value():
    result = jp.innovations(jnp.minimum, 6)
    assert_allclose(result.mse, 1)
    assert_allclose(result.C, np.tri(6))
    assert_allclose(result.A, np.eye(6) - np.eye(6, k=-1))


@pytest.mark.parametrize("seed", range(5))
def test_innovations_are_the_cholesky_factor_of_any_covariance(seed):
    root = np.random.default_rng(seed).normal(size=(6, 9))
    result, factor = jp.innovations(root @ root.T, 6), np.linalg.cholesky(root @ root.T)
    assert_allclose(result.C * np.sqrt(result.mse), factor, atol=1e-12)
    assert_allclose(result.A @ result.C, np.eye(6), atol=1e-12)


@pytest.mark.parametrize("matrix", [linalg.toeplitz([1, 0.9, 0, 0, 0, 0]), np.tri(6)])
def test_what_is_no_covariance_has_no_innovations(matrix):
    result = jp.innovations(matrix, 6)
    assert not result.valid and np.isnan(result.mse).all()


def test_arma_innovations_match_example_5_3_4():
    theta, r = jp.arma_innovations(ARMA([1, -0.24], [0.4, 0.2, 0.1]), 11)
    assert_allclose(r[:4], [7.1713, 1.3856, 1.0057, 1.0019], atol=2e-4)
    assert_allclose(theta[1:4], [[0.8982, 0, 0], [1.3685, 0.7056, 0], [0.4008, 0.1806, 0.0139]], atol=2e-4)
    assert_allclose(theta[10], [0.4, 0.2, 0.1], atol=1e-4)
    dense = np.linalg.cholesky(linalg.toeplitz(oracles.arma_acvf([1, -0.24], [0.4, 0.2, 0.1], 11)))
    assert_allclose(r, dense.diagonal() ** 2)


@pytest.mark.parametrize("given_as", ["process", "spectrum", "acvf"])
def test_wold_finds_the_invertible_form(given_as):
    process = ARMA([0.5], [2.0], 3.0)
    source = {"process": process, "spectrum": process.spectrum, "acvf": process.acvf(200)}[given_as]
    result = jp.wold(source, 5)
    assert result.regular
    assert_allclose(result.sigma2, 12)
    assert_allclose(result.psi, [1, 1, 0.5, 0.25, 0.125], atol=1e-9)


def test_kolmogorov_s_formula_holds_at_a_pole():
    assert_allclose(jp.wold(ARFIMA(0.3, sigma2=2.0).spectrum, 3).sigma2, 2, rtol=1e-3)


def test_singular_processes_are_told_from_regular_and_invalid_ones():
    for source in (np.cos(0.9 * np.arange(200)), lambda omega: 1.0 * (omega < 2)):
        result = jp.wold(source, 5)
        assert result.valid and not result.regular and result.sigma2 == 0
    assert not jp.wold(np.r_[1, 0.9, np.zeros(198)], 5).valid
