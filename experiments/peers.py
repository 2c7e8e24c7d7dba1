"""Time a series beside the fastest peers, on one core. It needs the "peers" extra.

Each side does the same work and takes turns. The slow peers get a sample of the series.
"""

import argparse
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from scipy import linalg, optimize

import jaxpred as jp
from experiments import datasets, reporting, stopwatch
from jaxpred.basics.arrays import Floats
from jaxpred.processes import FGN

HORIZON, DAILY, RNG = 18, (7, 365.25), np.random.default_rng(0)
Entrants = dict[str, tuple[Callable[[Any], Any], Any]]  # a function and its series; ours comes first


def forecasting(model: Any, method: str = "exact") -> Callable[[Any], Any]:
    return lambda series: jp.fit(model, series, method=method).forecast(HORIZON, level=95)


def one_by_one(model: Any) -> Callable[[Any], Any]:
    return lambda series: [model.forecast(values, HORIZON, level=[95]) for values in series]


def fixed_order_peers(series: Sequence[Floats] | Floats, model: jp.ARIMA) -> Entrants:
    import rustima
    from statsforecast.models import ARIMA

    def fit_only(some: Sequence[Floats]) -> Any:
        seasonal = (*model.seasonal_order, model.season_length or 0)
        return rustima.sarimax_batch_fit(
            list(some), model.order, seasonal, simple_differencing=True, concentrate_scale=True
        )

    same = ARIMA(model.order, model.season_length or 1, model.seasonal_order, include_mean=False)
    stride = len(series) // 140
    return {"rustima": (fit_only, series[::stride]), "statsforecast": (one_by_one(same), series[:: 5 * stride])}


def arma(method: str) -> Entrants:
    series, model = datasets.arma([0.5, -0.3], [0.4], 10_000, 512), jp.ARIMA((2, 0, 1), constant=False)
    return {"jaxpred": (forecasting(model, method), series), **fixed_order_peers(series, model)}


def airline() -> Entrants:
    series, model = datasets.m3("monthly").past, jp.ARIMA((0, 1, 1), (0, 1, 1), 12)
    return {"jaxpred": (forecasting(model), series), **fixed_order_peers(series, model)}


def flair(frequency: str) -> Callable[[Any], Any]:
    import flaircast

    return lambda series: [
        np.quantile(flaircast.forecast(y, HORIZON, frequency), [0.025, 0.5, 0.975], 0) for y in series
    ]


def augurs(seasons: list[int]) -> Callable[[Any], Any]:
    import augurs

    def one(values: Floats) -> Any:
        model = augurs.MSTL.ets(seasons)
        model.fit(np.asarray(values, float))
        return model.predict(HORIZON, level=0.95)

    return lambda series: list(map(one, series))


def auto() -> Entrants:
    from statsforecast.models import AutoTheta

    series = datasets.m3("monthly").past
    return {
        "jaxpred": (forecasting(jp.Auto(12)), series),
        "augurs": (augurs([12]), series[::8]),
        "FLAIR": (flair("M"), series[::24]),
        "AutoTheta": (one_by_one(AutoTheta(season_length=12)), series[::24]),
    }


def autoarima() -> Entrants:
    from statsforecast.models import AutoARIMA

    series = datasets.m3("monthly").past
    return {
        "jaxpred": (forecasting(jp.AutoARIMA(12)), series[::4]),
        "statsforecast": (one_by_one(AutoARIMA(season_length=12)), series[::96]),
    }


def pure(transformation: Callable[[Any], Any]) -> Entrants:
    """The peers give no gradient."""
    series, model = datasets.arma([0.5, -0.3], [0.4], 10_000, 512), jp.ARIMA((2, 0, 1), constant=False)
    function = jax.jit(transformation(lambda y: jp.fit_predict(model, y, HORIZON).upper[95].sum()))
    return {"jaxpred": (function, series), **fixed_order_peers(series, model)}


