"""The fit of the default model."""

import dataclasses
import functools
from typing import Self

import jax.numpy as jnp
import numpy as np

from jaxpred.auto import coarse
from jaxpred.auto.fitting import Kept
from jaxpred.auto.linear import components
from jaxpred.auto.parameters import Findings
from jaxpred.auto.series import Setting
from jaxpred.auto.settings import COVARIANCE, SCREENING
from jaxpred.basics.arrays import Flags, Floats, Ints, Texts
from jaxpred.basics.settings import on_our_own
from jaxpred.batch import default, pools, questions
from jaxpred.batch.clock import OnTheClock
from jaxpred.batch.default import Blocks, Setup
from jaxpred.batch.history import History
from jaxpred.batch.padding import padded
from jaxpred.batch.pools import Sums
from jaxpred.batch.questions import Coming
from jaxpred.contract import screening
from jaxpred.contract.answers import Distribution
from jaxpred.contract.screening import Outcome
from jaxpred.engine.diagnostics import Past
from jaxpred.inference.ties import Ties
from jaxpred.models.automatic import Auto
from jaxpred.models.options import Options, probabilities
from jaxpred.recursions import fourier
from jaxpred.results.fitted import Fitted
from jaxpred.results.status import NAIVE, UNFORECAST, Verdicts


