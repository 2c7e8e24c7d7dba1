"""The file format of a saved fit: a zip of one JSON header and NumPy arrays. docs/saving.md describes it.

Every released version must stay readable. Raise VERSION for any change, and migrate in `_read`.
"""

import dataclasses
import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxpred import atomic
from jaxpred.batch.panel import Panel
from jaxpred.models.component import Component, Estimates
from jaxpred.models.families.arma import ArmaFamily
from jaxpred.models.families.family import Family
from jaxpred.models.families.general import ProcessFamily
from jaxpred.models.fitted import Fitted
from jaxpred.models.form import Form
from jaxpred.models.history import History
from jaxpred.models.options import Options
from jaxpred.processes import Process, Sum
from jaxpred.processes.parameters import slots

FORMAT = "jaxpred fit"
VERSION = 1


class Stored(NamedTuple):
    fitted: Fitted
    single: bool
    attachments: dict[str, bytes]  # what the command keeps beside a fit: ids and calendars


class _Unopenable(ValueError):
    """The file is sound, but this program cannot use it."""


def save(
    path: str | os.PathLike[str], fitted: Fitted, single: bool, attachments: dict[str, bytes] | None = None
) -> None:
    outcomes = list(zip(fitted.status, fitted.message, strict=True))
    codes = {outcome: code for code, outcome in enumerate(dict.fromkeys(outcomes))}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "model": fitted.name,
        "single": single,
        "options": dataclasses.asdict(fitted.options),
        "parameters": fitted.parameter_names,
        "outcomes": list(codes),
        "components": [{"form": dataclasses.asdict(c.form), "family": _describe(c.family)} for c in fitted.components],
    }
    history = fitted.history
    arrays: dict[str, Any] = {
        "values": history.series.values,
        "offsets": history.series.offsets,
        "exog": history.exog_values,
        "fitted_lengths": fitted.fitted_lengths,
        "outcome": np.array([codes[outcome] for outcome in outcomes], np.int64),
    }
    for index, component in enumerate(fitted.components):
        arrays |= {f"components/{index}/{name}": field for name, field in component.estimates._asdict().items()}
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
        except _Unopenable as error:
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
        raise _Unopenable(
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

    components = []
    for index, entry in enumerate(header["components"]):
        given = entry["form"]
        form = Form(tuple(given["lags"]), given["constant"], given["power"], tuple(map(tuple, given["cycles"])))
        family, folder = _family(entry["family"]), f"components/{index}"
        series = array(f"{folder}/series", "i", None)
        _require(((series >= 0) & (series < total)).all() and (np.diff(series) >= 0).all(), "bad series numbers")
        columns = len(form.names(history.regressors))
        layout = {
            "params": ("f", family.size),
            "free": ("b", family.size),
            "coefs": ("f", columns),
            "kept": ("b", columns),
        }
        fields = [series]
        for name in Estimates._fields[1:]:
            kind, *rest = layout.get(name, ("f",))
            fields.append(array(f"{folder}/{name}", kind, len(series), *rest))
        components.append(Component(form, family, Estimates(*fields)))

    status, message = np.array(header["outcomes"], object).reshape(-1, 2)[array("outcome", "i", total)].T
    given = header["options"]
    options = Options.checked(given["method"], given["power"], given["dtype"])
    lengths = array("fitted_lengths", "i", total)
    _require(((lengths >= 0) & (lengths <= np.diff(offsets))).all(), "bad lengths")
    fitted = Fitted(
        header["model"], options, tuple(header["parameters"]), tuple(components), history, lengths, status, message
    )
    names = [name for name in archive.namelist() if name.startswith("attachments/")]
    return Stored(fitted, bool(header["single"]), {name.partition("/")[2]: archive.read(name) for name in names})


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _describe(family: Family) -> dict[str, Any]:
    if isinstance(family, ArmaFamily):
        return {"kind": "arma", "orders": family.orders, "season_length": family.season_length}
    assert isinstance(family, ProcessFamily)
    parts = [
        {
            "class": type(part).__name__,
            "built_in": _is_built_in(type(part)),
            "values": {slot.name: slot.value.tolist() for slot in slots(part)},
            "fixed": sorted(part._fixed),
        }
        for part in family.template._parts()
    ]
    return {"kind": "process", "parts": parts}


def _family(entry: dict[str, Any]) -> Family:
    if entry["kind"] == "arma":
        p, q, seasonal_p, seasonal_q = map(int, entry["orders"])
        return ArmaFamily((p, q, seasonal_p, seasonal_q), int(entry["season_length"]))
    parts = [_process_class(part)(**part["values"]).fix(*part["fixed"]) for part in entry["parts"]]
    return ProcessFamily.of(parts[0] if len(parts) == 1 else Sum(tuple(parts)))


def _process_class(part: dict[str, Any]) -> type[Process]:
    """The latest definition that the program has already made. Nothing is imported on a file's word."""
    for cls in reversed(list(_subclasses(Process))):
        same_fields = [field.name for field in dataclasses.fields(cls)] == list(part["values"])
        if cls.__name__ == part["class"] and _is_built_in(cls) == part["built_in"] and same_fields:
            return cls
    raise _Unopenable(
        f"holds a process {part['class']}({', '.join(part['values'])}). Define or import that class before loading."
    )


def _subclasses(cls: type[Process]) -> Iterator[type[Process]]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def _is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("jaxpred.processes")
