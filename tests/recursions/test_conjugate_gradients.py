import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp
from jaxpred.processes import FGN
from jaxpred.recursions import conjugate_gradients
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
N, HORIZON = conjugate_gradients.SHORTEST + 3, 5
Y = np.random.default_rng(0).normal(size=N)


@pytest.mark.parametrize(
    ("acvf", "by_fft"),
    [
        (oracles.fgn_acvf(0.9, N + HORIZON), True),
        (0.9995 ** np.arange(N + HORIZON) * np.cos(np.arange(N + HORIZON)), False),
    ],
    ids=["embeds", "does not embed"],
)
def test_a_long_series_gets_the_dense_forecast_by_either_route(acvf, by_fft):
    assert jax.jit(conjugate_gradients.filter_after, static_argnums=3)(acvf, Y, N, HORIZON)[1] == by_fft
    (mean, covariance), result = oracles.conditional(acvf, Y, HORIZON), jp.predict(acvf, Y, HORIZON)
    assert_allclose(result.mean, mean, atol=1e-8)
    assert_allclose(result.variance, covariance.diagonal(), atol=1e-9)


def test_a_long_indefinite_sequence_is_still_invalid():
    result = jp.predict(np.r_[1, 0.51, np.zeros(N + HORIZON - 2)], Y, HORIZON)
    assert not result.valid and np.isnan(result.mean).all()


def test_the_gradient_goes_through_the_solve():
    def total(hurst):
        result = jp.predict(FGN(hurst), Y, HORIZON)
        return result.mean.sum() + result.variance.sum()

    up, down = (oracles.conditional(oracles.fgn_acvf(h, N + HORIZON), Y, HORIZON) for h in (0.8001, 0.7999))
    expected = ((up[0] - down[0]).sum() + np.trace(up[1] - down[1])) / 2e-4
    assert_allclose(jax.grad(total)(0.8), expected, rtol=1e-5)
