"""The fit of a named model or of the ARIMA search."""

import dataclasses
from typing import ClassVar, Self

import jax
import numpy as np

from jaxpred.basics.arrays import Flags, Floats, Ints, Texts
from jaxpred.basics.settings import on_our_own
from jaxpred.batch import padding, stages
from jaxpred.batch.history import History
from jaxpred.batch.stages import Stages
from jaxpred.contract.answers import Distribution, normal_scores
from jaxpred.contract.screening import Outcome
from jaxpred.engine.diagnostics import Past
from jaxpred.engine.fitting import estimates as estimated
from jaxpred.engine.fitting.estimates import Estimates, Members
from jaxpred.engine.specification import Specification, check_cost, specify
from jaxpred.inference.ties import Ties
from jaxpred.models.arima import ARIMA
from jaxpred.models.automatic import AutoARIMA
from jaxpred.models.options import Options
from jaxpred.processes import Process
from jaxpred.recursions.polynomials import pad
from jaxpred.results import labels, status as statuses
from jaxpred.results.fitted import Fitted
from jaxpred.results.status import NAIVE, UNFORECAST, WORDS, Verdicts

_ROUNDING = 1e-9  # of a series' largest value


@dataclasses.dataclass(frozen=True)
class Classical(Fitted):
    """Each series has one Gaussian model, or an average of several."""

    spec: Specification
    estimates: Estimates
    stages: ClassVar[Stages] = Stages()

    @classmethod
    def of(cls, model: ARIMA | AutoARIMA | Process, history: History, options: Options) -> Self:
        spec, spans = specify(model, options), history.spans
        check_cost(spec, int(spans.length.max(initial=0)), False)
        check_cost(spec, int(spans.length[spans.gaps > 0].max(initial=0)), True)
        estimates, outcome = stages.fit(spec, history)
        verdicts = statuses.after_fit(spec, history, estimates, outcome)
        whole = np.ones(spec.family.size, bool)
        name = str(model) if spec.is_automatic else labels.label(spec, spec.adjustments[0], whole, [])
        return cls(name, options, history, history.series.lengths, *verdicts, spec, estimates)

    @property
    def modelled(self) -> Flags:
        return np.asarray(self.estimates.modelled)

    @property
    def is_automatic(self) -> bool:
        return self.spec.is_automatic

    @property
    def season(self) -> int:
        return self.spec.season

    @property
    def has_past(self) -> bool:
        return self.spec.can_filter(int(self.history.spans.length.max(initial=0)))

    def outliers(self, row: int) -> Ints:
        return np.zeros(0, int)

    def criteria(self) -> dict[str, Floats]:
        members = self.estimates.members
        return {name: np.where(members.weight > 0, getattr(members, name), np.nan)[:, 0] for name in ("loglik", "aicc")}

    def spent(self) -> Ints:
        return self.estimates.members.free[:, 0].sum(1) * (self.estimates.members.weight[:, 0] > 0)

    def weights(self) -> list[dict[str, float]]:
        found, each = [], self._member_labels(self.estimates)
        for alone, names, weights in zip(super().weights(), each, self.estimates.members.weight.tolist(), strict=True):
            models = {} if weights[0] else alone
            for name, weight in zip(names, weights, strict=True):
                if weight:
                    models[name] = models.get(name, 0) + weight
            found.append(dict(sorted(models.items(), key=lambda item: -item[1])))
        return found

    def standard_errors(self, sandwich: bool) -> dict[str, Floats]:
        history, heaviest = (
            self.history.slices(np.arange(len(self.history)), self.fitted_lengths),
            self.estimates.heaviest(),
        )
        errors = stages.run(self.stages.standard_errors, self.spec, history, (heaviest,), sandwich=sandwich)
        return {name: np.where(np.isnan(values), np.nan, errors[name]) for name, values in self.params.items()}

    def simulate(self, future: Floats, count: int, seed: int, ties: Ties | None = None) -> Floats:
        ties, words = ties or Ties.none(len(self.history)), np.random.SeedSequence(seed).generate_state(2)
        fit = self.spec, self.history, self.estimates
        return stages.ahead(self.stages.simulate, *fit, future, (ties,), (words,), count, count, count=count)

    def effects(self, values: Floats) -> tuple[Floats, Floats]:
        if self.is_automatic or self.options.power is not None:
            raise ValueError(
                f"The slopes of {self.name} may be on another scale than the data's, so it shows no effects. "
                "The default model does, and so does a named one with no transform."
            )
        names, starts = [f"x{index + 1}" for index in range(values.shape[1])], self.history.series.offsets[:-1]
        own, seen = self.history.exog_values[:, : len(names)], ~np.isnan(self.history.usable.values)[:, None]
        means = np.add.reduceat(np.where(seen, own, 0), starts) / np.add.reduceat(seen * 1, starts).clip(1)
        moves = values - (means * np.logical_or.reduceat(seen & (own != 0) & (own != 1), starts))[..., None]
        slopes, errors = (
            np.stack([found[name] for name in names], 1)[..., None]
            for found in (self.params, self.standard_errors(False))
        )
        return slopes * moves, errors * np.abs(moves)

    def spectrum(self, size: int) -> tuple[Floats, Floats]:
        heaviest = self.estimates.heaviest()
        rest = stages.run(self.stages.remainder, self.spec, self.history, (heaviest,), in_time=True)
        with on_our_own():
            curve = np.asarray(
                jax.jit(self.spec.family.spectrum, static_argnums=1)(heaviest.members.params[0, 0], size)
            )
        return rest, heaviest.members.sigma[0, 0] ** 2 * curve

    def take(self, rows: Ints) -> Self:
        return dataclasses.replace(super().take(rows), estimates=jax.tree.map(lambda part: part[rows], self.estimates))

    def carried_on(self, history: History) -> Self:
        """The same models, but for those that the new values rule out. Further series, after ours, have none."""
        total, known, spec = len(history), len(self.history), self.spec
        estimates, lengths = jax.tree.map(lambda part: pad(part, total), (self.estimates, self.fitted_lengths))
        status = np.append(self.status, np.full(total - known, "not_fitted", object))
        message = np.append(self.message, np.full(total - known, f"The series is new since the fit. {NAIVE}", object))

        verdicts, members = Verdicts.of(history.faults), estimates.members
        broken = np.isin(verdicts.status, UNFORECAST)
        is_transformed = spec.adjustment(members.adjustment).transformed
        allowed = ~broken[:, None] & (self._can_be_transformed(history)[:, None] | ~is_transformed)
        weight = np.where(allowed, members.weight, 0)
        verdicts.mark((members.weight[:, 0] > 0) & ~weight.any(1), *WORDS[Outcome.NOT_POSITIVE])
        shares = np.where((weight == members.weight).all(1) | ~weight.any(1), 1, weight.sum(1))[:, None]
        order = np.arange(total)[:, None], np.argsort(-weight, axis=1, kind="stable")
        members = Members(*(field[order] for field in members._replace(weight=weight / shares)))

        outgrown = np.isin(status, ("constant", "no_data")) | ((status == "too_short") & (lengths == 1))
        verdicts.mark(outgrown, "too_short", f"There was nothing to fit a model to before the update. {NAIVE}")
        status, message = (
            np.where(verdicts.ok, old, new) for old, new in zip((status, message), verdicts, strict=True)
        )
        estimates = estimates._replace(members=members)
        changes = {"estimates": estimates, "fitted_lengths": lengths, "status": status, "message": message}
        return dataclasses.replace(self, history=history, **changes)._with_broken_patterns()

    def _can_be_transformed(self, history: History) -> Flags:
        return history.extremes[0] > 0

    def _with_broken_patterns(self) -> Self:
        """An exact pattern that the new values do not follow takes its variance from their errors."""
        members = self.estimates.members
        were_exact = (members.weight[:, 0] > 0) & (members.loglik[:, 0] == np.inf)
        rows = np.flatnonzero(were_exact & (self.history.series.lengths > self.fitted_lengths))
        if not len(rows) or not self.has_past:
            return self
        members.sigma[rows, 0] = 0
        some = self.take(rows)
        offsets, (expected, errors, *_) = some.history.series.offsets, some.past
        on_logs = some.spec.adjustment(members.adjustment[rows, 0]).transformed & (some.options.power is None)
        for index, row in enumerate(rows):
            new = slice(offsets[index] + some.fitted_lengths[index], offsets[index + 1])
            seen = np.isfinite(errors[new])
            misses, size = errors[new][seen], np.abs(expected[new][seen])
            if (np.abs(misses) > _ROUNDING * size.max(initial=0)).any():
                members.sigma[row, 0] = np.sqrt(np.mean((misses / size if on_logs[index] else misses) ** 2))
                self.status[row] = "broken_pattern"
                self.message[row] = (
                    "New values broke the exact pattern, so the intervals come from their errors. Fit again."
                )
        return self

    def _params(self) -> dict[str, Floats]:
        heaviest = jax.tree.map(lambda part: part[:, 0], self.estimates.members)
        with np.errstate(all="ignore"):
            return estimated.named(self.spec, heaviest, self.estimates.profile)

    def _past(self) -> Past:
        if not self.has_past:
            raise ValueError("A series is too long for the exact filter of its process, so it has no residuals.")
        return stages.run(self.stages.past, self.spec, self.history, (self.estimates,), in_time=True)

    def _labels(self) -> Texts:
        return self._member_labels(self.estimates.heaviest())[:, 0]

    def _member_labels(self, estimates: Estimates) -> Texts:
        return labels.of_members(self.spec, estimates)

    def _forecast(self, future: Floats, levels: tuple[float, ...], totals: bool) -> Distribution:
        scores, stage = normal_scores(levels), self.stages.totals if totals else self.stages.forecast
        padded = padding.padded_levels(scores, 2)
        return stages.ahead(
            stage, self.spec, self.history, self.estimates, future, (), (padded,), len(padded), len(scores)
        )
