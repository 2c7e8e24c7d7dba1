"""A fit's numbers under the names that users know."""

from typing import NamedTuple

import numpy as np

from jaxpred.auto.fitting import Kept, State
from jaxpred.auto.linear.components import GROUPS, MEMBERS, members
from jaxpred.auto.series import Setting
from jaxpred.auto.settings import CYCLES, OUTLIERS, SPECIAL_DAYS
from jaxpred.basics.arrays import AnyArray

# Every default fit has these names. They belong to ARIMA models, and so are NaN.
_OF_ARIMA = ("ar1", "ar2", "ma1", "ma2", "sar1", "sma1", "mean", "drift")


class Findings(NamedTuple):
    """What a fit found, with one row a series. These are NumPy or JAX arrays, as the state's are."""

    kept: Kept
    cycle: AnyArray  # the period of a cycle that matters, in the amounts or else in the zeros; NaN for none
    zero_variances: AnyArray  # (components,), of the zeros' linear fit, or all zero
    sigma2: AnyArray  # the variance of a one-step error
    coefs: AnyArray  # (k,), the slopes once any delay has passed, with the pool's; NaN for a regressor left out
    coef_errors: AnyArray  # (k,)
    loglik: AnyArray
    amounts: AnyArray  # their number
    special_days: AnyArray  # the number of the calendar's groups with an effect on their own evidence
    outliers: AnyArray  # their number
    naive: AnyArray
    counts: AnyArray

    @classmethod
    def of(cls, setting: Setting, state: State, regressors: int) -> "Findings":
        """Sizes are in the data's units at its mean amount, or else on the scale that the user chose."""
        series, linear, solved = state.series, state.amounts, state.amounts.solved
        cleaned, power, xp = solved.cleaned, linear.transform.power, solved.scale.__array_namespace__()
        unit = series.size * (1 + series.offset) ** (1 - power) if setting.power is None else series.size**setting.power
        per_unit = linear.basis.units[:, :regressors] * unit[:, None]
        shared = state.pool.slopes[:, :regressors] * (series.size if setting.power is None else unit)[:, None]
        per_unit = xp.where((per_unit > 0) | (shared != 0), per_unit, np.nan)
        variances, amounts = xp.linalg.diagonal(cleaned.covariance)[:, :regressors], series.sold.sum(1)
        cycle = xp.full_like(solved.scale, np.nan)
        for counts, (shares, period) in (series.zeros.any(1), state.zeros.solved.spectrum), (True, solved.spectrum):
            cycle = xp.where(counts & (shares @ members("cycle") > CYCLES.shown), period, cycle)
        return cls(
            kept=Kept(power, *solved.spectrum),
            cycle=cycle,
            zero_variances=state.zeros.solved.spectrum.variances * series.zeros.any(1)[:, None],
            sigma2=solved.scale * solved.inverse.mse * unit**2,
            coefs=cleaned.effects.coefs[:, :regressors] * per_unit + state.pool.adherence[:, None] * shared,
            coef_errors=xp.hypot(xp.sqrt(variances) * per_unit, state.pool.error[:, None] * shared),
            loglik=linear.loglik - (amounts - 1).astype(unit.dtype) * xp.log(series.size),
            amounts=amounts,
            special_days=(cleaned.days.strengths > SPECIAL_DAYS.shown).sum(1),
            outliers=((cleaned.distrust > OUTLIERS.flagged) | series.set_aside).sum(1),
            naive=series.naive,
            counts=series.counts,
        )

    def named(self) -> dict[str, AnyArray]:
        """The Box-Cox power, each group's share of the changes' variance, the cycle, the slopes and `sigma2`."""
        xp, (power, variances, _) = self.sigma2.__array_namespace__(), self.kept
        shares = (variances @ MEMBERS.T.astype(variances.dtype)).T
        own = {"power": power} | {f"share_{name}": share for name, share in zip(GROUPS, shares, strict=True)}
        own |= {"cycle": self.cycle} | dict.fromkeys(_OF_ARIMA, np.nan)
        own |= {f"x{index}": coef for index, coef in enumerate(self.coefs.T, 1)} | {"sigma2": self.sigma2}
        return {name: xp.where(self.naive, np.nan, values) for name, values in own.items()}
