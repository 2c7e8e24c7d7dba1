"""A filter's loop over time, for many series side by side: one form for a CPU and one for any device.

All the series end at the last step, and each begins at its own `start`.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import loops, schur
from jaxpred.recursions.native import as_one_function
from jaxpred.recursions.schur import Innovation

BLOCK = 16  # the number of steps must be a multiple of this
_UNROLL = 8  # on a GPU, this many steps share a turn's launches
_IN_REGISTERS = 16  # entries of a Schur filter's vectors, up to which a GPU holds them in registers
_FULL_TILE = 4096  # filters
_LARGE = 200  # numbers in one series' state, from which its gradient should not store every step


class Steps(NamedTuple):
    """How a filter moves. `system` is whatever it holds constant."""

    observe: Callable[[Any, Any, Array, Array], tuple[Any, Innovation]]  # (state, system, value, has it begun?)
    settles: bool = False  # it is the Schur filter of an ARMA process, whose gain stops changing


class Recursion(NamedTuple):
    """A filter, ready for its first observation."""

    steps: Steps
    state: Any
    system: Any


class Filtered(NamedTuple):
    state: Any  # after the last value
    errors: Array  # (time,), the innovations over their standard deviations; zero where none is counted
    logdet: Array  # the sum of the logarithms of their variances


def run(recursion: Recursion, values: Array, start: Array, counted_from: Array, on_cpu: bool) -> Filtered:
    """The likelihood is conditional on the values from `start` to `counted_from`."""
    steps = recursion.steps

    def plain(state: Any, system: Any, *data: Array) -> Filtered:
        state, errors, weights = step_by_step(Recursion(steps, state, system), *data, on_cpu=on_cpu)
        logdet = -2 * jnp.log(jnp.where(weights == 0, 1, weights)).sum(0)
        return Filtered(state, errors, jnp.broadcast_to(logdet, errors.shape[1:]))

    arguments = (recursion.state, recursion.system, values, start, counted_from)
    if on_cpu:
        return loops.differentiated_as(plain, functools.partial(_in_blocks, steps), *arguments)
    # In a small tile, XLA fuses the entries well only if they are few.
    gain = recursion.state.gain if steps.settles else None
    if gain is not None and len(gain) <= _IN_REGISTERS // (1 if gain[0].size >= _FULL_TILE else 4):
        return loops.differentiated_as(plain, _by_entries, *arguments)
    return plain(*arguments)


def step_by_step(recursion: Recursion, *data: Array, on_cpu: bool) -> tuple[Any, Array, Array]:
    """The last state, the scaled innovations, and one over their standard deviations; zeros where none is counted.

    Its length is fixed, so it can be differentiated, and a GPU need not ask the host whether to go on.
    """
    values, start, counted_from = data
    times = jnp.arange(len(values), dtype=start.dtype).reshape(-1, *[1] * (values.ndim - 1))

    def step(state: Any, now: tuple[Array, Array]) -> tuple[Any, Innovation]:
        return recursion.steps.observe(state, recursion.system, *now)

    sizes = [part.size for part in jax.tree.leaves(recursion.state)]
    lanes = max(values[0].size, min(sizes))  # they may share their values, but each has its own state
    is_large = sum(sizes) > _LARGE * lanes
    scan: Any = loops.scan_in_little_memory if is_large else loops.scan
    with jax.named_scope("over_time"):
        state, found = scan(step, recursion.state, (values, times >= start), unroll=1 if on_cpu else _UNROLL)
    counted = (times >= counted_from) & (
        found.counted.reshape(times.shape) if found.counted.ndim == 1 else found.counted
    )
    return state, jnp.where(counted, found.scaled, 0), jnp.where(counted, found.weight, 0)


def _by_entries(state: Any, ar: Array, values: Array, start: Array, counted_from: Array) -> Filtered:
    """The Schur filter on a GPU. A turn takes more steps if the state is small, and one logarithm for them all."""
    block = math.gcd(len(values), 4 * _UNROLL if len(state.gain) <= _IN_REGISTERS // 4 else _UNROLL)
    block = block if values.dtype == jnp.float64 else min(block, _UNROLL)
    times = jnp.arange(len(values), dtype=start.dtype).reshape(-1, block)

    def step(carry: tuple[Any, Array], now: tuple[Array, Array]) -> tuple[tuple[Any, Array], Array]:
        current, (scaled, weight, _) = schur.observe_by_entries(carry[0], coefs, now[0], now[1] >= start)
        counted = now[1] >= counted_from
        return (current, carry[1] * jnp.where(counted, weight, 1)), jnp.where(counted, scaled, 0)

    def turn(carry: tuple[Any, Array], some: tuple[Array, Array]) -> tuple[tuple[Any, Array], Array]:
        (current, product), errors = loops.scan(step, (carry[0], jnp.ones_like(carry[1])), some, unroll=True)
        return (current, carry[1] - 2 * jnp.log(product)), errors

    coefs, first = list(ar), (state._make([*map(list, state[:3]), state.variance]), jnp.zeros_like(state.gain[0]))
    with jax.named_scope("over_time"):
        (last, logdet), errors = loops.scan(turn, first, (values.reshape(*times.shape, *values.shape[1:]), times))
    return Filtered(state._make([*map(jnp.stack, last[:3]), last.variance]), errors.reshape(-1, *logdet.shape), logdet)


def _in_blocks(steps: Steps, state: Any, system: Any, values: Array, start: Array, counted_from: Array) -> Filtered:
    """From the earliest start, which is data; and once every filter has settled, at a third of the cost."""
    # A logarithm costs more than a whole step, so one is taken for each block's product of weights.
    block = BLOCK if values.dtype == jnp.float64 else 4
    blocks, earliest, latest, zero = len(values) // block, start.min(), counted_from.max(), jnp.zeros_like(values[0])

    def read(time: Array) -> Array:
        return lax.dynamic_index_in_dim(values, time, keepdims=False, allow_negative_indices=False)

    def write(errors: Array, time: Array, error: Array) -> Array:
        return lax.dynamic_update_index_in_dim(errors, error, time, 0, allow_negative_indices=False)

    # Two steps a turn hand their vectors to and fro, where one would copy them.
    observe, together = (schur.observe_in_parts, 2) if steps.settles else (steps.observe, 1)

    def turn(index: Array, carry: tuple[Any, Array, Array]) -> tuple[Any, Array, Array]:
        state, errors, product = carry
        for time in (index * together + offset for offset in range(together)):
            state, (scaled, weight, counted) = observe(state, system, read(time), time >= start)
            counted = counted & (time >= counted_from)
            errors = write(errors, time, jnp.where(counted, scaled, 0))
            product = product * jnp.where(counted, weight, 1)
        return state, errors, product

    def one_block(carry: tuple[Array, Array, Filtered]) -> tuple[Array, Array, Filtered]:
        index, settled, (state, errors, logdet) = carry
        first, stop = jnp.maximum(index * block, earliest), (index + 1) * block
        state, errors, product = loops.fori_loop(first // together, stop // together, turn, (state, errors, zero + 1))
        if steps.settles:
            state, settled = schur.settle(state)
        return index + 1, settled & (stop >= latest), Filtered(state, errors, logdet - 2 * jnp.log(product))

    def coast(time: Array, carry: tuple[Any, Array]) -> tuple[Any, Array]:
        state, error = schur.coast(carry[0], system, read(time))
        return state, write(carry[1], time, error)

    def all_steps() -> Filtered:
        first = (earliest // block, jnp.array(False), Filtered(state, jnp.zeros_like(values), zero))
        index, _, done = loops.while_loop(lambda carry: (carry[0] < blocks) & ~carry[1], one_block, first)
        if not steps.settles:
            return done
        end = jnp.array(len(values), index.dtype)
        return Filtered(*loops.fori_loop(index * block, end, coast, done[:2]), done.logdet)

    return as_one_function(all_steps, bounded_by_data=True) if steps.settles else all_steps()
