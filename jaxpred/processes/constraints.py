"""Where a parameter may lie, and a smooth map onto that set for the optimisers."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions.polynomials import step_down, step_up


@dataclasses.dataclass(frozen=True)
class Constraint:
    """No constraint: any finite number."""

    def constrain(self, free: AnyArray) -> AnyArray:
        return free

    def unconstrain(self, value: Array) -> Array:
        return value

    def holds(self, value: Array) -> Array:
        return jnp.isfinite(value).all()

    def reach(self, margin: float) -> float:
        """The free value that leaves this share of a bounded range before its end."""
        return math.inf


@dataclasses.dataclass(frozen=True)
class Positive(Constraint):
    is_variance: bool = False  # the autocovariance is known to be proportional to it

    def constrain(self, free: AnyArray) -> AnyArray:
        return free.__array_namespace__().exp(free)

    def unconstrain(self, value: Array) -> Array:
        return jnp.log(value)

    def holds(self, value: Array) -> Array:
        return ((value >= 0) if self.is_variance else (value > 0)).all()


@dataclasses.dataclass(frozen=True)
class Interval(Constraint):
    low: float
    high: float

    def constrain(self, free: AnyArray) -> AnyArray:
        return self.low + (self.high - self.low) * (1 + free.__array_namespace__().tanh(free / 2)) / 2

    def unconstrain(self, value: Array) -> Array:
        return jnp.log((value - self.low) / (self.high - value))

    def holds(self, value: Array) -> Array:
        return ((self.low < value) & (value < self.high)).all()

    def reach(self, margin: float) -> float:
        return math.log((1 - margin) / margin)


@dataclasses.dataclass(frozen=True)
class Stationary(Constraint):
    """AR coefficients, reached through partial autocorrelations in (−1, 1)."""

    def constrain(self, free: AnyArray) -> AnyArray:
        return step_up(free.__array_namespace__().tanh(free))

    def unconstrain(self, value: Array) -> Array:
        return jnp.arctanh(step_down(value))

    def holds(self, value: Array) -> Array:
        return (jnp.abs(step_down(value)) < 1).all()

    def reach(self, margin: float) -> float:
        return math.atanh(1 - 2 * margin)


@dataclasses.dataclass(frozen=True)
class Invertible(Constraint):
    """MA coefficients. Any make a process, but a fit stays among the invertible ones."""

    def constrain(self, free: AnyArray) -> AnyArray:
        return -Stationary().constrain(free)

    def unconstrain(self, value: Array) -> Array:
        return Stationary().unconstrain(-value)

    def reach(self, margin: float) -> float:
        return Stationary().reach(margin)


def parameter(constraint: Constraint, default: Any) -> Any:
    return dataclasses.field(default=default, metadata={"constraint": constraint})


def positive(default: float = 1.0) -> Any:
    """Declare a parameter of a `Process` that must be above zero."""
    if not default > 0:
        raise ValueError(f"The default of a positive parameter must be above 0, not {default}.")
    return parameter(Positive(), default)


def interval(low: float, high: float, default: float) -> Any:
    """Declare a parameter of a `Process` that lies strictly between `low` and `high`."""
    if not -math.inf < low < default < high < math.inf:
        raise ValueError(f"interval(low, high, default) needs finite low < default < high, not {low, high, default}.")
    return parameter(Interval(low, high), default)


def variance_parameter() -> Any:
    return parameter(Positive(is_variance=True), 1.0)
