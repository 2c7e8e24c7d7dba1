"""Gaps as regressors, against dense algebra and Kalman's filter."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.recursions import kalman, missing, sweep
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
FAMILY, RNG = ArmaFamily((1, 1, 0, 1), 4), np.random.default_rng(0)


@pytest.mark.parametrize("lags", [(), (1, 1, 4)])
def test_the_likelihood_and_the_last_values_are_kalman_s_wherever_the_gaps_lie(lags):
    params, start = RNG.uniform(-0.8, 0.8, (3, 12)), RNG.integers(0, 9, 12).astype(np.int32)
    values = RNG.normal(size=(64, 12)).cumsum(0) * (np.arange(64)[:, None] >= start)
    for lane in range(1, 12):  # most of them among the values that start the differences
        values[[*(start[lane] + 1 + RNG.choice(9, lane // 2, replace=False)), 62 - lane], lane] = np.nan
    weights = np.tile(kalman.integration_weights(lags)[:, None], 12)

    @jax.jit
    def both(params, values, start, weights):
        plain = sweep.run(FAMILY.recursion(params, 64, 64, weights), values, start, start, on_cpu=False)
        fast = missing.run(FAMILY.recursion(params, 64, 0, weights), values, start, lags, 6, on_cpu=True)
        return plain, fast._replace(logdet=fast.logdet - missing.start_logdet(values, start, lags, 6))

    plain, fast = both(params, values, start, weights)
    assert_allclose([fast.logdet, (fast.errors**2).sum(0)], [plain.logdet, (plain.errors**2).sum(0)], rtol=1e-9)
    for lane, first in enumerate(start):
        y, differences = values[first:, lane], np.eye(64 - first)
        for lag in lags:
            differences = differences[lag:] - differences[:-lag]
        acvf = oracles.arma_acvf(*FAMILY.coefficients(params[:, lane]), len(differences))
        whitened = np.linalg.solve(np.linalg.cholesky(linalg.toeplitz(acvf)), differences)
        known, gaps = whitened @ np.nan_to_num(y), whitened[:, np.isnan(y)]
        assert_allclose(
            (fast.errors[:, lane] ** 2).sum(), ((known - gaps @ np.linalg.lstsq(gaps, known)[0]) ** 2).sum()
        )
    past, latest = sum(lags), np.asarray(fast.state.past)[::-1]
    assert_allclose(latest[:, 0], plain.state.state[:past], atol=1e-8)
    spread = np.einsum("igl,jgl->ijl", latest[:, 1:], latest[:, 1:])
    assert_allclose(spread, plain.state.covariance[:past, :past], atol=1e-8)
