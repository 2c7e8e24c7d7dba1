"""The file format of a saved fit: a zip of one JSON header and NumPy arrays. docs/saving.md describes it.

Every released version must stay readable. Raise VERSION for any change, and migrate in `_read`.
"""

import dataclasses
import json
import os
import zipfile
import zlib
from typing import Any, NamedTuple

import numpy as np

from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel
from jaxpred.models.options import Options
from jaxpred.results.fitted import Fitted
from jaxpred.saving import saved_models
from jaxpred.saving.saved_families import Unopenable
from jaxpred.saving.saved_models import require
from jaxpred.system import atomic

FORMAT = "jaxpred fit"
VERSION = 4


class Stored(NamedTuple):
    fitted: Fitted
    single: bool
    attachments: dict[str, bytes]  # what the command keeps beside a fit: ids and calendars
    version: int


def save(
    path: str | os.PathLike[str], fitted: Fitted, single: bool, attachments: dict[str, bytes] | None = None
) -> None:
    history, outcomes = fitted.history, list(zip(fitted.status, fitted.message, strict=True))
    codes = {outcome: code for code, outcome in enumerate(dict.fromkeys(outcomes))}
    header, arrays = saved_models.described(fitted)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "model": fitted.name,
        "single": single,
        "options": dataclasses.asdict(fitted.options),
        "outcomes": list(codes),
    } | header
    arrays |= {
        "values": history.series.values,
        "offsets": history.series.offsets,
        "exog": history.exog_values,
        "fitted_lengths": fitted.fitted_lengths,
        "outcome": np.array([codes[outcome] for outcome in outcomes], np.int64),
    }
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
    require(header["format"] == FORMAT, "wrong format")
    if header["version"] > VERSION:
        raise Unopenable(
            f"has format version {header['version']}, and this jaxpred reads up to {VERSION}. Upgrade jaxpred."
        )
    require(archive.testzip() is None, "a checksum fails")

    def array(name: str, kind: str, *shape: int | None) -> Any:
        with archive.open(f"{name}.npy") as file:
            values = np.lib.format.read_array(file, allow_pickle=False)
        fits = all(wanted in (None, size) for wanted, size in zip(shape, values.shape, strict=True))
        require(values.dtype.kind == kind and fits, f"{name} has the wrong type or shape")
        return values

    values, offsets = array("values", "f", None), array("offsets", "i", None)
    require(offsets[0] == 0 and offsets[-1] == len(values) and (np.diff(offsets) >= 0).all(), "bad offsets")
    exog, total = array("exog", "f", len(values), None), len(offsets) - 1
    history = History.of(Panel(values, offsets), exog)

    status, message = np.array(header["outcomes"], object).reshape(-1, 2)[array("outcome", "i", total)].T
    given = header["options"]
    options = Options.checked(given["method"], given["power"], given["dtype"])
    lengths = array("fitted_lengths", "i", total)
    require(((lengths >= 0) & (lengths <= np.diff(offsets))).all(), "bad lengths")
    options = dataclasses.replace(
        options, holidays=tuple(given.get("holidays", (0, 0))), clock=given.get("clock", False)
    )
    common = header["model"], options, history, lengths, status, message
    if header["version"] == 1 or (header["version"] == 2 and header["specification"]["profiled"]):
        from jaxpred.saving.frozen import opening

        fitted = opening.fit(header, array, archive.namelist(), common)
    else:
        fitted = saved_models.rebuilt(header, array, common)
    names = [name for name in archive.namelist() if name.startswith("attachments/")]
    attachments = {name.partition("/")[2]: archive.read(name) for name in names}
    return Stored(fitted, bool(header["single"]), attachments, header["version"])
