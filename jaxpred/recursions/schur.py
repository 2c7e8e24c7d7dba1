"""The innovations algorithm in Schur (Chandrasekhar) form.

Because the process is stationary, each step needs three vectors and no covariance matrix. For an
ARMA process they have max(p, q) entries, so n observations cost O(n·max(p, q)). For any other
process they have one entry a lag, and the cost is O(n²) in O(n) memory.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import loops, rounding
from jaxpred.recursions.native import apart, as_one_function
from jaxpred.recursions.polynomials import autocorrelate, monic, pad, positions, shift_down, shift_up


class Filter(NamedTuple):
    """What the past says about the values to come."""

    state: Array  # (size,); state[0] is the prediction of the next value
    gain: Array  # (size,), the covariance of the next state with the next innovation
    change: Array  # (size,), by which the gain is still to move; it dies away as the past grows
    variance: Array  # (), of the next innovation


class Innovation(NamedTuple):
    """One observation's term of the Gaussian likelihood."""

    scaled: Array  # the prediction error over its standard deviation
    weight: Array  # one over that standard deviation
    counted: Array | bool  # false for a gap, or for a value that only starts a differenced series


def from_acvf(acvf: Array) -> Filter:
    """The filter before any observation. It is exact for len(acvf) values, forecasts included."""
    gain = shift_up(acvf)
    return Filter(jnp.zeros_like(gain), gain, gain, acvf[0])


def from_recursion(acvf: Array, ar: Array) -> Filter:
    """The same for any number of values, from the lags 0 to p of an autocovariance that goes on by `ar`."""
    gain = jnp.convolve(monic(-ar), acvf[1:])[: len(ar)]
    return Filter(jnp.zeros_like(gain), gain, gain, acvf[0])


def from_arma(ar: Array, ma: Array, size: int) -> Filter:
    """The same for an ARMA process with unit innovation variance, where size ≥ max(p, q, 1)."""
    half = pad(autocorrelate(monic(ma)), size + 1)
    if len(ar) == 0:
        return Filter(jnp.zeros_like(half[1:]), half[1:], half[1:], half[0])
    ar = pad(ar, size)
    half = _one_sided_numerator(monic(-ar), half)
    gain = half[1:] + ar * half[0]
    return Filter(jnp.zeros_like(gain), gain, gain, 2 * half[0])


def _one_sided_numerator(polynomial: Array, ma_acvf: Array) -> Array:
    """d, such that d(z) / φ(z) = γ(0)/2 + γ(1)z + γ(2)z² + ...

    It solves φ(z)d(1/z) + φ(1/z)d(z) = θ(z)θ(1/z) by stepping φ down to a constant and d back up,
    in O(size²) with no linear system. Each polynomial travels with its reverse, so that no step
    needs an index that depends on the order.
    """
    Vectors = tuple[Array, Array, Array]

    def lower(vectors: Vectors, _: None) -> tuple[Vectors, tuple[Array, Array]]:
        forward, backward, right_side = vectors
        k, top = backward[0], right_side[0]
        scale = 1 / (1 - k * k)
        forward, backward = (forward - k * backward) * scale, (backward - k * forward) * scale
        return (forward, shift_up(backward), shift_up(right_side - top * forward)), (k, top)

    def lift(pair: tuple[Array, Array], step: Vectors) -> tuple[tuple[Array, Array], None]:
        k, top, order = step
        forward = jnp.where(index == order, top, pair[0])
        backward = jnp.where(index == 0, top, shift_down(pair[1]))
        scale = 1 / (1 - k * k)
        return ((forward - k * backward) * scale, (backward - k * forward) * scale), None

    size, index = len(polynomial) - 1, positions(polynomial)
    (_, _, rest), steps = loops.scan(lower, (polynomial, polynomial[::-1], ma_acvf[::-1]), length=size)
    constant = pad(rest[:1] / 2, size + 1)
    return loops.scan(lift, (constant, constant), (*steps, jnp.arange(size, 0, -1)), reverse=True)[0][0]


def transition(vector: Array, ar: Array) -> Array:
    """Move a state one step on: T(v)[i] = ar[i]·v[0] + v[i + 1]. `ar` is empty or as long as v."""
    return shift_up(vector) + ar * vector[0] if len(ar) else shift_up(vector)


def advance(current: Filter, ar: Array, error: Array, precision: Array) -> Filter:
    """Take in one prediction error. `precision` is 1 / current.variance, or 0 if that is singular."""
    state, gain, change, variance = current
    pacf = change[0] * precision
    moved = transition(change, ar)
    return Filter(
        transition(state, ar) + gain * (error * precision),
        gain - pacf * moved,
        moved - pacf * gain,
        variance - pacf * change[0],
    )


