"""Many searches side by side, and the record of what is being tried."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.basics.arrays import AnyArray
from jaxpred.contract.device import as_lanes, as_rows, by_series, flat, map_tiles, queue, take
from jaxpred.engine.series.regression import Design
from jaxpred.inference import implicit, marquardt
from jaxpred.inference.marquardt import Evaluation, Search
from jaxpred.recursions import loops

# Where two roots near the unit circle almost cancel, the deviance falls slowly along a curved ridge, and a step
# promises far less than is left. So with two partial autocorrelations beyond the first number, and one beyond the
# second, the tolerance is multiplied by the third.
_RIDGE = 0.7, 0.98, 0.01


class Trials(NamedTuple):
    """(series, trials): the models that are tried on each series."""

    adjustment: Array  # an index into those of the specification
    params: Array  # (k,), the family's; in an exact search, the regression's moves follow them
    free: Array  # (k,), which of them a search may move
    wanted: Array
    deviance: Array  # −2·loglik − count·(1 + log 2π), as the last search left it; infinite if it failed
    converged: Array
    steps: Array

    @classmethod
    def of(cls, adjustment: Array, params: Array, free: AnyArray, wanted: Array) -> "Trials":
        """Make trials that have not been searched. All but `wanted` may lack the series axis."""
        params, free = (jnp.broadcast_to(part, (*wanted.shape, part.shape[-1])) for part in (params, free))
        deviance = jnp.zeros(wanted.shape, params.dtype)
        return cls(
            jnp.broadcast_to(adjustment, wanted.shape), params, free, wanted, deviance, jnp.ones_like(wanted), deviance
        )

    def pick(self, which: Array) -> "Trials":
        """Choose trials by their indices, which are (series, new trials)."""
        return jax.vmap(take)(self, which)

    def best(self) -> "Trials":
        """Each series' wanted trial of the lowest deviance."""
        return self.pick(jnp.where(self.wanted, self.deviance, jnp.inf).argmin(1, keepdims=True))

    def rows(self, design: Design) -> Array:
        """Each task's row of the flattened design."""
        series, adjustments = design.count.shape
        return (jnp.arange(series)[:, None] * adjustments + self.adjustment).ravel()


