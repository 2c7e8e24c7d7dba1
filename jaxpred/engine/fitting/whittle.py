"""The search by Whittle's likelihood, which is quick and ends near the exact optimum."""

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.contract.device import as_lanes, flat, map_tiles, take
from jaxpred.engine.families.family import Family, for_each
from jaxpred.engine.fitting import search
from jaxpred.engine.fitting.search import Trials
from jaxpred.engine.series.regression import Design
from jaxpred.engine.specification import Specification
from jaxpred.inference.marquardt import Evaluation
from jaxpred.recursions import fourier

TOLERANCE = 0.02  # in deviance; the last step gains most of that


def periodograms(spec: Specification, design: Design, wanted: Array, fine: bool, least: int = 1) -> Array:
    """(series · adjustments, frequencies): 2π times each periodogram, on the midpoint grid.

    Unless `fine`, neighbouring frequencies are averaged into the family's few bins. The grid has at `least` so many.
    """
    values, count = flat((design.differenced, design.count))
    size = 1 << (max(values.shape[1], least) - 1).bit_length()

    def tile(rows: Array) -> Array:
        power = fourier.power(take(values, rows), size) * (1 / count[rows, None])
        return power if fine else coarse(spec, power)

    wanted = jnp.repeat(wanted, design.count.shape[1])
    return map_tiles(tile, wanted, spec.device.lanes(len(wanted), 8 * size))


def coarse(spec: Specification, power: Array) -> Array:
    """Average neighbouring frequencies into the family's few bins."""
    return power.reshape(len(power), min(spec.family.bins, power.shape[1]), -1).mean(2)


def minimise(spec: Specification, design: Design, power: Array, trials: Trials, tolerance: float) -> Trials:
    """Move each wanted trial to the nearest minimum of Whittle's deviance."""
    if not spec.family.size:
        return trials
    rows, (spec, power, count) = trials.rows(design), lax.stop_gradient((spec, power, design.count.ravel()))

    def evaluate(params: Array, tasks: Array) -> Evaluation:
        return spec.family.whittle(params, *as_lanes(take((power, count), rows[tasks])))

    lanes = spec.device.narrowing(spec.device.lanes(len(rows), 8 * power.shape[1], on_cpu=128), len(rows))
    return search.minimise(evaluate, trials, spec.family.limit(spec.dtype), tolerance, lanes, spec.prior, "whittle")


def follow(spec: Specification, design: Design, power: Array, trials: Trials) -> Trials:
    """Give the optima their derivative in the data."""
    rows, lanes = trials.rows(design), spec.device.lanes(trials.wanted.size, 8 * power.shape[1])

    def data(tasks: Array) -> tuple:
        return spec.family, *as_lanes(take((power, design.count.ravel()), rows[tasks]))

    return search.follow(_loss, data, trials, spec.family.limit(spec.dtype), lanes, spec.prior)


def deviance(family: Family, params: Array, power: Array) -> tuple[Array, Array]:
    """Whittle's deviance for one observation, and the variance that minimises it. Lanes are last."""
    spectra = 2 * jnp.pi * for_each(lambda point: family.spectrum(point, len(power)), params)
    ratio = (power / spectra).mean(0)
    scale = jnp.maximum(ratio, jnp.finfo(ratio.dtype).tiny) if family.scale_free else jnp.ones_like(ratio)
    # The mean of an ARMA's log spectrum is zero. On the grid it is not quite, so its search leaves it out.
    logdet = 0 if family.memory else jnp.log(spectra).mean(0)
    return logdet + jnp.log(scale) + ratio / scale - 1, scale


def _loss(params: Array, data: tuple[Family, Array, Array]) -> Array:
    return data[2] * deviance(data[0], params, data[1])[0]