@dataclasses.dataclass(frozen=True)
class Default(Fitted):
    """It keeps only its series and its estimates. All else follows from them, and is computed when first needed."""

    model: Auto
    estimates: Kept  # all zeros for a series without a model

    @classmethod
    def of(cls, model: Auto, history: History, options: Options, held: Kept | None = None) -> Self:
        """Fit each series, apart from the estimates that are `held`."""
        setup = _setup(model, options)
        local = OnTheClock.of(history).history if options.clock else history
        fitted = Blocks.fitted(setup, local, held)
        found = fitted.findings()
        verdicts = _verdicts(setup, local, found, local.regressors - options.holidays[1])
        usable = ~found.naive & ~np.isin(verdicts.status, UNFORECAST)
        estimates = Kept(*(np.where(usable, part.T, 0).T.astype(float) for part in found.kept))
        whole = cls(str(model), options, history, history.series.lengths, *verdicts, model, estimates)
        whole.__dict__.update(_blocks=fitted, _found=found)
        return whole

    @property
    def modelled(self) -> Flags:
        return np.asarray(self.estimates.variances.any(1))

    @property
    def is_automatic(self) -> bool:
        return True

    @property
    def season(self) -> int:
        return round((*self.model._seasons, 1)[0])

    def criteria(self) -> dict[str, Floats]:
        """The parameters that count are the power, the scale, and the components with a share of a hundredth."""
        found, count = self._found, self._found.amounts - 1
        used = 2 + (self.estimates.variances > COVARIANCE.counted).sum(1) + np.isfinite(found.coefs).sum(1)
        used = np.minimum(used, count - 2).clip(0)
        aicc = -2 * found.loglik + 2 * used * count / (count - used - 1).clip(1)
        return {
            name: np.where(self.modelled, values, np.nan) for name, values in [("loglik", found.loglik), ("aicc", aicc)]
        }

    def spent(self) -> Ints:
        return 2 * self.modelled  # as for exponential smoothing with a trend

    def standard_errors(self, sandwich: bool) -> dict[str, Floats]:
        """Of the slopes and of `sigma2`. The components stand in for each other, so their shares have none."""
        found = self._found
        errors = {f"x{index}": error for index, error in enumerate(found.coef_errors.T, 1)}
        errors["sigma2"] = found.sigma2 * np.sqrt(2 / found.amounts)
        return {
            name: np.where(np.isnan(values), np.nan, errors.get(name, np.nan)) for name, values in self.params.items()
        }

    def simulate(self, future: Floats, count: int, seed: int, ties: Ties | None = None) -> Floats:
        paths = questions.paths(self._blocks, self._coming(future), count, seed, ties or Ties.none(len(future)))
        paths[self.unforecast | (self.history.spans.observed < 2)] = np.nan
        return paths

    def effects(self, values: Floats) -> tuple[Floats, Floats]:
        effect, std = questions.effects(self._blocks, values)
        effect[~self.modelled & (self.history.pooled is None)] = np.nan
        return effect, std

    def spectrum(self, size: int) -> tuple[Floats, Floats]:
        state, (_, (variances,), (period,)) = self._blocks.chunks[0].extra, self.estimates
        with on_our_own():
            cycle = np.asarray(components.of_cycle(jnp.asarray(period), size))
        acvf = components.weighted(variances, components.tables(self.model._seasons, size).acvfs, cycle)
        curve = (2 * fourier.cosine_sums(acvf * (1 - np.arange(size) / size), size) - acvf[0]) / (2 * np.pi)
        solved = state.amounts.solved
        return np.diff(solved.cleaned.rest[0, -state.series.span[0] :]), solved.scale[0] * curve

    def explained(self, future: Floats) -> Floats:
        """(series, horizon, parts): those of `explanation.PARTS`, and then each regressor."""
        return questions.parts(self._blocks, self._coming(future)).swapaxes(1, 2)

    def explained_past(self) -> Floats:
        """(values, parts): the same, lined up with the history's values."""
        parts = questions.past_parts(self._blocks)
        return parts[self._clock.places] if self.options.clock else parts

    def take(self, rows: Ints) -> Self:
        return dataclasses.replace(super().take(rows), estimates=Kept(*(part[rows] for part in self.estimates)))

    def carried_on(self, history: History) -> Self:
        """A series that had no model, or an exact pattern that new values may break, is fitted afresh."""
        irregular = self.estimates.variances @ components.IRREGULAR > COVARIANCE.exact
        kept = padded(irregular, len(history))
        held = Kept(*(np.where(kept, padded(part, len(history)).T, 0).T for part in self.estimates))
        fitted = self.of(self.model, history, self.options, held)
        fitted.fitted_lengths[kept] = self.fitted_lengths[kept[: len(self.history)]]
        return fitted

    @functools.cached_property
    def _clock(self) -> OnTheClock:
        return OnTheClock.of(self.history)

    @property
    def _local(self) -> History:
        return self._clock.history if self.options.clock else self.history

    @functools.cached_property
    def _blocks(self) -> Blocks:
        return Blocks.fitted(_setup(self.model, self.options), self._local, self.estimates)

    @functools.cached_property
    def _found(self) -> Findings:
        return self._blocks.findings()

    def _params(self) -> dict[str, Floats]:
        return self._found._replace(naive=~self.modelled).named()

    def _past(self) -> Past:
        from scipy.special import boxcox

        past = questions.past(self._blocks)
        fitted, outliers = (part[self._clock.places] for part in past) if self.options.clock else past
        fitted = np.where(
            np.repeat(self.modelled, self.history.series.lengths), fitted.clip(max=self.model._most), np.nan
        )
        pair, power = np.stack([self.history.usable.values, fitted]), self.options.power
        residuals = np.subtract(*(pair if power is None else boxcox(np.where(pair > 0, pair, np.nan), power)))
        return Past(fitted, residuals, outliers)

    def _labels(self) -> Texts:
        found, seasons = self._found, self.model._seasons
        shown = components.seasons_shown(seasons, self.estimates.variances)
        shown |= components.seasons_shown(seasons, found.zero_variances)
        for fit, lent in zip(coarse.coarser(seasons), self._blocks.coarse, strict=True):
            if fit.is_year:
                seasons, shown = (*seasons, fit.longest), np.column_stack([shown, lent.shown[:, -1]])
            else:
                shown[:, -len(fit.seasons) :] |= lent.shown
        strong = (np.abs(found.coefs) > 2 * found.coef_errors).sum(1)
        numbers = np.column_stack([found.special_days, strong, found.outliers]).tolist()
        cycles = np.nan_to_num(found.cycle).round(1).tolist()
        kinds = zip(found.counts.tolist(), map(tuple, shown.tolist()), cycles, map(tuple, numbers), strict=True)
        pooled = ", on top of its pool's effects" * (self.history.pooled is not None)
        return np.array([_label(seasons, *kind) + pooled for kind in kinds], object)

    def _forecast(self, future: Floats, levels: tuple[float, ...], totals: bool) -> Distribution:
        wanted = np.array(probabilities(levels), self.options.dtype)
        question = questions.totals if totals else questions.each_step
        mean, std, quantiles = question(self._blocks, self._coming(future), wanted)
        lone = self.history.spans.observed < 2
        std[lone], quantiles[lone, 1:] = np.nan, np.nan
        return Distribution(mean, std, quantiles)

    def _coming(self, future: Floats) -> Coming:
        return Coming(future[:, :-1], self._clock.steps(future)) if self.options.clock else Coming(future)