def minimise(
    evaluate: Callable[[Array, Array], Evaluation],
    trials: Trials,
    limit: AnyArray,
    tolerance: float,
    lanes: list[int],
    prior: float,
    name: str,
) -> Trials:
    """Run every wanted trial's search; `evaluate` takes the lanes' parameters and the numbers of their tasks.

    When a search ends, its lane takes the next, so the tile stays full however uneven they are. Lanes never mix, so
    a result does not depend on its neighbours. A search ends when it expects to gain less deviance than the
    tolerance, and then takes that last step without evaluating it.

    `lanes` are the sizes of the tile. The searches that are left move to the next as soon as they fit.
    """
    starts, free, wanted = flat(lax.stop_gradient((trials.params, trials.free, trials.wanted)))
    (total, size), dtype, order, count = starts.shape, starts.dtype, queue(wanted), wanted.sum(dtype=jnp.int32)
    bound = jnp.asarray(limit, dtype)[:, None]
    Carry = tuple[Search, Array, Array, Array]

    def step(carry: Carry) -> Carry:
        search, held, following, results = carry
        busy, task = held < count, order[jnp.minimum(held, count - 1)]
        first, movable = as_lanes(take((starts, free), task))
        search = search._replace(trial=jnp.where(search.steps == 0, first.clip(-bound, bound), search.trial))

        search, promise = marquardt.advance(
            search, _with_prior(evaluate(search.trial, task), prior, search.trial * movable, bound), movable, bound
        )
        near_limit = jnp.where(bound < 1, jnp.abs(search.params), 0)
        on_ridge = ((near_limit > _RIDGE[0]).sum(0) > 1) & (near_limit > _RIDGE[1]).any(0)
        converged, is_patient = promise <= tolerance, on_ridge & (search.steps < marquardt.MAX_STEPS // 4)
        done = (
            (promise <= tolerance * jnp.where(is_patient, _RIDGE[2], 1))
            | ~jnp.isfinite(promise)
            | (search.steps >= marquardt.MAX_STEPS)
        )

        ends = jnp.stack(
            [search.best.value - jnp.where(converged, promise, 0), converged.astype(dtype), search.steps.astype(dtype)]
        )
        found = jnp.concatenate([jnp.where(converged, search.trial, search.params), ends])
        results = results.at[jnp.where(busy, task, total)].set(found.T, mode="drop")
        freed = jnp.cumsum(done & busy, dtype=jnp.int32)
        held = jnp.where(done & busy, following + freed - 1, held)
        return search._replace(steps=jnp.where(done, 0, search.steps)), held, following + freed[-1], results

    untouched = jnp.column_stack(
        [starts, *flat(lax.stop_gradient((trials.deviance, trials.converged.astype(dtype), trials.steps)))]
    )
    first = (
        marquardt.blank(size, lanes[0], dtype),
        jnp.arange(lanes[0], dtype=jnp.int32),
        jnp.int32(lanes[0]),
        untouched,
    )
    carry: Carry = first
    for fewer in [*lanes[1:], 0]:
        carry = turns(
            f"{name}_in_{len(carry[1])}_lanes", lambda carry: (carry[1] < count).sum(), fewer, step, carry, count
        )
        busy = queue(carry[1] < count)[:fewer]
        carry = *jax.tree.map(lambda part, busy=busy: part[..., busy], carry[:2]), *carry[2:]
    results = by_series(carry[3], len(trials.wanted))
    deviance = jnp.where(jnp.isfinite(results[..., size]), results[..., size], jnp.inf)
    return trials._replace(
        params=results[..., :size],
        deviance=deviance,
        converged=results[..., size + 1] > 0,
        steps=results[..., size + 2],
    )


def turns(
    name: str, busy: Callable[[Any], Array], fewer: int, step: Callable[[Any], Any], first: Any, like: Array
) -> Any:
    """Take steps until only so many lanes are busy. The name shows in a profile, and in the compiled program."""
    with jax.named_scope(name):
        return loops.while_loop(lambda carry: busy(carry) > fewer, step, first, like=like)


def follow(
    loss: implicit.Loss,
    data: Callable[[Array], Any],
    trials: Trials,
    limit: AnyArray,
    lanes: int,
    prior: float,
    by_differences: bool = False,
) -> Trials:
    """The same trials, with the derivative that the minimum of `loss(params, data(tasks))` has. It adds no work."""
    params, free, wanted = flat((trials.params, trials.free, trials.wanted & jnp.isfinite(trials.deviance)))
    bound = jnp.asarray(limit, params.dtype)[:, None]

    def with_prior(params: Array, given: tuple[Any, Array]) -> Array:
        return loss(params, given[0]) + (_penalty(prior, params, given[1]) if prior else 0)

    def tile(tasks: Array) -> Array:
        own = as_lanes(take((params, free), tasks))
        return as_rows(implicit.at_minimum(with_prior, by_differences, *own, bound, (data(tasks), bound)))

    followed = jnp.where(wanted[:, None], map_tiles(tile, wanted, lanes), params)
    return trials._replace(params=by_series(followed, len(trials.wanted)))


def _penalty(prior: float, params: Array, bound: Array) -> Array:
    """The deviance of a prior ∝ (1 − x²)^(prior / 2) on each partial autocorrelation x. Other entries have no bound."""
    return -prior * jnp.log1p(-(jnp.where(bound < 1, params, 0) ** 2)).sum(0)


def _with_prior(found: Evaluation, prior: float, params: Array, bound: Array) -> Evaluation:
    """The evaluation with `_penalty` and its two derivatives added."""
    if not prior:
        return found
    x, identity = jnp.where(bound < 1, params, 0), jnp.eye(len(params), dtype=params.dtype)[..., None]
    return found._replace(
        value=found.value + _penalty(prior, params, bound),
        gradient=found.gradient + 2 * prior * x / (1 - x**2),
        curvature=found.curvature + identity * (bound < 1) * 2 * prior * (1 + x**2) / (1 - x**2) ** 2,
    )
