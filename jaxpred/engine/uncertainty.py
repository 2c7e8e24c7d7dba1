"""Standard errors: from the observed information, or from the sandwich J⁻¹KJ⁻¹.

The covariance is found for the search's own parameters and the log variance, and carried to the parameters that
users know by the delta method.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.contract import screening
from jaxpred.contract.device import as_rows, map_tiles, take
from jaxpred.contract.screening import Batch, Series
from jaxpred.engine.autoarima import profile as profiles
from jaxpred.engine.families.family import Family
from jaxpred.engine.fitting import estimates as estimated, exact
from jaxpred.engine.fitting.estimates import Estimates, Members
from jaxpred.engine.forecasting import prediction
from jaxpred.engine.series import regression
from jaxpred.engine.series.regression import Design
from jaxpred.engine.specification import Specification
from jaxpred.inference.information import information
from jaxpred.recursions import elimination, fourier

_STEP = 1e-4


def standard_errors(
    spec: Specification,
    batch: Batch,
    estimates: Estimates,
    *,
    sandwich: bool,
    take_out: Callable[..., Any] = profiles.take_out,
) -> dict[str, Array]:
    """The errors of each series' heaviest model. They are NaN where the curvature is not positive definite."""
    series, member = screening.screen(batch), jax.tree.map(lambda part: part[:, 0], estimates.members)
    wanted, width = (member.weight > 0) & (member.sigma > 0), series.values.shape[1]
    if estimates.profile is not None:
        spec, series = spec.replace(gaps=0), take_out(spec, series, estimates.profile, wanted).series

    def tile(rows: Array) -> dict[str, Array]:
        some, own = take((series, member), rows)
        design = jax.vmap(functools.partial(_centred, spec))(some, own)
        size = spec.family.size + design.kept.shape[1] + 1
        covariance = jnp.full((len(rows), size, size), jnp.nan)
        if spec.can_filter(width):
            covariance = _observed(spec, design, own)
        if sandwich or not spec.can_filter(width):
            covariance = jax.vmap(functools.partial(_spectral, spec, sandwich))(design, own, covariance)
        if sandwich and spec.gaps:  # a series with gaps has no periodogram
            covariance = jnp.where((screening.gaps(some) > 0)[:, None, None], jnp.nan, covariance)
        return jax.vmap(functools.partial(_delta_method, spec))(design, own, covariance)

    lanes = spec.device.lanes(len(wanted), (spec.state_numbers(width) + width // 4) * (spec.family.size + 2), 32)
    errors = map_tiles(tile, wanted, lanes)
    if estimates.profile is not None:
        own = estimates.profile.covariance[jnp.arange(len(wanted)), spec.scale(spec.adjustment(member.adjustment))]
        errors |= {f"x{index + 1}": jnp.sqrt(own[:, index, index]) for index in range(own.shape[1])}
    return {name: jnp.where(wanted, values, jnp.nan) for name, values in errors.items()}


def scaled_spectrum(family: Family, size: int) -> Callable[[Array], Array]:
    """The spectrum as a function of the family's parameters followed by the log variance."""
    return lambda params: jnp.exp(params[-1]) * family.spectrum(params[:-1], size)


def inverse(matrix: Array, free: Array) -> Array:
    """Zero in the rows and columns that are not free, and NaN unless the rest is positive definite."""
    used = free[:, None] & free
    found = elimination.inverse(jnp.where(used, (matrix + matrix.T) / 2, jnp.eye(len(free))))
    return jnp.where(
        (jnp.diagonal(found) * jnp.diagonal(matrix) * free < 1e9).all(), jnp.where(used, found, 0), jnp.nan
    )


def _centred(spec: Specification, series: Series, member: Members) -> Design:
    """The design in which the regression's moves are zero at the estimates."""
    design = regression.design(spec, spec.adjustment(member.adjustment), series)
    rest = prediction.remainder(spec, series, member)
    return design._replace(data=design.data.at[0].set(rest.values * rest.unit / design.unit))


def _observed(spec: Specification, design: Design, member: Members) -> Array:
    """The inverse Hessian, from differences of the search's own gradient."""
    sample = exact.Sample.of(jax.tree.map(lambda part: part[:, None], design), jnp.arange(len(design.count)))
    centre = jnp.concatenate([member.params, jnp.zeros(design.kept.shape)], axis=1)
    size, own = centre.shape[1], 2 / design.count * spec.family.scale_free
    if not size:
        return own[:, None, None]
    steps = jnp.minimum(_STEP, (1 - jnp.abs(centre) / exact.limit(spec, design) + 1e-5) / 10)
    ways = np.concatenate([np.eye(size), -np.eye(size)])
    at = as_rows(lax.map(lambda way: exact.evaluate(spec, (centre + way * steps).T, sample), ways))
    hessian = (at.gradient[:, :size] - at.gradient[:, size:]) / (4 * steps[..., None])
    covariance = jax.vmap(inverse)(hessian, jnp.concatenate([member.free, member.kept & design.kept], axis=1))
    # The variance was solved for at each point. Its error is its own plus what the others pass on.
    slope = jnp.log(at.scale[:, :size] / at.scale[:, size:]) / (2 * steps)
    onto = jnp.concatenate([jnp.broadcast_to(jnp.eye(size), covariance.shape), slope[:, None]], axis=1)
    return (onto @ covariance @ onto.swapaxes(1, 2)).at[:, -1, -1].add(own)


def _spectral(spec: Specification, sandwich: bool, design: Design, member: Members, covariance: Array) -> Array:
    """The covariance with the process's part from the periodogram. The regression keeps its own."""
    size = 1 << (len(design.differenced) - 1).bit_length()
    periodogram = fourier.power(design.differenced, size) / (2 * jnp.pi * design.count)
    params = jnp.append(member.params, 2 * jnp.log(member.sigma / design.unit))
    j, k, _ = information(scaled_spectrum(spec.family, size), params, periodogram)
    bread, own = inverse(j, jnp.append(member.free, spec.family.scale_free)), np.r_[: spec.family.size, -1]
    covariance = covariance.at[own].set(0).at[:, own].set(0)
    return covariance.at[own[:, None], own].set((bread @ k @ bread if sandwich else bread) / design.count)


def _delta_method(spec: Specification, design: Design, member: Members, covariance: Array) -> dict[str, Array]:
    """Carry a covariance over to the parameters as users know them, through their Jacobian."""
    size = spec.family.size

    def named(move: Array) -> dict[str, Array]:
        coefs, sigma = member.coefs + move[size:-1] @ design.directions, member.sigma * jnp.exp(move[-1] / 2)
        return estimated.named(spec, member._replace(params=member.params + move[:size], coefs=coefs, sigma=sigma))

    def error(slope: Array) -> Array:
        largest = jnp.abs(slope).max() + 1e-300
        slope = slope / largest
        return largest * jnp.sqrt(slope @ jnp.where(slope[:, None] * slope != 0, covariance, 0) @ slope)

    return jax.tree.map(error, jax.jacfwd(named)(jnp.zeros(len(covariance))))
