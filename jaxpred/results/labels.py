"""The name of each fitted model."""

import numpy as np

from jaxpred.basics.arrays import Flags, Texts
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.families.process import ProcessFamily
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.specification import Adjustment, Specification
from jaxpred.models import arima


def of_members(spec: Specification, estimates: Estimates) -> Texts:
    """(series, members). Only those with a weight mean anything."""
    members, periods = estimates.members, np.array([period for period, _ in spec.harmonics])
    if estimates.profile is None:
        used = members.kept[..., members.kept.shape[2] - 2 * len(periods) :: 2]
    else:
        own = np.arange(len(members.weight))[:, None], spec.scale(spec.adjustment(members.adjustment))
        used = (estimates.profile.waves != 0).any(3)[own]
    harmonics = [used[..., periods == period].sum(2, keepdims=True) for period, _ in spec.cycles]
    kinds = np.concatenate([members.adjustment[..., None], *harmonics, members.free], axis=2, dtype=np.int16)
    rows = kinds.reshape(-1, kinds.shape[2])
    distinct, which = np.unique(rows.view(f"V{2 * kinds.shape[2]}")[:, 0], return_inverse=True)
    texts = [
        label(spec, spec.adjustments[index], np.array(rest[len(harmonics) :]) > 0, rest[: len(harmonics)])
        for index, *rest in distinct.view(np.int16).reshape(-1, kinds.shape[2]).tolist()
    ]
    return np.array(texts, object)[which].reshape(kinds.shape[:2])


def label(spec: Specification, adjustment: Adjustment, free: Flags, harmonics: list[int]) -> str:
    family, is_differenced = spec.family, spec.lost(adjustment) > 0
    extras = ["drift"] * (adjustment.constant and is_differenced)
    for count, (period, _) in zip(harmonics, spec.cycles, strict=True):
        if count and not (adjustment.seasonal_d and period == spec.season):  # the difference takes those out
            extras.append(f"{count} harmonic{'s' * (count > 1)} of {period:g}")
    if isinstance(family, ArmaFamily):
        p, q, seasonal_p, seasonal_q = (int(part.sum()) for part in family.split(free))
        text = arima.label((p, adjustment.d, q), (seasonal_p, adjustment.seasonal_d, seasonal_q), spec.season)
        extras += ["zero mean"] * (not adjustment.constant and not is_differenced)
    else:
        assert isinstance(family, ProcessFamily)
        text = family.label
    scale = f" on Box-Cox({spec.power})" if spec.power else " on logs"
    return text + (f" with {' and '.join(extras)}" if extras else "") + scale * adjustment.transformed
