"""One run's inputs and outputs. Every output file is put in place at the very end, or not at all."""

import contextlib
import functools
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import polars as pl

from jaxpred.batch.progress import waiting
from jaxpred.cli import parsing, progress, terminal
from jaxpred.plots import canvas, fans
from jaxpred.system import atomic
from jaxpred.tables.calendars.aggregation import Aggregation
from jaxpred.tables.calendars.oddities import Remarks
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.files import writing
from jaxpred.tables.jobs import cluster, reports
from jaxpred.tables.jobs.job import TABLES, Job, JobResult
from jaxpred.tables.jobs.partitions import Batches, LocalBatches
from jaxpred.tables.layout import future, reader
from jaxpred.tables.layout.reader import Table

AnyJob = TypeVar("AnyJob", bound=Job)

_PREVIEW_ROWS = 24
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_TABLES = {"output" if name == "rows" else name: name for name in TABLES}  # the option that writes each


class Run(contextlib.ExitStack):
    """The destinations are checked on entry, so that a mistake in one shows before the work is done."""

    def __init__(self, given: SimpleNamespace) -> None:
        super().__init__()
        self.given = given
        self._client: Any = None
        self.paths = {
            name: path
            for name in (*_TABLES, "plot", "save")
            if (path := getattr(given, name, None)) and str(path) != "-"
        }
        self.statuses, self._said = Counter[str](), Remarks()

    def __enter__(self) -> "Run":
        self._check_paths()
        with contextlib.ExitStack() as stack:
            self.scratch = stack.enter_context(atomic.scratch_folder())
            self.drafts = dict(
                zip(self.paths, stack.enter_context(atomic.replacing_all(self.paths.values())), strict=True)
            )
            self.push(stack.pop_all())
        self.spools = {name: writing.Spool(self.scratch / name) for name in TABLES}
        self.rows = self.spools["rows"]
        return self

    def open(self, path: str, choices: Choices, least_pieces: int = 1) -> Table:
        with waiting("reading the table"):
            table = reader.open_table(path, choices, Path(tempfile.mkdtemp(dir=self.scratch)), least_pieces)
        terminal.say(table.understood)
        for doubt in table.plan.doubts.values():
            terminal.say(doubt)
        return table

    def settle(self, job: AnyJob, whole: bool = False) -> tuple[AnyJob, Table, Batches]:
        """Open the input, and tell the job what the whole of it shows."""
        client = self._client = self.given.scheduler and self.enter_context(cluster.connected(self.given.scheduler))
        table = self.open(self.given.input, parsing.choices(self.given), 4 * len(client.nthreads()) if client else 1)
        together = bool(table.plan.layout.hierarchy)
        loaders = [table.whole] if whole or (together and not client) else table.loaders
        if job.arrangement.aggregation:
            loaders = [functools.partial(_thinned, job.arrangement.aggregation, load) for load in loaders]
        with waiting("reading the table"):
            batches = (
                cluster.ClusterBatches(client, loaders, table.in_place, together) if client else LocalBatches(loaders)
            )
            with table.locating():
                job = job.on(batches, table.plan.style.zone)
        terminal.say(f"{batches.ownership.series:,} series, {job.arrangement.calendar}. Model: {job.model}.")
        self.remark(table.left_out | job.arrangement.remarks)
        return job, table, batches

    def remark(self, remarks: Remarks) -> None:
        """Each kind is said once."""
        for kind, text in remarks.items():
            if kind not in self._said:
                terminal.say(text)
        self._said |= remarks

    def future(self, known: Choices) -> pl.DataFrame | None:
        if self.given.future is None:
            return None
        table = self.open(self.given.future, future.future_choices(known))
        return future.as_future(table.whole(), table.plan)

    def collect(self, outcomes: Iterable[JobResult], total: int) -> list[JobResult]:
        """Spool the outcomes' tables as they come, and return the rest of each."""
        rest: list[JobResult] = []
        with progress.bar(total) as bar:
            for outcome in outcomes:
                bar.fitted(outcome.statuses.total() if self._client else 0)  # local fits report themselves
                for name, spool in self.spools.items():
                    if (table := getattr(outcome, name)) is not None:
                        spool.add(table)
                self.statuses += outcome.statuses
                self.remark(outcome.remarks)
                drawn = outcome.fans if len(rest) < fans.MOST or getattr(self.given, "plot_series", None) else ()
                rest.append(
                    JobResult(outcome.rows.clear(), Counter(), {}, fans=drawn, tally=outcome.tally, kept=outcome.kept)
                )
        return rest

    def draw(self, figure: Any) -> None:
        figure.savefig(self.drafts["plot"], format=self.paths["plot"].suffix[1:].lower())

    def finish(self, unit: str = "series") -> None:
        """Write the tables: the main one to its file, or else to standard output, where a terminal gets a preview."""
        if troubles := reports.troubles(self.statuses, unit):
            has_report = hasattr(self.given, "save") and "report" not in self.paths
            terminal.say(troubles + " --report FILE says which, and what was done." * has_report)
        for name, table in _TABLES.items():
            if name in self.paths:
                with waiting(f"writing {self.paths[name].name}"):
                    self.spools[table].write(self.drafts[name], writing.format_of(self.paths[name]))
        if "output" in self.paths:
            terminal.say(f"Wrote {self.rows.rows:,} rows to {self.paths['output']}.")
        elif sys.stdout.isatty() and self.given.output is None:
            terminal.show(self.rows.head(_PREVIEW_ROWS))
            if self.rows.rows > _PREVIEW_ROWS:
                terminal.say(f"The first rows of {self.rows.rows:,}. --output FILE, or a pipe, gets them all.")
        else:
            with contextlib.suppress(BrokenPipeError):  # as when piped to `head`
                self.rows.write_text(sys.stdout.buffer)
                sys.stdout.flush()

    def _check_paths(self) -> None:
        taken = {
            Path(path).resolve(): "an input" for path in (self.given.input, getattr(self.given, "future", None)) if path
        }
        for name, path in self.paths.items():
            is_fit = name != "save" and getattr(self.given, "fit", None) and path.resolve() == self.given.fit.resolve()
            if (path.resolve() in taken and not path.is_char_device()) or is_fit:
                raise ValueError(
                    f"--{name} {path} would overwrite {taken.get(path.resolve(), 'the fit')}. Choose another name."
                )
            taken[path.resolve()] = f"the file of --{name}"
            if name in _TABLES:
                writing.format_of(path)
            elif name == "plot":
                canvas.require_matplotlib()
                if path.suffix.lower() not in _PICTURES:
                    raise ValueError(f"Cannot draw {path}. Use .png, .svg or .pdf.")


def _thinned(aggregation: Aggregation, load: reader.Loader) -> pl.DataFrame:
    return aggregation.thinned(load())
