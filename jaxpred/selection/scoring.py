"""Fit one candidate to a batch of series, and estimate its mean squared error (section 3.2). This is pure JAX."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.basics.arrays import AnyArray
from jaxpred.contract import screening
from jaxpred.contract.device import each_row
from jaxpred.contract.screening import Batch
from jaxpred.engine.fitting import exact, named, whittle
from jaxpred.engine.fitting.search import Trials
from jaxpred.engine.series import adjustment, regression
from jaxpred.engine.specification import Specification
from jaxpred.engine.uncertainty import inverse
from jaxpred.recursions.polynomials import pad
from jaxpred.selection import sensitivities
from jaxpred.selection.focus import Focus
from jaxpred.selection.sensitivities import Case

FLAGS = np.array(["ok", "failed", "not_converged", "singular"], object)

# Scores of models that agree on a focus differ only in the last digits of their fits.
_TOLERANCE = 1e-6


class Scores(NamedTuple):
    """Of one series. The first three are (2, foci): of the nonparametric estimate, and of the candidate's."""

    estimate: AnyArray
    variance: AnyArray
    squared_bias: AnyArray
    flag: AnyArray  # an index into FLAGS
    loglik: AnyArray
    exact: AnyArray  # the trend leaves nothing
    long_memory: AnyArray


def score(
    spec: Specification, batch: Batch, future: Array, starts: Array | None, free: Array, *, foci: tuple[Focus, ...]
) -> Scores:
    """`future` is (series, k, steps), the regressors at the steps that the foci look ahead."""
    series, family, width = screening.screen(batch), spec.family, batch.values.shape[1]
    whole = regression.regress(spec, series, series.outcome == 0)
    # The regressors stay at least squares.
    design = whole._replace(data=whole.data[:, :, :1], kept=whole.kept[..., :0], count=whole.count.clip(1))
    noisy, count, unit = (series.outcome == 0) & ~design.exact[:, 0], design.count[:, 0], design.unit[:, 0]
    # Twice as many frequencies as values, so that even a sharp fitted spectrum integrates well.
    power = whittle.periodograms(spec, design, noisy, fine=True, least=2 * width)
    starts = jnp.asarray(family.starts()) if starts is None else starts
    trials = Trials.of(jnp.int32(0), starts, free, noisy[:, None].repeat(len(starts), 1))
    best = named.optimum(spec, design, power, trials, jnp.zeros_like(noisy), _TOLERANCE)
    deviance, scale = whittle.deviance(family, best.params[:, 0].T, power.T)
    deviance = count * deviance
    if spec.method == "exact":
        deviance, scale = (part[:, 0] for part in exact.deviances(spec, design, best))

    def trend(coefs: Array, exog: Array, age: Array) -> Array:
        return coefs @ adjustment.regressors(spec, spec.adjustments[0], exog, age)

    recent = pad(design.data[:, 0, 0, ::-1].T, max(focus._recent for focus in foci)).T * unit[:, None]
    coming = jax.vmap(trend)(whole.coefs[:, 0], future, width - series.start)
    cases = Case(
        power / (2 * jnp.pi), count, unit, recent, coming, jnp.column_stack([best.params[:, 0], jnp.log(scale)])
    )
    risk = functools.partial(_risk, spec, foci, jnp.append(free, family.scale_free))
    found = each_row(risk, cases, noisy, spec.device, width * (family.size + 1))
    flag = jnp.select([~jnp.isfinite(deviance + best.deviance[:, 0]), ~best.converged[:, 0]], [1, 2], found.flag)
    return found._replace(flag=flag, loglik=exact.to_loglik(deviance, count, unit), exact=design.exact[:, 0])


def _risk(spec: Specification, foci: tuple[Focus, ...], free: Array, case: Case) -> Scores:
    """A parametric estimate's variance, and its squared bias less what noise adds to that."""
    parts, count = sensitivities.parts(spec.family, foci, case), case.count
    bread = inverse(parts.J, free)
    lever = parts.c @ bread
    v_pm, v_c = ((lever @ parts.K) * lever).sum(1), (lever * parts.d).sum(1)
    kappa = v_pm + parts.v_np - 2 * v_c
    bias = jnp.maximum((parts.parametric - parts.nonparametric) ** 2 - kappa / count, 0)
    # J is singular only at the exact optimum of a model that is not identified. K is everywhere.
    singular, long_memory = jnp.isnan(bread + inverse(parts.K, free)).any(), _looks_long_memory(case)
    if spec.family.memory is None:  # two standard errors of an estimate of d
        long_memory |= ~singular & (parts.memory > 1.6 / jnp.sqrt(count))
    estimate, variance = jnp.stack([parts.nonparametric, parts.parametric]), jnp.stack([parts.v_np, v_pm]) / count
    return Scores(estimate, variance, jnp.stack([0 * parts.v_np, bias]), 3 * singular, None, None, long_memory)


def _looks_long_memory(case: Case) -> Array:
    """A score test, at three standard errors, for a spectrum that rises like a power of the lowest √n frequencies."""
    size, number = len(case.periodogram), jnp.floor(jnp.sqrt(case.count))
    order = jnp.arange(1, int(size**0.5) + 1)
    power = jnp.where(
        order <= number, case.periodogram[(2 * order * size // case.count).astype(int).clip(max=size - 1)], 0
    )
    centred = jnp.log(order) - jnp.where(order <= number, jnp.log(order), 0).sum() / number
    return -jnp.sqrt(number) * (centred * power).sum() > 3 * power.sum()
