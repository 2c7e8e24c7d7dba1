"""What the functions and the class for data frames share: their arguments about the data and the fit, and warnings."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import narwhals as nw
import polars as pl

from jaxpred.models.automatic import Auto
from jaxpred.models.model import Model, checked_model
from jaxpred.models.options import Options, checked_levels
from jaxpred.tables.calendars.arrangement import Arrangement
from jaxpred.tables.calendars.oddities import Remarks
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.frames import conversion
from jaxpred.tables.layout import future

Names = str | Sequence[str] | None


class Call(NamedTuple):
    """How a frame is to be read and fitted."""

    model: Model
    options: Options
    arrangement: Arrangement
    choices: Choices
    pool: bool

    @classmethod
    def checked(
        cls,
        model: Any,
        freq: Any,
        exog: Any,
        past_exog: Names,
        method: str,
        transform: Any,
        dtype: Any,
        id: Names,
        time: Names,
        value: Names,
        absent: str | None,
        aggregate: str | None,
        pool: Any,
        hierarchy: Names,
    ) -> Self:
        how = Arrangement.checked(freq, absent, aggregate, exog, past_exog)
        column = pool if isinstance(pool, str) else None
        others: dict[str, Any] = {"pool": column, "hierarchy": hierarchy, "past_exog": how.exog.past}
        choices = Choices(id, time, value, how.exog.own, freq=how.freq, aggregate=aggregate, **others)
        model, options = Auto() if model is None else checked_model(model), Options.checked(method, transform, dtype)
        return cls(model, options, how, choices, pool is not None and (column is not None or pool))

    def for_a_job(
        self, horizon: int = 1, level: Any = None, mean: bool = False, cumulative: bool = False
    ) -> dict[str, Any]:
        own = {"model": self.model, "options": self.options, "arrangement": self.arrangement, "pool": self.pool}
        return own | {"horizon": horizon, "levels": checked_levels(level), "mean": mean, "cumulative": cumulative}


def coming_values(frame: Any, known: Choices) -> pl.DataFrame | None:
    """A frame of the regressors' coming values, which is written like the one that `known` was settled on."""
    if frame is None:
        return None
    frame = frame.compute() if nw.dependencies.is_dask_dataframe(frame) else frame
    return future.as_future(*conversion.to_long(frame, future.future_choices(known), "future")[:2])


def warn(remarks: Remarks, troubles: str = "") -> None:
    for message in filter(None, [*remarks.values(), troubles]):
        warnings.warn(message, stacklevel=4)
