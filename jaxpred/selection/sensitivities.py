"""The quantities of proposition 1 (Hermansen, Hjort and Jullum), by automatic differentiation."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.engine.families.family import Family
from jaxpred.engine.uncertainty import scaled_spectrum
from jaxpred.inference.information import information
from jaxpred.selection import view
from jaxpred.selection.focus import Focus


class Case(NamedTuple):
    """One series under one fitted candidate."""

    periodogram: Array  # of the standardised series
    count: Array  # type: ignore[assignment]
    unit: Array
    recent: Array
    trend: Array
    params: Array  # (k,), ending in the log variance


class Parts(NamedTuple):
    nonparametric: Array  # (foci,), the estimates
    v_np: Array  # (foci,)
    parametric: Array  # (foci,)
    c: Array  # (foci, k)
    d: Array  # (foci, k)
    J: Array  # (k, k)
    K: Array  # (k, k)
    memory: Array  # (), the d of a power law ω^(−2d) through the model's two lowest frequencies


def parts(family: Family, foci: tuple[Focus, ...], case: Case) -> Parts:
    periodogram = case.periodogram
    size, square = len(periodogram), case.unit**2
    spectrum, lags = scaled_spectrum(family, size), 1 + max(focus._lag for focus in foci)

    def values(seen: view.View) -> tuple[Array, Array]:
        stacked = jnp.stack([jnp.reshape(focus._value(seen), ()) for focus in foci])
        return stacked, stacked

    def of_data(power: Array) -> tuple[Array, Array]:
        return values(view.nonparametric(square * power, case.count, case.recent, case.trend))

    def of_model(params: Array) -> tuple[Array, Array]:
        acvf, density = (
            square * jnp.exp(params[-1]) * family.acvf(params[:-1], lags),
            square * spectrum(params),
        )
        return values(view.View(lambda n: acvf[:n], density, density, case.recent, case.trend))

    # A focus's gradient in the periodogram is the weight function h of its linear approximation.
    gradient, nonparametric = jax.jacrev(of_data, has_aux=True)(periodogram)
    h_times_i = gradient * size / (2 * jnp.pi) * periodogram
    c, parametric = jax.jacfwd(of_model, has_aux=True)(case.params)
    j, k, scores = information(spectrum, case.params, periodogram)
    v_np, d = 4 * jnp.pi**2 * (h_times_i**2).mean(1), jnp.pi * h_times_i @ scores / size
    lowest = spectrum(case.params)[:2]
    return Parts(nonparametric, v_np, parametric, c, d, j, k, jnp.log(lowest[0] / lowest[1]) / (2 * jnp.log(3)))
