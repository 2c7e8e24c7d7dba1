"""`jaxpred update`."""

import dataclasses
from types import SimpleNamespace

from jaxpred import checks
from jaxpred.cli import forecast, parsing, terminal
from jaxpred.cli.run import Run
from jaxpred.models.automatic import Auto
from jaxpred.tables.calendars.arrangement import Arrangement
from jaxpred.tables.jobs import saved
from jaxpred.tables.jobs.forecasting import Forecasting


def run(given: SimpleNamespace) -> None:
    results = parsing.results(given)
    with Run(given) as this:
        state = saved.load(given.fit)
        if given.absent:
            state = state._replace(
                arrangement=dataclasses.replace(
                    state.arrangement, absent=Arrangement.checked(absent=given.absent).absent
                )
            )
        this.remark(state.arrangement.remarks)
        checks.horizon(given.horizon, len(state.catalogue.ids))
        reading, new = parsing.choices(given, state.choices), None
        if given.input is not None:
            table = this.open(given.input, reading)
            with table.locating():
                state, remarks = saved.updated(state, new := table.whole())
            this.remark(remarks)
        catalogue, fitted, _, arrangement = state
        if holidays := getattr(catalogue.exog.holidays, "plain", catalogue.exog.holidays):
            this.remark(holidays.covering(catalogue.last, catalogue.calendar, given.horizon).remarks)
        terminal.say(f"{len(catalogue.ids):,} series, {catalogue.calendar}. Model: {fitted.name}, as saved.")
        # Nothing is fitted, so any model will do.
        job = Forecasting(
            model=Auto(),
            options=fitted.options,
            arrangement=arrangement,
            future=this.future(reading),
            **results,
            **forecast.wanted(given),
        )
        outcomes = (job.finish(catalogue, fitted, *job.coming(catalogue, rows)) for rows in [new])
        forecast.deliver(this, this.collect(outcomes, len(catalogue.ids)), state.choices, job)
