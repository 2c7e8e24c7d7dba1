"""Each algorithm's error against 60 digits, as the covariance nears singularity.

The covariances are sums of three random sinusoids and ever less white noise. Each is rounded to the
dtype before the exact solution is taken, so only the algorithm's own error is measured.
"""

import jax
import mpmath
import numpy as np

import jaxpred as jp
from experiments import plain_algorithms, reporting
from jaxpred.basics.arrays import Floats
from jaxpred.inference.predictors import METHODS

N, HORIZON, DRAWS = 50, 10, 30
NOISE = {"float64": [1e-1, 1e-3, 1e-6, 1e-9, 1e-12], "float32": [1e-1, 1e-2, 1e-3, 1e-4]}


def exact_coefs(acvf: Floats) -> Floats:
    with mpmath.workdps(60):
        return np.array(plain_algorithms.a1([mpmath.mpf(float(lag)) for lag in acvf], N, HORIZON, [])[0], float)


def errors(noise: float, dtype: str) -> list[float]:
    """For each method, the median over the draws of the coefficients' relative error."""
    frequencies, lags = np.random.default_rng(0).uniform(0, np.pi, (DRAWS, 3, 1)), np.arange(N + HORIZON)
    acvfs = (np.cos(frequencies * lags).mean(1) + noise * (lags == 0)).astype(dtype)
    exact = np.array([exact_coefs(acvf) for acvf in acvfs])
    found = np.array([jp.predictors(acvfs, N, HORIZON, method=method).coefs for method in METHODS])
    return np.median(np.linalg.norm(found - exact, axis=(2, 3)) / np.linalg.norm(exact, axis=(1, 2)), axis=1).tolist()


def main() -> None:
    figure, panels = reporting.panels(1, 2)
    for (dtype, levels), axes in zip(NOISE.items(), panels, strict=True):
        table = np.array([errors(noise, dtype) for noise in levels]).T
        rows = [[method, *(f"{error:.1e}" for error in row)] for method, row in zip(METHODS, table, strict=True)]
        rows.append(["most accurate", *(list(METHODS)[index] for index in table.argmin(0))])
        reporting.table(f"stability_{dtype}", ["noise", *(f"{noise:.0e}" for noise in levels)], rows)
        axes.loglog(levels, table.T, ".-", label=list(METHODS))
        axes.set(title=dtype, xlabel="variance of the noise", ylabel="relative error of the coefficients")
        axes.invert_xaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    reporting.save("stability", figure)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
