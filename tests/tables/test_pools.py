"""Pools, components and a ceiling, each with a known truth."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxpred as jp
from jaxpred.cli.main import app

MONTHS = pd.date_range("2020-01-01", periods=52, freq="MS")
SHAPES = {
    "sun": np.exp(0.5 * np.sin(np.arange(12) * np.pi / 6)),
    "ski": np.exp(0.4 * np.cos(np.arange(12) * np.pi / 6)),
}
OFFERS = np.random.default_rng(0).random((16, 52)) < 0.15
OFFERS[[6, 7, 14, 15], :40] = False
TRUTH = pd.concat(
    pd.DataFrame({"unique_id": f"{kind} {item}", "ds": MONTHS, "kind": kind, "offer": 1.0 * offer}).assign(
        y=70 * (2 + item) * shape[MONTHS.month - 1] * 1.5**offer
    )[{6: 39, 7: 34}.get(item, 0) :]  # one item has a single value, and one has six
    for (kind, shape), offers in zip(SHAPES.items(), OFFERS.reshape(2, 8, -1), strict=True)
    for item, offer in enumerate(offers)
).reset_index(drop=True)
NOISY = TRUTH.assign(y=TRUTH.y * np.exp(0.03 * np.random.default_rng(1).normal(size=len(TRUTH))))
PAST, COMING = NOISY[NOISY.ds < MONTHS[40]], TRUTH[TRUTH.ds >= MONTHS[40]]
OPTIONS = {"exog": ["offer"], "future": COMING.drop(columns=["y", "kind"])}

pytestmark = pytest.mark.filterwarnings("ignore:Of .* too_short")


def forecast(rows=PAST, **options):
    own = OPTIONS["future"].query("unique_id in @ids", local_dict={"ids": list(rows.unique_id.unique())})
    return jp.forecast(rows, 12, **(OPTIONS | {"pool": "kind", "future": own} | options))


def test_young_items_borrow_the_season_and_the_offers_of_their_own_pool():
    assert_allclose(forecast().forecast, COMING.y, rtol=0.15)


def test_an_item_with_another_season_keeps_it():
    def some(rows):
        return rows[(rows.kind == "sun") | (rows.unique_id == "ski 0")]

    assert_allclose(forecast(some(PAST), pool=True).forecast[-12:], some(COMING).y[-12:], rtol=0.12)


def test_a_series_alone_in_its_pool_gets_its_usual_forecast():
    old = PAST[PAST.unique_id.str[-1] < "6"]
    assert_allclose(forecast(old, pool="unique_id").forecast, forecast(old, pool=False).forecast, rtol=1e-4)


def test_the_order_of_the_rows_and_the_cuts_of_a_dask_frame_do_not_matter():
    shuffled = dd.from_pandas(PAST.sample(frac=1, random_state=0).reset_index(drop=True), npartitions=3)
    found, whole = (
        rows.sort_values(["unique_id", "ds"]).forecast for rows in (forecast(shuffled).compute(), forecast())
    )
    assert_allclose(found, whole, rtol=1e-5)


def test_the_column_of_the_pools_may_be_one_of_the_ids_and_may_hold_numbers():
    rows = PAST.assign(item=PAST.unique_id.str[-1].astype(int), dept=(PAST.kind == "ski") + 3).drop(
        columns=["unique_id", "kind", "offer"]
    )
    assert_allclose(jp.forecast(rows, 12, pool="dept").forecast, jp.forecast(PAST, 12, pool="kind").forecast, rtol=1e-5)


def test_a_backtest_pools_only_the_past_of_each_window():
    found = jp.cross_validate(NOISY, 6, n_windows=2, pool="kind", exog=["offer"]).query("cutoff == cutoff.min()")
    assert_allclose(found.forecast, forecast().groupby("unique_id", sort=False).head(6).forecast, rtol=1e-4)


def test_a_series_that_first_appears_in_an_update_joins_its_pool(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PAST[PAST.ds < MONTHS[39]].to_csv("old.csv", index=False)
    pd.concat([PAST, COMING.assign(y=np.nan)]).to_csv("new.csv", index=False)
    OPTIONS["future"].to_csv("future.csv", index=False)
    NOISY[NOISY.ds == MONTHS[39]].drop(columns=["y", "kind"]).to_csv("next.csv", index=False)
    commands = (
        "forecast old.csv --exog offer --future next.csv --pool-by kind --save fit --horizon 1",
        "update fit new.csv --horizon 12",
    )
    for command in commands:
        assert CliRunner().invoke(app, f"{command} --output out.csv").exit_code == 0
    found = pd.read_csv("out.csv").query("unique_id == 'ski 6'")
    assert_allclose(found.forecast, COMING[COMING.unique_id == "ski 6"].y, rtol=0.15)


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (PAST, {"pool": "range"}, 'no column "range"'),
        (PAST.assign(kind=PAST.kind.mask(PAST.index == 3, "ski")), {}, '"sun 0" has both "sun" and "ski"'),
        (PAST.assign(kind=PAST.kind.mask(PAST.unique_id == "ski 1")), {}, '"ski 1" has a blank'),
        (PAST, {"model": jp.AutoARIMA()}, "default model"),
        (PAST, {"model": jp.ARIMA((0, 1, 1)), "pool": False, "components": True}, "does not split"),
        (PAST, {"pool": 3}, "pool"),
    ],
)
def test_a_mistake_is_refused_in_words(rows, options, words):
    with pytest.raises(ValueError, match=words):
        forecast(rows, **options)


@pytest.mark.parametrize("pool", [False, "kind"])
def test_the_components_add_up_and_tell_the_truth(pool):
    found, past = forecast(pool=pool, components=True, return_fitted=True)
    for rows in found, past.dropna():
        assert_allclose(rows.filter(like="component-").sum(axis=1), rows.forecast)
    usual = 210 * SHAPES["sun"][MONTHS.month - 1]
    truth = np.array(
        [np.full(52, 210 * SHAPES["sun"].mean()), usual - 210 * SHAPES["sun"].mean(), 0.5 * usual * OFFERS[1]]
    ).T
    both = pd.concat([past, found]).query("unique_id == 'sun 1'")
    assert_allclose(both[["component-trend", "component-season-12", "component-offer"]][1:], truth[1:], atol=22)


def test_nothing_goes_above_a_ceiling_and_a_history_that_does_is_pointed_out():
    rising = np.minimum(60 + np.arange(40) + np.random.default_rng(0).normal(size=40), 100)
    fit = jp.fit(jp.Auto(ceiling=100), [rising, rising + 5])
    found = fit.forecast(12)
    assert fit.status.tolist() == ["ok", "above_ceiling"] and "100" in fit.message[1]
    assert max(found.upper[95].max(), found.mean.max(), fit.simulate(12, 200).max()) == 100 and found.median.min() > 97
    with pytest.raises(ValueError, match="ceiling"):
        jp.Auto(ceiling="high")
