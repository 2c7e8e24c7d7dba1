"""A table that is fitted once: scenarios, updates, effects, joint paths and regressors with no coming values."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import jaxpred as jp
from jaxpred.cli.main import app
from tests import draws

MONTHS, WALK = pd.date_range("2012-01-01", periods=106, freq="MS"), jp.ARIMA((0, 1, 0))
RNG = np.random.default_rng(0)
PRICES = RNG.uniform(8, 12, (16, 106))
SALES = draws.table(400 * 2 ** (2 - PRICES / 4) * draws.noisy(np.ones(106), count=16), MONTHS).assign(
    price=PRICES.ravel()
)
PAST, PLAN = SALES[SALES.ds < MONTHS[100]], SALES[SALES.ds >= MONTHS[100]].drop(columns="y")
SHOPS = PAST.assign(town=PAST.unique_id // 8, shop=PAST.unique_id % 8).drop(columns=["unique_id", "price"])


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


@pytest.fixture(scope="module")
def fitted():
    return jp.Forecaster(exog="price").fit(pd.concat([PAST, PLAN]))


def test_scenarios_are_what_the_function_gives_and_fit_nothing(fitted, monkeypatch):
    wanted = [jp.forecast(PAST, 6, exog="price", future=plan, mean=True) for plan in (PLAN, PLAN.assign(price=9.0))]
    monkeypatch.setattr("jaxpred.batch.default.Blocks.fitted", None)
    assert_frame_equal(fitted.forecast(6, mean=True), wanted[0])
    assert_frame_equal(fitted.forecast(6, future=PLAN.assign(price=9.0), mean=True), wanted[1])


def test_the_report_names_the_regressors_and_has_no_empty_column(fitted):
    report = fitted.report()
    assert report.price.median() == pytest.approx(-49, rel=0.15)
    assert report.notna().any().all() and not {"x1", "ar1", "message"} & set(report)
    assert_allclose(fitted.history().y, PAST.y)


def test_plots_show_the_chosen_series(fitted):
    assert [axes.get_title("left") for axes in fitted.plot(6, [5, 2]).axes] == ["5", "2"]
    assert [axes.get_title("left") for axes in fitted.plot_effects(3).axes] == ["3: price"]
    with pytest.raises(ValueError, match='no series "99"'):
        fitted.plot(6, 99)


@pytest.mark.parametrize("pool", [False, True])
def test_an_effect_is_what_the_forecast_gains(pool):
    fitted = jp.Forecaster(exog="price", pool=pool).fit(PAST)
    curves = [curve for _, curve in fitted.effects().groupby("unique_id")]
    change = [np.diff(np.interp([8.5, 11.5], curve.value, curve.effect))[0] for curve in curves]
    cheap, dear = (draws.column(fitted.forecast(6, future=PLAN.assign(price=price))).mean(1) for price in (8.5, 11.5))
    draws.assert_mostly_near(change, dear - cheap, rtol=0.1)
    draws.assert_mostly_near(np.array(change), -149, rtol=0.12)
    assert fitted.report().price.median() == pytest.approx(-49, rel=0.15)


def test_the_interval_of_a_straight_effect_holds_the_truth():
    rows = PAST.assign(y=800 - 50 * PAST.price + 12 * np.random.default_rng(4).normal(size=len(PAST)))
    curves = jp.Forecaster(exog="price").fit(rows).effects().groupby("unique_id").nth(5)
    truth = -50 * (curves.value - PRICES[:, :100].mean(1))
    draws.assert_mostly(truth.between(curves["effect-lo-95"], curves["effect-hi-95"]).to_numpy(), 0.8)


def test_a_named_model_s_effect_is_that_of_least_squares():
    curve = jp.Forecaster(jp.ARIMA((0, 0, 0)), exog="price").fit(PAST[:100]).effects()
    (slope, _), covariance = np.polyfit(PRICES[0, :100], PAST.y[:100], 1, cov=True)
    moves = curve.value - PRICES[0, :100].mean()
    assert_allclose(curve.effect, slope * moves, rtol=1e-6)
    assert_allclose(curve["effect-hi-95"] - curve.effect, 1.96 * covariance[0, 0] ** 0.5 * moves.abs(), rtol=0.02)


def test_the_trend_goes_on_from_the_history_into_the_forecast():
    shocks = np.random.default_rng(1).normal(size=(32, 101))
    rows = draws.table(100 * np.exp(0.3 * (shocks[:, 1:] + 0.5 * shocks[:, :-1])), MONTHS[:100])
    fitted, name = jp.Forecaster().fit(rows), "component-trend"
    past, coming = (
        draws.column(fitted.history(components=True), name),
        draws.column(fitted.forecast(2, components=True), name),
    )
    draws.assert_mostly_near(coming[:, 0], past[:, -1], rtol=0.06)


def test_python_and_the_command_keep_the_same_file_with_the_ids_apart(tmp_path):
    old, new = SHOPS[SHOPS.ds < MONTHS[99]], SHOPS[SHOPS.ds == MONTHS[99]]
    jp.Forecaster(WALK, id=["town", "shop"]).fit(old).save(tmp_path / "fit")
    new.to_csv(tmp_path / "new.csv", index=False)
    found = command(
        "update", tmp_path / "fit", tmp_path / "new.csv", "--horizon", 1, "--keep-ids", "--save", tmp_path / "next"
    )
    for other in (
        found,
        jp.Forecaster.load(tmp_path / "fit").update(new).forecast(1),
        jp.Forecaster.load(tmp_path / "next").forecast(1),
    ):
        assert_allclose(other[["town", "shop", "forecast"]], new[["town", "shop", "y"]])


def test_saved_plans_serve_a_later_forecast(fitted, tmp_path):
    fitted.save(tmp_path / "fit")
    later = jp.Forecaster.load(tmp_path / "fit").update(SALES[SALES.ds == MONTHS[100]]).forecast(5)
    draws.assert_mostly_near(draws.column(later), 400 * 2 ** (2 - PRICES[:, 101:] / 4), rtol=0.1)


def test_a_past_value_changes_only_when_it_is_revised(tmp_path):
    rows = pl.DataFrame({"unique_id": "a", "ds": range(5), "y": [3.0, 5, 4, 6, 2]})
    fitted, late = jp.Forecaster(WALK).fit(rows), rows[-1].with_columns(y=7.0)
    with pytest.raises(ValueError, match="--revise"):
        fitted.update(late)
    assert (
        fitted.update(late, revise=True).forecast(1)["forecast"][0],
        fitted.forecast(1)["forecast"][0],
    ) == pytest.approx((7, 2))
    fitted.save(tmp_path / "fit"), late.write_csv(tmp_path / "late.csv")
    assert command("update", tmp_path / "fit", tmp_path / "late.csv", "--horizon", 1, "--revise").forecast[
        0
    ] == pytest.approx(7)


@pytest.mark.filterwarnings("ignore:.*coming values but no history")
@pytest.mark.parametrize("in_the_table", [False, True])
def test_an_item_with_plans_and_no_sales_is_listed_with_no_forecast(in_the_table):
    plan = pd.concat([PLAN, PLAN[:6].assign(unique_id=99)])
    rows, future = (pd.concat([PAST, plan]), None) if in_the_table else (PAST, plan)
    found, report = jp.forecast(rows, 6, exog="price", future=future, return_report=True)
    assert found[["unique_id", "ds"]].to_numpy().tolist() == plan[["unique_id", "ds"]].to_numpy().tolist()
    assert (found.forecast.isna() == (found.unique_id == 99)).all() and report.status.tolist() == ["ok"] * 16 + [
        "no_data"
    ]


@pytest.mark.parametrize("model", [jp.Auto(), WALK], ids=["default", "named"])
def test_paths_have_the_correlations_of_the_errors_and_keep_their_own_distribution(model):
    rng = np.random.default_rng(2)
    steps = np.array([1, 1, -1, 0])[:, None] * rng.normal(size=100) + 0.6 * rng.normal(size=(4, 100))
    rows = draws.table(100 + steps.cumsum(1), MONTHS[:100])
    fitted = jp.Forecaster(model).fit(rows)
    paths = fitted.simulate(2, 1000).y.to_numpy().reshape(4, 1000, 2)
    assert_allclose(np.corrcoef(paths[..., 1]), np.corrcoef(steps), atol=0.15)
    assert_allclose((paths < draws.column(fitted.forecast(2), "forecast-hi-80")[:, None]).mean(1), 0.9, atol=0.035)
    alone = jp.Forecaster(model).fit(rows[rows.unique_id == 2]).simulate(2, 1000)
    assert_allclose(alone.y, paths[2].ravel(), rtol=1e-5)


def test_the_command_writes_paths_and_effects_and_draws_chosen_series(tmp_path):
    pd.concat([PAST, PLAN]).to_csv(tmp_path / "in.csv", index=False)
    files = [part for name in ("paths", "effects") for part in (f"--{name}", tmp_path / f"{name}.csv")]
    picture = "--plot", tmp_path / "plot.svg", "--plot-series", 13
    found = command("forecast", tmp_path / "in.csv", "--horizon", 6, "--exog", "price", *files, *picture)
    paths = pd.read_csv(tmp_path / "paths.csv").y.to_numpy().reshape(16, 100, 6)
    assert_allclose(np.median(paths, 1), draws.column(found), rtol=0.03)
    assert set(pd.read_csv(tmp_path / "effects.csv").regressor) == {"price"}
    assert "<!-- 13 -->" in (tmp_path / "plot.svg").read_text()


def test_a_leading_indicator_helps_as_far_as_it_leads_and_a_backtest_never_sees_its_future():
    visits = np.random.default_rng(3).lognormal(5, 0.3, (32, 109))
    rows = draws.table(2 * visits[:, :-3] * draws.noisy(np.ones(106), 0.03), MONTHS).assign(
        visits=visits[:, 3:].ravel()
    )
    found = jp.cross_validate(rows, 6, n_windows=1, past_exog="visits")
    errors = np.abs(draws.column(found) / draws.column(found, "y") - 1)
    assert errors[:, :3].mean() < 0.08 and errors[:, 3:].mean() > 0.15
    assert (
        found.y.between(found["forecast-lo-95"], found["forecast-hi-95"]).to_numpy().reshape(32, 6)[:, 3:].mean() > 0.88
    )
    assert_allclose(jp.forecast(rows[rows.ds < MONTHS[100]], 6, past_exog="visits").forecast, found.forecast)


def test_an_indicator_that_tells_nothing_does_no_harm():
    rows = draws.table(draws.noisy(np.full(100, 50.0), 0.1), MONTHS[:100]).assign(visits=RNG.normal(size=3200))
    plain, other = (jp.forecast(rows, 6, past_exog=names) for names in (None, "visits"))
    for name in "forecast", "forecast-hi-95":
        draws.assert_mostly_near(draws.column(other, name), draws.column(plain, name), rtol=0.03)


def test_a_backtest_takes_cutoffs_and_scores_each_series():
    options = {"model": WALK, "cutoffs": ["2015-03-20", MONTHS[20]], "mean": True}
    found, scores = jp.cross_validate(PAST[["unique_id", "ds", "y"]], 3, return_scores="series", **options)
    assert sorted(set(found.cutoff)) == [MONTHS[20], MONTHS[38]]
    own, errors = found[found.unique_id == 4], scores[scores.unique_id == 4].iloc[0]
    assert (errors.WAPE, errors.bias) == pytest.approx(
        np.array([(own.forecast - own.y).abs().sum(), (own.forecast - own.y).sum()]) / own.y.sum()
    )
    with pytest.raises(ValueError, match="nothing to test"):
        jp.cross_validate(PAST[["unique_id", "ds", "y"]], 3, model=WALK, cutoffs=MONTHS[98])


@pytest.mark.parametrize(
    "flat",
    [
        np.where(np.arange(30) % 5, 0.3, 0.1 + 0.2),
        np.float32(0.3) + np.spacing(np.float32(0.3)) * (np.arange(30) % 5 > 0),
    ],
)
def test_a_series_that_is_constant_but_for_rounding_has_no_scale(flat):
    rows = draws.table([np.arange(33.0) ** 2 + 1, np.append(flat, [0.4] * 3)], np.arange(33))
    both, alone = (
        jp.cross_validate(some, 3, model=WALK, n_windows=1, return_scores=True)[1] for some in (rows, rows[:33])
    )
    assert_allclose(both.MASE, alone.MASE)


def test_mistakes_say_what_to_do(fitted):
    for call, words in [
        (lambda: jp.Forecaster().forecast(3), "Call fit first"),
        (lambda: jp.Forecaster(exog="price", past_exog="price"), "both exog and past_exog"),
        (lambda: jp.Forecaster(past_exog="kind").fit(PAST.assign(kind=["a", "b"] * 800)), "must be numbers"),
        (lambda: fitted.forecast(7), "--past-exog"),
        (lambda: jp.cross_validate(PAST, 3, cutoffs=["soon"]), "not a time stamp"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
