"""Tables and figures, printed and written to the folder `results`."""

import csv
import platform
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
from matplotlib.figure import Figure

from jaxpred.batch import hardware

RESULTS = Path("results")


def table(name: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Markdown on standard output, and CSV in full precision."""
    RESULTS.mkdir(exist_ok=True)
    with (RESULTS / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    lines = [list(header), *([shown(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n{RESULTS / name}.csv")
    for line in lines:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) + " |", flush=True)


def shown(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell:,.0f}" if isinstance(cell, int) or 1e3 <= abs(cell) < 1e15 else f"{cell:.3g}"


def panels(rows: int, columns: int) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(5 * columns, 3.6 * rows), dpi=110, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.tick_params("x", which="minor", labelbottom=False)
    return figure, axes


def save(name: str, figure: Figure) -> None:
    RESULTS.mkdir(exist_ok=True)
    figure.savefig(RESULTS / f"{name}.png")
    print(f"{RESULTS / name}.png")


def describe_machine() -> None:
    device = jax.devices()[0]
    print(f"{device.device_kind} ({platform.machine()}), {hardware.cores()} core(s), JAX {jax.__version__}")
