"""Everything that is known after a fit, as plain data. `Fit` is its public face."""

import dataclasses
import functools

import jax
import numpy as np

from jaxpred.arrays import Flags, Floats, Ints, Texts
from jaxpred.batch import stages
from jaxpred.batch.history import History
from jaxpred.engine.diagnostics import Past
from jaxpred.engine.fitting import estimates as estimated
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.forecasting.mixture import Distribution
from jaxpred.engine.specification import Specification, check_cost, specify
from jaxpred.models.model import Model
from jaxpred.models.options import Options
from jaxpred.results import labels, status as statuses


def fit_history(model: Model, history: History, options: Options) -> "Fitted":
    spec, spans = specify(model, options, history.dates.week if history.dates else ""), history.spans
    check_cost(spec, int(spans.length.max(initial=0)), False)
    check_cost(spec, int(spans.length[spans.gaps > 0].max(initial=0)), True)
    estimates, outcome = stages.fit(spec, history)
    verdicts = statuses.after_fit(spec, history, estimates, outcome)
    whole = np.ones(spec.family.size, bool)
    name = str(model) if spec.is_automatic else labels.label(spec, spec.adjustments[0], whole, [])
    return Fitted(name, options, spec, estimates, history, history.series.lengths, *verdicts)


@dataclasses.dataclass(frozen=True)
class Fitted:
    name: str  # of the model that was asked for
    options: Options
    spec: Specification
    estimates: Estimates
    history: History
    fitted_lengths: Ints  # how much of each series the estimates come from
    status: Texts
    message: Texts

    @functools.cached_property
    def params(self) -> dict[str, Floats]:
        heaviest = jax.tree.map(lambda part: part[:, 0], self.estimates.members)
        with np.errstate(all="ignore"):
            return estimated.named(self.spec, heaviest, self.estimates.profile)

    @functools.cached_property
    def past(self) -> Past:
        """Lined up with the history's values."""
        if not self.has_past:
            raise ValueError("A series is too long for the exact filter of its process, so it has no residuals.")
        return stages.past(self.spec, self.history, self.estimates)

    @property
    def has_past(self) -> bool:
        return self.spec.can_filter(int(self.history.spans.length.max(initial=0)))

    @property
    def unforecast(self) -> Flags:
        none = ~self.estimates.modelled
        none[none] = np.isin(self.status[none], statuses.UNFORECAST)
        return none

    def outliers(self, row: int) -> Ints:
        """The places of one series' outliers."""
        offsets = self.history.series.offsets
        return np.flatnonzero(self.past.outliers[offsets[row] : offsets[row + 1]] if self.spec.robust else [])

    def gather(self, field: str) -> Floats:
        """Of each series' heaviest model."""
        members = self.estimates.members
        return np.where(members.weight[:, 0] > 0, getattr(members, field)[:, 0], np.nan)

    def labels(self) -> Texts:
        names = labels.of_members(self.spec, self.estimates.heaviest())[:, 0]
        names[~self.estimates.modelled], names[self.estimates.counts] = "naive", labels.COUNTS
        names[self.unforecast] = "none"
        return names

    def weights(self) -> list[dict[str, float]]:
        found, each = [], labels.of_members(self.spec, self.estimates)
        for first, names, weights in zip(self.labels(), each, self.estimates.members.weight.tolist(), strict=True):
            models = {} if first == "none" or weights[0] else {first: 1.0}
            for name, weight in zip(names, weights, strict=True):
                if weight:
                    models[name] = models.get(name, 0) + weight
            found.append(dict(sorted(models.items(), key=lambda item: -item[1])))
        return found

    def forecast(self, future: Floats, levels: tuple[float, ...], totals: bool = False) -> Distribution:
        """The quantiles are the median, then the lower and upper bound of each level."""
        found = stages.forecast(self.spec, self.history, self.estimates, future, levels, totals)
        for part in found:
            part[self.unforecast] = np.nan
        return found

    def standard_errors(self, sandwich: bool) -> dict[str, Floats]:
        history = self.history.slices(np.arange(len(self.history)), self.fitted_lengths)
        errors = stages.standard_errors(self.spec, history, self.estimates, sandwich)
        return {name: np.where(np.isnan(values), np.nan, errors[name]) for name, values in self.params.items()}

    def take(self, rows: Ints) -> "Fitted":
        """These series in this order. One may come more than once."""
        return dataclasses.replace(
            self,
            estimates=jax.tree.map(lambda part: part[rows], self.estimates),
            history=self.history.slices(rows, self.history.series.lengths[rows]),
            fitted_lengths=self.fitted_lengths[rows],
            status=self.status[rows],
            message=self.message[rows],
        )
