"""Fitted models, grouped so that those of one kind are rows of the same arrays."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxpred.arrays import Flags, Floats, Ints, Texts
from jaxpred.batch import hardware
from jaxpred.batch.chunks import Shape, each_chunk
from jaxpred.batch.hardware import Room
from jaxpred.models import arima
from jaxpred.models.families.arma import ArmaFamily
from jaxpred.models.families.family import Family
from jaxpred.models.families.general import ProcessFamily
from jaxpred.models.form import Form
from jaxpred.models.history import Block, History

Result = TypeVar("Result")


class Estimates(NamedTuple):
    """One row for each model of each series."""

    series: Ints
    weight: Floats  # a series' weights add up to one over all components
    params: Floats  # (k,), in the family's own terms
    free: Flags  # (k,), false for a term that this model leaves out
    coefs: Floats  # (c,), of the regression
    kept: Flags  # (c,), false for a collinear column, whose coefficient is zero
    sigma: Floats  # the process is the family's, times this
    loglik: Floats
    aicc: Floats

    def take(self, rows: Ints | Flags) -> "Estimates":
        return Estimates(*(field[rows] for field in self))  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True)
class Component:
    form: Form
    family: Family
    estimates: Estimates

    def take(self, rows: Ints | Flags) -> "Component":
        return self.with_estimates(self.estimates.take(rows))

    def with_estimates(self, estimates: Estimates) -> "Component":
        return dataclasses.replace(self, estimates=estimates)

    def named(self, regressors: int) -> dict[str, Floats]:
        """The parameters as users know them."""
        found = self.estimates
        named = self.family.named(found.params.T, found.sigma, found.free.T)
        coefs = dict(zip(self.form.names(regressors), np.where(found.kept, found.coefs, np.nan).T, strict=True))
        variance = {"sigma2": named.pop("sigma2")} if "sigma2" in named else {}
        return named | coefs | variance

    def labels(self) -> Texts:
        masks, which = np.unique(self.estimates.free, axis=0, return_inverse=True)
        return np.array([self._label(mask) for mask in masks], object)[which.ravel()]

    def each_chunk(
        self, history: History, dtype: str, work: Callable[[Ints, Block, Room], Result], ahead: Ints | int = 0
    ) -> list[Result]:
        """Call `work(rows of the estimates, their series, room)` on chunks that share a filter."""
        series = self.estimates.series
        kinds = filter_kinds(self.family, history.spans.gaps[series]) + (ahead << 32)

        def with_block(rows: Ints, room: Room) -> Result:
            return work(rows, history.block(series[rows], room.width), room)

        shape = Shape(dtype, 1 + self.estimates.coefs.shape[1], growth=self.family.growth)
        return each_chunk(with_block, history.spans.length[series], kinds, shape)

    def _label(self, free: Flags) -> str:
        form, family = self.form, self.family
        extras = ["drift"] if form.constant and form.lags else []
        extras += [f"{harmonics} harmonics of {period:g}" for period, harmonics in form.cycles]
        if isinstance(family, ArmaFamily):
            p, q, seasonal_p, seasonal_q = (int(part.sum()) for part in family.split(free))
            d, season = form.lags.count(1), max((family.season_length, *form.lags))
            text = arima.label((p, d, q), (seasonal_p, len(form.lags) - d, seasonal_q), season)
            extras += ["zero mean"] if not form.constant and not form.lags else []
        else:
            assert isinstance(family, ProcessFamily)
            text = family.label
        scale = {None: "", 0: " on logs"}.get(form.power, f" on Box-Cox({form.power})")  # type: ignore[arg-type]
        return text + (f" with {' and '.join(extras)}" if extras else "") + scale


def filter_kinds(family: Family, gaps: Ints) -> Ints:
    """Series of one kind can share a filter, so a gap slows only the series that has it."""
    counts, which = np.unique(gaps, return_inverse=True)
    return np.array([family.route(0, int(count), 0).gaps for count in counts], np.int64)[which]


def merged(components: Iterable[Component]) -> tuple[Component, ...]:
    """One component for each form and family, in an order that does not depend on the chunks."""
    groups: dict[Any, list[Estimates]] = defaultdict(list)
    for component in components:
        if len(component.estimates.series):
            groups[component.form, component.family].append(component.estimates)
    joined = []
    for (form, family), parts in sorted(groups.items(), key=lambda item: repr(item[0])):
        estimates = Estimates(*map(np.concatenate, zip(*parts, strict=True)))
        joined.append(Component(form, family, estimates.take(np.argsort(estimates.series, kind="stable"))))
    return tuple(joined)


def heaviest(components: tuple[Component, ...]) -> tuple[Component, ...]:
    """The components cut down to each series' model of greatest weight."""
    if not components:
        return ()
    series, weight = (np.concatenate([getattr(c.estimates, name) for c in components]) for name in ("series", "weight"))
    order = np.lexsort((-weight, series))
    chosen = np.zeros(len(series), bool)
    chosen[order[np.diff(series[order], prepend=-1) > 0]] = True
    parts = np.split(chosen, np.cumsum([len(component.estimates.series) for component in components])[:-1])
    return tuple(component.take(part) for component, part in zip(components, parts, strict=True) if part.any())


def aicc(loglik: Floats, parameters: Ints, count: Ints) -> Floats:
    """Infinite where there are too few observations to correct for."""
    spare = count - parameters - 1
    with np.errstate(invalid="ignore"):
        return -2 * loglik + 2 * parameters * np.where(spare > 0, count / np.maximum(spare, 1), np.inf)


def reach_bucket(steps: Ints) -> Ints:
    return hardware.bucket(steps, 32, 4)
