"""The observations that a fit is made from."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.batch import threads
from jaxpred.batch.panel import Panel
from jaxpred.batch.pools import PoolPlaces
from jaxpred.contract import screening
from jaxpred.contract.screening import Batch


class Spans(NamedTuple):
    """Each series from its first observed value to its last."""

    first: Ints
    length: Ints
    gaps: Ints  # missing values inside the span
    trailing: Ints  # missing values after it, which the forecast steps over

    @property
    def observed(self) -> Ints:
        return self.length - self.gaps


class Dates(NamedTuple):
    """Of series whose steps are days."""

    week: str  # Monday to Sunday, with a 1 for each day that is a step
    first: Ints  # each series' first day, counted from 1970


@dataclasses.dataclass(frozen=True)
class History:
    series: Panel
    exog: Panel | None = None  # (total, k), with the same offsets
    dates: Dates | None = None
    pooled: PoolPlaces | None = None

    @classmethod
    def of(cls, series: Panel, exog_values: Floats, dates: Dates | None = None) -> "History":
        return cls(series, Panel(exog_values, series.offsets) if exog_values.shape[1] else None, dates)

    def __len__(self) -> int:
        return len(self.series)

    @property
    def regressors(self) -> int:
        return 0 if self.exog is None else self.exog.values.shape[1]

    @property
    def exog_values(self) -> Floats:
        return np.zeros((len(self.series.values), 0)) if self.exog is None else self.exog.values

    @functools.cached_property
    def usable(self) -> Panel:
        """The series without the values beside which a regressor is missing."""
        if self.exog is None:
            return self.series
        return Panel(np.where(np.isnan(self.exog.values).any(1), np.nan, self.series.values), self.series.offsets)

    @functools.cached_property
    def spans(self) -> Spans:
        return Spans(*map(np.concatenate, zip(*threads.each(_spans, self.usable.slabs()), strict=True)))

    @functools.cached_property
    def extremes(self) -> Floats:
        """(2, series): the least and the greatest value; NaN where nothing is observed."""
        series, found = self.usable, np.full((2, len(self)), np.nan)
        if (filled := series.lengths > 0).any():
            found[:, filled] = [
                pick.reduceat(series.values, series.offsets[:-1][filled]) for pick in (np.fmin, np.fmax)
            ]
        return found

    @property
    def faults(self) -> Ints:
        """The `Outcome` of each series that no model can take, and otherwise 0."""
        (low, high), bad = self.extremes, np.zeros(len(self), bool)
        places = np.flatnonzero(np.isinf(self.exog_values).any(1) & ~np.isnan(self.usable.values))
        bad[np.searchsorted(self.series.offsets, places, "right") - 1] = True
        return screening.judge(self.spans.observed, low, high, bad)

    def batch(self, series: Ints, rows: int, width: int) -> Batch:
        """The spans of these series, or their latest `width` values, and then empty rows."""
        ends, lengths = np.zeros((2, rows), np.int64)
        lengths[: len(series)] = self.spans.length[series]
        ends[: len(series)] = self.series.offsets[series] + self.spans.first[series] + lengths[: len(series)]
        lengths = lengths.clip(max=width)
        exog = np.zeros((rows, 0, width)) if self.exog is None else self.exog.block(ends, lengths, width)
        return Batch(self.usable.block(ends, lengths, width), exog)

    def slices(self, rows: Ints, lengths: Ints) -> "History":
        """The first `lengths` values of these series."""
        exog = None if self.exog is None else self.exog.slices(rows, np.zeros_like(rows), lengths)
        dates = self.dates and self.dates._replace(first=self.dates.first[rows])
        return History(
            self.series.slices(rows, np.zeros_like(rows), lengths), exog, dates, self.pooled and self.pooled.take(rows)
        )

    def followed_by(self, other: "History") -> "History":
        exog = None if self.exog is None or other.exog is None else self.exog.followed_by(other.exog)
        return History(self.series.followed_by(other.series), exog, self.dates, self.pooled)


def _spans(series: Panel) -> Spans:
    values, offsets, lengths = series.values, series.offsets, series.lengths
    if not np.isnan(values.min(initial=0)):
        none = np.zeros_like(lengths)
        return Spans(none, lengths, none, none)

    seen = np.append(np.flatnonzero(~np.isnan(values)), 0)
    bounds = np.searchsorted(seen[:-1], offsets)
    observed = np.diff(bounds)
    first = np.where(observed, seen[bounds[:-1]] - offsets[:-1], 0)
    length = np.where(observed, seen[bounds[1:] - 1] + 1 - offsets[:-1] - first, 0)
    return Spans(first, length, length - observed, lengths - first - length)
