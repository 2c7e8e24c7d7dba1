"""The pictures of forecasts in the docs, drawn by the command from simulated sales."""

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import holidays
import numpy as np
import polars as pl

from experiments.reporting import RESULTS

DAYS = np.arange("2021-01-01", "2024-11-15", dtype="datetime64[D]")


def draw(name: str, series: dict[str, np.ndarray], *options: str) -> None:
    RESULTS.mkdir(exist_ok=True)
    source = RESULTS / f"{name}.csv"
    pl.DataFrame({"date": DAYS} | series).write_csv(source)
    files = [str(source), "--plot", str(RESULTS / f"{name}.png"), "--output", str(RESULTS / f"{name}_forecasts.csv")]
    subprocess.run([sys.executable, "-m", "jaxpred", "forecast", *files, *options], check=True)


def main() -> None:
    rng, weekday = np.random.default_rng(0), (DAYS.astype(int) + 3) % 7
    week, noise = np.array([1, 0.9, 0.95, 1.1, 1.3, 1.5, 0.7])[weekday], np.exp(0.05 * rng.normal(size=len(DAYS)))
    is_holiday = np.isin(DAYS, np.array(list(holidays.country_holidays("US", years=range(2021, 2025))), DAYS.dtype))
    year = 1 + 0.2 * np.cos(2 * np.pi * DAYS.astype(int) / 365.25)
    shop = 200 * week * year * noise * np.where(is_holiday, 0.3, 1 + 0.4 * np.roll(is_holiday, -1))
    draw("holidays", {"shop": shop.round()}, "--horizon", "56", "--holidays", "US")

    spiked = 80 * week * noise**2
    spiked[-30] *= 3
    kinds = {
        "closed on Sundays": (300 * week * year * noise * (weekday < 6)).round(),
        "a slow item": rng.poisson(0.8 * week),
        "a spike": spiked.round(),
        "a recent launch": (np.arange(-len(DAYS), 0) + 70).clip(0) ** 0.5 * (20 * week * noise) // 1,
    }
    draw("forecasts", kinds, "--horizon", "21")
    tutorial()


def tutorial() -> None:
    """Run the tutorial up to its update, and keep its pictures."""
    page = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    results = RESULTS.resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for command in re.findall(r"^jaxpred .*", page, re.MULTILINE)[:-1]:
            subprocess.run([sys.executable, "-m", *command.split()], check=True)
        names: dict[str, Any] = {}
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
        names["chain"].plot(28, "harbour / lemonade", components=True).savefig("plan.png")
        for picture in Path().glob("*.png"):
            shutil.copy(picture, results / f"tutorial_{picture.name}")


if __name__ == "__main__":
    main()
