import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp
from jaxpred.inference.predictors import METHODS
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
N, HORIZON = 9, 4


def batch_with(*special):
    """Always the same shape, so that each method compiles once."""
    rng = np.random.default_rng(0)
    return np.array([*special, *(oracles.random_acvf(rng, N + HORIZON) for _ in range(40 - len(special)))])


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    def test_agrees_with_a_dense_solve(self, method):
        acvfs = batch_with()
        result = jp.predictors(acvfs, N, HORIZON, method=method)
        coefs, mse = zip(*(oracles.predictors(acvf, N, HORIZON) for acvf in acvfs), strict=True)
        assert result.valid.all()
        assert_allclose(result.coefs, coefs, atol=1e-11)
        assert_allclose(result.mse, mse, atol=1e-11)

    def test_predicts_sinusoids_perfectly(self, method):
        lags = np.arange(N + HORIZON)
        result = jp.predictors(batch_with(np.cos(0.7 * lags) + 2 * np.cos(2.1 * lags)), N, HORIZON, method=method)
        wave = np.cos(0.7 * lags + 1) - 3 * np.sin(2.1 * lags)
        assert result.valid[0]
        assert_allclose(result.coefs[0] @ wave[:N][::-1], wave[N:], atol=1e-7)
        assert_allclose(result.mse[0], 0, atol=1e-9)

    def test_an_indefinite_sequence_is_nan_and_spares_its_neighbours(self, method):
        early, late = np.zeros((2, N + HORIZON))
        early[:2], late[[0, -1]] = [1, 0.9], [1, 1.5]
        result = jp.predictors(batch_with(early, late, -early, np.nan * early), N, HORIZON, method=method)
        assert result.valid.tolist() == [False] * 4 + [True] * 36
        assert np.isnan(result.coefs[:4]).all() and np.isnan(result.mse[:4]).all()
        assert np.isfinite(result.coefs[4:]).all()

    def test_keeps_float32(self, method):
        acvf = batch_with()[0]
        result = jp.predictors(acvf.astype(np.float32), N, HORIZON, method=method)
        assert result.coefs.dtype == result.mse.dtype == np.float32
        assert_allclose(result.coefs, oracles.predictors(acvf, N, HORIZON)[0], atol=1e-4)


@pytest.mark.parametrize(("n", "horizon"), [(1, 1), (1, 3), (130, 7)])
def test_the_staged_a3_is_right_at_any_size(n, horizon):
    acvfs = np.array([oracles.fgn_acvf(hurst, n + horizon) for hurst in np.linspace(0.1, 0.9, 6)])
    expected = [oracles.predictors(acvf, n, horizon)[0] for acvf in acvfs]
    assert_allclose(
        jp.predictors(acvfs.reshape(2, 3, -1), n, horizon).coefs.reshape(6, horizon, n), expected, atol=1e-11
    )


def test_a_tile_large_enough_for_several_cores_is_right():
    acvfs = np.array([oracles.fgn_acvf(hurst, 1503) for hurst in np.linspace(0.2, 0.9, 32)])
    result = jp.predictors(acvfs, 1500, 3)
    for row in (0, 31):
        assert_allclose(result.coefs[row], oracles.predictors(acvfs[row], 1500, 3)[0], atol=1e-10)


def test_batches_nest_inside_vmap_and_take_constants():
    acvfs = batch_with()[:6].reshape(2, 3, -1)
    expected = [oracles.predictors(acvf, N, HORIZON)[1] for acvf in acvfs.reshape(6, -1)]
    nested = jax.jit(lambda: jax.vmap(lambda some: jp.predictors(some, N, HORIZON).mse)(acvfs))()
    assert_allclose(nested.reshape(6, -1), expected, atol=1e-11)


def test_a_batch_has_the_gradient_of_its_rows():
    acvfs, way = batch_with()[:3], np.random.default_rng(1).normal(size=(3, N + HORIZON))
    gradient = jax.grad(lambda some: jp.predictors(some, N, HORIZON).mse.sum())(jnp.asarray(acvfs))
    up, down = (sum(oracles.predictors(acvf, N, HORIZON)[1].sum() for acvf in acvfs + h * way) for h in (1e-6, -1e-6))
    assert_allclose((gradient * way).sum(), (up - down) / 2e-6, rtol=1e-6)


def test_durbin_levinson_gives_each_order_s_last_coefficient_and_error():
    acvf = batch_with()[0]
    result, dense = jp.durbin_levinson(acvf, N), [oracles.predictors(acvf, order, 1) for order in range(1, N + 1)]
    assert_allclose(result.pacf, [coefs[0, -1] for coefs, _ in dense], atol=1e-12)
    assert_allclose(result.mse, [acvf[0], *(mse[0] for _, mse in dense)])
    assert_allclose(result.coefs, dense[-1][0][0], atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "method", "word"), [((3, 3), "a3", "lags"), ((2, 1), "a6", "a6"), ((0, 1), "a3", "n must")]
)
def test_a_mistaken_call_is_refused(arguments, method, word):
    with pytest.raises(ValueError, match=word):
        jp.predictors([1.0, 0.5, 0.2, 0.1], *arguments, method=method)


@pytest.mark.parametrize(("count", "horizon", "mapped"), [(100, 2000, False), (4096, 20, True)])
def test_a_batch_so_large_that_xla_would_share_it_among_cores(count, horizon, mapped):
    def solve(acvf):
        return jp.predictors(acvf, 100, horizon).coefs[..., 0]

    weights = np.linspace(0.1, 0.9, count)[:, None]
    found = jax.jit(jax.vmap(solve) if mapped else solve)(weights ** np.arange(100 + horizon))
    assert_allclose(found, weights ** np.arange(1, horizon + 1), atol=1e-10)
