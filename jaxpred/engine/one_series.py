"""Fitting one series, differentiably in the data: an ARMA exactly by the batch engine, and the rest with optax."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxpred.basics import checks
from jaxpred.basics.settings import numpy_rules
from jaxpred.contract import screening
from jaxpred.contract.device import Device
from jaxpred.contract.screening import Batch
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.fitting import exact, named, whittle
from jaxpred.engine.fitting.search import Trials
from jaxpred.engine.series import regression
from jaxpred.engine.specification import Adjustment, Specification
from jaxpred.inference import marquardt, prediction
from jaxpred.inference.inputs import as_series, count_gaps
from jaxpred.inference.likelihood import exact_loglik, whittle_loglik
from jaxpred.inference.periodogram import taper_weights
from jaxpred.processes import ARMA, Process
from jaxpred.processes.parameters import from_vector, scale_direction, to_vector, with_dtype
from jaxpred.recursions import loops
from jaxpred.recursions.polynomials import step_down, step_up
from jaxpred.recursions.rounding import nan_unless
from jaxpred.recursions.sweep import BLOCK

P = TypeVar("P", bound=Process)

_TOLERANCE = {"float64": 1e-9}  # in deviance; in float32, that of a batch


class Convergence(NamedTuple):
    converged: Array  # whether the gradient vanished within `max_steps`
    loglik: Array  # by the method asked for; the exact one for method="horizon"
    steps: Array


class _Problem(NamedTuple):
    """Everything that the estimate is differentiable in."""

    template: Process  # holds the fixed parameters
    y: Array
    taper: Array


@dataclasses.dataclass(frozen=True)
class _Method:
    name: str
    leads: tuple[int, ...]
    gaps: int
    optimizer: Any
    max_steps: int


@numpy_rules()
def estimate(
    process: P,
    y: ArrayLike,
    *,
    method: str = "whittle",
    optimizer: Any = None,
    full_output: bool = False,
    horizon: int | Sequence[int] | None = None,
    taper: str | ArrayLike | None = None,
    gaps: int | None = None,
    max_steps: int = 1000,
) -> Any:
    """The process that fits y best, searched for from `process`; with `full_output`, also a `Convergence`.

    `method` maximises a likelihood: "whittle", "debiased" (both take a `taper`) or "exact". Or it
    is "horizon", which starts from the Whittle estimate and minimises the mean squared error of the
    forecasts `horizon` steps ahead; a list of leads averages over them. The variance is then set so
    that the process expects the errors that it made.

    `optimizer` is any from optax; the default is L-BFGS, or for an exact ARMA the search of `jp.fit`. The
    derivative with respect to y and to fixed parameters comes from the implicit function theorem, so it costs one
    linear solve however many steps were taken, and it is right only where the fit converged.

    >>> from jaxpred.processes import ARMA
    >>> round(float(estimate(ARMA(ar=[0.1]), [1.0, 2.0, 3.0, 4.0]).ar[0]), 2)  # Yule-Walker
    0.67
    """
    checks.one_of("method", method, ["whittle", "debiased", "exact", "horizon"])
    series, gaps = as_series(y), count_gaps(y, gaps)
    if (method == "horizon") != (horizon is not None):
        raise ValueError('method="horizon" and the argument horizon go together.')
    if gaps and method != "exact":
        raise ValueError(f'y has missing values, which method="{method}" cannot use. Pass method="exact".')
    if taper is not None and method == "exact":
        raise ValueError('A taper belongs to the Whittle likelihoods, not to method="exact".')
    leads = () if horizon is None else np.atleast_1d(horizon).tolist()
    leads = tuple(checks.whole_number("horizon", lead, most=len(series) - 1) for lead in leads)
    how = _Method(method, leads, gaps, optimizer, checks.whole_number("max_steps", max_steps))
    template: Any = with_dtype(process, series.dtype)
    is_plain = type(template) is ARMA and not template._fixed and np.size(template.ar) + np.size(template.ma) > 0
    if method == "exact" and is_plain and optimizer is None and max_steps >= marquardt.MAX_STEPS:
        fitted, convergence = _by_engine(template, series, gaps)
    else:
        fitted, convergence = _estimate(_Problem(template, series, taper_weights(taper, series)), how)
    return (fitted, convergence) if full_output else fitted


@functools.partial(jax.jit, static_argnums=2)
def _by_engine(template: ARMA, y: Array, gaps: int) -> tuple[ARMA, Convergence]:
    family, y = (
        ArmaFamily((len(template.ar), len(template.ma), 0, 0)),
        jnp.pad(y, (-len(y) % BLOCK, 0), constant_values=jnp.nan),
    )
    start = lax.stop_gradient(jnp.concatenate([step_down(template.ar), step_down(-template.ma)]))

    def on(is_cpu: bool) -> tuple[Array, ...]:
        spec = Specification(family, (Adjustment(),), dtype=y.dtype.name, gaps=gaps, device=Device(is_cpu))
        series = screening.screen(Batch(y[None], jnp.zeros((1, 0, len(y)), y.dtype)))
        wanted = (series.observed > 0) & (screening.gaps(series) <= gaps)
        design = regression.regress(spec, series, wanted)
        trials = Trials.of(jnp.int32(0), start[None], np.ones(family.size, bool), wanted[:, None] & ~design.exact)
        power = whittle.periodograms(spec, design, wanted, fine=False)
        best = named.optimum(spec, design, power, trials, wanted, _TOLERANCE.get(spec.dtype))
        deviance, scale = exact.deviances(spec, design, best)
        loglik, sound = exact.to_loglik(deviance, design.count, design.unit), best.wanted & jnp.isfinite(deviance)
        found = sound, best.converged, best.params, scale * design.unit**2, loglik, best.steps
        return tuple(part[0, 0] for part in found)

    sound, converged, *found, steps = lax.platform_dependent(cpu=lambda: on(True), default=lambda: on(False))
    params, sigma2, loglik = (nan_unless(sound, part) for part in found)
    ar, ma = map(step_up, family.split(params)[:2])
    fitted = jax.tree.unflatten(jax.tree.structure(template), [ar, -ma, sigma2])
    return fitted, Convergence(sound & converged, loglik, steps.astype(int))


@functools.partial(jax.jit, static_argnums=1)
def _estimate(problem: _Problem, method: _Method) -> tuple[Process, Convergence]:
    start, direction = to_vector(problem.template), scale_direction(problem.template)
    if direction is not None:  # begin at the data's own scale, so that units do not matter
        start += direction.astype(start.dtype) * jnp.log(jnp.nanmean(problem.y**2) / problem.template.acvf(1)[0])
    if method.name == "horizon":
        start, _ = _minimiser(dataclasses.replace(method, name="whittle"), start, problem)
    vector, (converged, steps) = _minimiser(method, start, problem)
    fitted = from_vector(problem.template, vector)
    return fitted, Convergence(converged > 0, _loglik(fitted, problem, method), steps.astype(int))


def _loglik(process: Process, problem: _Problem, method: _Method) -> Array:
    if method.name in ("exact", "horizon"):
        return exact_loglik(process, problem.y, gaps=method.gaps)
    return whittle_loglik(process, problem.y, debiased=method.name == "debiased", taper=problem.taper)


def _loss(vector: Array, problem: _Problem, method: _Method) -> Array:
    process, y = from_vector(problem.template, vector), problem.y
    if method.name != "horizon":
        return -_loglik(process, problem, method) / len(y)
    final, forecasts = prediction.roll(process, y, max(method.leads), 0)
    made = sum(((y[lead - 1 :] - forecasts[: len(y) - lead + 1, lead - 1]) ** 2).mean() for lead in method.leads)
    if scale_direction(process) is None:
        return jnp.log(made)
    # Forecasts do not depend on the scale. This term pins it, and is zero at the minimum.
    expected = prediction.error_factors(final, max(method.leads)).variances()[np.array(method.leads) - 1].sum()
    return jnp.log(made) + jnp.log(expected / made) ** 2


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _minimiser(method: _Method, start: Array, problem: _Problem) -> tuple[Array, Array]:
    """The minimum of the loss, and (converged, steps) as floats so that they have a tangent."""
    import optax  # a tenth of a second that the batch interface never needs

    optimizer = optax.with_extra_args_support(method.optimizer or optax.lbfgs())
    tolerance = 4 * jnp.finfo(start.dtype).eps ** 0.5
    loss = functools.partial(_loss, problem=problem, method=method)
    Carry = tuple[Array, Any, Array, Array, Array, Array]

    def step(carry: Carry) -> Carry:
        vector, state, value, gradient, steps, _ = carry
        updates, state = optimizer.update(gradient, state, vector, value=value, grad=gradient, value_fn=loss)
        vector = vector + updates
        if method.optimizer is not None:
            return vector, state, *jax.value_and_grad(loss)(vector), steps + 1, jnp.array(True)
        # The line search has just computed these. If it improved neither, rounding has stalled it for good.
        lower, slope = optax.tree.get(state, "value"), optax.tree.get(state, "grad")
        moving = (lower < value) | (jnp.linalg.norm(slope) < jnp.linalg.norm(gradient))
        return vector, state, lower, slope, steps + 1, moving

    def unfinished(carry: Carry) -> Array:
        return (jnp.linalg.norm(carry[3]) > tolerance) & (carry[4] < method.max_steps) & carry[5]

    first = (
        start,
        optimizer.init(start),
        *jax.value_and_grad(loss)(start),
        jnp.zeros((), start.dtype),
        jnp.array(True),
    )
    vector, _, value, gradient, steps, _ = loops.while_loop(unfinished, step, first) if len(start) else first
    failed = ~jnp.isfinite(value)
    converged = (jnp.linalg.norm(gradient) <= tolerance) & ~failed
    return jnp.where(failed, jnp.nan, vector), jnp.stack([converged.astype(start.dtype), steps])


@_minimiser.defjvp
@numpy_rules()
def _follow_the_minimum(method: _Method, primals: Any, tangents: Any) -> Any:
    """The gradient stays zero as the problem changes, so the minimum moves by −H⁻¹ times its change."""
    (start, problem), (_, change) = primals, tangents
    vector, progress = _minimiser(method, start, problem)
    gradient = jax.grad(functools.partial(_loss, method=method))
    _, push = jax.jvp(lambda moved: gradient(vector, moved), (problem,), (change,))
    hessian = lax.map(
        lambda way: jax.jvp(lambda v: gradient(v, problem), (vector,), (way,))[1], jnp.diag(jnp.ones_like(vector))
    )
    return (vector, progress), (-jnp.linalg.solve(hessian, push), jnp.zeros_like(progress))
