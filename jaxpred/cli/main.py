"""The commands and their options. Nothing heavy is imported until one runs."""

import atexit
import gc
import importlib
import inspect
import os
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import jaxpred
from jaxpred.cli import terminal
from jaxpred.cli.options import MODEL, READING, RESULT, argument, option, options
from jaxpred.system import collector


class _PlainHelp:
    """Typer would show the type of its own help option."""

    def get_help_option(self, context: Any) -> Any:
        found = super().get_help_option(context)  # type: ignore[misc]
        if found:
            found.metavar = " "
        return found


app = typer.Typer(
    cls=type("Group", (_PlainHelp, TyperGroup), {}),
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
        bool, typer.Option("--version", metavar=" ", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Forecast thousands of time series at once.

    Start with: `jaxpred example sales.csv`, or `jaxpred forecast FILE --horizon 12`
    """


def _command(name: str, description: str, *parameters: inspect.Parameter) -> None:
    def run(**arguments: Any) -> None:
        _run(name, arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, cls=type("Command", (_PlainHelp, TyperCommand), {}), help=inspect.cleandoc(description))(run)


_INPUT = argument("input", str, "CSV or other text, gzip, a workbook, Parquet, JSON or .tsf; - for standard input.")

_command(
    "forecast",
    """Forecast every series in a file, with intervals.

    The input is a long table (unique_id, ds, y) or any ordinary layout. The output has unique_id, ds,
    the median as forecast, and the bounds of each interval.

    Example: `jaxpred forecast sales.csv --horizon 12 --output forecasts.csv --plot forecasts.png`
    """,
    _INPUT,
    *options(f"horizon {MODEL} future {RESULT} fitted save {READING} freq aggregate device dtype scheduler"),
)
_command(
    "example",
    """Write a made-up table of daily sales, to try the other commands on.

    Example: `jaxpred example sales.csv`
    """,
    argument("file", Path, "The CSV file to write."),
    option("chain"),
)
_command(
    "update",
    """Forecast from a saved fit and new observations, without fitting again.

    Example: `jaxpred update sales.jaxpred today.csv --horizon 12 --save sales.jaxpred`
    """,
    argument("fit", Path, "A file written by --save."),
    argument("input", str, "New rows, or the whole table.", None),
    *options(f"horizon revise future {RESULT} fitted save {READING} device"),
)
_command(
    "backtest",
    """Score a model on the past, beside the seasonal naive forecast.

    The forecasts, with cutoff and the actual y, are the output. The scores and a verdict go to standard error.

    Example: `jaxpred backtest sales.csv --horizon 12 --windows 3 --plot scores.png`
    """,
    _INPUT,
    *options(f"horizon windows step_size cutoff refit {MODEL} level mean cumulative keep_ids output scores"),
    option("report", help="Write the scores."),
    option("plot", help="Draw the error and the coverage by the steps ahead."),
    *options(f"{READING} freq aggregate device dtype scheduler"),
)
_command(
    "fic",
    """Rank models by how well each estimates the one quantity that you care about.

    For one series it prints the ranking. For many, or with --output, it writes a table.

    Example: `jaxpred fic river.csv --focus "correlation(2)"`
    """,
    _INPUT,
    *options("focus candidate trend season_length exog future output"),
    option("method", default="whittle", help="whittle or exact."),
    option("plot", help="Draw the FIC plot of the first series and focus."),
    *options(f"{READING} freq aggregate device"),
)


def compile_quickly() -> None:
    """Unrolled loops take a third of the compiler's time, for a few percent of speed. XLA reads this at start-up."""
    if "xla_backend_extra_options" not in (flags := os.environ.get("XLA_FLAGS", "")):
        os.environ["XLA_FLAGS"] = f"{flags} --xla_backend_extra_options=xla_cpu_disable_loop_unrolling".strip()


def main() -> None:
    atexit.register(gc.freeze)  # the last collection would take a third of a second
    compile_quickly()
    app(prog_name="jaxpred")


def _run(command: str, arguments: dict[str, Any]) -> None:
    try:
        with collector.paused():
            from jaxpred.cli import machine

            machine.set_up(None if arguments.get("scheduler") else arguments.get("device"))
            module = importlib.import_module(f"jaxpred.cli.{command}")
        module.run(SimpleNamespace(**arguments))
    except BrokenPipeError:  # as when piped to `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        terminal.say(
            "jaxpred: out of memory. Shorten the horizon, or forecast fewer series at a time. A CSV or Parquet file "
            "that is grouped by series is read in pieces, unless it is saved with --save."
        )
        raise typer.Exit(2) from None
    except (ValueError, OSError) as error:
        known_file = isinstance(error, OSError) and error.filename and error.strerror
        terminal.say(f"jaxpred: {f'{error.filename}: {error.strerror}.' if known_file else error}")  # type: ignore[union-attr]
        raise typer.Exit(2) from None
