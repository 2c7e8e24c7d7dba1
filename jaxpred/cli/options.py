"""The options that several commands share, and their help."""

from pathlib import Path
from typing import Annotated

import typer

MODEL, INPUT, OUTPUT, MACHINE = "Model", "Input (found from the content unless given)", "Output", "Hardware"


def _option(name: str, metavar: str, panel: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)


Input = Annotated[
    str,
    typer.Argument(
        metavar="INPUT", help="CSV or other text, gzip, Excel, Parquet or JSON Lines; - for standard input."
    ),
]
Horizon = Annotated[int, typer.Option("--horizon", metavar="H", help="How many steps ahead to forecast.")]

Model = Annotated[
    str,
    _option("--model", "MODEL", MODEL, 'auto (an average of ARIMA models), best (the best one alone), "arima(p,d,q)", '
            '"arima(p,d,q)(P,D,Q)", "arfima(p,q)", fgn or matern.'),
]  # fmt: skip
SeasonLength = Annotated[
    str | None,
    _option(
        "--season-length", "M", MODEL, "Steps in a season, or two such as 24,168. By default, from the time stamps."
    ),
]
Constant = Annotated[
    bool | None,
    typer.Option(
        "--constant/--no-constant",
        help="For arima: a mean, or after one difference a drift. By default, a mean only.",
        rich_help_panel=MODEL,
    ),
]
Method = Annotated[str, _option("--method", "METHOD", MODEL, "exact, or whittle to stop at the Whittle estimates.")]
Transform = Annotated[
    str | None,
    _option("--transform", "log|POWER", MODEL, "Fit on logs or a Box-Cox scale; the forecasts are on the data's."),
]
Exog = Annotated[
    list[str] | None,
    _option("--exog", "COL", MODEL, 'A regressor: a column, "trend()" or "fourier(PERIOD,HARMONICS)". Repeatable.'),
]
Future = Annotated[str | None, _option("--future", "FILE", MODEL, "The coming values of the regressor columns.")]

Id = Annotated[list[str] | None, _option("--id", "COL", INPUT, "A column that names the series. Repeatable.")]
Time = Annotated[
    list[str] | None,
    _option(
        "--time",
        "COL",
        INPUT,
        "The time column; repeat it for a date in parts, or give none to take the rows in order.",
    ),
]
Value = Annotated[list[str] | None, _option("--value", "COL", INPUT, "A column to forecast. Repeatable.")]
Missing = Annotated[
    list[str] | None, _option("--missing", "MARK", INPUT, "A further mark for a missing value. Repeatable.")
]
Freq = Annotated[
    str | None,
    _option("--freq", "FREQ", INPUT, "The step between time stamps: 15min, h, D, B, W, M, Q, Y or a number."),
]
Decimal = Annotated[str | None, _option("--decimal", ".|,", INPUT, "The decimal mark.")]
DateOrder = Annotated[
    str | None, _option("--date-order", "dmy|mdy|ymd", INPUT, "How to read a date such as 01/02/2024.")
]
Delimiter = Annotated[
    str | None, _option("--delimiter", "CHAR", INPUT, "What separates cells: a character, tab or space.")
]
Encoding = Annotated[str | None, _option("--encoding", "NAME", INPUT, "The text's encoding, such as cp1250.")]
Sheet = Annotated[str | None, _option("--sheet", "NAME", INPUT, "The Excel sheet. By default, the largest.")]

Level = Annotated[str, _option("--level", "PERCENTS", OUTPUT, "The intervals' levels, or none.")]
Output = Annotated[
    Path | None,
    _option(
        "--output", "FILE", OUTPUT, "Write here (.csv, .csv.gz, .tsv, .parquet, .xlsx, .jsonl), not to standard output."
    ),
]
Report = Annotated[Path | None, _option("--report", "FILE", OUTPUT, "Write each series' status, model and parameters.")]
Plot = Annotated[Path | None, _option("--plot", "FILE", OUTPUT, "Draw the first twelve series (.png, .svg, .pdf).")]
Save = Annotated[Path | None, _option("--save", "FILE", OUTPUT, "Keep the fit, for `jaxpred update`.")]

Device = Annotated[
    str | None, _option("--device", "cpu|gpu|tpu", MACHINE, "By default, an accelerator if JAX has one.")
]
Dtype = Annotated[str, _option("--dtype", "TYPE", MACHINE, "float64, or float32 for accelerators that are slow at it.")]
Scheduler = Annotated[str | None, _option("--scheduler", "ADDRESS", MACHINE, "Run on this Dask cluster.")]
