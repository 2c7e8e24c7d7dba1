"""The default model's components as the columns of a table."""

import numpy as np
import polars as pl

from jaxpred.auto import coarse
from jaxpred.auto.explanation import PARTS
from jaxpred.basics.arrays import Floats
from jaxpred.models.terms import Trend
from jaxpred.results.default import Default
from jaxpred.results.fitted import Fitted
from jaxpred.tables.calendars.exogenous import Exogenous


def explainable(fitted: Fitted) -> Default:
    if not isinstance(fitted, Default):
        raise ValueError(NO_SPLIT.format(fitted.name))
    return fitted


NO_SPLIT = (
    "{} does not split its forecast into components. The default model does: fit with jp.Auto(), or without --model."
)


def named(seasons: tuple[float, ...], exog: Exogenous, parts: Floats, forecast: Floats) -> dict[str, Floats]:
    """Join (..., parts) by name. The rest is what the network, the zeros and the limits add to the linear forecast."""
    found: dict[str, Floats] = {}
    for index, name in enumerate(part_names(seasons, exog)):
        found[name] = found.get(name, 0) + np.where(np.isnan(forecast), np.nan, parts[..., index])
    return found | {"rest" + "-of-it" * ("rest" in found): forecast - sum(found.values())}


def part_names(seasons: tuple[float, ...], exog: Exogenous) -> list[str]:
    """The column of each part. One that a model lacks is zero, and goes to the trend."""
    periods = dict(zip(("season1", "season2"), seasons, strict=False))
    periods.update(("year", fit.longest) for fit in coarse.coarser(seasons) if fit.is_year)
    own = {part: f"season-{period:g}" for part, period in periods.items()} | {"calendar": "calendar"}
    own["cycle"] = "cycle" + "-found" * ("cycle" in exog.own)
    names = [own.get(part, "trend") for part in PARTS]
    for name in exog.own:
        names += [name] * (len(exog.categories.get(name, [None, None])) - 1)
    for term in exog.terms:
        names += ["trend" if isinstance(term, Trend) else f"season-{term.period:g}"] * term.values(1).shape[1]
    return names + ["calendar"] * len(exog.holidays.labels if exog.holidays else ())


def columns(parts: dict[str, Floats], dtype: str) -> list[pl.Series]:
    return [
        pl.Series(f"component-{name}", part.astype(dtype).ravel(), nan_to_null=True) for name, part in parts.items()
    ]
