"""`jaxpred backtest`."""

from types import SimpleNamespace

from jaxpred.cli import parsing, terminal
from jaxpred.cli.run import Run
from jaxpred.tables.jobs import reports
from jaxpred.tables.jobs.forecasting import Backtesting


def run(given: SimpleNamespace) -> None:
    job = Backtesting(
        **parsing.job_settings(given),
        n_windows=given.windows,
        step_size=given.step_size,
        refit=given.refit,
        season_length=min(parsing.season_lengths(given.season_length), default=None),
    )
    with Run(given) as this:
        _, batches = this.batches(parsing.choices(given))
        job = job.on(batches, given.freq)
        terminal.say(f"{batches.ownership.series:,} series, {job.calendar}. Model: {job.model}.")
        outcomes = this.collect(batches.map(job), batches.ownership.series * (given.windows if given.refit else 1))
        if not this.rows.rows:
            raise ValueError(f"No series is longer than the horizon of {given.horizon}, so there is nothing to test.")
        scores = reports.score_table(str(job.model), [outcome.scores or {} for outcome in outcomes])
        this.report.add(scores)
        this.finish("windows")
        terminal.show(scores, to_stderr=True)
