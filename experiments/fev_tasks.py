"""Score the default model on tasks of the `fev` package, and say of each whether the weights have seen its data.

    python -m experiments.fev_tasks TASKS.yaml [NAME ...]

The file or URL is a benchmark in fev's format. `results/fev_summaries.csv` is what `fev.leaderboard` takes.
"""

import argparse
import re
import time
from typing import Any

import numpy as np
import pandas as pd

import jaxpred as jp
from experiments import reporting
from jaxpred.tables.jobs.reports import quantile_columns

CONTEXT = 4096

# Patterns of fev's data sets, with the training data that has the same source. Another vintage or step counts as seen.
TRAINED_ON = {
    "m3": "M3",
    "m4_hourly": "catalogues/m4_hourly",
    "m4_yearly": "catalogues/m4_yearly",
    "m5": "catalogues/m5_items",
    "nn5": "catalogues/nn5",
    "car_parts": "catalogues/car_parts",
    "hospital(?!_admissions)": "catalogues/hospital",
    "rossmann": "catalogues/rossmann",
    "australian_tourism": "catalogues/tourism_regions",
    "restaurant": "practice/restaurant",
    "favorita": "practice/favorita_transactions",
    "ecdc_ili": "practice/ecdc_ili",
    "dominick": "practice/orange_juice",
    "hermes": "practice/hermes_100",
    "wiki|kaggle_web_traffic": "practice/wikipedia",
    "gvar": "practice/gvar",
    "proenfo_gfc12": "practice/gefcom2012",
    "covid_deaths": "practice/covid_deaths",
    "saugeen(day)?": "practice/saugeen_1d",
    "life_expectancy": "practice/life_expectancy",
    "proenfo_gfc14": "corpus/gefcom2014_load",
    "proenfo_gfc17": "corpus/new_england_load",
    "(?<!australian_)electricity": "corpus/clients_load",
    "bitcoin": "corpus/bitcoin_transactions",
    "us_births": "corpus/us_births",
    "ercot": "corpus/ercot_price",
}


def trained_on(dataset: str) -> str:
    """The training data that shares a source with the data set of this name, or else nothing."""
    words = "_" + re.sub(r"[\W_]+", "_", dataset.lower()) + "_"
    return next((table for pattern, table in TRAINED_ON.items() if re.search(f"_({pattern})_", words)), "")


def predictions(task: Any, past: pd.DataFrame, future: pd.DataFrame) -> dict[str, list[dict[str, np.ndarray]]]:
    """For each target, the median and quantiles of each series. The numeric regressors known in advance are used."""
    keys = {task.id_column: "unique_id", task.timestamp_column: "ds"}
    known = [name for name in task.known_dynamic_columns if pd.api.types.is_numeric_dtype(past[name])]
    past = past.groupby(task.id_column, sort=False).tail(CONTEXT)
    ids = pd.Index(future[task.id_column].unique())

    def every_target(rows: pd.DataFrame, with_values: bool) -> pd.DataFrame:
        common = rows[[*keys, *known]].rename(columns=keys)
        return pd.concat(
            common.assign(
                unique_id=number * len(ids) + ids.get_indexer(common["unique_id"]),
                **({"y": rows[target].astype(float)} if with_values else {}),
            )
            for number, target in enumerate(task.target_columns)
        )

    levels, names = quantile_columns(task.quantile_levels)
    columns = {"predictions": "forecast"} | dict(zip(map(str, task.quantile_levels), names, strict=True))
    found = jp.forecast(
        every_target(past, True),
        task.horizon,
        level=levels,
        exog=known,
        future=every_target(future, False) if known else None,
    ).sort_values(["unique_id", "ds"])
    # A series with no value yet has no forecast, and fev takes no NaN, so it is scored as a forecast of zero.
    values = found[list(columns.values())].fillna(0.0).to_numpy()
    values = values.reshape(len(task.target_columns), len(ids), task.horizon, len(columns))
    return {
        target: [dict(zip(columns, series.T, strict=True)) for series in block]
        for target, block in zip(task.target_columns, values, strict=True)
    }


def score(task: Any) -> dict[str, Any]:
    """fev's own summary. Its time includes any compiling."""
    import fev

    found, seconds = [], 0.0
    for window in task.iter_windows(num_proc=1):  # more would fork beside JAX's threads
        past, future, _ = fev.convert_input_data(window, "pandas")
        start = time.perf_counter()
        found.append(predictions(task, past, future))
        seconds += time.perf_counter() - start
    source = trained_on(task.dataset_config or re.split(r"[/\\]", task.dataset_path)[-1])
    return task.evaluation_summary(
        found,
        model_name="jaxpred",
        inference_time_s=seconds,
        trained_on_this_dataset=bool(source),
        extra_info={"jaxpred_version": jp.__version__, "trained_on": source},
    )


def main() -> None:
    import fev

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("benchmark")
    parser.add_argument("names", nargs="*", help="the tasks to score; by default, all")
    given = parser.parse_args()
    tasks = fev.Benchmark.from_yaml(given.benchmark).tasks
    if unknown := set(given.names) - {task.task_name for task in tasks}:
        parser.error(f"the benchmark has no task named {', '.join(sorted(unknown))}")
    reporting.RESULTS.mkdir(exist_ok=True)
    summaries = []
    for task in tasks:
        if not given.names or task.task_name in given.names:
            summaries.append(score(task))
            pd.DataFrame(summaries).to_csv(reporting.RESULTS / "fev_summaries.csv", index=False)
    shown = ["task_name", "eval_metric", "test_error", "inference_time_s", "trained_on"]
    reporting.table("fev_tasks", shown, [[summary[name] for name in shown] for summary in summaries])


if __name__ == "__main__":
    main()
