"""The result of `jp.fic`."""

import dataclasses
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxpred.plots import ranking as plots
from jaxpred.results.forecast import chosen_rows
from jaxpred.results.summary import Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """Arrays of (series, models), without the series axis for a single series.

    For an average of foci, `estimate` has a further axis, one entry a focus.
    """

    focus: str
    names: tuple[str, ...]  # "nonparametric", then the candidates in order
    estimate: Any
    variance: Any
    squared_bias: Any
    score: Any  # their sum, which estimates the mean squared error; infinite for a flagged model
    flags: Any  # "ok", or why a model cannot win: "failed", "not_converged", "singular" or "too_short"
    aic: Any  # by the likelihood that was maximised; NaN for the nonparametric estimate
    bic: Any
    status: Any  # (series,)
    message: Any  # (series,)

    @property
    def best(self) -> Any:
        """An index into `names`, or −1 where nothing could be ranked."""
        return np.where(np.isfinite(self.score).any(-1), self.score.argmin(-1), -1)[()]

    @property
    def rank(self) -> Any:
        """1 for the best model, and 0 for a flagged one."""
        places = np.argsort(np.argsort(self.score, axis=-1, kind="stable"), axis=-1) + 1
        return np.where(np.isfinite(self.score), places, 0)

    @property
    def selected(self) -> Any:
        """The estimate of each series' best model."""
        return self._weigh(1.0 * (self.rank == 1))

    def weights(self, sharpness: float = 2.0) -> Any:
        """In proportion to exp(−sharpness·score / the nonparametric score). Zero gives equal weights."""
        if not 0 <= sharpness < np.inf:
            raise ValueError(f"sharpness must be a finite number of at least 0, not {sharpness!r}.")
        sound = np.isfinite(self.score)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            excess = (self.score - self.score.min(-1, keepdims=True)) / (self.score[..., :1] + np.finfo(float).tiny)
            weights = np.where(sound, np.exp(-sharpness * excess.clip(max=1e300)), 0)
            return np.where(sound.any(-1, keepdims=True), weights / weights.sum(-1, keepdims=True), 0)

    def averaged(self, sharpness: float = 2.0) -> Any:
        """The models' estimates, averaged with `weights`."""
        return self._weigh(self.weights(sharpness))

    def summary(self, series: int = 0) -> Text:
        """One series' models as a table, best first."""
        one = self._one(series)
        lines = [f"{self.focus}: {one.status}", *([f"  {one.message}"] if one.message else [])]
        width = max(map(len, self.names))
        if one.best >= 0:
            lines.append(
                f"  rank  {'model':{width}}  {'estimate':>11}  {'std. dev.':>10}  {'|bias|':>10}  {'root FIC':>10}"
            )
        for model in np.argsort(one.score, kind="stable") if one.best >= 0 else []:
            roots = (f"{np.sqrt(values[model]):10.4g}" for values in (one.variance, one.squared_bias, one.score))
            estimate = f"{one.estimate[model]:11.5g}" if one.estimate.ndim == 1 else f"{'':11}"
            numbers = "  ".join([estimate, *roots]) if one.rank[model] else one.flags[model]
            lines.append(f"  {one.rank[model] or '':>4}  {self.names[model]:{width}}  {numbers}")
        return Text("\n".join(lines))

    def plot(self, series: int = 0) -> "Figure":
        """The FIC plot: each estimate against its root score. The further left, the better."""
        one = self._one(series)
        if one.best < 0:
            raise ValueError(f"Nothing could be ranked for series {series}. {one.message}")
        return plots.draw(self.focus, self.names, one.estimate, np.sqrt(one.score))

    def __repr__(self) -> str:
        if self.score.ndim == 1:
            return self.summary()
        wins = Counter(np.array([*self.names, "nothing"])[self.best].tolist()).most_common()
        counts = ", ".join(f"{name} {count:,}" for name, count in wins)
        return f"Ranking({self.focus} on {len(self.score):,} series; best: {counts})"

    def _one(self, series: int) -> "Ranking":
        (row,) = chosen_rows(series, len(np.atleast_2d(self.score)), 1)
        if self.score.ndim == 1:
            return self
        arrays = [getattr(self, field.name)[row] for field in dataclasses.fields(self)[2:]]
        return Ranking(self.focus, self.names, *arrays)

    def _weigh(self, weights: Any) -> Any:
        axis = weights.ndim - 1
        weights = weights if self.estimate.ndim == weights.ndim else weights[..., None]
        return np.where(weights.any(axis), (weights * np.where(weights > 0, self.estimate, 0)).sum(axis), np.nan)[()]
