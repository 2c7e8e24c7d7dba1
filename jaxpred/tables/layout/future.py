"""A second table, of the regressors' coming values."""

import dataclasses
from typing import Any

import polars as pl

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.layout.plan import Plan


def future_choices(known: Choices) -> Choices:
    """For a table of coming values, which is written like the one that `known` was settled on."""
    ahead = tuple(name for name in known.exog if name not in known.past_exog)
    if not ahead:
        raise ValueError("Coming values were given, but no column is named as a regressor (exog, or --exog).")
    unused: dict[str, Any] = {"value": (), "aggregate": None, "pool": None, "hierarchy": (), "usual_sheet": None}
    return dataclasses.replace(known, **unused, exog=ahead, keep_ids=False, only_exog=True)


def as_future(long: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Without the ids or stamps that the reader made up."""
    return long.drop(["unique_id"] * (not plan.layout.ids) + ["ds"] * (not plan.layout.timing))
