"""`jaxpred forecast`."""

from types import SimpleNamespace
from typing import Any

from jaxpred.basics import checks
from jaxpred.cli import parsing
from jaxpred.cli.run import Run
from jaxpred.plots import components, fans
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import quoted
from jaxpred.tables.jobs import reports, saved
from jaxpred.tables.jobs.forecasting import Forecasting
from jaxpred.tables.jobs.job import JobResult


def run(given: SimpleNamespace) -> None:
    job = Forecasting(**parsing.job_settings(given), **wanted(given))
    if given.save and given.scheduler:
        raise ValueError("--save keeps the whole fit on this machine, so it cannot go with --scheduler.")
    with Run(given) as this:
        job, table, batches = this.settle(job, whole=job.keep)
        reading = table.plan.settled()
        job = job.with_future(this.future(reading), batches.ownership.ids)
        if job.plotted and not reading.hierarchy:
            reports.known_ids(batches.ownership.ids, job.plotted)
        deliver(this, this.collect(batches.map(job), batches.ownership.series), reading, job)


def wanted(given: SimpleNamespace) -> dict[str, Any]:
    if given.plot_series and not given.plot:
        raise ValueError("--plot-series chooses the series of a picture. Name its file with --plot.")
    return {
        "with_report": bool(given.report),
        "with_fitted": bool(given.fitted),
        "with_effects": bool(given.effects),
        "paths": checks.whole_number("--path-count", given.path_count) if given.paths else 0,
        "seed": given.seed,
        "fans": (components.MOST if given.components else fans.MOST) if given.plot else 0,
        "plotted": tuple(dict.fromkeys(given.plot_series or ())),
        "components": given.components,
        "keep": bool(given.save),
    }


def deliver(this: Run, outcomes: list[JobResult], reading: Choices, job: Forecasting, frame: Any = None) -> None:
    """`frame` is that of a `Saved` fit which is saved again."""
    if this.given.plot:
        drawn = [fan for outcome in outcomes for fan in outcome.fans][: len(job.plotted) or job.fans]
        for name in set(job.plotted) - {fan.title for fan in drawn}:
            raise ValueError(f'There is no series {quoted(name)} to draw. A total has an id such as "Total: north".')
        this.draw((components if job.components else fans).draw(drawn))
    if outcomes[0].kept:
        catalogue, fitted, planned = outcomes[0].kept
        saved.save(this.drafts["save"], saved.Saved(catalogue, fitted, reading, job.arrangement, planned, frame))
    this.finish()
