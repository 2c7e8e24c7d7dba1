"""One series through the Schur filter. The process's type picks the form of the filter."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxpred.inference.inputs import as_series, enough_lags
from jaxpred.processes import ARMA, Process
from jaxpred.processes.parameters import with_dtype
from jaxpred.processes.process import checked
from jaxpred.recursions import gaps as gappy, loops, schur
from jaxpred.recursions.polynomials import pad
from jaxpred.recursions.schur import Filter


class Position(NamedTuple):
    """A process, and what the observations so far say about its future."""

    filter: Filter
    ar: Array  # empty unless the process is an ARMA
    spread: Array  # (size, gaps), the factor of the state's uncertainty that gaps cause
    variance: Array  # of the process
    valid: Array


def as_process(process: Process | ArrayLike, dtype: Any) -> Process | Array:
    if isinstance(process, Process):
        return with_dtype(process, dtype)
    if isinstance(process, type) or dataclasses.is_dataclass(process):  # a model, or a process that was not called
        checked(process)
    return as_series(process, "An autocovariance").astype(dtype)


def recursion_of(process: Process | ArrayLike, dtype: Any) -> Array | None:
    """The AR coefficients of a process that is an ARMA under another name. They need float64."""
    found = process._recursion() if isinstance(process, Process) and dtype == jnp.float64 else None
    return None if found is None or len(found) < 2 else -found[1:].astype(dtype)


def begin(process: Process | Array, length: int, gaps: int = 0, recursion: Array | None = None) -> Position:
    """The position before the first of `length` values, observed or forecast."""
    if isinstance(process, Process) and recursion is not None:
        ar, valid = recursion, process._is_valid()
        first = schur.from_recursion(process.acvf(len(ar) + 1), ar)
    elif isinstance(process, Process) and type(process) is ARMA:
        ar, ma = process._coefficients()
        size = max(len(ar), len(ma), 1)
        first = jax.tree.map(lambda part: part * process.sigma2, schur.from_arma(ar, ma, size))
        ar, valid = (pad(ar, size) if len(ar) else ar), process._is_valid()
    elif isinstance(process, Process):
        first, valid = schur.from_acvf(process.acvf(length)), process._is_valid()
        ar = first.gain[:0]
    else:
        first, valid = schur.from_acvf(enough_lags(process, length, "the series with its horizon")), jnp.array(True)
        ar = first.gain[:0]
    valid &= (first.variance >= 0) & jnp.isfinite(first.variance)
    return Position(first, ar, gappy.start(first, gaps).spread, first.variance, valid)


def take_in(position: Position, y: Array, record: Callable[[Filter, schur.Innovation], Any]) -> tuple[Position, Any]:
    """Filter the series, stacking `record(filter before the value, its innovation)`."""

    def step(current: Position, value: Array) -> tuple[Position, Any]:
        before = current.filter
        if current.spread.shape[1]:
            (after, spread), innovation = gappy.observe(gappy.GappyFilter(before, current.spread), position.ar, value)
            following = current._replace(filter=after, spread=spread, valid=current.valid & (before.variance > 0))
        else:
            error, weight = value - before.state[0], lax.rsqrt(before.variance)
            following, innovation = move_on(current, error), schur.Innovation(error * weight, weight, True)
        return following, record(before, innovation)

    scan: Any = loops.scan if len(position.filter.state) < 64 else loops.scan_in_little_memory
    final, records = scan(step, position, y)
    return final._replace(valid=final.valid & (jnp.isnan(y).sum() <= position.spread.shape[1])), records


def move_on(position: Position, error: Array) -> Position:
    """One step with a known prediction error."""
    following, admissible = schur.advance_safely(position.filter, position.ar, error, position.variance)
    return position._replace(filter=following, valid=position.valid & admissible)
