import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import jaxpred as jp
from tests import oracles

WALK, ARMA11 = jp.ARIMA((0, 1, 0)), jp.ARIMA((1, 0, 1))
SERIES = 20 + oracles.draw_arma([0.7], [0.3], 2, 60)
FRAME = pd.DataFrame({"unique_id": np.repeat(["b", "a"], 60), "ds": np.tile(np.arange(60), 2), "y": SERIES.ravel()})
COLUMNS = ["forecast", "forecast-lo-95", "forecast-lo-80", "forecast-hi-80", "forecast-hi-95"]


@pytest.mark.parametrize(
    ("start", "freq", "zone"),
    [
        *(
            ("2019-01-31", freq, None)
            for freq in ("MS", "ME", "BME", "QS", "QE", "YS", "W-WED", "2W", "B", "D", "15min")
        ),
        ("2024-10-25 10:00", "h", "Europe/Berlin"),
        ("2024-01-28", "D", "America/New_York"),
    ],
)
def test_the_calendar_is_continued_in_spite_of_gaps(start, freq, zone):
    stamps = pd.date_range(start, periods=46, freq=freq, tz=zone)
    frame = pd.DataFrame({"unique_id": 1, "ds": stamps[:40], "y": SERIES[0, :40]}).drop(index=[1, 17, 18, 38])
    assert jp.forecast(frame, 6, model=WALK)["ds"].tolist() == stamps[40:].tolist()


def test_absent_rows_are_missing_values_and_blank_ends_follow_the_rule():
    frame = FRAME.copy()
    frame.loc[[58, 59, 119], "y"] = np.nan  # the last stamp is blank for both series, and is dropped
    result = jp.forecast(frame.drop(index=10), 2, model=ARMA11)
    expected = jp.fit(ARMA11, [oracles.with_gaps(SERIES[0, :59], 10, 58), SERIES[1, :59]]).forecast(2)
    assert list(result) == ["unique_id", "ds", *COLUMNS]
    assert (result["unique_id"].tolist(), result["ds"].tolist()) == (list("bbaa"), [59, 60, 59, 60])
    assert_allclose(result["forecast-lo-80"], expected.lower[80].ravel())


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.astype({"unique_id": "category", "ds": "int32"}),
        FRAME.assign(unique_id=np.repeat([7, 3], 60), ds=pd.period_range("2001-01", periods=60, freq="M").tolist() * 2),
        FRAME.assign(ds=FRAME["ds"].to_numpy().astype("datetime64[D]").astype("datetime64[s]")).astype(
            {"unique_id": "string"}
        ),
        pl.DataFrame(FRAME.to_dict("list")).cast({"unique_id": pl.Categorical, "ds": pl.UInt16}),
        pl.DataFrame(FRAME.to_dict("list")).cast({"unique_id": pl.Enum(["a", "b"]), "ds": pl.Date}),
    ],
)
def test_a_frame_comes_back_as_the_same_kind_with_the_same_types(frame):
    for result in (jp.forecast(frame, 2, model=WALK), jp.cross_validate(frame, 2, model=WALK)):
        assert type(result) is type(frame)
        assert [result[name].dtype for name in ("unique_id", "ds")] == [
            frame[name].dtype for name in ("unique_id", "ds")
        ]


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_months_written_as_numbers_go_on_as_such(kind):
    frame = kind({"ds": [202310, 202311, 202312], "y": [1.0, 3.0, 2.0]})
    assert list(jp.forecast(frame, 2, model=WALK)["ds"]) == [202401, 202402]


def test_bad_series_are_counted_or_reported():
    frame = pd.concat([FRAME, pd.DataFrame({"unique_id": "c", "ds": [0, 1], "y": 5.0})])
    with pytest.warns(UserWarning, match="1 constant"):
        jp.forecast(frame, 1, model=ARMA11)
    _, report = jp.forecast(frame, 1, model=ARMA11, return_report=True)
    assert list(report)[:5] == ["unique_id", "status", "message", "model", "ar1"]
    assert report["status"].tolist() == ["ok", "ok", "constant"]


