"""An AR(1) fitted for the horizon, against one fitted by likelihood, on later values of the same series.

The model is wrong for a slow signal under noise, and right for an AR(1).
"""

import jax
import jax.numpy as jnp
from jax import Array

import jaxpred as jp
from experiments import reporting
from jaxpred.processes import ARMA, Process, WhiteNoise

N, DRAWS, LEADS = 500, 400, (1, 3, 6, 12)
TRUTHS = {"signal and noise": ARMA([0.95], sigma2=0.1) + WhiteNoise(1.0), "AR(1)": ARMA([0.8])}


def later_error(process: Process, y: Array, lead: int) -> Array:
    forecasts = jp.rolling_forecasts(process, y, lead)[N : len(y) - lead + 1, -1]
    return jnp.mean((y[N + lead - 1 :] - forecasts) ** 2)


def trial(series: Array, lead: int) -> Array:
    def errors(y: Array) -> Array:
        by_likelihood = jp.estimate(ARMA([0.1]), y[:N], method="exact")
        for_horizon = jp.estimate(ARMA([0.1]), y[:N], method="horizon", horizon=lead)
        return jnp.stack([later_error(process, y, lead) for process in (by_likelihood, for_horizon)])

    return jax.lax.map(errors, series).mean(0)


def main() -> None:
    (figure, panels), rows = reporting.panels(1, 2), []
    names = ["by likelihood", "for the horizon", "true process"]
    for (name, truth), axes in zip(TRUTHS.items(), panels, strict=True):
        series = jnp.stack([jp.simulate(key, truth, 2 * N) for key in jax.random.split(jax.random.key(0), DRAWS)])
        least = jp.predict(truth, series[0], max(LEADS)).variance
        results = [[*trial(series, lead).tolist(), float(least[lead - 1])] for lead in LEADS]
        rows += [[name, lead, *errors, errors[1] / errors[0]] for lead, errors in zip(LEADS, results, strict=True)]
        axes.plot(LEADS, results, ".-", label=names)
        axes.set(title=name, xlabel="steps ahead", ylabel="mean squared error")
    panels[0].legend(frameon=False)
    reporting.table("horizon_fit", ["data", "steps ahead", *names, "ratio"], rows)
    reporting.save("horizon_fit", figure)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
