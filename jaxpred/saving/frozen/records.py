"""The engine's records, with the further fields that they had in 0.2.0."""

import dataclasses
from typing import Any, NamedTuple

import jax

from jaxpred.basics.arrays import AnyArray
from jaxpred.engine import specification
from jaxpred.engine.fitting.estimates import Members


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class FrozenSpecification(specification.Specification):
    robust: bool = dataclasses.field(default=False, metadata={"static": True})  # `Auto`, and not `AutoARIMA`
    nonnegative: bool | None = dataclasses.field(default=False, metadata={"static": True})
    week: str = dataclasses.field(default="", metadata={"static": True})  # as in `Dates`, if there are special days


class Peaks(NamedTuple):
    """(series, scales): the days of the month and of the year that stand out."""

    origin: AnyArray  # where the first value comes in the calendar's cycle
    days: AnyArray  # (p,), as the codes of `marks.py`, or −1 for none
    effects: AnyArray  # (2, p), their effects and the variances of those


class FrozenProfile(NamedTuple):
    """The engine's profile, and the effects of days."""

    waves: AnyArray
    coefs: AnyArray
    centres: AnyArray
    covariance: AnyArray
    kept: AnyArray
    gain: AnyArray
    drift: AnyArray
    freedom: AnyArray
    lines: AnyArray
    holidays: AnyArray  # (2, holidays · days), their effects and the variances of those
    peaks: Peaks | None


class FrozenEstimates(NamedTuple):
    members: Members
    profile: Any
    counts: AnyArray  # whether a series is forecast as counts; it then has no members

    def heaviest(self) -> "FrozenEstimates":
        return self._replace(members=Members(*(field[:, :1] for field in self.members)))

    @property
    def modelled(self) -> AnyArray:
        return (self.members.weight[:, 0] > 0) | self.counts
