"""What a fit finds: for each series, the models whose forecasts are averaged."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.basics.arrays import AnyArray
from jaxpred.contract.device import take, where_rows
from jaxpred.contract.screening import Series
from jaxpred.engine.fitting import exact
from jaxpred.engine.fitting.search import Trials
from jaxpred.engine.series import adjustment as adjusting
from jaxpred.engine.series.regression import Design
from jaxpred.engine.specification import Specification


class Members(NamedTuple):
    """(series, members), heaviest first. A named model is an average of one."""

    weight: AnyArray  # a series' weights add up to one, or to zero if it has no model
    adjustment: AnyArray  # an index into those of the specification
    params: AnyArray  # (k,), in the family's own terms
    free: AnyArray  # (k,), false for a term that this model leaves out
    coefs: AnyArray  # (c,), of the regression
    kept: AnyArray  # (c,), false for a column that is left out, whose coefficient is zero
    sigma: AnyArray  # the process is the family's, times this
    loglik: AnyArray
    aicc: AnyArray


class Profile(NamedTuple):
    """(series, scales): the seasons and regressors that `AutoARIMA` takes out before its search."""

    waves: AnyArray  # (frequencies, 2), Fourier coefficients with time 0 at the first value
    coefs: AnyArray  # (k,), of the regressors
    centres: AnyArray  # (k,), the regressors' means, from which their effects count
    covariance: AnyArray  # (k, k), of `coefs`
    kept: AnyArray  # (k,), false for a regressor that is left out
    gain: AnyArray  # of the local level that fills gaps in
    drift: AnyArray  # of that level
    freedom: AnyArray  # (2,), the effective number of coefficients, without and with a seasonal difference
    lines: AnyArray  # (2, k), the straight line through each regressor: its value at time 0, and its slope


class Estimates(NamedTuple):
    """All that a fit finds, with one row a series."""

    members: Members
    profile: Profile | None

    def heaviest(self) -> "Estimates":
        """The same with only each series' heaviest member."""
        return self._replace(members=Members(*(field[:, :1] for field in self.members)))

    @property
    def modelled(self) -> AnyArray:
        """Whether each series has a model."""
        return self.members.weight[:, 0] > 0


def members(
    spec: Specification, series: Series, design: Design, trials: Trials, deviance: Array, scale: Array, weight: Array
) -> Members:
    """The optima in the data's own units."""
    size = spec.family.size
    own = jax.vmap(take)(design._replace(data=design.data[..., :0], filled=None, seen=None), trials.adjustment)
    params, noisy = where_rows(weight > 0, trials.params, 0).astype(own.unit.dtype), (weight > 0) & ~own.exact
    moves = params[..., size:, None] * own.directions[:, :, : params.shape[2] - size]
    jacobian = log_jacobians(
        spec, series, spec.lost(spec.adjustment(jnp.arange(len(spec.adjustments)))) + 0 * design.start
    )
    loglik = exact.to_loglik(deviance, own.count, own.unit) + jax.vmap(take)(jacobian, trials.adjustment)
    loglik = jnp.where(own.exact, jnp.inf, loglik)
    parameters = trials.free[..., :size].sum(2) + own.kept.sum(2) + spec.family.scale_free
    return Members(
        weight=weight.astype(params.dtype),
        adjustment=trials.adjustment,
        params=params[..., :size],
        free=trials.free[..., :size] | (params[..., :size] != 0),
        coefs=own.coefs + moves.sum(2),
        kept=own.kept,
        sigma=jnp.where(noisy, own.unit * jnp.sqrt(jnp.where(noisy, scale, 1)), 0),
        loglik=loglik,
        aicc=aicc(loglik, parameters, own.count),
    )


def log_jacobians(spec: Specification, series: Series, skipped: Array) -> Array:
    """(series, adjustments): the Jacobians, for likelihoods conditional on the first `skipped` values."""
    adjustments = spec.adjustment(jnp.arange(len(spec.adjustments)))

    def one(series: Series, adjustment: AnyArray, skipped: Array) -> Array:
        return adjusting.log_jacobian(spec, adjustment, series, adjusting.time_after(spec, series, skipped))

    return jax.vmap(jax.vmap(one, (None, 0, 0)), (0, None, 0))(series, adjustments, skipped)


def aicc(loglik: Array, parameters: Array, count: Array) -> Array:
    """Akaike's corrected criterion. It is infinite where there are too few observations to correct for."""
    spare = count - parameters - 1
    penalty = 2 * parameters * jnp.where(spare > 0, count / jnp.maximum(spare, 1), jnp.inf)
    return -2 * loglik + penalty.astype(loglik.dtype)


def named(spec: Specification, member: Members, profile: Profile | None = None) -> dict[str, AnyArray]:
    """The parameters as users know them, for one member or one a series; NaN where its model lacks one."""
    xp, names = member.params.__array_namespace__(), {}
    own, adjustment = (
        spec.family.named(member.params.T, member.sigma, member.free.T),
        spec.adjustment(member.adjustment),
    )
    coefs = list(xp.where(member.kept, member.coefs, np.nan).T)
    if spec.most.constant:
        constant, is_drift = coefs.pop(0), spec.lost(adjustment) > 0
        for drift in sorted({spec.lost(one) > 0 for one in spec.adjustments if one.constant}):
            names["drift" if drift else "mean"] = xp.where(is_drift == drift, constant, np.nan)
    if profile is None:
        regressors = len(coefs) - 2 * len(spec.harmonics)
        coefs, waves = coefs[:regressors], coefs[regressors:]
        names |= {f"fourier{index}": coef for index, coef in enumerate(waves, 1)}
    else:
        each = xp.where(profile.kept, profile.coefs, np.nan)
        coefs = list(each[xp.arange(len(each)), spec.scale(adjustment)].T)
    names |= {f"x{index}": coef for index, coef in enumerate(coefs, 1)}
    variance = {"sigma2": own.pop("sigma2")} if "sigma2" in own else {}
    return {name: xp.where(member.weight > 0, values, np.nan) for name, values in (own | names | variance).items()}
