"""`jaxpred backtest`."""

import math
from types import SimpleNamespace

from jaxpred.cli import parsing, terminal
from jaxpred.cli.run import Run
from jaxpred.plots import scores
from jaxpred.results import backtest
from jaxpred.tables.cells.grid import quoted
from jaxpred.tables.jobs import reports
from jaxpred.tables.jobs.backtesting import Backtesting


def run(given: SimpleNamespace) -> None:
    job = Backtesting(
        **parsing.job_settings(given),
        n_windows=given.windows,
        step_size=given.step_size,
        cutoffs=tuple(given.cutoff or ()),
        by_series=bool(given.scores),
        refit=given.refit,
        season_length=min(parsing.season_lengths(given.season_length), default=None),
    )
    with Run(given) as this:
        job, _, batches = this.settle(job)
        outcomes = this.collect(batches.map(job), batches.ownership.series * (job.windows if given.refit else 1))
        if not this.rows.rows:
            raise ValueError(job.nothing_to_test)
        tally = backtest.Tally.joined([outcome.tally for outcome in outcomes if outcome.tally])
        table = reports.score_table(str(job.model), tally)
        this.spools["report"].add(table)
        if given.plot:
            this.draw(scores.draw(str(job.model), backtest.means(tally.by_step), job.levels))
        this.finish("windows")
        terminal.show(table, to_stderr=True)
        terminal.say("\n" + verdict(tally, job.levels))


def verdict(tally: backtest.Tally, levels: tuple[float, ...]) -> str:
    means, gains = backtest.means(tally.overall), []
    for name, what in {"MASE": "the median", "RMSSE": "the mean", "pinball": "all quantiles"}.items():
        own, naive = means[name]
        if naive > 0:
            gains.append(f"{abs(1 - own / naive):.0%} {'less' if own <= naive else 'MORE'} for {what} ({name})")
    lines = [f"Error against the seasonal naive forecast: {', '.join(gains) or 'not known, as no series has a scale'}."]
    for level in levels:
        held = 100 * means[f"coverage-{level}"][0]
        if not math.isnan(held):
            off = (held - level) / max((100 - level) / 4, 3)
            judgement = "too narrow" if off < -1 else "on the safe side" if off > 1 else "about right"
            lines.append(f"The {level:g}% intervals held {held:.0f}% of the values: {judgement}.")
    worst = ", ".join(f"{quoted(name)} {own:.2f} ({naive:.2f})" for own, naive, name in tally.worst)
    return "\n".join(lines + [f"Worst series by MASE (and the naive forecast's): {worst}."] * (len(tally.worst) > 1))
