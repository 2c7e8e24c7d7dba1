"""Totals that add up."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp
from jaxpred.results.reconciliation import Tree
from tests import draws
from tests.tables.test_forecaster import command

MONTHS, WALK = pd.date_range("2016-01-01", periods=72, freq="MS"), jp.ARIMA((0, 1, 0))
RNG = np.random.default_rng(0)
RATES = np.geomspace(0.2, 200, 24)[RNG.permutation(24), None] * np.exp(
    0.4 * np.sin(np.arange(72) * np.pi / 6) + 0.1 * RNG.normal(size=72)
)
SALES = draws.table(1.0 * RNG.poisson(RATES), MONTHS)
SALES = SALES.assign(state=np.where(SALES.unique_id < 12, "north", "south"), store=SALES.unique_id // 4 % 3)
LEVELS = {"hierarchy": ["state", "store"]}


def assert_adds_up(rows, value, *keys):
    for depth in range(3):
        own = [*keys, *LEVELS["hierarchy"][:depth], "ds"]
        sums = (rows[rows.depth == deep].groupby(own)[value].sum() for deep in (depth, depth + 1))
        assert_allclose(*sums, rtol=1e-9)


def test_the_totals_of_like_series_are_those_of_weighted_least_squares():
    """Among series of one size, shares by size are the equal shares of the dense formula."""
    tree = Tree(np.array([-1, 0, 0, 1, 1, 1, 2, 2, 2]), np.array([0, 1, 1, 2, 2, 2, 2, 2, 2]))
    sums = np.vstack([np.ones(6), np.eye(2).repeat(3, 1), np.eye(6)])
    base, weights = sums @ np.full(6, 1e6) + RNG.normal(size=9), sums.sum(1) ** -0.75
    dense = sums @ np.linalg.solve(sums.T * weights @ sums, sums.T * weights @ base)
    assert_allclose(tree.reconciled(base), dense, atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    "options", [{}, {"cumulative": True}, {"pool": "state"}], ids=["steps", "cumulative", "pooled"]
)
def test_means_add_up_and_nothing_is_negative(options):
    found = jp.forecast(SALES, 6, mean=True, **LEVELS, **options)
    assert found.groupby("depth").unique_id.nunique().tolist() == [1, 2, 6, 24]
    assert_adds_up(found, "forecast-mean")
    assert found["forecast-lo-95"].min() >= 0 and (found["forecast-lo-80"] <= found["forecast-hi-80"]).all()


def test_a_backtest_adds_up_and_its_intervals_hold_at_each_depth():
    found = jp.cross_validate(SALES, 3, n_windows=8, mean=True, **LEVELS)
    for value in "y", "forecast-mean":
        assert_adds_up(found, value, "cutoff")
    assert found.y.between(found["forecast-lo-80"], found["forecast-hi-80"]).groupby(found.depth).mean().min() > 0.65


def test_paths_add_up_after_a_save_and_an_update_with_a_new_store(tmp_path):
    jp.Forecaster(**LEVELS).fit(SALES[(SALES.ds < MONTHS[70]) & (SALES.unique_id > 3)]).save(tmp_path / "fit")
    fitted = jp.Forecaster.load(tmp_path / "fit").update(SALES, revise=True)
    paths = fitted.simulate(2, 100)
    assert paths.unique_id.nunique() == 33 and paths.y.min() >= 0
    assert_adds_up(paths, "y", "path")
    assert_allclose(fitted.history().query("depth == 0").y, SALES.groupby("ds").y.sum())


def test_a_total_follows_the_plans_of_its_series():
    offers = np.tile(RNG.random(72) < 0.2, 24) | (SALES.ds == MONTHS[70])
    rows = SALES.assign(offer=1.0 * offers, y=(SALES.y * (1 + offers)).where(SALES.ds < MONTHS[70]))
    whole = jp.forecast(rows, 1, exog="offer", **LEVELS).query("depth == 0")
    assert whole.forecast.item() == pytest.approx(2 * RATES[:, 70].sum(), rel=0.3)


def test_a_gap_is_no_fall_and_a_series_that_has_ended_is_zero():
    rows = draws.table(
        [[5, 6, np.nan, 7, 8, 9], [1, 2, 3, 2, 1, 2], [4, 3, 4, 3, 4, 3], [2, 1, 2, 1, 2, 1]], np.arange(6)
    )
    rows = rows[:-2].assign(state="north")
    found, past = jp.forecast(rows, 1, model=WALK, hierarchy="state", return_fitted=True)
    assert past.query("depth == 0").y.tolist() == [12, 12, 15, 13, 13, 14]
    assert_allclose(found.forecast, [9, 2, 3, 0, 14, 14], atol=1e-9)


def test_the_command_and_dask_agree_with_a_frame(tmp_path):
    SALES.to_csv(tmp_path / "in.csv", index=False)
    wanted = jp.forecast(SALES, 2, model=WALK, **LEVELS).sort_values(["unique_id", "ds"])
    lazy = jp.forecast(dd.from_pandas(SALES, npartitions=3), 2, model=WALK, **LEVELS).compute()
    options = "--horizon", 2, "--model", "arima(0,1,0)", "--hierarchy", "state", "--hierarchy", "store"
    for found in lazy, command("forecast", tmp_path / "in.csv", *options):
        numbers = ["store", "depth", "forecast-hi-95"]
        assert_allclose(found.sort_values(["unique_id", "ds"])[numbers].astype(float), wanted[numbers].astype(float))


def test_a_series_under_two_parents_is_refused_by_name():
    moved = SALES.assign(state=SALES.state.mask((SALES.unique_id == 7) & (SALES.ds > MONTHS[50]), "south"))
    with pytest.raises(ValueError, match='Series "7" has both "north" and "south" in "state"'):
        jp.forecast(moved, 1, **LEVELS)
