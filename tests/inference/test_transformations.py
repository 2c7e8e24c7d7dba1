"""Every public pure function under jit, vmap and grad at once, against finite differences."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp
from jaxpred.inference.predictors import METHODS
from jaxpred.processes import ARFIMA, ARMA, FGN, DampedCycle, Matern, WhiteNoise
from tests import oracles

Y, OMEGA, KEY = oracles.draw_arma([0.6], [], 1, 24)[0], np.linspace(0.2, 3, 4), jax.random.key(0)
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


def arma(x):
    return ARMA([x, -0.2], [x / 2], 1 + x)


def acvf(x):
    return (1 + x) * x ** jnp.arange(30) + (jnp.arange(30) == 0)


def series(x):
    return Y + x * Y[::-1]


def described(process):
    return process.acvf(4), process.spectrum(OMEGA)


def predictors(method, x):
    return jp.predictors(acvf(x), 5, 3, method=method)


CASES = {
    **{method: functools.partial(predictors, method) for method in METHODS},
    "ARMA": lambda x: (described(arma(x)), arma(x).acvf(4, "psi"), arma(x).psi(4)),
    "ARFIMA": lambda x: (described(ARFIMA(x / 2, [x], [x])), ARFIMA(x / 2, [x], [x]).psi(4)),
    "sum": lambda x: described(FGN(x) + DampedCycle(x, x) + WhiteNoise(x)),
    "Matern": lambda x: described(Matern(3 * x, 2 * x)),
    "durbin_levinson": lambda x: jp.durbin_levinson(acvf(x), 4),
    "innovations": lambda x: jp.innovations(lambda s, t: jnp.minimum(s, t) ** x, 4),
    "arma_innovations": lambda x: jp.arma_innovations(arma(x), 5),
    "wold": lambda x: (jp.wold(acvf(x), 3), jp.wold(arma(x).spectrum, 3)),
    "OnlinePredictor": lambda x: jp.OnlinePredictor.start(acvf(x), 3, 2).update(x).update(1.0).predict(),
    "periodogram": lambda x: jp.periodogram(series(x), taper="hann"),
    "sample_acvf": lambda x: jp.sample_acvf(series(x), 4),
    "sample_pacf": lambda x: jp.sample_pacf(series(x), 3),
    "yule_walker": lambda x: jp.yule_walker(series(x), 2),
    "plug_in_forecast": lambda x: jp.plug_in_forecast(acvf(x), series(x), 3),
    "predict": lambda x: (jp.predict(arma(x), series(x), 3), jp.predict(acvf(x), series(x), 3)),
    "error_covariance": lambda x: jp.error_covariance(acvf(x), Y, 3),
    "rolling_forecasts": lambda x: jp.rolling_forecasts(acvf(x), series(x), 2),
    "exact_loglik": lambda x: jp.exact_loglik(acvf(x), series(x).at[5].set(jnp.nan), gaps=1),
    "whittle_loglik": lambda x: [jp.whittle_loglik(FGN(x), series(x), debiased=flag) for flag in (False, True)],
    "simulate": lambda x: (jp.simulate(KEY, FGN(x), 5), jp.simulate(KEY, ARMA([x]), 3, given=Y)),
    "estimate": lambda x: jp.predict(jp.estimate(ARMA([0.1]), series(x)), Y, 2),
    "estimate, exact": lambda x: jp.estimate(ARMA([0.1]), series(x), method="exact"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_gradient_matches_finite_differences(name, x64):
    def summed(x):
        leaves = [leaf for leaf in jax.tree.leaves(CASES[name](x)) if jnp.issubdtype(leaf.dtype, jnp.floating)]
        return sum(jnp.ravel(leaf) @ jnp.linspace(1, 2, leaf.size) for leaf in leaves)

    step = 3e-4
    program = jax.jit(jax.vmap(jax.value_and_grad(summed)), compiler_options=QUICK_TO_COMPILE)
    values, gradients = program(0.6 + step * jnp.arange(-1, 2))
    assert abs(gradients[1]) > 1e-3
    assert_allclose(gradients[1], (values[2] - values[0]) / (2 * step), rtol=2e-3 if "estimate" in name else 1e-5)


@pytest.mark.parametrize(
    "function", [jp.exact_loglik, jp.whittle_loglik, jp.estimate, lambda *a: jp.predict(*a, 3)[:2]]
)
def test_float32_stays_float32_when_float64_is_on(function, x64):
    shapes = jax.eval_shape(lambda y: function(ARMA([0.5], [0.1]), y), Y.astype(np.float32))
    assert {leaf.dtype for leaf in jax.tree.leaves(shapes)} == {np.dtype("float32")}
