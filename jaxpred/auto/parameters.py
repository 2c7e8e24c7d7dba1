"""A fit's numbers under the names that users know."""

from typing import NamedTuple

import numpy as np

from jaxpred.arrays import AnyArray
from jaxpred.auto.components import GROUPS, MEMBERS
from jaxpred.auto.fitting import Estimates, State
from jaxpred.auto.series import Choices
from jaxpred.auto.settings import SETTINGS

# Every default fit has these names. They belong to ARIMA models, and so are NaN.
_OF_ARIMA = ("ar1", "ar2", "ma1", "ma2", "sar1", "sma1", "mean", "drift")


class Parameters(NamedTuple):
    """What a fit found, with one row a series. These are NumPy or JAX arrays, as the state's are."""

    estimates: Estimates
    sigma2: AnyArray  # the variance of a one-step error
    coefs: AnyArray  # (k,), the regressors' slopes; NaN for one that is left out
    coef_errors: AnyArray  # (k,)
    loglik: AnyArray
    amounts: AnyArray  # their number
    special_days: AnyArray  # the number of the calendar's groups with an effect on their own evidence
    outliers: AnyArray  # their number
    naive: AnyArray
    counts: AnyArray

    @classmethod
    def of(cls, choices: Choices, state: State, regressors: int) -> "Parameters":
        """Sizes are in the data's units at its mean amount, or else on the scale that the user chose."""
        series, cleaned, power, xp = (
            state.series,
            state.cleaned,
            state.estimates.power,
            state.scale.__array_namespace__(),
        )
        unit = series.size * (1 + series.offset) ** (1 - power) if choices.power is None else series.size**choices.power
        per_unit = state.basis.units[:, :regressors]
        per_unit = xp.where(per_unit > 0, per_unit * unit[:, None], np.nan)
        variances = xp.linalg.diagonal(cleaned.covariance)[:, :regressors]
        return cls(
            estimates=state.estimates,
            sigma2=state.scale * state.inverse.mse * unit**2,
            coefs=cleaned.effects.coefs[:, :regressors] * per_unit,
            coef_errors=xp.sqrt(variances) * per_unit,
            loglik=state.loglik,
            amounts=series.sold.sum(1),
            special_days=(cleaned.strengths > SETTINGS.special_day / 2).sum(1),
            outliers=(cleaned.distrust > 0.5).sum(1),
            naive=series.naive,
            counts=series.counts,
        )

    def named(self) -> dict[str, AnyArray]:
        """The Box-Cox power, each group's share of the changes' variance, the slopes and `sigma2`."""
        xp, (power, variances) = self.sigma2.__array_namespace__(), self.estimates
        shares = (variances @ MEMBERS.T.astype(variances.dtype)).T
        own = {"power": power} | {f"share_{name}": share for name, share in zip(GROUPS, shares, strict=True)}
        own |= dict.fromkeys(_OF_ARIMA, np.nan) | {f"x{index}": coef for index, coef in enumerate(self.coefs.T, 1)}
        return {name: xp.where(self.naive, np.nan, values) for name, values in (own | {"sigma2": self.sigma2}).items()}
