"""`jaxpred forecast`."""

import dataclasses
from types import SimpleNamespace
from typing import Any

from jaxpred.cli import parsing
from jaxpred.cli.run import Run
from jaxpred.plots import components, fans
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.jobs import saved
from jaxpred.tables.jobs.forecasting import Forecasting
from jaxpred.tables.jobs.job import Outcome


def run(given: SimpleNamespace) -> None:
    job = Forecasting(**parsing.job_settings(given), **wanted(given))
    if given.save and given.scheduler:
        raise ValueError("--save keeps the whole fit on this machine, so it cannot go with --scheduler.")
    with Run(given) as this:
        job, table, batches = this.settle(job, whole=job.keep)
        job = dataclasses.replace(job, future=this.future(table.plan.settled()))
        deliver(this, this.collect(batches.map(job), batches.ownership.series), table.plan.settled(), job)


def wanted(given: SimpleNamespace) -> dict[str, Any]:
    return {
        "with_report": bool(given.report),
        "with_fitted": bool(given.fitted),
        "fans": (components.MOST if given.components else fans.MOST) if given.plot else 0,
        "components": given.components,
        "keep": bool(given.save),
    }


def deliver(this: Run, outcomes: list[Outcome], reading: Choices, job: Forecasting) -> None:
    if this.given.plot:
        plots = components if job.components else fans
        this.draw(plots.draw([fan for outcome in outcomes for fan in outcome.fans][: plots.MOST]))
    if outcomes[0].kept:
        saved.save(this.drafts["save"], saved.Saved(*outcomes[0].kept, reading, job.arrangement))
    this.finish()
