"""Products, the terms of a sum, the free parameters as a vector, and parameters that are pytrees."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz

import jaxpred as jp
from jaxpred.processes import ARMA, FGN, DampedCycle, Periodic, WhiteNoise
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")

Y, LAGS = oracles.draw_arma([0.6], [0.3], 1, 60)[0], np.arange(66)
SEASON = Periodic(6.0, 0.8, 2.0).fix("period") * (ARMA([0.9], sigma2=0.19) + WhiteNoise(0.5))
SEASON_ACVF = 2 * np.exp(-2 * np.sin(np.pi * LAGS / 6) ** 2 / 0.64) * (0.9**LAGS + 0.5 * (LAGS == 0))


class Layered(jp.Process):
    layers: list

    def acvf(self, n):
        (scales, rates), extra = self.layers
        return jnp.exp(scales) @ jnp.exp(-jnp.exp(rates)[:, None] * jnp.arange(n)) + extra["noise"] ** 2 * (
            jnp.arange(n) == 0
        )


LAYERED = Layered([np.array([[0.0, 0.5], [-1.0, 0.0]]), {"noise": 0.5}])


def test_a_nested_product_has_the_dense_likelihood():
    dense = stats.multivariate_normal(cov=toeplitz(SEASON_ACVF[:60]) + 0.3 * np.eye(60)).logpdf(Y)
    assert_allclose(jp.exact_loglik(SEASON + WhiteNoise(0.3), Y), dense, rtol=1e-9)
    assert repr(SEASON).endswith("* (ARMA(ar=[0.9], ma=[], sigma2=0.19) + WhiteNoise(variance=0.5))")


def test_the_variances_of_a_product_are_one_parameter():
    assert len(jp.ravel(FGN() * DampedCycle())[0]) == 4
    assert len(jp.ravel((FGN() * DampedCycle()).fix("fgn.variance"))[0]) == 4
    assert len(jp.ravel((FGN() * DampedCycle()).fix("fgn.variance", "damped_cycle.variance"))[0]) == 3


def test_a_fit_of_a_product_with_a_pytree_finds_the_optimum_and_can_be_saved(tmp_path):
    process = (ARMA([0.5]) * LAYERED.fix("layers")) + WhiteNoise(0.1).fix("variance")
    fit = jp.fit(process, Y)
    fit.save(tmp_path / "fit")
    assert_allclose(jp.load(tmp_path / "fit").forecast(3).upper[95], fit.forecast(3).upper[95])
    best = jp.estimate(process, Y - fit.params["mean"], method="exact", full_output=True)[1]
    assert fit.status == "ok" and fit.loglik == pytest.approx(float(best.loglik), abs=0.01)


def test_the_terms_of_a_sum_are_the_dense_conditional_ones_with_their_gradient():
    y, seen = np.where(np.isin(LAGS[:60], [0, 7, 8, 9, 59]), np.nan, Y), np.setdiff1d(LAGS[:60], [0, 7, 8, 9, 59])
    process = SEASON + ARMA([-0.5], sigma2=0.75) + WhiteNoise(0.1)
    matrices = np.array([toeplitz(acvf) for acvf in (SEASON_ACVF, (-0.5) ** LAGS, 0.1 * (LAGS == 0))])
    weights = matrices[:, :, seen] @ np.linalg.inv(matrices.sum(0)[np.ix_(seen, seen)])
    found = jp.decompose(process, y, horizon=6)
    assert_allclose(found.mean, weights @ y[seen], atol=1e-9)
    assert_allclose(found.variance, matrices[:, :1, 0] - (weights * matrices[:, :, seen]).sum(2), atol=1e-9)
    slopes = jax.grad(lambda values: jp.decompose(process, values, 6).mean[0, -1])(y)
    assert_allclose(slopes[seen], weights[0, -1], atol=1e-9)


def test_an_exact_pattern_cannot_explain_noise():
    assert np.isnan(jp.decompose(Periodic(6.0), Y).mean).all()


def test_any_vector_is_a_valid_process_and_fixed_parameters_stay():
    process = SEASON + LAYERED
    vector, unravel = jp.ravel(process)
    assert_allclose(unravel(vector).acvf(9), process.acvf(9), rtol=1e-9)
    vectors = np.random.default_rng(0).normal(size=(10, len(vector)))
    acvfs = jax.jit(jax.vmap(lambda free: unravel(free).acvf(20)))(vectors)
    assert min(np.linalg.eigvalsh(toeplitz(acvf))[0] for acvf in acvfs) > 0
    assert len(vector) == 9 and unravel(vector + 1).parts[0].parts[0].period == 6


@pytest.mark.parametrize(
    "function", [jp.exact_loglik, jp.whittle_loglik, jp.estimate, jp.decompose, lambda model, _: jp.ravel(model)]
)
@pytest.mark.parametrize("wrong", [jp.ARIMA((1, 0, 1)), FGN])
def test_a_model_or_a_class_in_place_of_a_process_is_told_what_to_pass(function, wrong):
    with pytest.raises(ValueError, match=r"such as jaxpred\.processes\.ARMA"):
        function(wrong, Y)
