import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import jaxpred as jp
from jaxpred.api import differentiable
from jaxpred.contract.device import Device
from jaxpred.engine.differentiable import NamedPipeline
from jaxpred.engine.specification import specify
from jaxpred.models.options import Options
from jaxpred.processes import ARMA, FGN
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
SERIES = 10 + oracles.draw_arma([0.6], [0.3], 6, 60)


def test_it_agrees_with_a_fit_and_has_the_slope_of_its_own_forecasts():
    x, model = np.random.default_rng(1).normal(size=(6, 63, 1)), jp.ARIMA((1, 0, 0))
    y = SERIES + 2 * x[:, :60, 0]
    y[0, :9], y[3], y[4], y[5, 7] = np.nan, np.nan, 1, np.inf

    @jax.jit
    @functools.partial(jax.value_and_grad, argnums=(0, 1), has_aux=True)
    def total(y, x):
        result = jp.fit_predict(model, y, 3, exog=x)
        return result.upper[95][:3].sum(), result

    (_, result), slopes = total(y, x)
    fit = jp.fit(model, y, exog=x[:, :60])
    assert result.ok.tolist() == (fit.status == "ok").tolist() == [True] * 3 + [False] * 3
    assert_allclose(result.upper[95], fit.forecast(3, exog=x[:, 60:]).upper[95], rtol=1e-6)
    assert_allclose([result.loglik, result.params["x1"]], [fit.loglik, fit.params["x1"]], rtol=1e-5)

    dy, dx = (0.01 * np.random.default_rng(2).normal(size=part.shape) for part in (y, x))
    change = (total(y + dy, x + dx)[0][0] - total(y - dy, x - dx)[0][0]) / 2
    assert_allclose((slopes[0] * dy).sum() + (slopes[1] * dx).sum(), change, rtol=0.01)
    assert not np.any(slopes[0][3:])


@pytest.mark.slow
def test_vmap_gives_what_a_batch_does_and_has_its_gradient():
    y, model = np.where(np.arange(60) < 7 * np.arange(6)[:, None], np.nan, SERIES), jp.ARIMA((0, 1, 0), constant=True)

    def ahead(y):
        return jp.fit_predict(model, y, 1).mean[0]

    slopes, first = np.zeros_like(y), 7 * np.arange(6)
    slopes[np.arange(6), first], slopes[:, -1] = -1 / (59 - first), 1 + 1 / (59 - first)
    found = jax.vmap(jax.vmap(ahead), 1, 1)(y.reshape(2, 3, 60)).ravel()
    assert_allclose(found, np.nansum(slopes * y, 1), rtol=1e-6)
    assert_allclose(jax.grad(lambda y: jax.vmap(ahead)(y).sum())(y), slopes, atol=1e-5)
    assert_allclose(jax.vmap(jax.grad(ahead))(y), slopes, atol=1e-5)


def test_an_exact_estimate_is_the_dense_maximum_and_moves_with_the_data_as_that_does():
    y, direction = SERIES[0] - 10, np.random.default_rng(0).normal(size=60)

    def deviance(ar, y):
        covariance = linalg.toeplitz(ar ** np.arange(60))
        return 60 * np.log(y @ np.linalg.solve(covariance, y)) + np.linalg.slogdet(covariance)[1]

    def slope(ar, y):
        return (deviance(ar + 1e-4, y) - deviance(ar - 1e-4, y)) / 2e-4

    ar, change = map(float, jax.jvp(lambda y: jp.estimate(ARMA([0.0]), y, method="exact").ar[0], (y,), (direction,)))
    push = slope(ar, y + 1e-4 * direction) - slope(ar, y - 1e-4 * direction)
    assert abs(slope(ar, y)) < 1e-3
    assert change == pytest.approx(-push / (slope(ar + 1e-4, y) - slope(ar - 1e-4, y)), rel=1e-4)


@pytest.mark.parametrize(
    ("model", "gaps"),
    [
        (jp.ARIMA((1, 1, 0), (0, 0, 1), 4), ()),
        (jp.ARIMA((1, 0, 0)), (20, 59)),
        pytest.param(FGN(), (), marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_loops_for_a_gpu_give_what_those_for_a_cpu_do(model, gaps):
    y = oracles.with_gaps(SERIES, *gaps)
    y[0, :11] = np.nan
    spec = NamedPipeline(specify(model, Options()).replace(gaps=len(gaps)))
    found = jax.jit(lambda y: differentiable._in_chunks(spec, Device(is_cpu=False), y, None, 3, (95,), len(y)))(y)
    fit = jp.fit(model, y)
    assert_allclose(found.loglik, fit.loglik, atol=1e-3)
    assert_allclose(found.upper[95], fit.forecast(3).upper[95], rtol=1e-3)


def test_a_narrowing_search_gives_every_series_the_optimum_of_a_single_tile(monkeypatch):
    y, model = oracles.draw_arma([0.6], [0.3], 96, 32), jp.ARIMA((0, 0, 1), constant=False)
    monkeypatch.setattr(Device, "narrowing", lambda *_: [32, 4])
    pipeline = NamedPipeline(specify(model, Options()))
    found = jax.jit(lambda y: differentiable._in_chunks(pipeline, Device(is_cpu=True), y, None, 1, (), len(y)))(y)
    acvfs = [
        oracles.arma_acvf([], [ma], 32) * size
        for ma, size in zip(found.params["ma1"], found.params["sigma2"], strict=True)
    ]
    assert found.ok.all()
    for change in -0.02, 0.02:
        moved = [
            oracles.arma_acvf([], [ma + change], 32) * size
            for ma, size in zip(found.params["ma1"], found.params["sigma2"], strict=True)
        ]
        assert all(
            oracles.loglik(one, row) > oracles.loglik(other, row) - 2e-3
            for one, other, row in zip(acvfs, moved, y, strict=True)
        )


def test_the_default_model_lowers_for_accelerators_in_float32_without_the_host():
    function = jax.jit(lambda y: jp.fit_predict(jp.Auto(4), y, 6, gaps=3).upper[95])
    exported = jax.export.export(function, platforms=["cuda", "tpu"])(jnp.zeros((64, 48), jnp.float32))
    assert exported.out_avals[0].dtype == jnp.float32
    assert not any(word in exported.mlir_module() for word in ("callback", "lapack"))


@pytest.mark.parametrize(
    ("options", "word"), [({"exog": np.ones((6, 60, 1))}, "exog"), ({"gaps": -1}, "gaps"), ({"method": "css"}, "css")]
)
def test_a_mistaken_call_is_refused(options, word):
    with pytest.raises(ValueError, match=word):
        jp.fit_predict(jp.ARIMA((1, 0, 0)), SERIES, 3, **options)
