"""The harness for fev lines its answers up with a task, and declares what the weights have seen."""

import csv
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from experiments import fev_tasks


def test_every_declared_table_is_one_that_the_training_reads():
    with (Path(fev_tasks.__file__).parent / "training/sources.csv").open(encoding="utf-8") as file:
        assert set(fev_tasks.TRAINED_ON.values()) <= {"M3", *(row["table"] for row in csv.DictReader(file))}


@pytest.mark.parametrize(
    ("seen", "unseen"),
    [
        ("monash_hospital", "hospital_admissions_1D"),
        ("m5_1W.parquet", "m4_weekly"),
        ("monash_m3_monthly", "monash_m1_monthly"),
        ("monash_electricity_hourly", "monash_australian_electricity"),
    ],
)
def test_a_data_set_is_known_by_whole_words(seen, unseen):
    assert fev_tasks.trained_on(seen) and not fev_tasks.trained_on(unseen)


def test_each_target_of_each_series_gets_its_own_quantiles():
    task = SimpleNamespace(id_column="id", timestamp_column="at", target_columns=["v", "u"], horizon=2)
    task.known_dynamic_columns, task.quantile_levels = ["note"], [0.1, 0.5, 0.9]
    rows = pd.DataFrame(
        {"id": np.repeat(["b", "a"], 32), "at": np.tile(pd.date_range("1990", periods=32, freq="YS"), 2)}
    )
    level = np.repeat([100, 200], 32) + np.random.default_rng(0).normal(size=64)
    rows = rows.assign(v=level, u=10 * level, note="words")
    found = fev_tasks.predictions(task, rows.groupby("id").head(30), rows.groupby("id").tail(2))
    for target, levels in {"v": [100, 200], "u": [1000, 2000]}.items():
        for series, expected in zip(found[target], levels, strict=True):
            np.testing.assert_allclose(series["predictions"], [expected] * 2, rtol=0.02)
            assert (series["0.1"] < series["0.5"]).all() and (series["0.5"] < series["0.9"]).all()
