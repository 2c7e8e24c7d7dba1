"""The Durbin-Levinson recursion (Ranocha 2004, eqs. 3.4-3.6 with h = 1)."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.recursions import loops, rounding
from jaxpred.recursions.native import apart, as_one_function, correlate
from jaxpred.recursions.polynomials import pad, positions, shift_down, shift_up

# The arrays grow in at most this many stages. Early orders then skip the zeros beyond them, which
# nearly halves the work; more stages would save little and each one adds compile time.
_STAGES = 5
_SHORTEST_STAGE = 24
_SHORT = 128  # lags, up to which `up_to` takes one stage
_WAYS = 8  # slices that one pass of a sum adds up

Arrays = tuple[Array, Array, Array]


class Predictor(NamedTuple):
    """The best linear one-step predictor from a fixed number of observations, as an error filter."""

    forward: Array  # (size,): 1, −a(1), ..., −a(order), then zeros
    backward: Array  # (size,): −a(order), ..., −a(1), 1, then zeros
    mse: Array  # ()
    valid: Array  # (), whether the lags used so far can be an autocovariance

    @property
    def coefs(self) -> Array:
        """a(1), a(2), ...: most recent observation first."""
        return -self.forward[1:]

    def resized(self, size: int) -> "Predictor":
        return self._replace(forward=pad(self.forward, size), backward=pad(self.backward, size))


def start(acvf: Array, size: int = 1) -> Predictor:
    """The predictor from no observations, with room for orders below `size`."""
    one = pad(jnp.ones_like(acvf[:1]), size)
    return Predictor(one, one, acvf[0], (acvf[0] >= 0) & jnp.isfinite(acvf[0]))


def raise_order(predictor: Predictor, acvf: Array) -> tuple[Predictor, Array]:
    """Use one more observation. Also returns the partial autocorrelation at the new order."""
    forward, backward, mse, valid = predictor
    backward = shift_down(backward)
    pacf, mse, valid = _reflect((backward * pad(acvf, len(backward))).sum(0), mse, valid, acvf[0])
    return Predictor(forward - pacf * backward, backward - pacf * forward, mse, valid), pacf


def extend(predictor: Predictor, acvf: Array, order: int) -> tuple[Predictor, Array]:
    """Raise a predictor with no spare room to `order`. Also returns the new partial autocorrelations."""
    pacfs, reached = [acvf[:0]], len(predictor.forward) - 1
    if acvf.ndim == 1:  # for one covariance, stages would cost more to compile than they save
        grown = predictor.resized(order + 1)
        return loops.scan(lambda current, _: raise_order(current, acvf), grown, length=order - reached)
    for first, size in _stages(reached, order):
        predictor, (pacf, _, _) = _stage(predictor.resized(size), acvf[:size], first)
        pacfs.append(pacf)
    return predictor, jnp.concatenate(pacfs)


def innovations(acvf: Array, y: Array, length: Array) -> tuple[Array, Array]:
    """The one-step errors of y[:length] and their variances, for a tile; NaN where `acvf` is not valid.

    It takes a fifth of the Schur filter's time, as it carries one growing array in place of three.
    """
    predictor, errors, variances = start(acvf), [y[:1]], [acvf[:1]]
    for first, size in _stages(0, len(y) - 1):
        predictor = predictor.resized(size)
        stage = functools.partial(_stage, predictor, acvf[:size], first, y[:size])
        unused: Any = (predictor, (jnp.ones_like(y[first + 1 : size]),) * 3)
        predictor, (_, error, variance) = loops.cond(first + 1 < length, stage, lambda: unused)  # noqa: B023, it is called at once
        errors.append(error)
        variances.append(variance)
    return jnp.concatenate(errors), jnp.concatenate(variances)


def one_step_errors(acvf: Array, y: Array) -> Array:
    """The same errors for one series, by the plain recursion."""

    def step(predictor: Predictor, _: None) -> tuple[Predictor, Array]:
        return raise_order(predictor, acvf)[0], predictor.backward @ y

    return loops.scan(step, start(acvf, len(y)), length=len(y))[1]


def up_to(acvf: Array, order: Array) -> tuple[Array, Array, Array]:
    """For one covariance: the forward filter of this order, its error, and the log-determinant for as many values.

    It is tuned for a CPU. One covariance's arrays stay in the nearest cache, where those of a tile would not.
    """
    width = len(acvf)
    _, backward, mse, _ = raise_order(start(acvf, 2), acvf[:2] * (np.arange(2) <= order))[0]
    errors = [acvf[:1], mse[None]]
    # Three stages are the best trade between arithmetic and compile time. A short series gains nothing from any.
    for size in [width] if width <= _SHORT else [width // 2, 3 * width // 4, width]:
        backward, mse, later = _stage_of_one(backward, mse, acvf[:size], order)
        errors.append(later)
    return backward[::-1], mse, jnp.where(np.arange(width) < order, jnp.log(jnp.concatenate(errors)), 0).sum()


def plainly_up_to(acvf: Array, order: Array) -> tuple[Array, Array, Array]:
    """`up_to` with the fewest launches for an accelerator."""

    def step(carry: tuple[Predictor, Array], reached: Array) -> tuple[tuple[Predictor, Array], None]:
        predictor, logdet = carry
        raised = raise_order(predictor, jnp.where(reached < order, acvf, acvf * (positions(acvf) == 0)))[0]
        return (raised, logdet + jnp.where(reached < order, jnp.log(predictor.mse), 0)), None

    with jax.named_scope("over_time"):
        (predictor, logdet), _ = loops.scan(step, (start(acvf, len(acvf)), 0 * acvf[0]), jnp.arange(len(acvf) - 1))
    return predictor.forward, predictor.mse, logdet


def _stages(reached: int, order: int) -> list[tuple[int, int]]:
    """The order that each starts from, and the size of its arrays."""
    length = max(_SHORTEST_STAGE, -(-order // _STAGES))
    return [(first, min(first + length, order) + 1) for first in range(reached, order, length)]


def _stage(predictor: Predictor, acvf: Array, first: int, y: Array | None = None) -> tuple[Predictor, Arrays]:
    """`raise_order` until the arrays are full, tuned for a tile.

    It carries only the backward filter, and reads the forward one from it in reverse; two steps a turn spare its copy.
    For each order it gives the partial autocorrelation, and the error and its variance in predicting that entry of y.
    """
    size, later, variance = len(acvf), shift_up(acvf), acvf[0]

    def reflected(backward: Array, pacf: Array, order: Array) -> Array:
        forward = lax.dynamic_slice_in_dim(pad(backward[::-1], 2 * size), size - 1 - order, size)
        return shift_down(backward) - pacf * forward

    def step(carry: Arrays, order: Array) -> tuple[Arrays, Arrays]:
        backward, mse, valid = carry
        pacf, mse, valid = apart(_reflect, correlate(backward, later)[0], mse, valid, variance)
        backward = apart(reflected, backward, pacf, order)
        record = (mse[:0], mse[:0]) if y is None else (correlate(backward, y)[0], rounding.nan_unless(valid, mse))
        return (backward, mse, valid), (pacf, *record)

    orders = jnp.arange(first, size - 1)
    (backward, mse, valid), records = as_one_function(lambda: loops.scan(step, predictor[1:], orders, unroll=2))
    return Predictor(backward[::-1], backward, mse, valid), records


def _stage_of_one(backward: Array, mse: Array, acvf: Array, stop: Array) -> Arrays:
    """`_stage` for one covariance: the backward filter, its error, and each order's error. Past `stop` it only shifts.

    The filter lies behind as many zeros, so that its shift and its mirror image are plain slices. Two such arrays take
    turns to be written, and so none is copied.
    """
    size, later = len(acvf), shift_up(acvf)

    def products(line: Array, later: Array) -> Array:
        return _total(list(map(jnp.multiply, _split(line[size:]), _split(later))))

    def reflect(terms: Array, mse: Array, goes_on: Array, variance: Array) -> tuple[Array, Array]:
        return _reflect(goes_on * _total(_split(terms))[0], mse, goes_on, variance)[:2]

    def step(carry: Arrays, order: Array) -> tuple[Arrays, Array]:
        line, spare, mse = carry
        terms = apart(products, line, later)
        while len(_split(terms)[0]) > 1:  # a sum over an axis cannot be part of one machine function
            terms = apart(lambda some: _total(_split(some)), terms)
        pacf, mse = apart(reflect, terms, mse, order < stop, acvf[0])
        forward = lax.dynamic_slice_in_dim(line, order + 1, size, allow_negative_indices=False)[::-1]
        return (lax.dynamic_update_slice(spare, line[size - 1 : -1] - pacf * forward, [size]), line, mse), mse

    line, orders = jnp.pad(backward, (size, size - len(backward))), np.arange(len(backward) - 1, size - 1)
    (line, _, mse), errors = as_one_function(lambda: loops.scan(step, (line, line, mse), orders, unroll=2))
    return line[size:], mse, errors


def _total(parts: list[Array]) -> Array:
    return sum(parts[1:], parts[0])


def _split(values: Array) -> list[Array]:
    """Equal slices, as many as `_WAYS` if the length allows."""
    ways = next((ways for ways in range(_WAYS, 1, -1) if len(values) % ways == 0), len(values))
    return jnp.split(values, ways)


def _reflect(covariance: Array, mse: Array, valid: Array, variance: Array) -> tuple[Array, Array, Array]:
    """The partial autocorrelation, from the covariance of the forward and backward errors; then eq. 3.6."""
    pacf = jnp.clip(covariance * rounding.precision(mse, variance), -1, 1)
    return pacf, mse * (1 - pacf**2), valid & rounding.is_admissible(covariance, mse, variance)


def of_order(acvf: Array, order: int) -> Predictor:
    return extend(start(acvf), acvf, order)[0]


def is_autocovariance(acvf: Array, known: Predictor | None = None) -> Array:
    """Whether all the lags together are positive semi-definite, going on from `known` if given."""
    return extend(start(acvf) if known is None else known, acvf, len(acvf) - 1)[0].valid