def advance_safely(current: Filter, ar: Array, error: Array, process_variance: Array) -> tuple[Filter, Array]:
    """`advance` for a covariance that may be singular. Also says whether it is still semi-definite."""
    admissible = rounding.is_admissible(current.change[0], current.variance, process_variance)
    # An error variance that rounding has put below this covariance is raised to meet it. One that has
    # reached zero stays there, or the rounding left in the vectors would double at every step.
    regular = rounding.is_regular(current.variance, process_variance)
    variance = jnp.where(regular, jnp.maximum(current.variance, jnp.abs(current.change[0])), 0)
    following = advance(current, ar, error, rounding.precision(variance, process_variance))
    return following._replace(variance=jnp.maximum(following.variance, 0)), admissible


def observe(current: Filter, ar: Array, value: Array, begun: Array) -> tuple[Filter, Innovation]:
    """Take in one observation of a process that is not singular. Until its series has `begun`, a filter waits."""
    error, weight = value - current.state[0], jnp.where(begun, lax.rsqrt(current.variance), 0)
    following = advance(current, ar, error, weight * weight)
    change = jnp.where(begun, following.change, current.change)
    return following._replace(change=change), Innovation(error * weight, weight, True)


def observe_in_parts(current: Filter, ar: Array, value: Array, begun: Array) -> tuple[Filter, Innovation]:
    """`observe` as a CPU runs it fastest: the scalars once, and then one pass over each vector.

    The change is made from the new gain, so none is copied. Until a series has begun the two are equal.
    """

    def scalars(current: Filter, value: Array, begun: Array) -> tuple[Array, ...]:
        weight, first = jnp.where(begun, lax.rsqrt(current.variance), 0), current.change[0]
        scaled, pacf = (value - current.state[0]) * weight, first * weight * weight
        shares = jnp.where(begun, 1 - pacf * pacf, 0), jnp.where(begun, -pacf, 1)
        return scaled, weight, scaled * weight, pacf, current.variance - pacf * first, *shares

    def moved(current: Filter, ar: Array, error: Array, pacf: Array) -> tuple[Array, Array]:
        return transition(current.state, ar) + current.gain * error, current.gain - pacf * transition(
            current.change, ar
        )

    def mixed(change: Array, gain: Array, ar: Array, old: Array, new: Array) -> Array:
        return old * transition(change, ar) + new * gain

    scaled, weight, error, pacf, variance, *shares = apart(scalars, current, value, begun)
    state, gain = apart(moved, current, ar, error, pacf)
    change = apart(mixed, current.change, gain, ar, *shares)
    return Filter(state, gain, change, variance), Innovation(scaled, weight, True)


def observe_by_entries(current: Any, ar: list[Array], value: Array, begun: Array) -> tuple[Any, Innovation]:
    """`observe` as a GPU runs it fastest, for a `Filter` whose vectors are lists of their entries.

    With no slice or shift left, many steps fuse into one launch, and the state stays in registers between them.
    """

    def moved(vector: list[Array]) -> list[Array]:
        shifted = [*vector[1:], jnp.zeros_like(vector[0])]
        return [entry + coef * vector[0] for entry, coef in zip(shifted, ar, strict=True)] if ar else shifted

    (state, gain, change, variance), later = current, moved(current.change)
    weight = jnp.where(begun, lax.rsqrt(variance), 0)
    scaled, pacf = (value - state[0]) * weight, change[0] * (weight * weight)
    following: Any = (
        [entry + own * (scaled * weight) for entry, own in zip(moved(state), gain, strict=True)],
        [own - pacf * entry for own, entry in zip(gain, later, strict=True)],
        [jnp.where(begun, entry - pacf * own, old) for entry, own, old in zip(later, gain, change, strict=True)],
        variance - pacf * change[0],
    )
    return Filter(*following), Innovation(scaled, weight, True)


def settle(current: Filter) -> tuple[Filter, Array]:
    """For an invertible ARMA process of unit innovation variance: clear each change that has become rounding.

    From then on `observe` and `coast` give the same digits, so it does not matter which a filter's neighbours allow.
    """
    spent = (jnp.abs(current.change) < jnp.finfo(current.change.dtype).eps ** 0.5 / 8).all(0)
    change, variance = jnp.where(spent, 0, current.change), jnp.where(spent, 1, current.variance)
    return current._replace(change=change, variance=variance), spent.all()


def coast(current: Filter, ar: Array, value: Array) -> tuple[Filter, Array]:
    """`observe` for a filter that has settled."""
    error = value - current.state[0]
    return current._replace(state=transition(current.state, ar) + current.gain * error), error


def gains(first: Filter, ar: Array, begun: Array) -> tuple[Array, Array]:
    """For each time, how much the state moves with the error, and that error's weight. Neither depends on the data."""

    def step(current: Filter, begun: Array) -> tuple[Filter, tuple[Array, Array]]:
        following, found = observe(current, ar, current.state[0], begun)
        return following, lax.optimization_barrier((current.gain * found.weight**2, found.weight))

    return as_one_function(lambda: loops.scan(step, first, begun)[1])


def with_gains(gains: Array, ar: Array, values: Array) -> tuple[Array, Array]:
    """The last state and the errors, as the linear function of the values that they are."""

    def step(state: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        error = now[1] - state[0]
        return transition(state, ar) + now[0] * error, error

    return loops.scan(step, jnp.zeros_like(gains[0]), (gains, values))
