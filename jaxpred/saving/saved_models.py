"""The part of a saved fit that depends on its model: entries of the header, and arrays."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxpred.auto.fitting import Kept
from jaxpred.auto.linear.components import GROUP_OF
from jaxpred.batch.history import Dates, History
from jaxpred.batch.pools import PoolPlaces, Pools
from jaxpred.engine.autoarima.constants import Constants
from jaxpred.engine.fitting.estimates import Estimates, Members, Profile
from jaxpred.engine.specification import Adjustment, Specification
from jaxpred.models.automatic import Auto
from jaxpred.models.options import Options
from jaxpred.results.classical import Classical
from jaxpred.results.default import Default
from jaxpred.results.fitted import Fitted
from jaxpred.saving import saved_families

COMPONENTS = 2  # raise it when the default model's components change. Older fits then estimate their variances again
_PLAIN_FIELDS = ("season", "power", "choice", "profiled")

Reader = Callable[..., Any]  # `array(name, kind, *shape)` reads and checks one array of the file
Parts = tuple[dict[str, Any], dict[str, Any]]


@functools.singledispatch
def described(fitted: Fitted) -> Parts:
    """The header's entries and the arrays of a fit's models."""
    raise NotImplementedError


@described.register
def _(fitted: Default) -> Parts:
    dates, arrays = fitted.history.dates, in_folder("estimates", fitted.estimates)
    own = dataclasses.asdict(fitted.model) | {"components": COMPONENTS, "week": dates.week if dates else ""}
    if pooled := fitted.history.pooled:
        own["pools"] = pooled.pools.names
        arrays |= {"pools/effects": pooled.pools.effects, "pools/groups": pooled.groups, "pools/first": pooled.first}
    return {"default": own}, arrays | ({"first_days": dates.first} if dates else {})


@described.register
def of_classical(fitted: Classical) -> Parts:
    spec, (members, profile, *_) = fitted.spec, fitted.estimates
    own = {
        "family": saved_families.described(spec.family),
        "adjustments": spec.adjustments,
        "cycles": spec.cycles,
        "constants": spec.constants and spec.constants._asdict(),
        **{name: getattr(spec, name) for name in _PLAIN_FIELDS},
    }
    return {"specification": own}, in_folder("members", members) | in_folder("profile", profile)


def rebuilt(header: dict[str, Any], array: Reader, common: tuple) -> Fitted:
    """The inverse of `described`. `common` has the fields of `Fitted`."""
    name, options, history, *rest = common
    if "default" not in header:
        spec = specification(header["specification"], options)
        own = history.regressors
        found = Profile(**profile(spec, array, len(history), own, Profile._fields)) if spec.profiled else None
        return Classical(*common, spec, Estimates(members(spec, array, history), found))  # type: ignore[call-arg]
    given, total = header["default"], len(history)
    model = Auto(given["season_length"], nonnegative=given["nonnegative"], ceiling=given["ceiling"])
    if week := given["week"]:
        require(len(week) == 7 and {"1"} <= set(week) <= {"0", "1"}, "bad week")
        history = dataclasses.replace(history, dates=Dates(week, array("first_days", "i", total)))
    if names := tuple(given.get("pools", ())):
        pools, groups = (
            Pools(model._seasons, names, np.zeros(0, int), array("pools/effects", "f", len(names), 1, None)),
            array("pools/groups", "i", total),
        )
        require(((groups >= -1) & (groups < len(names))).all(), "bad groups")
        history = dataclasses.replace(history, pooled=PoolPlaces(pools, groups, array("pools/first", "i", total)))
    if given["components"] != COMPONENTS:
        return Default.of(model, history, options)
    power, period = (array(f"estimates/{name}", "f", total) for name in ("power", "period"))
    estimates = Kept(power, array("estimates/variances", "f", total, len(GROUP_OF)), period)
    require(all(np.isfinite(part).all() for part in estimates), "an estimate is not finite")
    return Default(name, options, history, *rest, model, estimates)  # type: ignore[call-arg]


def specification(given: dict[str, Any], options: Options) -> Specification:
    return Specification(
        saved_families.rebuilt(given["family"]),
        tuple(Adjustment(*one) for one in given["adjustments"]),
        cycles=tuple(map(tuple, given["cycles"])),
        constants=given["constants"] and Constants(**given["constants"]),
        **{name: given[name] for name in _PLAIN_FIELDS},
    ).replace(holidays=options.holidays, method=options.method, dtype=options.dtype)


def members(spec: Specification, array: Reader, history: History) -> Members:
    total, size, columns = len(history), spec.family.size, spec.columns(history.regressors)
    each = array("members/weight", "f", total, None).shape[1]
    layout = {
        "adjustment": "i",
        "params": ("f", size),
        "free": ("b", size),
        "coefs": ("f", columns),
        "kept": ("b", columns),
    }
    kinds = (layout.get(name, "f") for name in Members._fields)
    found = Members(
        *(
            array(f"members/{name}", kind, total, each, *rest)
            for name, (kind, *rest) in zip(Members._fields, kinds, strict=True)
        )
    )
    require(each and ((found.adjustment >= 0) & (found.adjustment < len(spec.adjustments))).all(), "bad members")
    in_use = found.weight != 0
    estimates = found.weight, found.params[in_use], found.coefs[in_use], found.sigma[in_use]
    require(all(np.isfinite(part).all() for part in estimates), "an estimate is not finite")
    return found


def profile(spec: Specification, array: Reader, total: int, own: int, names: tuple[str, ...]) -> dict[str, Any]:
    """These fields of a profile with `own` regressors."""
    shapes = [(len(spec.harmonics), 2), (own,), (own,), (own, own), (own,), (), (), (2,), (2, own)]
    return {
        name: array(f"profile/{name}", "b" if name == "kept" else "f", total, len(spec.scales), *shape)
        for name, shape in zip(Profile._fields, shapes, strict=True)
        if name in names
    }


def in_folder(folder: str, record: Any) -> dict[str, Any]:
    return {f"{folder}/{name}": field for name, field in record._asdict().items()} if record else {}


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
