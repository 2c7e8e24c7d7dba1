"""The commands and their options. Nothing heavy is imported until one runs."""

import importlib
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

import jaxpred
from jaxpred.cli import options as o, terminal

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxpred {jaxpred.__version__}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Forecast thousands of time series at once.

    Start with: `jaxpred forecast sales.csv --horizon 12`
    """


@app.command()
def forecast(
    input: o.Input, horizon: o.Horizon, model: o.Model = "auto", season_length: o.SeasonLength = None,
    constant: o.Constant = None, method: o.Method = "exact", transform: o.Transform = None, exog: o.Exog = None,
    future: o.Future = None, level: o.Level = "80,95", output: o.Output = None, report: o.Report = None,
    plot: o.Plot = None, save: o.Save = None, id: o.Id = None, time: o.Time = None, value: o.Value = None,
    missing: o.Missing = None, freq: o.Freq = None, decimal: o.Decimal = None, date_order: o.DateOrder = None,
    delimiter: o.Delimiter = None, encoding: o.Encoding = None, sheet: o.Sheet = None, device: o.Device = None,
    dtype: o.Dtype = "float64", scheduler: o.Scheduler = None,
) -> None:  # fmt: skip
    """Forecast every series in a file, with intervals.

    The input is a long table (unique_id, ds, y) or any ordinary layout. The output has unique_id, ds,
    the median as forecast, and the bounds of each interval.

    Example: `jaxpred forecast sales.csv --horizon 12 --output forecasts.csv --plot forecasts.png`
    """
    _run("forecast", locals())


@app.command()
def update(
    fit: Annotated[Path, typer.Argument(metavar="FIT", help="A file written by --save.")],
    horizon: o.Horizon,
    input: Annotated[str | None, typer.Argument(metavar="[INPUT]", help="New rows, or the whole table.")] = None,
    future: o.Future = None, level: o.Level = "80,95", output: o.Output = None, report: o.Report = None,
    plot: o.Plot = None, save: o.Save = None, id: o.Id = None, time: o.Time = None, value: o.Value = None,
    missing: o.Missing = None, decimal: o.Decimal = None, date_order: o.DateOrder = None,
    delimiter: o.Delimiter = None, encoding: o.Encoding = None, sheet: o.Sheet = None, device: o.Device = None,
) -> None:  # fmt: skip
    """Forecast from a saved fit and new observations, without fitting again.

    Example: `jaxpred update sales.jaxpred today.csv --horizon 12 --save sales.jaxpred`
    """
    _run("update", locals())


@app.command()
def backtest(
    input: o.Input, horizon: o.Horizon,
    windows: Annotated[int, typer.Option(metavar="N", help="How many past origins to forecast from.")] = 3,
    step_size: Annotated[int | None, typer.Option(metavar="STEPS", help=(
        "Between origins. By default, the horizon."))] = None,
    refit: Annotated[bool, typer.Option(help="Fit at every origin, or only at the first.")] = True,
    model: o.Model = "auto", season_length: o.SeasonLength = None, constant: o.Constant = None,
    method: o.Method = "exact", transform: o.Transform = None, exog: o.Exog = None, level: o.Level = "80,95",
    output: o.Output = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", rich_help_panel=o.OUTPUT, help=(
        "Write the scores."))] = None,
    id: o.Id = None, time: o.Time = None, value: o.Value = None, missing: o.Missing = None, freq: o.Freq = None,
    decimal: o.Decimal = None, date_order: o.DateOrder = None, delimiter: o.Delimiter = None,
    encoding: o.Encoding = None, sheet: o.Sheet = None, device: o.Device = None, dtype: o.Dtype = "float64",
    scheduler: o.Scheduler = None,
) -> None:  # fmt: skip
    """Score a model on the past, beside the seasonal naive forecast.

    The forecasts, with cutoff and the actual y, are the output. The scores go to standard error.

    Example: `jaxpred backtest sales.csv --horizon 12 --windows 3`
    """
    _run("backtest", locals())


@app.command()
def fic(
    input: o.Input,
    focus: Annotated[list[str], typer.Option("--focus", metavar="FOCUS", help=(
        '"covariance(LAG)", "correlation(LAG)", "band(LOW,HIGH)", "above(X)", "crossing(X)", "forecast(H)" or '
        '"all_above(X,STEPS)". A range such as "correlation(1..5)" scores their average. Repeatable.'))],
    candidate: Annotated[list[str] | None, typer.Option(metavar="MODEL", rich_help_panel=o.MODEL, help=(
        'A model to compare, such as "arima(1,0,1)" or fgn. Repeatable. By default, white noise, AR(1), AR(2), '
        "MA(1) and ARMA(1,1)."))] = None,
    trend: Annotated[str, typer.Option("--trend", metavar="TREND", rich_help_panel=o.MODEL, help=(
        "Removed first: none, constant, linear or quadratic."))] = "constant",
    method: Annotated[str, typer.Option("--method", metavar="METHOD", rich_help_panel=o.MODEL, help=(
        "whittle or exact."))] = "whittle",
    season_length: o.SeasonLength = None, exog: o.Exog = None, future: o.Future = None, output: o.Output = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", rich_help_panel=o.OUTPUT, help=(
        "Draw the FIC plot of the first series and focus."))] = None,
    id: o.Id = None, time: o.Time = None, value: o.Value = None, missing: o.Missing = None, freq: o.Freq = None,
    decimal: o.Decimal = None, date_order: o.DateOrder = None, delimiter: o.Delimiter = None,
    encoding: o.Encoding = None, sheet: o.Sheet = None, device: o.Device = None,
) -> None:  # fmt: skip
    """Rank models by how well each estimates the one quantity that you care about.

    For one series it prints the ranking. For many, or with --output, it writes a table.

    Example: `jaxpred fic river.csv --focus "correlation(2)"`
    """
    _run("fic", locals())


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # unwind, so that no half-written file stays
    app(prog_name="jaxpred")


def _run(command: str, arguments: dict[str, Any]) -> None:
    try:
        from jaxpred.cli import machine

        machine.set_up(arguments["device"])
        importlib.import_module(f"jaxpred.cli.{command}").run(SimpleNamespace(**arguments))
    except BrokenPipeError:  # as when piped to `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        known_file = isinstance(error, OSError) and error.filename and error.strerror
        terminal.say(f"jaxpred: {f'{error.filename}: {error.strerror}.' if known_file else error}")  # type: ignore[union-attr]
        raise typer.Exit(2) from None
