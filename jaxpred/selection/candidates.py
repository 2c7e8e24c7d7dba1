"""The parametric candidates of a comparison. ARMA candidates share one family, and so one set of kernels."""

from typing import Any, NamedTuple

import numpy as np

from jaxpred.basics.arrays import Flags, Floats
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.families.family import Family
from jaxpred.engine.families.process import ProcessFamily
from jaxpred.engine.series.admission import least_values
from jaxpred.engine.specification import Adjustment, Specification, specify
from jaxpred.models.arima import ARIMA, label
from jaxpred.models.options import Options
from jaxpred.processes import Process


class Candidate(NamedTuple):
    name: str
    family: Family
    starts: Floats | None  # (starts, k); None for the family's own
    free: Flags  # (k,)
    least: int  # observations


def prepare(models: Any) -> list[Candidate]:
    if not isinstance(models, list | tuple) or not models:
        raise ValueError(f"candidates must be a list of models, such as [jp.ARIMA((1, 0, 0))], not {models!r:.60}.")
    families = [_family(model) for model in models]
    candidates = []
    for family in families:
        least = least_values(Specification(family, (Adjustment(),)), 0)
        if isinstance(family, ProcessFamily):
            candidates.append(Candidate(family.label, family, None, np.ones(family.size, bool), least))
            continue
        assert isinstance(family, ArmaFamily)
        kin = [
            other.orders
            for other in families
            if isinstance(other, ArmaFamily) and other.season_length == family.season_length
        ]
        p, q, seasonal_p, seasonal_q = (int(order) for order in np.max(kin, axis=0))
        shared = ArmaFamily((p, q, seasonal_p, seasonal_q), family.season_length)
        free = shared.mask(family.orders)
        starts: Floats = np.zeros((len(family.starts()), shared.size))
        starts[:, free] = family.starts()
        p, q, seasonal_p, seasonal_q = family.orders
        name = label((p, 0, q), (seasonal_p, 0, seasonal_q), family.season_length)
        candidates.append(Candidate(name, shared, np.resize(starts, (len(shared.starts()), shared.size)), free, least))
    return candidates


def _family(model: Any) -> Family:
    if not isinstance(model, ARIMA | Process):
        raise ValueError(f"The candidate {model!s:.60} is neither a jp.ARIMA nor a process.")
    spec = specify(model, Options())
    if spec.past:
        raise ValueError(
            f"The candidate {model} is differenced, and FIC compares stationary models. Difference the series instead."
        )
    return spec.family
