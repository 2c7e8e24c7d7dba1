"""Every option of the commands, declared once. A command lists those that it takes."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

_MODEL, _INPUT, _OUTPUT, _MACHINE = "Model", "Input (found from the content unless given)", "Output", "Hardware"
_REQUIRED = inspect.Parameter.empty
_Texts = list[str]

# name: type, default, what stands for its value or its flags, panel, help
_OPTIONS: dict[str, tuple[Any, Any, str, str | None, str]] = {
    "horizon": (int, _REQUIRED, "H", None, "How many steps ahead to forecast."),
    "windows": (int, 3, "N", None, "How many past origins to forecast from."),
    "step_size": (int, None, "STEPS", None, "Between origins. By default, the horizon."),
    "cutoff": (_Texts, None, "STAMP", None, "The last stamp of a window's history, in place of --windows. Repeatable."),
    "chain": (bool, False, "--chain", None, "Write a chain of four cafés in two towns, in place of one café."),
    "revise": (bool, False, "--revise", None, "Let rows replace past values, as when a month was only partly there."),
    "refit": (bool, True, "--refit/--no-refit", None, "Fit at every origin, or only at the first."),
    "focus": (_Texts, _REQUIRED, "FOCUS", None,
              '"covariance(LAG)", "correlation(LAG)", "band(LOW,HIGH)", "above(X)", "crossing(X)", "forecast(H)" or '
              '"all_above(X,STEPS)". A range such as "correlation(1..5)" scores their average. Repeatable.'),
    "candidate": (_Texts, None, "MODEL", _MODEL,
                  'A model to compare, such as "arima(1,0,1)" or fgn. Repeatable. By default, white noise, AR(1), '
                  "AR(2), MA(1) and ARMA(1,1)."),
    "trend": (str, "constant", "TREND", _MODEL, "Removed first: none, constant, linear or quadratic."),
    "model": (str, "auto", "MODEL", _MODEL,
              'auto (for any series), autoarima (an average of ARIMA models), best (the best of those alone), '
              '"arima(p,d,q)", "arima(p,d,q)(P,D,Q)", "arfima(p,q)", fgn or matern.'),
    "season_length": (str, None, "M", _MODEL,
                      "Steps in a season, such as 52.18, or two such as 24,168. By default, from the time stamps."),
    "constant": (bool, None, "--constant/--no-constant", _MODEL,
                 "For arima: a mean, or after one difference a drift. By default, a mean only."),
    "allow_negative": (bool, False, "--allow-negative", _MODEL, "Let a series that was never negative go below zero."),
    "ceiling": (float, None, "NUMBER", _MODEL, "Keep every forecast and bound at or below this, as for a share."),
    "pool": (bool, False, "--pool", _MODEL, "Let the series learn their seasons and effects from each other."),
    "pool_by": (str, None, "COL", _MODEL, "The same, among the series that have the same value in this column."),
    "components": (bool, False, "--components", _OUTPUT,
                   "Add the trend, each season, the calendar and each regressor, and draw them with --plot."),
    "method": (str, "exact", "METHOD", _MODEL, "exact, or whittle to stop at the Whittle estimates."),
    "transform": (str, None, "log|POWER", _MODEL, "Fit on logs or a Box-Cox scale; the forecasts are on the data's."),
    "holidays": (_Texts, None, "PLACE", _MODEL, "The public holidays of a country, such as US or DE-BY. Repeatable."),
    "exog": (_Texts, None, "COL", _MODEL,
             'A regressor: a column of numbers or words, "trend()" or "fourier(PERIOD,HARMONICS)". Repeatable.'),
    "past_exog": (_Texts, None, "COL", _MODEL, "A regressor whose coming values nobody knows. Repeatable."),
    "hierarchy": (_Texts, None, "COL", _MODEL,
                  "Also forecast the totals by this column, which then add up. Repeat it, from the top."),
    "future": (str, None, "FILE", _MODEL, "The coming values of the regressor columns."),
    "level": (str, "80,95", "PERCENTS", _OUTPUT, "The intervals' levels, or none."),
    "mean": (bool, False, "--mean", _OUTPUT, "Add the mean beside the median."),
    "cumulative": (bool, False, "--cumulative", _OUTPUT, "Forecast the total from the first step to each."),
    "output": (Path, None, "FILE", _OUTPUT,
               "Write here (.csv, .tsv or .jsonl, also with .gz; .parquet; .xlsx), not to standard output."),
    "report": (Path, None, "FILE", _OUTPUT, "Write each series' status, model and parameters."),
    "fitted": (Path, None, "FILE", _OUTPUT, "Write the history with its one-step forecasts and outliers."),
    "plot": (Path, None, "FILE", _OUTPUT, "Draw the first twelve series (.png, .svg, .pdf)."),
    "plot_series": (_Texts, None, "ID", _OUTPUT, "Draw this series instead. Repeatable."),
    "keep_ids": (bool, False, "--keep-ids", _OUTPUT, "Write the id columns apart, after unique_id."),
    "effects": (Path, None, "FILE", _OUTPUT, "Write what each regressor adds, over the range of its values."),
    "paths": (Path, None, "FILE", _OUTPUT, "Write sample paths, which are joint across the series."),
    "path_count": (int, 100, "N", _OUTPUT, "How many paths to write."),
    "seed": (int, 0, "N", _OUTPUT, "Of the paths."),
    "scores": (Path, None, "FILE", _OUTPUT, "Write each series' scores."),
    "save": (Path, None, "FILE", _OUTPUT, "Keep the fit, for `jaxpred update`."),
    "id": (_Texts, None, "COL", _INPUT, "A column that names the series. Repeatable."),
    "time": (_Texts, None, "COL", _INPUT,
             "The time column; repeat it for a date in parts. none takes the rows in order, across the column names."),
    "value": (_Texts, None, "COL", _INPUT, "A column to forecast. Repeatable."),
    "missing": (_Texts, None, "MARK", _INPUT, "A further mark for a missing value. Repeatable."),
    "absent": (str, None, "missing|zero", _INPUT, "A step with no row: by default missing, but 0 if never open then."),
    "freq": (str, None, "FREQ", _INPUT, "The step between time stamps: 15min, h, D, B, W, M, Q, Y or a number."),
    "aggregate": (str, None, "HOW", _INPUT, "Join each step's rows by their sum, mean, max, min, last or count."),
    "decimal": (str, None, ".|,", _INPUT, "The decimal mark."),
    "date_order": (str, None, "dmy|mdy|ymd", _INPUT, "How to read a date such as 01/02/2024."),
    "delimiter": (str, None, "CHAR", _INPUT, "What separates cells: a character, tab or space."),
    "encoding": (str, None, "NAME", _INPUT, "The text's encoding, such as cp1250."),
    "sheet": (str, None, "NAME", _INPUT, "The workbook's sheet. By default, the visible one with the most data."),
    "device": (str, None, "cpu|gpu", _MACHINE, "By default, an accelerator if JAX has one."),
    "dtype": (str, "float64", "TYPE", _MACHINE, "float64, or float32 for accelerators that are slow at it."),
    "scheduler": (str, None, "ADDRESS", _MACHINE, "Run on this Dask cluster."),
}  # fmt: skip

MODEL = "model season_length constant allow_negative ceiling method transform holidays "
MODEL += "exog past_exog pool pool_by hierarchy"
RESULT = "level mean cumulative components keep_ids output report "
RESULT += "effects paths path_count seed plot plot_series"
READING = "id time value missing absent decimal date_order delimiter encoding sheet"


def option(name: str, default: Any = ..., help: str | None = None) -> inspect.Parameter:
    """With the default or the help that one command has in place of the usual."""
    kind, usual, shown, panel, text = _OPTIONS[name]
    flags, default = shown if kind is bool else "--" + name.replace("_", "-"), usual if default is ... else default
    info = typer.Option(flags, metavar=" " if kind is bool else shown, help=help or text, rich_help_panel=panel)
    return _parameter(name, kind, default, info)


def options(names: str) -> list[inspect.Parameter]:
    return [option(name) for name in names.split()]


def argument(name: str, kind: type, help: str, default: Any = _REQUIRED) -> inspect.Parameter:
    return _parameter(
        name, kind, default, typer.Argument(metavar=name.upper() if default else f"[{name.upper()}]", help=help)
    )


def _parameter(name: str, kind: Any, default: Any, info: Any) -> inspect.Parameter:
    annotation: Any = Annotated[kind | None if default is None else kind, info]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
