"""The file format of a saved fit: a zip of one JSON header and NumPy arrays. docs/saving.md describes it.

Every released version must stay readable. Raise VERSION for any change, and migrate in `_read`.
"""

import dataclasses
import json
import math
import os
import zipfile
import zlib
from typing import Any, NamedTuple

import numpy as np

from jaxpred import atomic
from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel
from jaxpred.engine.auto.constants import Constants
from jaxpred.engine.fitting.estimates import Estimates, Members, Peaks, Profile
from jaxpred.engine.specification import Adjustment, Specification
from jaxpred.models.options import Options
from jaxpred.results import saved_families, version_1
from jaxpred.results.saved_families import Unopenable
from jaxpred.results.state import Fitted

FORMAT = "jaxpred fit"
VERSION = 2
_PLAIN_FIELDS = ("season", "power", "choice", "profiled", "robust", "nonnegative")


class Stored(NamedTuple):
    fitted: Fitted
    single: bool
    attachments: dict[str, bytes]  # what the command keeps beside a fit: ids and calendars


def save(
    path: str | os.PathLike[str], fitted: Fitted, single: bool, attachments: dict[str, bytes] | None = None
) -> None:
    spec, outcomes = fitted.spec, list(zip(fitted.status, fitted.message, strict=True))
    codes = {outcome: code for code, outcome in enumerate(dict.fromkeys(outcomes))}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "model": fitted.name,
        "single": single,
        "options": dataclasses.asdict(fitted.options),
        "outcomes": list(codes),
        "specification": {
            "family": saved_families.described(spec.family),
            "adjustments": spec.adjustments,
            "cycles": spec.cycles,
            "constants": spec.constants and spec.constants._asdict(),
            "week": spec.week,
            **{name: getattr(spec, name) for name in _PLAIN_FIELDS},
        },
    }
    history = fitted.history
    arrays: dict[str, Any] = {
        "values": history.series.values,
        "offsets": history.series.offsets,
        "exog": history.exog_values,
        "fitted_lengths": fitted.fitted_lengths,
        "outcome": np.array([codes[outcome] for outcome in outcomes], np.int64),
    }
    members, profile, arrays["counts"] = fitted.estimates
    for folder, record in {"members": members, "profile": profile, "peaks": profile and profile.peaks}.items():
        fields = record._asdict() if record else {}
        arrays |= {f"{folder}/{name}": field for name, field in fields.items() if name != "peaks"}
    with atomic.replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr("fit.json", json.dumps(header, indent=1))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)
        for name, content in (attachments or {}).items():
            archive.writestr(f"attachments/{name}", content)


def load(path: str | os.PathLike[str]) -> Stored:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
        except Unopenable as error:
            raise ValueError(f"{path} {error}") from None
        except (
            zipfile.BadZipFile,
            zlib.error,
            LookupError,
            ValueError,
            TypeError,
            AttributeError,
            EOFError,
            OSError,
            RuntimeError,
            MemoryError,
        ) as error:
            raise ValueError(f"{path} is damaged, or is not a fit saved by jaxpred ({error}).") from None


def _read(archive: zipfile.ZipFile) -> Stored:
    header = json.loads(archive.read("fit.json"))
    _require(header["format"] == FORMAT, "wrong format")
    if header["version"] > VERSION:
        raise Unopenable(
            f"has format version {header['version']}, and this jaxpred reads up to {VERSION}. Upgrade jaxpred."
        )
    _require(archive.testzip() is None, "a checksum fails")

    def array(name: str, kind: str, *shape: int | None) -> Any:
        with archive.open(f"{name}.npy") as file:
            values = np.lib.format.read_array(file, allow_pickle=False)
        fits = all(wanted in (None, size) for wanted, size in zip(shape, values.shape, strict=True))
        _require(values.dtype.kind == kind and fits, f"{name} has the wrong type or shape")
        return values

    values, offsets = array("values", "f", None), array("offsets", "i", None)
    _require(offsets[0] == 0 and offsets[-1] == len(values) and (np.diff(offsets) >= 0).all(), "bad offsets")
    exog, total = array("exog", "f", len(values), None), len(offsets) - 1
    history = History.of(Panel(values, offsets), exog)

    if header["version"] == 1:
        spec, estimates = version_1.models(header, array, history)
    else:
        spec, estimates = _models(header, array, archive.namelist(), history)
    status, message = np.array(header["outcomes"], object).reshape(-1, 2)[array("outcome", "i", total)].T
    given = header["options"]
    options = Options.checked(given["method"], given["power"], given["dtype"])
    lengths = array("fitted_lengths", "i", total)
    _require(((lengths >= 0) & (lengths <= np.diff(offsets))).all(), "bad lengths")
    options = dataclasses.replace(options, holidays=spec.holidays)
    spec = spec.replace(method=options.method, dtype=options.dtype)
    fitted = Fitted(header["model"], options, spec, estimates, history, lengths, status, message)
    names = [name for name in archive.namelist() if name.startswith("attachments/")]
    return Stored(fitted, bool(header["single"]), {name.partition("/")[2]: archive.read(name) for name in names})


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _models(header: dict[str, Any], array: Any, names: list[str], history: History) -> tuple[Specification, Estimates]:
    given, total = header["specification"], len(history)
    spec = Specification(
        saved_families.rebuilt(given["family"]),
        tuple(Adjustment(*one) for one in given["adjustments"]),
        cycles=tuple(map(tuple, given["cycles"])),
        constants=given["constants"] and Constants(**given["constants"]),
        week=given.get("week", ""),
        **{name: given[name] for name in _PLAIN_FIELDS},
    ).replace(holidays=tuple(header["options"]["holidays"]))
    each, size, columns = (
        array("members/weight", "f", total, None).shape[1],
        spec.family.size,
        spec.columns(history.regressors),
    )
    layout = {
        "adjustment": "i",
        "params": ("f", size),
        "free": ("b", size),
        "coefs": ("f", columns),
        "kept": ("b", columns),
    }
    members = Members(
        *(
            array(f"members/{name}", kind, total, each, *rest)
            for name in Members._fields
            for kind, *rest in [layout.get(name, "f")]
        )
    )
    _require(each and ((members.adjustment >= 0) & (members.adjustment < len(spec.adjustments))).all(), "bad members")
    own = history.regressors - spec.holidays[1]
    profile = _profile(spec, array, total, own, "profile/lines.npy" in names) if spec.profiled else None
    return spec, Estimates(members, profile, array("counts", "b", total))


def _profile(spec: Specification, array: Any, total: int, own: int, has_lines: bool) -> Profile:
    def field(name: str, kind: str, *shape: int | None) -> Any:
        return array(name, kind, total, len(spec.scales), *shape)

    shapes = [(len(spec.harmonics), 2), (own,), (own,), (own, own), (own,), (2, math.prod(spec.holidays)), (), (), (2,)]
    named = zip(Profile._fields, shapes, strict=False)
    fields = {name: field(f"profile/{name}", "b" if name == "kept" else "f", *shape) for name, shape in named}
    level = np.stack([fields["centres"], 0 * fields["centres"]], axis=2)
    profile = Profile(**fields, lines=field("profile/lines", "f", 2, own) if has_lines else level)
    if not spec.week:
        return profile
    _require(len(spec.week) == 7 and {"1"} <= set(spec.week) <= {"0", "1"}, "bad week")
    days = field("peaks/days", "i", None)
    return profile._replace(
        peaks=Peaks(field("peaks/origin", "i"), days, field("peaks/effects", "f", 2, days.shape[2]))
    )
