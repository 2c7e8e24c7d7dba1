"""Each member's filter over its series, and from its end the Gaussian distribution of what follows."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.contract.answers import Future
from jaxpred.contract.device import as_lanes, as_rows, by_series, map_tiles, take
from jaxpred.contract.screening import Series
from jaxpred.engine.families.family import Origin
from jaxpred.engine.fitting import filters
from jaxpred.engine.fitting.estimates import Members
from jaxpred.engine.series import adjustment as adjusting
from jaxpred.engine.specification import Specification
from jaxpred.inference.prediction import ErrorFactors
from jaxpred.recursions import conjugate_gradients, loops, sweep
from jaxpred.recursions.polynomials import autoregress, pad
from jaxpred.recursions.rounding import root


class Remainder(NamedTuple):
    """What is left of a series for its member's process, in units of its sigma."""

    values: Array  # (width,): differenced, or with gaps as they came
    start: Array
    latest: Array  # (past,), before differencing, latest first
    integration: Array  # (past,)
    level: Array  # that was taken out: it means nothing to a differenced model, and would cost precision
    unit: Array


class Gaussian(NamedTuple):
    """A member's forecast, on its own scale. Steps count from the series' last value."""

    mean: Array  # (horizon,)
    errors: ErrorFactors  # over all the steps, the delay too, for unit scale
    std: Array  # (horizon,), for unit scale
    recent: Array  # the mean square of the latest scaled innovations
    bulk: Array  # the mean size of them all, over that of a Gaussian with their variance; heavy tails lower it


def each_member(
    function: Callable[[Series, Members, Array], Any], spec: Specification, series: Series, members: Members, reach: int
) -> Any:
    """(series, members): `function(series, members, their rows)` for tiles of those that have a weight."""

    def tile(tasks: Array) -> Any:
        rows, places = jnp.divmod(tasks, members.weight.shape[1])
        return function(take(series, rows), Members(*(field[rows, places] for field in members)), rows)

    size = lanes(spec, members.weight.size, series.values.shape[1], reach)
    return by_series(map_tiles(tile, members.weight.ravel() > 0, size), len(members.weight))


def remainder(spec: Specification, series: Series, member: Members) -> Remainder:
    """Take the regression out of one series, and difference it."""
    adjustment, unit = spec.adjustment(member.adjustment), jnp.where(member.sigma > 0, member.sigma, 1)
    values = adjusting.on_scale(spec, adjustment, series)
    values = values - member.coefs @ adjusting.regressors(spec, adjustment, series.exog, -series.start)
    lost = spec.lost(adjustment)
    level = jnp.where(lost > 0, values[-1], 0)
    values = jnp.where(series.known, values - level, 0) * (1 / unit)
    latest, integration = pad(values[::-1], spec.past), adjusting.integration_weights(spec, adjustment, values.dtype)
    if spec.gaps:
        values, start = jnp.where(series.seen, values, jnp.nan), series.start
    else:
        values, start = adjusting.difference(spec, adjustment, values, series.start), series.start + lost
    return Remainder(values.astype(spec.dtype), start.astype(jnp.int32), latest, integration, level, unit)


