"""`jaxpred fic`."""

import re
from collections import Counter
from types import SimpleNamespace

import numpy as np
import polars as pl

from jaxpred.cli import parsing, progress, terminal
from jaxpred.cli.run import Run
from jaxpred.models.model import with_seasons
from jaxpred.selection import fic, focus
from jaxpred.selection.focus import Average, Focus
from jaxpred.selection.ranking import Ranking
from jaxpred.tables.calendars import catalogue as catalogues

_CANDIDATES = ["arima(0,0,0)", "arima(1,0,0)", "arima(2,0,0)", "arima(0,0,1)", "arima(1,0,1)"]
_FOCI = ("covariance", "correlation", "band", "above", "crossing", "forecast", "all_above")


def run(given: SimpleNamespace) -> None:
    foci, how = [_focus(text) for text in given.focus], parsing.arrangement(given)
    models = [parsing.model(text, given.season_length) for text in given.candidate or _CANDIDATES]
    with Run(given) as this:
        table = this.open(given.input, parsing.choices(given))
        long = catalogues.in_order(table.whole())
        with table.locating():
            how = how.settled([how.evidence(long)])
        catalogue, remarks = how.catalogue(long)
        this.remark(table.left_out | how.remarks | remarks)
        ahead, future = fic.steps_ahead(foci), None
        if ahead and catalogue.history.regressors:
            future = catalogue.future(this.future(table.plan.settled()), ahead).swapaxes(1, 2)
        candidates = [with_seasons(model, catalogue.calendar.seasons) for model in models]
        with progress.bar(len(catalogue.ids)):
            trend = None if given.trend == "none" else given.trend
            rankings = fic.rank(catalogue.history, False, foci, candidates, given.method, trend, future)

        if given.plot:
            this.draw(rankings[0].plot())
        if len(catalogue.ids) == 1 and given.output is None:
            print(terminal.harmless("\n\n".join(ranking.summary() for ranking in rankings)))
            return
        for ranking in rankings:
            this.rows.add(_as_table(catalogue.ids, ranking))
        this.statuses = Counter(rankings[0].status)
        this.finish()


def _focus(text: str) -> Focus | Average:
    match = re.fullmatch(r"(\w+)\(([^()]+)\)", re.sub(r"\s", "", text.lower()))
    if match and match[1] in _FOCI:
        make, arguments = getattr(focus, match[1]), match[2].split(",")
        span = re.fullmatch(r"(\d{1,3})\.\.(\d{1,3})", arguments[0])
        rest = [parsing.number(part, "--focus") for part in arguments[bool(span) :]]
        try:
            return (
                focus.average([make(lag, *rest) for lag in range(int(span[1]), int(span[2]) + 1)])
                if span
                else make(*rest)
            )
        except TypeError:
            raise ValueError(
                f'"{text}" has the wrong number of arguments. `jaxpred fic --help` shows each focus.'
            ) from None
    raise ValueError(
        f'"{text}" is not a focus. Write one such as "correlation(2)", with a name among {", ".join(_FOCI)}.'
    )


def _as_table(ids: pl.Series, ranking: Ranking) -> pl.DataFrame:
    """A row for each model of each series, best first."""
    series, model = np.indices(ranking.score.shape)[0].ravel(), np.argsort(ranking.score, axis=1, kind="stable").ravel()
    estimate = ranking.estimate if ranking.estimate.ndim == 2 else np.full(ranking.score.shape, np.nan)
    numbers = {
        "estimate": estimate,
        "variance": ranking.variance,
        "squared_bias": ranking.squared_bias,
        "score": ranking.score,
    }
    return pl.DataFrame(
        [
            ids.gather(series),
            pl.repeat(ranking.focus, len(series), eager=True).alias("focus"),
            pl.Series("rank", ranking.rank[series, model]),
            pl.Series("model", ranking.names).gather(model),
            *(pl.Series(name, values[series, model], nan_to_null=True) for name, values in numbers.items()),
            pl.Series("flag", ranking.flags[series, model].tolist(), pl.String),
            pl.Series("status", ranking.status[series].tolist(), pl.String),
        ]
    )
