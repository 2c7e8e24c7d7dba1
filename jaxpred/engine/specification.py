"""A model and its options as the engine sees them. All that decides what is compiled is here."""

import dataclasses
import functools
import itertools
import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxpred.basics import limits
from jaxpred.basics.arrays import AnyArray
from jaxpred.contract.device import Device
from jaxpred.engine.autoarima.constants import Constants
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.families.family import Family
from jaxpred.engine.families.process import ProcessFamily
from jaxpred.models.arima import ARIMA
from jaxpred.models.automatic import AutoARIMA
from jaxpred.models.options import Options
from jaxpred.processes import ARMA, Process

LONGEST_SEASONAL_LAG = 24  # of the automatic model; longer seasons get Fourier terms, as the filter's cost grows
_MOST_HARMONICS = 84  # every one of a week of hours
_YEARLY_HARMONICS = 26  # of a long season that is no multiple of the short one: detail down to about a week
_MONTHLY_HARMONICS = 5
_PRIOR = 4.0
_CYCLES_NEEDED = 1.95  # so that 104 weeks are two years
_TRENDS = {0: [(0, True), (1, False), (1, True), (2, False)], 1: [(0, False), (0, True), (1, False)]}  # (d, constant)

_CPU = Device(is_cpu=True)
_static: Any = functools.partial(dataclasses.field, metadata={"static": True})