def gaussian(spec: Specification, series: Series, member: Members, future: Future, reach: int) -> Gaussian:
    """Forecast a tile, with one row a member. `reach` is the most steps that the delay and the horizon make."""
    rest = as_lanes(jax.vmap(functools.partial(remainder, spec))(series, member))
    params = member.params.T.astype(spec.dtype)
    if spec.profiled:
        state, found, _ = _filtered(spec, params, rest, reach)
        counted = series.seen.T & (adjusting.times(series.seen)[:, None] >= rest.start)
        recent = filters.recent_variance(spec, found, counted, 1.0)
        sizes, count = jnp.where(counted, jnp.abs(found), 0), counted.sum(0, dtype=found.dtype)
        bulk = sizes.sum(0) / root(2 / jnp.pi * count * jnp.square(sizes).sum(0)).clip(1e-20)
    else:
        state = _end_state(spec, params, rest, reach)
        recent = bulk = jnp.ones_like(member.sigma)
    origin = spec.family.origin(params, state)
    mean, errors = _run_on(jax.tree.map(lambda part: part.astype(rest.unit.dtype), origin), rest, reach)

    def regression(series: Series, member: Members, future: Future) -> Array:
        adjustment, age = spec.adjustment(member.adjustment), len(series.values) - series.start + future.delay
        return member.coefs @ adjusting.regressors(spec, adjustment, future.exog, age)

    steps = future.steps
    mean = at_steps((mean * rest.unit + rest.level).T, steps)
    std = root(at_steps(errors.variances().T, steps))
    return Gaussian(mean + jax.vmap(regression)(series, member, future), as_rows(errors), std, recent, bulk)


def at_steps(values: Array, steps: Array) -> Array:
    """(rows, horizon) from (rows, reach)."""
    return values if values.shape == steps.shape else jnp.take_along_axis(values, steps, 1, mode="clip")


def lanes(spec: Specification, tasks: int, width: int, reach: int) -> int:
    """How many members are forecast in one tile."""
    state = spec.state_numbers(width + reach)
    numbers = max(state, (width + reach) // 16) if spec.device.is_cpu else state + 4 * (width + 4 * reach)
    return spec.device.lanes(tasks, numbers, 16 if spec.gap_lags is not None else 64 if state <= 24 else 48)


def _filtered(spec: Specification, params: Array, rest: Remainder, reach: int) -> sweep.Filtered:
    return filters.run(spec, params, len(rest.values) + reach, rest.integration, rest.values, rest.start, rest.start)


def _end_state(spec: Specification, params: Array, rest: Remainder, reach: int) -> Any:
    """By conjugate gradients wherever they are faster and sound. Beyond the filter's limit it is otherwise NaN."""
    width = len(rest.values)

    def by_filter() -> Any:
        state = _filtered(spec, params, rest, reach).state
        # The rest of a long state is spent.
        return (
            state if spec.family.memory else jax.tree.map(lambda part: part[:reach] if part.ndim > 1 else part, state)
        )

    if spec.family.memory or spec.gaps or width < conjugate_gradients.SHORTEST:
        return by_filter()

    def solve(params: Array, values: Array, start: Array) -> Any:
        acvf = spec.family.acvf(params, conjugate_gradients.convenient_lags(width + reach))
        return conjugate_gradients.filter_after(acvf, jnp.roll(values, -start), width - start, reach)

    solved, usable = jax.vmap(solve, -1, -1)(params, rest.values, rest.start)
    otherwise = jax.tree.map(lambda part: jnp.full_like(part, jnp.nan), solved)
    if spec.can_filter(width):
        otherwise = loops.cond(usable.all(), lambda: solved, by_filter)
    return jax.tree.map(functools.partial(jnp.where, usable), solved, otherwise)


def _run_on(origin: Origin, rest: Remainder, steps: int) -> tuple[Array, ErrorFactors]:
    """The mean, the spread, the gain and the change all obey the AR recursion and then the differencing's."""
    firsts = [origin.first, jnp.zeros_like(origin.first)]
    factors = jnp.stack([pad(origin.gain, steps), pad(origin.change, steps)], axis=1)
    paths = jnp.concatenate([pad(origin.states, steps), factors], axis=1)
    paths = autoregress(origin.ar[:, None], paths)
    paths = paths.at[:, -2:].set(jnp.concatenate([jnp.stack(firsts)[None], paths[:-1, -2:]]))

    past = rest.latest[:, None] if origin.past is None else origin.past
    paths = autoregress(rest.integration[:, None], paths, pad(past.swapaxes(0, 1), paths.shape[1]).swapaxes(0, 1))
    return paths[:, 0], ErrorFactors(paths[:, -2], paths[:, -1], paths[:, 1:-2], lax.reciprocal(origin.variance))