def sales(series: Floats, seasons: tuple[float, ...], peer: str, regressors: int = 0) -> Entrants:
    """No peer gets a regressor. augurs and the `peer` from statsforecast get only the seasons up to a week."""
    from statsforecast import models

    exog = 1.0 * (np.random.default_rng(0).random((len(series), series.shape[1] + HORIZON, regressors)) < 0.3)
    series = series * (1 + 0.2 * exog[:, :-HORIZON].sum(2))
    past, coming = (exog[:, :-HORIZON], exog[:, -HORIZON:]) if regressors else (None, None)
    short = [int(period) for period in seasons if period % 1 == 0]
    sample = list(map(datasets.filled, series[:: 1 + len(series) // 12]))
    theirs = models.MSTL(short) if peer == "MSTL" else models.AutoETS(short[0])
    return {
        "jaxpred": (lambda some: jp.fit(jp.Auto(seasons), some, exog=past).forecast(HORIZON, exog=coming), series),
        "augurs": (augurs(short), sample),
        "FLAIR": (flair({7: "D", 24: "H", 48: "30T"}[short[0]]), sample),
    } | ({} if peer == "FLAIR" else {peer: (one_by_one(theirs), sample)})


def predictors(n: int = 200, horizon: int = 20) -> Entrants:
    acvfs = np.array([FGN(hurst).acvf(n + horizon) for hurst in np.linspace(0.1, 0.9, 64)]).repeat(64, axis=0)
    lags = np.add.outer(np.arange(n), np.arange(1, horizon + 1))

    def cholesky(some: Floats) -> Any:
        return [linalg.cho_solve(linalg.cho_factor(linalg.toeplitz(acvf[:n])), acvf[lags]) for acvf in some]

    return {
        "jaxpred": (lambda some: jp.predictors(some, n, horizon), acvfs),
        "SciPy Cholesky": (cholesky, acvfs[::16]),
        "SciPy solve_toeplitz": (lambda some: [linalg.solve_toeplitz(g[:n], g[lags]) for g in some], acvfs[::64]),
    }


def fgn(n: int = 500) -> Entrants:
    keys, lags = jax.random.split(jax.random.key(0), 1000), np.arange(n)
    series = np.asarray(jax.vmap(lambda key: jp.simulate(key, FGN(0.8), n))(keys))

    def deviance(hurst: float, values: Floats) -> float:
        """With the mean and the variance solved for, so that SciPy too searches one parameter."""
        acvf = ((lags + 1) ** (2 * hurst) + np.abs(lags - 1) ** (2 * hurst)) / 2 - lags ** (2 * hurst)
        root = linalg.cholesky(linalg.toeplitz(acvf), lower=True, check_finite=False)
        white, ones = linalg.solve_triangular(root, np.c_[values, np.ones(n)], lower=True, check_finite=False).T
        return float(
            n * np.log(white @ white - (white @ ones) ** 2 / (ones @ ones)) + 2 * np.log(root.diagonal()).sum()
        )

    def by_scipy(some: Floats) -> list[float]:
        settings = {"bounds": (0.01, 0.99), "options": {"xatol": 1e-4}}
        return [optimize.minimize_scalar(deviance, args=(values,), **settings).x for values in some]

    expected = by_scipy(series[:3])

    def ours(some: Floats) -> None:
        np.testing.assert_allclose(jp.fit(FGN(), some).params["hurst"][:3], expected, atol=2e-3)

    return {"jaxpred": (ours, series), "SciPy Cholesky": (by_scipy, series[::50])}


WORKLOADS: dict[str, Callable[[], Entrants]] = {
    "arma": functools.partial(arma, "exact"),
    "whittle": functools.partial(arma, "whittle"),
    "airline": airline,
    "auto": auto,
    "autoarima": autoarima,
    "pure": functools.partial(pure, lambda function: function),
    "gradient": functools.partial(pure, jax.grad),
    "daily": lambda: sales(datasets.seasonal(128, 735, DAILY, gaps=0.02), DAILY, "MSTL"),
    "retail": lambda: sales(datasets.seasonal(128, 900, DAILY) * (np.arange(900) % 7 > 0), DAILY, "MSTL", 2),
    "hourly": lambda: sales(datasets.seasonal(128, 960, (24, 168)), (24, 168), "MSTL"),
    "counts": lambda: sales(1.0 * RNG.poisson(datasets.seasonal(512, 420, DAILY, level=1)), DAILY, "AutoETS"),
    "hours": lambda: sales(datasets.seasonal(16, 17_520, (24, 168), gaps=0.01), (24, 168), "FLAIR"),
    "predictors": predictors,
    "fgn": fgn,
}


def compare(name: str) -> list[Any]:
    entrants = WORKLOADS[name]()
    timings = stopwatch.race({who: functools.partial(*entrant) for who, entrant in entrants.items()}, rounds=2)
    micros = {who: 1e6 * timings[who].seconds / len(series) for who, (_, series) in entrants.items()}
    ours = micros.pop("jaxpred")
    peers = ", ".join(f"{who} {value:,.0f}" for who, value in micros.items())
    return [name, ours, peers, min(micros.values()) / ours, timings["jaxpred"].compiling]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)}; by default all")
    names = parser.parse_args().workloads or list(WORKLOADS)
    stopwatch.rerun_on_cores(1)
    warnings.simplefilter("ignore")  # the peers' own
    reporting.describe_machine()
    with jax.enable_x64(True):
        rows = [compare(name) for name in names]
    reporting.table("peers", ["workload", "jaxpred, µs", "peers, µs", "times the fastest", "compiling, s"], rows)


if __name__ == "__main__":
    main()