def test_regressors_and_terms_reach_the_model():
    model, price = jp.ARIMA((1, 0, 0)), np.random.default_rng(1).normal(size=(2, 63))
    frame, exog = FRAME.assign(price=price[:, :60].ravel()), ["price", jp.Trend()]
    future = pd.DataFrame({"unique_id": list("bbbaaa"), "ds": [60, 61, 62] * 2, "price": price[:, 60:].ravel()})
    columns = np.stack([price, np.tile(np.arange(1, 64), (2, 1))], axis=2)
    expected = jp.fit(model, SERIES, exog=columns[:, :60]).forecast(3, exog=columns[:, 60:]).mean
    assert_allclose(jp.forecast(frame, 3, model=model, exog=exog, future=future[::-1])["forecast"], expected.ravel())
    with pytest.raises(ValueError, match=r'"price" has none for series "a" at 62'):
        jp.forecast(frame, 3, model=model, exog=exog, future=future[:-1])


def test_a_pandas_series_brings_its_calendar_and_a_frame_is_sent_on():
    series = pd.Series(SERIES[0], pd.date_range("2020-01-01", periods=60, freq="QS")).drop("2021-01-01")
    fit = jp.fit(jp.ARIMA((0, 0, 0), (0, 1, 0)), series)
    assert_allclose(fit.forecast(4).mean, SERIES[0, -4:])
    with pytest.raises(ValueError, match=r"jp\.forecast"):
        jp.fit(WALK, FRAME)


@pytest.mark.parametrize(
    ("stamp", "message"), [("2204-01-03 11:00", "mistyped"), ("2024-01-03 11:07", "off the calendar")]
)
def test_a_stray_time_stamp_is_refused_by_name(stamp, message):
    stamps = [*pd.date_range("2024-01-01", periods=59, freq="h"), pd.Timestamp(stamp)]
    with pytest.raises(ValueError, match=f"{stamp}.*{message}"):
        jp.forecast(pd.DataFrame({"ds": stamps, "y": SERIES[0]}), 1, model=WALK)


@pytest.mark.parametrize("refit", [True, False])
def test_a_backtest_is_a_forecast_from_each_cutoff(refit):
    result = jp.cross_validate(FRAME, 4, model=ARMA11, n_windows=3, step_size=2, refit=refit)
    assert list(result) == ["unique_id", "ds", "cutoff", "y", *COLUMNS]
    for cutoff in (51, 53, 55):
        seen, window = cutoff + 1 if refit else 52, result[result["cutoff"] == cutoff]
        fit = jp.fit(ARMA11, SERIES[:, :seen]).update(SERIES[:, seen : cutoff + 1])
        assert_allclose(window["forecast-hi-95"], fit.forecast(4).upper[95].ravel())
        assert_allclose(window["y"], SERIES[:, cutoff + 1 : cutoff + 5].ravel())


def test_backtest_scores_are_their_definitions():
    rows, scores = jp.cross_validate(FRAME[:60], 10, model=ARMA11, n_windows=1, level=50, return_scores=True)
    actual, point, lower, upper = rows.iloc[:, 3:].to_numpy().T
    scale, miss = np.abs(np.diff(SERIES[0, :50])).mean(), np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    expected = {
        "MASE": np.abs(actual - point).mean() / scale,
        "sMAPE": np.mean(200 * np.abs(actual - point) / (actual + point)),
        "RMSE": np.sqrt(np.mean((actual - point) ** 2)),
        "coverage-50": np.mean(miss == 0),
        "RMSSE": np.sqrt(np.mean((actual - point) ** 2) / np.mean(np.diff(SERIES[0, :50]) ** 2)),
        "pinball": np.mean(
            [np.abs(actual - q) + (2 * p - 1) * (actual - q) for p, q in [(0.25, lower), (0.5, point), (0.75, upper)]]
        )
        / scale,
        "MSIS-50": np.mean(upper - lower + 4 * miss) / scale,
        "WAPE": np.abs(actual - point).sum() / np.abs(actual).sum(),
        "bias": (point - actual).sum() / np.abs(actual).sum(),
    }
    assert scores.iloc[0, 1:].to_dict() == pytest.approx(expected)
    assert scores["MASE"][1] == pytest.approx(np.abs(actual - SERIES[0, 49]).mean() / scale)


def test_the_total_of_a_random_walk_counts_the_correlation_of_its_errors():
    steps, totals = (jp.forecast(FRAME[:60], 3, model=WALK, cumulative=flag, mean=True) for flag in (False, True))
    assert_allclose(totals["forecast-mean"], SERIES[0, -1] * np.arange(1, 4))
    widths = [rows["forecast-hi-80"] - rows["forecast"] for rows in (steps, totals)]
    assert_allclose(widths[1], widths[0][0] * np.sqrt(np.cumsum(np.arange(1, 4) ** 2)))
