"""Everything that is known after a fit, as plain data. `Fit` is its public face."""

import dataclasses
import functools

import numpy as np

from jaxpred.arrays import Floats, Ints, Texts
from jaxpred.batch.panel import ranges
from jaxpred.models import forecasting, mixture
from jaxpred.models.component import Component, heaviest, merged
from jaxpred.models.history import History
from jaxpred.models.mixture import Summary
from jaxpred.models.options import Options
from jaxpred.models.status import MODELLED, NAIVE, UNFORECAST, Verdicts


@dataclasses.dataclass(frozen=True)
class Fitted:
    name: str  # of the model that was asked for
    options: Options
    parameter_names: tuple[str, ...]  # those that `params` has even if no series could be fitted
    components: tuple[Component, ...]
    history: History
    fitted_lengths: Ints  # how much of each series the estimates come from
    status: Texts
    message: Texts

    @functools.cached_property
    def heaviest(self) -> tuple[Component, ...]:
        return heaviest(self.components)

    @functools.cached_property
    def params(self) -> dict[str, Floats]:
        params = {name: np.full(len(self.history), np.nan) for name in self.parameter_names}
        for component in self.heaviest:
            for name, values in component.named(self.history.regressors).items():
                params.setdefault(name, np.full(len(self.history), np.nan))[component.estimates.series] = values
        return params

    @property
    def fallbacks(self) -> Ints:
        """The series that get the naive forecast."""
        flagged = np.flatnonzero(self.status != "ok")
        return flagged[~np.isin(self.status[flagged], MODELLED + UNFORECAST)]

    def gather(self, field: str) -> Floats:
        values = np.full(len(self.history), np.nan)
        for component in self.heaviest:
            values[component.estimates.series] = getattr(component.estimates, field)
        return values

    def labels(self) -> Texts:
        labels = np.full(len(self.history), "none", object)
        labels[self.fallbacks] = "naive"
        for component in self.heaviest:
            labels[component.estimates.series] = component.labels()
        return labels

    def weights(self) -> list[dict[str, float]]:
        found: list[dict[str, float]] = [{} for _ in range(len(self.history))]
        for series in self.fallbacks:
            found[series]["naive"] = 1.0
        for component in self.components:
            estimates = component.estimates
            for series, label, weight in zip(
                estimates.series, component.labels(), estimates.weight.tolist(), strict=True
            ):
                found[series][label] = found[series].get(label, 0) + weight
        return [dict(sorted(models.items(), key=lambda item: -item[1])) for models in found]

    def forecast(self, future: Floats, levels: tuple[float, ...]) -> Summary:
        """The quantiles are the median, then the lower and upper bound of each level."""
        probabilities = [0.5] + [0.5 + side * level / 200 for level in levels for side in (-1, 1)]
        members = forecasting.members(self.components, self.fallbacks, self.history, future, self.options.dtype)
        return mixture.summarise(members, len(self.history), probabilities)

    def fitted_history(self) -> History:
        if (self.fitted_lengths == self.history.series.lengths).all():
            return self.history
        return self.history.slices(np.arange(len(self.history)), self.fitted_lengths)

    def take(self, rows: Ints) -> "Fitted":
        """These series in this order. One may come more than once."""
        components = []
        for component in self.components:
            series = component.estimates.series
            first, stop = np.searchsorted(series, rows), np.searchsorted(series, rows, "right")
            taken = component.estimates.take(ranges(first, stop - first))
            components.append(
                component.with_estimates(taken._replace(series=np.repeat(np.arange(len(rows)), stop - first)))
            )
        return dataclasses.replace(
            self,
            components=merged(components),
            history=self.history.slices(rows, self.history.series.lengths[rows]),
            fitted_lengths=self.fitted_lengths[rows],
            status=self.status[rows],
            message=self.message[rows],
        )

    def with_more_series(self, history: History) -> "Fitted":
        """For a history that has further series after ours. They have no model."""
        more = len(history) - len(self.history)
        message = f"The series is new since the fit. {NAIVE}"
        return dataclasses.replace(
            self,
            history=history,
            fitted_lengths=np.pad(self.fitted_lengths, (0, more)),
            status=np.append(self.status, np.full(more, "not_fitted", object)),
            message=np.append(self.message, np.full(more, message, object)),
        ).with_history(history)

    def with_history(self, history: History) -> "Fitted":
        """The same models for longer series. Those that the new values rule out are dropped."""
        verdicts = Verdicts.from_data(history)
        broken, positive = np.isin(verdicts.status, UNFORECAST), history.spans.low > 0
        kept = [
            component.take(~broken[series] & (positive[series] | (component.form.power is None)))
            for component in self.components
            for series in [component.estimates.series]
        ]
        total = np.zeros(len(history))
        for component in kept:
            np.add.at(total, component.estimates.series, component.estimates.weight)
        kept = [
            c.with_estimates(c.estimates._replace(weight=c.estimates.weight / total[c.estimates.series])) for c in kept
        ]

        modelled = np.isin(self.status, MODELLED)
        verdicts.mark_not_positive(history, modelled & (total == 0))
        outgrown = np.isin(self.status, ("constant", "no_data")) | (
            (self.status == "too_short") & (self.fitted_lengths == 1)
        )
        verdicts.mark(outgrown, "too_short", f"There was nothing to fit a model to before the update. {NAIVE}")
        status, message = (
            np.where(verdicts.ok, old, new)
            for old, new in [(self.status, verdicts.status), (self.message, verdicts.message)]
        )
        return dataclasses.replace(self, components=merged(kept), history=history, status=status, message=message)
