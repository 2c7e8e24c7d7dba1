"""A table's regressors: its own columns, ready-made terms, and a second table of their coming values."""

import dataclasses
from typing import Any

import polars as pl

from jaxpred.models.terms import Term
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.layout.plan import Plan


def separate(exog: Any) -> tuple[tuple[str, ...], tuple[Term, ...]]:
    given = [] if exog is None else [exog] if isinstance(exog, str | Term) else exog
    if not isinstance(given, list | tuple) or not all(isinstance(one, str | Term) for one in given):
        raise ValueError("exog must list column names, jp.Trend() or jp.Fourier(...). Put the regressors in the table.")
    return tuple(one for one in given if isinstance(one, str)), tuple(one for one in given if isinstance(one, Term))


def future_choices(known: Choices) -> Choices:
    """For a table of coming values, which is written like the one that `known` was settled on."""
    if not known.exog:
        raise ValueError("Coming values were given, but no column is named as a regressor (exog, or --exog).")
    return dataclasses.replace(known, value=(), only_exog=True)


def as_future(long: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Without the ids or stamps that the reader made up."""
    return long.drop(["unique_id"] * (not plan.layout.ids) + ["ds"] * (not plan.layout.timing))
