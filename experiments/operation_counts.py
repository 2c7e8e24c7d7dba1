"""Tables 8 and 9 of Ranocha (2004): each formula, beside the multiplications and divisions of a plain version."""

from collections.abc import Callable
from typing import Any

from experiments import reporting
from experiments.plain_algorithms import ALGORITHMS

TABLES = {"table_8": (50, (1, 2, 3, 5, 7, 10)), "table_9": (200, (1, 3, 5, 10, 20))}

FORMULAS: dict[str, Callable[[int, int], int]] = {
    "a1": lambda p, s: s * p * (p + 2),
    "a2": lambda p, s: p * p + p * (s * s + 5 * s - 2) // 2 + s * s - 3,
    "a3": lambda p, s: p * p + p * (3 * s - 1) + s - 1,
    "a4": lambda p, s: p * p + p * s * (s + 3) // 2 + (s - 1) * (s * s + 10 * s + 6) // 6,
    "a5": lambda p, s: (p * p * (s + 2) + p * (5 * s - 2)) // 2,
    "innovations": lambda p, s: (p**3 + 3 * p * p * (s + 1) + p * (6 * s - 4)) // 3,
    "levinson": lambda p, s: (3 * p * p * (s + 1) + p * (7 * s - 1)) // 2 + s,
}


class Tally:
    """Stands for any number, and counts the products and quotients that it takes part in."""

    def __init__(self) -> None:
        self.count = 0

    def _free(self, _: Any) -> "Tally":
        return self

    def _counted(self, _: Any) -> "Tally":
        self.count += 1
        return self

    __add__ = __radd__ = __sub__ = _free
    __mul__ = __truediv__ = _counted


def counted(name: str, p: int, s: int) -> int:
    number = Tally()
    ALGORITHMS[name]([number] * (p + s), p, s, [number] * p)
    return number.count


def main() -> None:
    figure, panels = reporting.panels(1, 2)
    for (title, (p, horizons)), axes in zip(TABLES.items(), panels, strict=True):
        rows = []
        for name, formula in FORMULAS.items():
            published, found = [formula(p, s) for s in horizons], [counted(name, p, s) for s in horizons]
            rows += [[name, "formula", *published], [name, "counted", *found]]
            (line,) = axes.semilogy(horizons, published, label=name)
            axes.plot(horizons, found, ".", color=line.get_color())
        reporting.table(title, ["algorithm", "from", *(f"s = {s}" for s in horizons)], rows)
        axes.set(title=f"p = {p}: formulas (lines) and counts (dots)", xlabel="horizon s", ylabel="operations")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    reporting.save("operation_counts", figure)


if __name__ == "__main__":
    main()
