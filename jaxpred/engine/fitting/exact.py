"""The exact Gaussian likelihood: one pass for its value, and a Gauss-Newton search for its maximum."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.contract.device import as_lanes, by_series, flat, map_tiles, take
from jaxpred.engine.families.family import for_each
from jaxpred.engine.fitting import filters, search
from jaxpred.engine.fitting.search import Trials
from jaxpred.engine.series.regression import Design
from jaxpred.engine.specification import Specification
from jaxpred.inference.marquardt import Evaluation, neighbours
from jaxpred.recursions import durbin_levinson, loops, missing
from jaxpred.recursions.native import as_one_function
from jaxpred.recursions.polynomials import positions

TOLERANCE = {"float64": 5e-4, "float32": 2e-3}  # in deviance; the last step gains most of that

# The exact likelihood is flat across an MA unit root, so a search that starts there would stay.
_START_WITHIN = 0.97


class Sample(NamedTuple):
    """What a likelihood is of, with lanes last."""

    data: Array  # (1 + c, width)
    start: Array
    counted_from: Array  # the likelihood is conditional on the values before this time
    count: Array  # type: ignore[assignment]
    integration: Array  # (past,)
    seen: Array | None  # (width,)

    @classmethod
    def of(cls, design: Design, rows: Array) -> "Sample":
        parts = design.data, design.start, design.start, design.count, design.integration, design.seen
        return cls(*as_lanes(take(flat(parts), rows)))


def starting_from(spec: Specification, design: Design, trials: Trials) -> Trials:
    """Whittle's trials, with the regression's moves added."""
    kept, limit = jax.vmap(take)(design.kept, trials.adjustment), _START_WITHIN * spec.family.limit(spec.dtype)
    params = jnp.concatenate([trials.params.clip(-limit, limit), jnp.zeros(kept.shape, spec.dtype)], axis=2)
    return trials._replace(params=params, free=jnp.concatenate([trials.free, kept], axis=2))


def minimise(spec: Specification, design: Design, trials: Trials, tolerance: float, expected: int) -> Trials:
    """Move each wanted trial to the nearest minimum of the exact deviance. A series has about `expected` of them."""
    rows, (spec, design) = trials.rows(design), lax.stop_gradient((spec, design))

    def at(params: Array, tasks: Array) -> Evaluation:
        return evaluate(spec, params, Sample.of(design, rows[tasks]))

    tile = lanes(spec, design, expected * len(design.count), points=trials.params.shape[2] + 1)
    tiles = spec.device.narrowing(tile, expected * len(design.count))
    return search.minimise(at, trials, limit(spec, design), tolerance, tiles, spec.prior, "exact")


def follow(spec: Specification, design: Design, trials: Trials) -> Trials:
    """Give the optima their derivative in the data."""
    rows = trials.rows(design)
    tile = lanes(spec, design, len(rows), points=trials.params.shape[2] + 1)

    def data(tasks: Array) -> tuple[Specification, Sample]:
        return spec, Sample.of(design, rows[tasks])

    return search.follow(_loss, data, trials, limit(spec, design), tile, spec.prior, filters.uses_differences(spec))


def deviances(
    spec: Specification, design: Design, trials: Trials, counted: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """Each trial's deviance and best variance.

    `counted` gives for each the first time that counts, and their number. The variance is then the recent one.
    """
    rows, params = trials.rows(design), flat(trials.params)

    def tile(tasks: Array) -> tuple[Array, Array]:
        sample, own = Sample.of(design, rows[tasks]), as_lanes(take(params, tasks))
        if counted is None:
            value, scale = deviance(spec, own, sample)
            lags = spec.gap_lags
            return value - (missing.start_logdet(sample.data[0], sample.start, lags, spec.gaps) if lags else 0), scale
        first, count = take(flat(counted), tasks)
        errors, logdet = _innovations(spec, own, sample._replace(counted_from=first))
        value, scale = _from_sums(spec, jnp.square(errors).sum(0), logdet, count)
        return value, filters.recent_variance(spec, errors, (positions(errors) >= first) & sample.seen, scale)

    return by_series(map_tiles(tile, trials.wanted.ravel(), lanes(spec, design, len(rows))), len(trials.wanted))


def deviance(spec: Specification, params: Array, sample: Sample) -> tuple[Array, Array]:
    """n·log(Σe²/n) + Σ log vₜ for the scaled innovations e and their variances v; and the best variance, Σe²/n."""
    errors, logdet = _innovations(spec, params, sample)
    return _from_sums(spec, jnp.square(errors).sum(0), logdet, sample.count)


def evaluate(spec: Specification, params: Array, sample: Sample) -> Evaluation:
    """The deviance with its gradient and Gauss-Newton matrix, from the innovations at a point and its neighbours."""
    points, steps = neighbours(params, rough=spec.family.memory is None)
    if _takes_turns(spec):
        errors, logdet = lax.map(lambda point: _innovations(spec, point, sample), points.swapaxes(0, 1))
    else:
        errors, logdet = _innovations(spec, points, jax.tree.map(lambda part: part[..., None, :], sample))
        errors = errors.swapaxes(0, 1)
    gram, count = _gram(errors, sample.start.min(), spec.device.is_cpu), sample.count

    squares, cross = gram[0, 0], gram[0, 1:] / steps
    products, slope = gram[1:, 1:] / (steps * steps[:, None]), (logdet[1:] - logdet[0]) / steps
    value, scale = _from_sums(spec, squares, logdet[0], count)
    if not spec.family.scale_free:
        return Evaluation(value, 2 * cross + slope, 2 * products + slope * slope[:, None] / (2 * count), scale)
    # Scaling the innovations by exp(logdet / 2n) folds the determinant into a least-squares problem.
    fold = slope / (2 * count)
    folded = products + fold * cross[:, None] + fold[:, None] * (cross + fold * squares)
    return Evaluation(value, 2 * cross / scale + slope, 2 * folded / scale, scale)


def to_loglik(deviance: Array, count: Array, unit: Array) -> Array:
    """The log-likelihood that a deviance stands for, in the units of the transformed series."""
    deviance, count = deviance.astype(unit.dtype), count.astype(unit.dtype)
    return -(deviance + count * float(1 + np.log(2 * np.pi))) / 2 - count * jnp.log(unit)


def limit(spec: Specification, design: Design) -> Array:
    """The bound of each entry of a search. The regression's moves have none."""
    return jnp.asarray(np.append(spec.family.limit(spec.dtype), np.full(design.kept.shape[-1], np.inf)), spec.dtype)


