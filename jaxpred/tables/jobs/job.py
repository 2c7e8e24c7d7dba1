"""What every job on a table shares. A job is plain data, so that it can be sent to a worker."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import polars as pl

from jaxpred import checks, limits
from jaxpred.batch import hardware
from jaxpred.models.automatic import Auto
from jaxpred.models.model import Model, with_seasons
from jaxpred.models.options import Options
from jaxpred.plots.fans import Fan
from jaxpred.results.backtest import Tally
from jaxpred.results.fitted import Fitted
from jaxpred.tables.calendars import arrangement
from jaxpred.tables.calendars.arrangement import Arrangement
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.calendars.oddities import Remarks
from jaxpred.tables.jobs.partitions import Batches


class Outcome(NamedTuple):
    rows: pl.DataFrame
    statuses: Counter[str]
    remarks: Remarks
    report: pl.DataFrame | None = None
    fitted: pl.DataFrame | None = None
    fans: Sequence[Fan] = ()
    tally: Tally | None = None
    kept: tuple[Catalogue, Fitted] | None = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Job:
    model: Model
    options: Options
    horizon: int
    levels: tuple[float, ...]
    arrangement: Arrangement
    mean: bool = False
    cumulative: bool = False
    device: str | None = None

    def __post_init__(self) -> None:
        checks.horizon(self.horizon, 1)
        for name in ("mean", "cumulative"):
            checks.one_of(name, getattr(self, name), [True, False])
        if self.cumulative:
            checks.whole_number("The horizon of a total", self.horizon, most=limits.TOTAL_HORIZON)

    def on(self, batches: Batches) -> Self:
        """The job with what only the whole table can tell: its calendar, seasons, categories and end."""
        settled = self.arrangement.settled(batches.map(arrangement.evidence), isinstance(self.model, Auto))
        holidays = settled.exog.holidays.layout if settled.exog.holidays else (0, 0)
        options = dataclasses.replace(self.options, holidays=holidays, clock=settled.exog.clock)
        return dataclasses.replace(
            self, model=with_seasons(self.model, settled.calendar.seasons), arrangement=settled, options=options
        )

    def __call__(self, batch: pl.DataFrame) -> Outcome:
        catalogue, remarks = self.arrangement.catalogue(batch)
        checks.horizon(self.horizon, len(catalogue.ids))
        chosen: Any = hardware.checked(self.device) or jax.config.jax_default_device  # type: ignore[attr-defined]
        with jax.default_device(chosen):
            outcome = self.run(catalogue, batch)
        return outcome._replace(remarks=remarks | outcome.remarks)

    def run(self, catalogue: Catalogue, batch: pl.DataFrame) -> Outcome:
        raise NotImplementedError
