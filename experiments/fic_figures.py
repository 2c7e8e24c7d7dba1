"""Figures 1 and 2 of Hermansen, Hjort and Jullum, for the AR(2) that they match and for the one in their caption.

The rows marked "doubled" count every variance twice, as taking I² for g² without halving it would.
"""

import time
from typing import Any

import jax
import numpy as np

import jaxpred as jp
from experiments import datasets, reporting
from jaxpred.basics.arrays import Floats
from jaxpred.processes import ARMA

N, DRAWS, LAGS = 100, 5000, range(6)
MODELS = {"AR(0)": (0, 0, 0), "AR(1)": (1, 0, 0), "MA(1)": (0, 0, 1), "AR(2)": (2, 0, 0)}
NAMES, CRITERIA = ["nonparametric", *MODELS], ["nonparametric", "FIC", "AIC", "BIC", "FIC, doubled"]
TIE = 1.01  # models this near the least error all count as best; at some lags several are the same estimate


def judge(ranking: jp.Ranking, truth: float) -> list[Floats]:
    """Each model's relative error, plain and doubled; each criterion's share of best picks, and its relative error."""
    errors = ranking.estimate - truth
    by_model = np.sqrt((errors**2).mean(0))
    by_likelihood = [1 + scores[:, 1:].argmin(1) for scores in (ranking.aic, ranking.bic)]
    squared_gap = (ranking.estimate - ranking.estimate[:, :1]) ** 2
    doubled = ranking.score + ranking.variance - np.minimum(squared_gap - ranking.squared_bias, ranking.squared_bias)
    picks = np.stack([0 * ranking.best, ranking.best, *by_likelihood, doubled.argmin(1)], axis=1)
    by_criterion = np.sqrt((np.take_along_axis(errors, picks, 1) ** 2).mean(0))
    is_best = by_model <= TIE * by_model.min()
    noisier = np.sqrt(by_model**2 + errors.var(0))
    return [
        by_model / by_model.max(),
        noisier / noisier.max(),
        is_best[picks].mean(0),
        by_criterion / by_criterion[:4].max(),
    ]


def main() -> None:
    start, (figure, panels) = time.perf_counter(), reporting.panels(2, 4)
    foci, candidates = [jp.focus.covariance(lag) for lag in LAGS], [jp.ARIMA(order) for order in MODELS.values()]
    titles = {
        "relative error of a model": NAMES,
        "the same, doubled": NAMES,
        "share of best picks": CRITERIA,
        "relative error of a pick": CRITERIA,
    }
    for index, ar in enumerate([(0.7, -0.35), (0.7, -0.6)]):
        rankings = jp.fic(datasets.arma(ar, [], DRAWS, N), foci, candidates, trend=None)
        truths = jax.device_get(ARMA(ar).acvf(len(LAGS)))
        results = zip(*map(judge, rankings, truths), strict=True)
        rows: list[list[Any]] = []
        for (title, names), by_lag, axes in zip(titles.items(), results, panels[4 * index :], strict=False):
            lines = np.transpose(by_lag)
            rows += [[title, name, *(f"{x:.3f}" for x in line)] for name, line in zip(names, lines, strict=True)]
            axes.plot(LAGS, lines.T, ".-", label=names)
            axes.set(title=f"AR coefficients {ar}", xlabel="lag of the covariance", ylabel=title, ylim=(0, 1.15))
            axes.legend(frameon=False, fontsize=8)
        reporting.table(f"fic_figures_{-ar[1]}", ["quantity", "of", *(f"lag {lag}" for lag in LAGS)], rows)
    reporting.save("fic_figures", figure)
    print(f"{time.perf_counter() - start:.0f} s, compiling included")


if __name__ == "__main__":
    main()
