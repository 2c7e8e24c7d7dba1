"""Options written as text, turned into the library's objects."""

import dataclasses
import re
from types import SimpleNamespace
from typing import Any

from jaxpred.basics import checks, limits
from jaxpred.models.arima import ARIMA
from jaxpred.models.automatic import Auto, AutoARIMA
from jaxpred.models.holidays import Holidays
from jaxpred.models.model import Model
from jaxpred.models.options import Options, checked_levels
from jaxpred.models.terms import Fourier, Term, Trend
from jaxpred.processes import ARFIMA, FGN, Matern
from jaxpred.tables.calendars.arrangement import Arrangement
from jaxpred.tables.cells.choices import Choices

_THREE = r"\((\d+),(\d+),(\d+)\)"


def model(
    text: str,
    season_length: str | None = None,
    constant: bool | None = None,
    allow_negative: bool = False,
    ceiling: float | None = None,
) -> Model:
    seasons, tight = season_lengths(season_length), re.sub(r"\s", "", text.lower())
    if ceiling is not None and tight != "auto":
        raise ValueError("--ceiling goes with the default model.")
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
    if tight == "auto":
        return Auto(seasons or None, nonnegative=False if allow_negative else None, ceiling=ceiling)
    if tight in ("autoarima", "best"):
        return AutoARIMA(seasons or None, combine=tight == "autoarima")
    if match := re.fullmatch(r"arfima\((\d+),(?:d,)?(\d+)\)", tight):
        p, q = (checks.whole_number("An order of arfima", int(group), 0, limits.ORDER) for group in match.groups())
        return ARFIMA(ar=[0.0] * p, ma=[0.0] * q)
    if tight in ("fgn", "matern"):
        return FGN() if tight == "fgn" else Matern()
    raise ValueError(
        f'"{text}" is not a model. Use auto, autoarima, best, "arima(p,d,q)", "arima(p,d,q)(P,D,Q)", "arfima(p,q)", '
        "fgn or matern."
    )


def season_lengths(text: str | None) -> tuple[Any, ...]:
    if text is not None and not re.fullmatch(r"\s*[1-9]\d*(\.\d+)?\s*(,\s*[1-9]\d*(\.\d+)?\s*)?", text):
        raise ValueError(f'--season-length must be a number of at least 1, or two such as 24,168, not "{text}".')
    return () if text is None else tuple(number(part, "--season-length") for part in text.split(","))


def levels(text: str) -> tuple[float, ...]:
    parts = [] if text.strip().lower() in ("", "none") else text.replace("%", "").split(",")
    return checked_levels([number(part, "--level") for part in parts])


def number(text: str, option: str) -> Any:
    """An int where it is written as one."""
    try:
        return int(text) if re.fullmatch(r"\s*-?\d+\s*", text) else float(text)
    except ValueError:
        raise ValueError(f'"{text}" in {option} is not a number.') from None


def arrangement(given: SimpleNamespace) -> Arrangement:
    def one(text: str) -> str | Term:
        if match := re.fullmatch(r"trend\((\d*)\)", text.replace(" ", "")):
            return Trend(int(match[1] or 1))
        if match := re.fullmatch(r"fourier\(([^,]*),([^,]*)\)", text):
            return Fourier(*(number(part, "--exog") for part in match.groups()))
        return text

    places = [Holidays(*text.split("-", 1)) for text in getattr(given, "holidays", None) or []]
    exog, past = [*map(one, given.exog or []), *places], getattr(given, "past_exog", None)
    return Arrangement.checked(given.freq, given.absent, given.aggregate, exog, past)


def choices(given: SimpleNamespace, known: Choices | None = None) -> Choices:
    """The input options, over those that are `known` from an earlier file."""
    names = {field.name for field in dataclasses.fields(Choices)} - {"exog", "pool"}
    chosen = {name: value for name, value in vars(given).items() if name in names and value}
    if known is None and getattr(given, "save", None):  # so that an update can write them
        chosen["keep_ids"] = True
    return dataclasses.replace(
        known or Choices(exog=arrangement(given).exog.own, pool=getattr(given, "pool_by", None)), **chosen
    )


def results(given: SimpleNamespace) -> dict[str, Any]:
    return {"levels": levels(given.level)} | {
        name: getattr(given, name) for name in ("horizon", "mean", "cumulative", "keep_ids")
    }


def job_settings(given: SimpleNamespace) -> dict[str, Any]:
    transform = given.transform if given.transform in (None, "log") else number(given.transform, "--transform")
    return results(given) | {
        "model": model(given.model, given.season_length, given.constant, given.allow_negative, given.ceiling),
        "options": Options.checked(given.method, transform, given.dtype),
        "arrangement": arrangement(given),
        "pool": given.pool or given.pool_by is not None,
        "device": given.device,
    }
