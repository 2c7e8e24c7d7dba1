"""`jaxpred example`: a made-up export to try the other commands on."""

from types import SimpleNamespace

import numpy as np
import polars as pl

from jaxpred.basics.arrays import Floats
from jaxpred.cli import terminal
from jaxpred.system import atomic

_DAYS = np.arange("2022-03-01", "2025-04-29", dtype="datetime64[D]")
_WEEK = np.array([0.85, 0.8, 0.85, 1, 1.3, 1.5, 0.7])
_KINDS = {  # the day of the year on which each sells most, and its items
    "cold": (200, ["lemonade", "iced tea", "ice cream", "sorbet", "cold brew"]),
    "warm": (15, ["cocoa", "soup", "porridge", "chai", "stew"]),
}


def chain() -> pl.DataFrame:
    """Two years of four such cafés in two towns. The weather moves the sales of them all together."""
    cafes = {"harbour": "Eastport", "market": "Eastport", "station": "Westford", "campus": "Westford"}
    weather = np.exp(0.15 * np.random.default_rng(0).normal(size=len(_DAYS)))
    return pl.concat(
        table(seed, weather).select("day", pl.lit(town).alias("town"), pl.lit(cafe).alias("cafe"), pl.exclude("day"))
        for seed, (cafe, town) in enumerate(cafes.items(), 1)
    ).filter(pl.col("day") >= _DAYS[-760].item())


def table(seed: int = 0, factors: Floats | float = 1.0) -> pl.DataFrame:
    """Three years of a café's days, and four weeks of planned offers. The last item of each kind is new."""
    rng, days, parts = np.random.default_rng(seed), _DAYS, []
    of_year, is_coming = (days - days.astype("datetime64[Y]")).astype(int), np.arange(len(days)) >= len(days) - 28
    for kind, (peak, items) in _KINDS.items():
        for item in items:
            offer = np.repeat(rng.random(len(days)) < 0.1, 4)[: len(days)]
            season = np.exp(0.6 * np.cos(2 * np.pi * (of_year - peak) / 365.25)) * _WEEK[(days.astype(int) + 3) % 7]
            level = rng.uniform(30, 120) * np.exp(0.004 * rng.normal(size=len(days)).cumsum())
            sold = rng.poisson(level * season * factors * (1 + 0.5 * offer) * (of_year != 358))
            rows = {
                "day": days,
                "item": item,
                "kind": kind,
                "offer": offer * 1,
                "sold": np.where(is_coming, np.nan, sold),
            }
            parts.append(
                pl.DataFrame(rows, nan_to_null=True).cast({"sold": pl.Int64})[-38 if item == items[-1] else 0 :]
            )
    return pl.concat(parts)


def run(given: SimpleNamespace) -> None:
    if given.file.exists():
        raise ValueError(f"{given.file} exists already. Choose another name.")
    with atomic.replacing(given.file) as draft:
        (chain() if given.chain else table()).write_csv(draft)
    terminal.say(f"Wrote made-up daily sales. Next: jaxpred forecast {given.file} --value sold --horizon 28")
