"""`jaxpred update`."""

import dataclasses
from types import SimpleNamespace

from jaxpred.basics import checks
from jaxpred.cli import forecast, parsing, terminal
from jaxpred.cli.run import Run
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
        if given.keep_ids and not state.choices.keep_ids:
            raise ValueError(f"{given.fit} was saved without its id columns. For --keep-ids, fit its table again.")
        reading = parsing.choices(given, state.sequel)
        if given.input is not None:
            table = this.open(given.input, reading)
            with table.locating():
                state, remarks = saved.updated(state, table.whole(), given.revise)
            this.remark(remarks | table.left_out)
        ids = state.catalogue.ids
        terminal.say(f"{len(ids):,} series, {state.catalogue.calendar}. Model: {state.fitted.name}, as saved.")
        job = Forecasting.of_saved(state, **results, **forecast.wanted(given)).with_future(this.future(reading), ids)
        forecast.deliver(this, this.collect(map(job.from_saved, [state]), len(ids)), state.choices, job, state.frame)
