"""Section 2 of Hermansen, Hjort and Jullum by simulation: an AR(1) fitted to an AR(2).

The estimate tends to the least-false value, the true correlation at lag 1. Its spread is the
sandwich's, which here is Bartlett's formula, and not the one that the likelihood's curvature gives.
"""

import numpy as np

import jaxpred as jp
from experiments import datasets, reporting
from jaxpred.processes import ARMA

AR, DRAWS, SIZES = (0.7, -0.6), 3000, (100, 500, 2000)


def main() -> None:
    acvf = np.asarray(ARMA(AR).acvf(200), float)
    rho = acvf / acvf[0]
    bartlett = np.sqrt(((rho[2:] + rho[:-2] - 2 * rho[1] * rho[1:-1]) ** 2).sum())
    (figure, (axes,)), rows = reporting.panels(1, 1), []
    for n in SIZES:
        for method in ("exact", "whittle"):
            fit = jp.fit(jp.ARIMA((1, 0, 0), constant=False), datasets.arma(AR, [], DRAWS, n), method=method)
            estimates = fit.params["ar1"]
            spreads = [estimates.std(), fit.sandwich_stderr["ar1"].mean(), fit.stderr["ar1"].mean()]
            rows.append([n, method, f"{estimates.mean():.4f}", *(np.sqrt(n) * np.array(spreads))])
    rows.append(["limit", "", f"{rho[1]:.4f}", bartlett, bartlett, np.sqrt(1 - rho[1] ** 2)])
    reporting.table("least_false", ["n", "method", "mean ar1", "√n · spread", "√n · sandwich", "√n · usual"], rows)

    grid = np.linspace(-2.5, 2.5, 200)
    axes.hist(np.sqrt(SIZES[-1]) * (estimates - rho[1]), bins=40, density=True, color="0.8")
    for name, spread in zip(("sandwich", "usual"), rows[-1][-2:], strict=True):
        axes.plot(grid, np.exp(-((grid / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi)), label=name)
    axes.set(xlabel="√n · (estimate − least-false value)", ylabel="density")
    axes.legend(frameon=False)
    reporting.save("least_false", figure)


if __name__ == "__main__":
    main()
