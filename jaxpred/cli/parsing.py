"""Options written as text, turned into the library's objects."""

import dataclasses
import re
from types import SimpleNamespace
from typing import Any

from jaxpred import checks, limits
from jaxpred.models.arima import ARIMA
from jaxpred.models.auto_arima import AutoARIMA
from jaxpred.models.fitting import Model
from jaxpred.models.options import Options
from jaxpred.models.terms import Fourier, Term, Trend
from jaxpred.processes import ARFIMA, FGN, Matern
from jaxpred.results.forecast import checked_levels
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.layout import regressors

_THREE = r"\((\d+),(\d+),(\d+)\)"


def model(text: str, season_length: str | None = None, constant: bool | None = None) -> Model:
    seasons, tight = season_lengths(season_length), re.sub(r"\s", "", text.lower())
    if match := re.fullmatch(rf"s?arima{_THREE}(?:{_THREE}(?:\[(\d+)\])?)?", tight):
        p, d, q, seasonal_p, seasonal_d, seasonal_q, season = (int(group or 0) for group in match.groups())
        if len({*seasons, season} - {0}) > 1:
            raise ValueError(f"{text} takes one season length, but was given {season_length}.")
        return ARIMA(
            (p, d, q),
            (seasonal_p, seasonal_d, seasonal_q),
            season or (seasons[0] if seasons else None),
            constant=constant,
        )
    if constant is not None:
        raise ValueError("--constant and --no-constant go with an arima model.")
    if tight in ("auto", "best"):
        return AutoARIMA(seasons or None, combine=tight == "auto")
    if match := re.fullmatch(r"arfima\((\d+),(?:d,)?(\d+)\)", tight):
        p, q = (checks.whole_number("An order of arfima", int(group), 0, limits.ORDER) for group in match.groups())
        return ARFIMA(ar=[0.0] * p, ma=[0.0] * q)
    if tight in ("fgn", "matern"):
        return FGN() if tight == "fgn" else Matern()
    raise ValueError(
        f'"{text}" is not a model. Use auto, best, "arima(p,d,q)", "arima(p,d,q)(P,D,Q)", "arfima(p,q)", fgn or matern.'
    )


def season_lengths(text: str | None) -> tuple[int, ...]:
    if text is not None and not re.fullmatch(r"\s*[1-9]\d*\s*(,\s*[1-9]\d*\s*)?", text):
        raise ValueError(f'--season-length must be a whole number above 0, or two such as 24,168, not "{text}".')
    return () if text is None else tuple(map(int, text.split(",")))


def levels(text: str) -> tuple[float, ...]:
    parts = [] if text.strip().lower() in ("", "none") else text.replace("%", "").split(",")
    return checked_levels([number(part, "--level") for part in parts])


def number(text: str, option: str) -> Any:
    """An int where it is written as one."""
    try:
        return int(text) if re.fullmatch(r"\s*-?\d+\s*", text) else float(text)
    except ValueError:
        raise ValueError(f'"{text}" in {option} is not a number.') from None


def exog(texts: list[str] | None) -> tuple[tuple[str, ...], tuple[Term, ...]]:
    def one(text: str) -> str | Term:
        if match := re.fullmatch(r"trend\((\d*)\)", text.replace(" ", "")):
            return Trend(int(match[1] or 1))
        if match := re.fullmatch(r"fourier\(([^,]*),([^,]*)\)", text):
            return Fourier(*(number(part, "--exog") for part in match.groups()))
        return text

    return regressors.separate([one(text) for text in texts or []])


def choices(given: SimpleNamespace, known: Choices | None = None) -> Choices:
    """The input options, over those that are `known` from an earlier file."""
    names = ("id", "time", "value", "missing", "decimal", "date_order", "delimiter", "encoding", "sheet")
    chosen = {name: getattr(given, name) for name in names if getattr(given, name)}
    return dataclasses.replace(known or Choices(exog=exog(given.exog)[0]), **chosen)


def job_settings(given: SimpleNamespace) -> dict[str, Any]:
    transform = given.transform if given.transform in (None, "log") else number(given.transform, "--transform")
    names, terms = exog(given.exog)
    return {
        "model": model(given.model, given.season_length, given.constant),
        "options": Options.checked(given.method, transform, given.dtype),
        "horizon": given.horizon,
        "levels": levels(given.level),
        "exog": names,
        "terms": terms,
    }