def pool_sums(model: Auto, options: Options, history: History, groups: list[str], first: Ints, cutoffs: Ints) -> Sums:
    """What these series add to their groups' pools: before each cutoff, or if there is none, in all."""
    found, everyone = [], np.arange(len(history))
    for lengths in [(cutoff - first).clip(0, history.series.lengths) for cutoff in cutoffs] or [None]:
        past = history if lengths is None else history.slices(everyone, lengths)
        found.append(
            default.pool_evidence(_setup(model, options), OnTheClock.of(past).history if options.clock else past, first)
        )
    return pools.summed(groups, found)


def _setup(model: Auto, options: Options) -> Setup:
    return Setup(
        model._seasons, Setting(options.power, model.nonnegative), options.dtype, model._most, options.holidays[0] > 0
    )


def _verdicts(setup: Setup, history: History, found: Findings, own: int) -> Verdicts:
    """`own` counts the regressors that are no holidays."""
    spans, (low, high), left_out = history.spans, history.extremes, np.isnan(found.coefs[:, :own])
    faults = {
        Outcome.OVERFLOW: ~np.isfinite(found.loglik),
        Outcome.TOO_SHORT: found.naive & (found.amounts < SCREENING.least_values),
        Outcome.NOT_POSITIVE: found.naive & (low < 0) & (setup.setting.power is not None),
        Outcome.COLLINEAR: ~found.naive & left_out.any(1) & (history.pooled is None),
    }
    outcome = screening.with_faults(history.faults, faults)
    verdicts = Verdicts.of(outcome)
    verdicts.message[outcome == Outcome.TOO_SHORT] = (
        f"The model needs at least {SCREENING.least_values} values. {NAIVE}"
    )
    for row in np.flatnonzero(outcome == Outcome.COLLINEAR):
        verdicts.message[row] = verdicts.message[row].format(
            ", ".join(f"x{at + 1}" for at in np.flatnonzero(left_out[row]))
        )
    above = f"The series has a value above the ceiling of {setup.ceiling:g}. The forecast stays below it all the same."
    verdicts.note((high > setup.ceiling) & ~verdicts.ok, above)
    verdicts.mark(high > setup.ceiling, "above_ceiling", above)
    if history.pooled is not None:
        verdicts.note(found.naive & ~np.isin(verdicts.status, UNFORECAST), "The pool's effects are put on top of it.")
    for period in setup.seasons if history.pooled is None else ():
        needs = int(np.ceil(COVARIANCE.least_cycles * period))
        short = (spans.length < needs) & ~found.naive
        verdicts.note(short, f"The season of {period:g} steps is left out: it needs {needs:,} values.")
    return verdicts


@functools.lru_cache(4096)
def _label(
    seasons: tuple[float, ...], counts: bool, shown: tuple[bool, ...], cycle: float, numbers: tuple[int, ...]
) -> str:
    has = [f"a season of {period:g}" for period, is_shown in zip(seasons, shown, strict=True) if is_shown]
    has += [f"a cycle of {cycle:g}"] * bool(cycle)
    things = zip(numbers, ("special day", "clear regressor", "outlier"), strict=True)
    has += [f"{number} {thing}{'s' * (number > 1)}" for number, thing in things if number]
    listed = " and ".join(filter(None, [", ".join(has[:-1]), *has[-1:]]))
    return f"variance components of {'counts' if counts else 'amounts'}" + f" with {listed}" * bool(has)
