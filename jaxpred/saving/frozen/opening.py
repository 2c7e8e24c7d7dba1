"""Open a file of format version 1, or one of version 2 that holds an automatic model."""

import dataclasses
import math
from typing import Any, ClassVar, Self

import numpy as np

from jaxpred.basics.arrays import Flags, Floats, Ints, Texts
from jaxpred.batch.history import History
from jaxpred.batch.stages import Stages
from jaxpred.engine.fitting import estimates as estimated
from jaxpred.results.classical import Classical
from jaxpred.results.fitted import Fitted
from jaxpred.results.status import UNFORECAST
from jaxpred.saving import saved_models
from jaxpred.saving.frozen import stages, version_1
from jaxpred.saving.frozen.records import FrozenEstimates, FrozenProfile, FrozenSpecification, Peaks
from jaxpred.saving.saved_models import Reader, in_folder, require

_FIELDS = ("robust", "nonnegative", "week")


@dataclasses.dataclass(frozen=True)
class Frozen(Classical):
    """A fit that 0.2.0's `Auto` or `AutoARIMA` made. It is saved again in version 2."""

    spec: FrozenSpecification
    estimates: Any
    stages: ClassVar[Stages] = Stages(*(getattr(stages, name) for name in Stages._fields))

    def outliers(self, row: int) -> Ints:
        return Fitted.outliers(self, row)

    def spectrum(self, size: int) -> tuple[Floats, Floats]:
        if self.estimates.counts[0]:
            raise ValueError("The series is forecast as counts, and that model has no spectrum.")
        return super().spectrum(size)

    def carried_on(self, history: History) -> Self:
        later = super().carried_on(history)
        later.estimates.counts[np.isin(later.status, UNFORECAST)] = False
        return later

    def _can_be_transformed(self, history: History) -> Flags:
        low, takes_zeros = history.extremes[0], self.spec.robust and self.spec.nonnegative is not False
        return low >= 0 if takes_zeros else low > 0

    def _labels(self) -> Texts:
        return np.where(self.estimates.counts, "negative binomial counts", super()._labels())

    def _member_labels(self, estimates: Any) -> Texts:
        names, peaks = super()._member_labels(estimates), estimates.profile.peaks
        if peaks is None:
            return names
        scales = self.spec.scale(self.spec.adjustment(estimates.members.adjustment))
        days = np.take_along_axis((peaks.effects[:, :, 0] != 0).sum(2), scales, 1)
        return np.frompyfunc(_with_special_days, 2, 1)(names, days)


def fit(header: dict[str, Any], array: Reader, names: list[str], common: tuple) -> Fitted:
    """`common` has the fields of `Fitted`, and `names` lists the file's members."""
    options, history = common[1:3]
    if header["version"] == 1:
        plain, found = version_1.models(header, array, history)
        return Classical(*common, plain.replace(method=options.method, dtype=options.dtype), found)  # type: ignore[call-arg]
    given, total = {"week": ""} | header["specification"], len(history)
    given["constants"]["disagreement"] = given["constants"].pop("dissent")
    plain = saved_models.specification(given, options)
    shared = {field.name: getattr(plain, field.name) for field in dataclasses.fields(plain)}
    spec = FrozenSpecification(**shared, **{name: given[name] for name in _FIELDS})

    def field(name: str, kind: str, *shape: int | None) -> Any:
        return array(name, kind, total, len(spec.scales), *shape)

    wanted = estimated.Profile._fields[: None if "profile/lines.npy" in names else -1]
    fields = saved_models.profile(spec, array, total, history.regressors - spec.holidays[1], wanted)
    fields.setdefault("lines", np.stack([fields["centres"], 0 * fields["centres"]], axis=2))
    peaks = None
    if spec.week:
        require(len(spec.week) == 7 and {"1"} <= set(spec.week) <= {"0", "1"}, "bad week")
        days = field("peaks/days", "i", None)
        peaks = Peaks(field("peaks/origin", "i"), days, field("peaks/effects", "f", 2, days.shape[2]))
    profile = FrozenProfile(**fields, holidays=field("profile/holidays", "f", 2, math.prod(spec.holidays)), peaks=peaks)
    estimates = FrozenEstimates(saved_models.members(spec, array, history), profile, array("counts", "b", total))
    return Frozen(*common, spec, estimates)  # type: ignore[call-arg]


@saved_models.described.register
def _(fitted: Frozen) -> saved_models.Parts:
    header, arrays = saved_models.of_classical(fitted)
    own = header["specification"]
    own |= {name: getattr(fitted.spec, name) for name in _FIELDS}
    own["constants"]["dissent"] = own["constants"].pop("disagreement")
    arrays |= in_folder("peaks", arrays.pop("profile/peaks"))
    return header | {"version": 2}, arrays | {"counts": fitted.estimates.counts}


def _with_special_days(name: str, days: int) -> str:
    model, on, scale = name.partition(" on ")
    extra = f" {'and' if ' with ' in model else 'with'} {days} special day{'s' * (days > 1)}" * (days > 0)
    zero_mean = " and zero mean" * ("zero mean" in model and days > 0)
    model = model.removesuffix(" and zero mean").removesuffix(" with zero mean") if zero_mean else model
    extra = extra.replace(" and", " with") if " with " not in model else extra
    return model + extra + zero_mean + on + scale
