"""The Durbin-Levinson recursion (Ranocha 2004, eqs. 3.4-3.6 with h = 1)."""

import functools
import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import loops, rounding
from jaxpred.recursions.native import apart, as_one_function, correlate
from jaxpred.recursions.polynomials import pad, positions, shift_down, shift_up

# The arrays grow in at most this many stages. Early orders then skip the zeros beyond them, which
# nearly halves the work; more stages would save little and each one adds compile time.
_STAGES = 5
_SHORTEST_STAGE = 24
_SHORT_TILE = 128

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


def up_to(acvf: Array, orders: Array) -> tuple[Array, Array, Array]:
    """For a tile whose lanes stop at their own `orders`: the forward filters, their errors and the log-determinants.

    A determinant is that of the covariance matrix of as many values as the order.
    """
    width, predictor, logdet = len(acvf), start(acvf), jnp.zeros_like(acvf[0])
    # Three stages are the best trade between arithmetic and compile time. A short series gains nothing from any.
    sizes = [1, width] if width <= _SHORT_TILE else [1, width // 2, 3 * width // 4, width]
    for reached, size in itertools.pairwise(sizes):

        def grow(predictor: Predictor, reached: int = reached, size: int = size) -> tuple[Predictor, Array]:
            grown, (pacf, _, _) = _stage(predictor.resized(size), acvf[:size], reached - 1, stops=orders)
            later = (orders - reached - positions(pacf)).clip(0)  # the orders whose error each one lowers
            return grown, (later * jnp.log1p(-(pacf**2))).sum(0)

        def keep(predictor: Predictor, size: int = size) -> tuple[Predictor, Array]:
            return predictor.resized(size), jnp.zeros_like(predictor.mse)

        if size < width or reached == 1:
            predictor, change = grow(predictor)
        else:
            predictor, change = loops.cond(
                orders.max() >= reached, *(functools.partial(way, predictor) for way in (grow, keep))
            )
        logdet += change
    return predictor.forward, predictor.mse, logdet + orders * jnp.log(acvf[0])


def plainly_up_to(acvf: Array, order: Array) -> tuple[Array, Array, Array]:
    """`up_to` for one covariance, with the fewest launches for an accelerator."""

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


def _stage(
    predictor: Predictor, acvf: Array, first: int, y: Array | None = None, stops: Array | None = None
) -> tuple[Predictor, Arrays]:
    """`raise_order` until the arrays are full, tuned for a tile.

    It carries only the backward filter, and reads the forward one from it in reverse; two steps a turn spare its copy.
    For each order it gives the partial autocorrelation, and the error and its variance in predicting that entry of y.
    A lane that has reached its order in `stops` keeps its predictor.
    """
    size, later, variance = len(acvf), shift_up(acvf), acvf[0]

    def reflected(backward: Array, pacf: Array, order: Array) -> Array:
        forward = lax.dynamic_slice_in_dim(pad(backward[::-1], 2 * size), size - 1 - order, size)
        return shift_down(backward) - pacf * forward

    def step(carry: Arrays, order: Array) -> tuple[Arrays, Arrays]:
        backward, mse, valid = carry
        covariance = correlate(backward, later)[0]
        covariance = covariance if stops is None else jnp.where(order < stops, covariance, 0)
        pacf, mse, valid = apart(_reflect, covariance, mse, valid, variance)
        backward = apart(reflected, backward, pacf, order)
        record = (mse[:0], mse[:0]) if y is None else (correlate(backward, y)[0], rounding.nan_unless(valid, mse))
        return (backward, mse, valid), (pacf, *record)

    orders = jnp.arange(first, size - 1)
    (backward, mse, valid), records = as_one_function(lambda: loops.scan(step, predictor[1:], orders, unroll=2))
    return Predictor(backward[::-1], backward, mse, valid), records


def _reflect(covariance: Array, mse: Array, valid: Array, variance: Array) -> tuple[Array, Array, Array]:
    """The partial autocorrelation, from the covariance of the forward and backward errors; then eq. 3.6."""
    pacf = jnp.clip(covariance * rounding.precision(mse, variance), -1, 1)
    return pacf, mse * (1 - pacf**2), valid & rounding.is_admissible(covariance, mse, variance)


def of_order(acvf: Array, order: int) -> Predictor:
    return extend(start(acvf), acvf, order)[0]


def is_autocovariance(acvf: Array, known: Predictor | None = None) -> Array:
    """Whether all the lags together are positive semi-definite, going on from `known` if given."""
    return extend(start(acvf) if known is None else known, acvf, len(acvf) - 1)[0].valid