def lanes(spec: Specification, design: Design, tasks: int, points: int = 1) -> int:
    """How many searches make a tile, if each evaluates so many points at once."""
    columns, width = design.data.shape[-2:]
    state = spec.state_numbers(width)
    if not spec.device.is_cpu:
        return spec.device.lanes(
            tasks, points * (state + 2 * width * (1 + spec.gaps * (spec.gap_lags is not None))) + columns * width
        )
    together = 1 if _takes_turns(spec) else points
    most = 16 if spec.gap_lags is not None else 64 if state <= 24 else 48
    return spec.device.lanes(tasks, max(together * state, points * points, width // 16), most)


def _takes_turns(spec: Specification) -> bool:
    """Whether a point's neighbours are filtered one at a time, so that they fit in a CPU's L1 cache."""
    return spec.device.is_cpu and bool(spec.family.memory) and (not spec.gaps or spec.gap_lags is not None)


def _loss(params: Array, data: tuple[Specification, Sample]) -> Array:
    return deviance(data[0], params, data[1])[0]


def _from_sums(spec: Specification, squares: Array, logdet: Array, count: Array) -> tuple[Array, Array]:
    """The deviance and the best variance, from the innovations' sum of squares."""
    if not spec.family.scale_free:
        return squares + logdet - count, jnp.ones_like(squares)
    return count * jnp.log(squares / count) + logdet, squares / count


def _innovations(spec: Specification, params: Array, sample: Sample) -> tuple[Array, Array]:
    """The scaled innovations (width, ...) and their log-determinant."""
    if spec.family.memory is None and spec.device.is_cpu and not spec.gaps:
        return loops.differentiated_as(_by_filter, _by_durbin_levinson, spec, params, sample)
    errors, logdet = _by_filter(spec, params, sample)
    return errors if sample.seen is None else jnp.where(sample.seen, errors, 0), logdet


def _remainder(params: Array, size: int, sample: Sample) -> Array:
    """The series less the regression's moves, which follow the family's `size` parameters."""
    moves = params[size:]
    return sample.data[0] - ((sample.data[1 : 1 + len(moves)] * moves[:, None]).sum(0) if len(moves) else 0)


def _by_filter(spec: Specification, params: Array, sample: Sample) -> tuple[Array, Array]:
    values, own = _remainder(params, spec.family.size, sample), params[: spec.family.size]
    return filters.run(spec, own, len(values), sample.integration, values, sample.start, sample.counted_from)[1:]


def _by_durbin_levinson(spec: Specification, params: Array, sample: Sample) -> tuple[Array, Array]:
    """It takes a fifth of the filter's time. A stationary series is as likely backwards, and so all start together."""
    values = _remainder(params, spec.family.size, sample)[::-1]
    values = jnp.broadcast_to(values, (len(values), *params.shape[1:]))
    acvf = for_each(lambda point: spec.family.acvf(point, len(values)), params[: spec.family.size])
    lags, series = (part.reshape(len(values), -1) for part in (acvf, values))
    found = durbin_levinson.innovations(lags, series, len(values) - sample.start.min())
    errors, variances = (part.reshape(values.shape)[::-1] for part in found)
    counted = positions(errors) >= sample.start
    variances = jnp.where(counted, variances, 1)
    return jnp.where(counted, errors, 0) * lax.rsqrt(variances), jnp.log(variances).sum(0)


def _gram(errors: Array, earliest: Array, on_cpu: bool) -> Array:
    """The sums of products of the first point's errors (points, width, lanes) and the others' differences from them."""

    def terms(some: Array) -> Array:
        return jnp.where(positions(some) > 0, some - some[0], some)

    if not on_cpu:
        return (terms(errors)[:, None] * terms(errors)).sum(2)

    def add_eight(turn: Array, gram: Array) -> Array:
        some = lax.optimization_barrier(terms(lax.dynamic_slice_in_dim(errors, 8 * turn, 8, 1)))
        return gram + sum(some[:, None, time] * some[:, time] for time in range(8))

    empty = jnp.zeros_like(errors[:, None, 0] * errors[:, 0])
    turns = earliest // 8, jnp.int32(errors.shape[1] // 8)
    return as_one_function(lambda: loops.fori_loop(*turns, add_eight, empty), bounded_by_data=True)
