"""`jaxpred update`."""

from types import SimpleNamespace

from jaxpred import checks
from jaxpred.cli import forecast, parsing, terminal
from jaxpred.cli.run import Run
from jaxpred.models.auto_arima import AutoARIMA
from jaxpred.tables.jobs import saved
from jaxpred.tables.jobs.forecasting import Forecasting


def run(given: SimpleNamespace) -> None:
    levels = parsing.levels(given.level)
    with Run(given) as this:
        state = saved.load(given.fit)
        checks.horizon(given.horizon, len(state.catalogue.ids))
        reading, new = parsing.choices(given, state.choices), None
        if given.input is not None:
            new = this.open(given.input, reading).whole()
            state = saved.updated(state, new)
        catalogue, fitted, _ = state
        terminal.say(f"{len(catalogue.ids):,} series, {catalogue.calendar}. Model: {fitted.name}, as saved.")
        job = Forecasting(
            model=AutoARIMA(),  # nothing is fitted
            options=fitted.options,
            horizon=given.horizon,
            levels=levels,
            exog=state.choices.exog,
            future=this.future(reading),
            **forecast.wanted(given),
        )
        outcomes = (job.finish(catalogue, fitted, job.coming(catalogue, rows)) for rows in [new])
        forecast.deliver(this, this.collect(outcomes, len(catalogue.ids)), state.choices)