class Adjustment(NamedTuple):
    """What is done to a series before a stationary process describes the rest. In a kernel, the fields can be data."""

    d: Any = 0  # differences
    seasonal_d: Any = 0
    constant: Any = False  # a mean, or after a difference a drift
    transformed: Any = False  # on the Box-Cox scale


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Specification:
    """A named model or the ARIMA search, with its options and its device."""

    family: Family
    adjustments: tuple[Adjustment, ...] = _static()  # a named model has one
    season: int = _static(default=1)  # the lag of a seasonal difference
    power: float | None = _static(default=None)  # of the Box-Cox transform; 0 is the logarithm
    cycles: tuple[tuple[float, int], ...] = _static(default=())  # Fourier terms: (period, harmonics)
    choice: str = _static(default="named")  # or, among the automatic model's candidates, "average" or "best"
    profiled: bool = _static(default=False)  # seasons and regressors are taken out first, and gaps are filled in
    holidays: tuple[int, int] = _static(default=(0, 0))  # as in `Options`
    method: str = _static(default="exact")
    dtype: str = _static(default="float64")  # of the searches and filters; the rest has the precision of the data
    gaps: int = _static(default=0)  # room for missing values after a series' start
    any_short: bool = _static(default=True)  # false spares the compiler the exact search, if every series is long
    device: Device = dataclasses.field(default=_CPU, metadata={"static": True})
    constants: Constants | None = None  # of a profiled model

    @property
    def is_automatic(self) -> bool:
        return self.choice != "named"

    @property
    def prior(self) -> float:
        """How strongly a search is kept from unit roots, where a short series' likelihood often peaks by chance."""
        return _PRIOR * self.profiled

    @property
    def recent(self) -> float:
        """The steps over which a recent variance is judged."""
        return 6 * self.season**0.5

    @functools.cached_property
    def most(self) -> Adjustment:
        """The largest of each field."""
        return Adjustment(*map(max, zip(*self.adjustments, strict=True)))

    @property
    def past(self) -> int:
        """The most values that differencing looks back."""
        return int(max(map(self.lost, self.adjustments)))

    def lost(self, adjustment: Adjustment) -> Any:
        """Observations that the differences use up."""
        return adjustment.d + self.season * adjustment.seasonal_d

    def adjustment(self, index: AnyArray) -> Adjustment:
        """The adjustments with these indices, as arrays."""
        xp = index.__array_namespace__()
        return Adjustment(*(xp.asarray(np.array(field))[index] for field in zip(*self.adjustments, strict=True)))

    @property
    def scales(self) -> tuple[bool, ...]:
        """Whether each of the scales in use is the transformed one."""
        return tuple(dict.fromkeys(one.transformed for one in self.adjustments))

    def scale(self, adjustment: Adjustment) -> Any:
        """An index into `scales`."""
        return adjustment.transformed * (len(self.scales) - 1)

    @functools.cached_property
    def harmonics(self) -> tuple[tuple[float, int], ...]:
        """(period, order) for each frequency of the cycles. One that two periods share comes once."""
        found: dict[float, tuple[float, int]] = {}
        for period, most in self.cycles:
            for order in range(1, most + 1):
                found.setdefault(round(order / period, 12), (period, order))
        return tuple(found.values())

    def columns(self, regressors: int) -> int:
        """The columns of a member's regression: any constant, the regressors and the Fourier terms."""
        return bool(self.most.constant) + (0 if self.profiled else regressors + 2 * len(self.harmonics))

    def numbers(self, width: int, regressors: int) -> int:
        """About how many numbers one series needs at once."""
        if self.profiled:
            return max(2**13, width * (2 + regressors))
        return width * len(self.adjustments) * ((self.columns(regressors) + 2) // 2)

    def can_filter(self, width: int) -> bool:
        """Whether the exact filter is affordable for so many values."""
        return self.family.memory is not None or width <= limits.EXACT_LENGTH

    def state_numbers(self, lags: int) -> int:
        """How many numbers one filter's state holds."""
        if self.gap_lags is not None:
            return self.family.state_numbers(lags, 0, 0) * (4 + self.gaps) // 4
        return self.family.state_numbers(lags, self.gaps, self.past)

    @property
    def few_gaps(self) -> int:
        """Up to so many, an ARIMA model takes its gaps as regressors. For more, Kalman's filter is the quicker."""
        memory = self.family.memory
        return memory + self.past if memory and self.dtype == "float64" and len(self.adjustments) == 1 else 0

    @property
    def gap_lags(self) -> tuple[int, ...] | None:
        """The lag of each difference, if there are gaps and they are taken as regressors."""
        lags = (1,) * self.most.d + (self.season,) * self.most.seasonal_d
        return lags if 0 < self.gaps <= self.few_gaps else None

    def replace(self, **changes: Any) -> "Specification":
        return dataclasses.replace(self, **changes)


def specify(model: ARIMA | AutoARIMA | Process, options: Options) -> Specification:
    """The specification of a named model or of the ARIMA search."""
    spec = _automatic(model, options.power) if isinstance(model, AutoARIMA) else _named(model, options.power)
    return spec.replace(method=options.method, dtype=options.dtype, holidays=options.holidays)


def least_for_cycle(period: float) -> int:
    """With fewer values, a season cannot be told from chance or from a trend."""
    return math.ceil(_CYCLES_NEEDED * period)


def check_cost(spec: Specification, length: int, has_gaps: bool) -> None:
    """Refuse an exact likelihood whose O(n²) filter would take too long."""
    if not spec.can_filter(length) and (has_gaps or spec.method == "exact"):
        assert isinstance(spec.family, ProcessFamily)
        raise ValueError(
            f"The exact likelihood of {spec.family.label} takes at most {limits.EXACT_LENGTH:,} values, and a series "
            f'has {length:,}. method="whittle" has no such limit, for a series without gaps.'
        )


def _named(model: ARIMA | Process, power: float | None) -> Specification:
    """The specification of an ARIMA model or of any other process."""
    if type(model) is ARMA and not model._fixed:  # the same process, on the O(n) filter
        model = ARIMA((len(model.ar), 0, len(model.ma)))
    if isinstance(model, Process):
        return Specification(ProcessFamily.of(model), (Adjustment(0, 0, True, power is not None),), power=power)
    (p, d, q), (seasonal_p, seasonal_d, seasonal_q), season = (
        model.order,
        model.seasonal_order,
        model.season_length or 1,
    )
    if any(model.seasonal_order) and model.season_length is None:
        raise ValueError(f"{model} is seasonal, so it needs a season length (season_length, or --season-length).")
    family = ArmaFamily((p, q, seasonal_p, seasonal_q), season if seasonal_p or seasonal_q else 1)
    constant = not d + seasonal_d if model.constant is None else model.constant
    adjustment = Adjustment(d, seasonal_d, constant, power is not None)
    return Specification(family, (adjustment,), season if any(model.seasonal_order) else 1, power)


def _automatic(model: AutoARIMA, power: float | None) -> Specification:
    """The adjustments come simplest first. Unless the user chose a transform, each is tried with and without logs."""
    seasons = model._seasons
    season = int(seasons[0]) if seasons and seasons[0] <= LONGEST_SEASONAL_LAG and seasons[0] % 1 == 0 else 1
    adjustments = tuple(
        Adjustment(d, seasonal_d, constant, transformed)
        for transformed, seasonal_d in itertools.product([False, True][power is not None :], range(1 + (season > 1)))
        for d, constant in _TRENDS[seasonal_d]
    )
    family = ArmaFamily((2, 2, 1, 1), season) if season > 1 else ArmaFamily((2, 2, 0, 0))
    most = {one: min(int(one // 2), _YEARLY_HARMONICS if one % seasons[0] else _MOST_HARMONICS) for one in seasons}
    months = {one / 12: _MONTHLY_HARMONICS for one in seasons if round(one) in (261, 365)}  # for pay days
    cycles = tuple(sorted((most | months).items()))
    choice = "average" if model.combine else "best"
    return Specification(
        family, adjustments, season, power or 0.0, cycles, choice, profiled=True, constants=Constants()
    )
