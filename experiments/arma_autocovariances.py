"""The two worked examples of Wignes (2023) by all three methods, and the innovations of the second."""

import jax
import numpy as np

import jaxpred as jp
from experiments import reporting
from jaxpred.processes import ARMA

EXAMPLES = {  # the process, and γ(0), γ(1), γ(2) as Wignes quotes them from Brockwell and Davis
    "ARMA(2,1)": (ARMA([1, -0.25], [1]), [32 / 3, 28 / 3, 20 / 3]),
    "ARMA(2,3)": (ARMA([1, -0.24], [0.4, 0.2, 0.1]), [7.17133, 6.44139, 5.06027]),
}


def main() -> None:
    (figure, panels), rows = reporting.panels(1, 2), []
    for (name, (process, published)), axes in zip(EXAMPLES.items(), panels, strict=True):
        found = {method: np.asarray(process.acvf(16, method=method)) for method in ("psi", "roots", "linear")}
        for (source, acvf), style in zip({**found, "published": published}.items(), ["-", "x", "+", "o"], strict=True):
            rows.append([name, source, *(f"{value:.5f}" for value in acvf[:3])])
            axes.plot(acvf, style, label=source, fillstyle="none")
        axes.set(title=name, xlabel="lag", ylabel="autocovariance")
        axes.legend(frameon=False)
    reporting.table("arma_autocovariances", ["process", "method", "γ(0)", "γ(1)", "γ(2)"], rows)

    theta, r = jp.arma_innovations(EXAMPLES["ARMA(2,3)"][0], 11)
    rows = [[n, *(f"{value:.4f}" for value in row)] for n, row in enumerate(np.c_[r, theta])]
    reporting.table("arma_innovations", ["n", "r", "θ1", "θ2", "θ3"], rows)
    reporting.save("arma_autocovariances", figure)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
