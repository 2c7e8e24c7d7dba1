"""A family of processes as JSON, and back."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.families.family import Family
from jaxpred.engine.families.process import ProcessFamily
from jaxpred.processes import Process, Sum
from jaxpred.processes.parameters import slots


class Unopenable(ValueError):
    """The file is sound, but this program cannot use it."""


def described(family: Family) -> dict[str, Any]:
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


def rebuilt(entry: dict[str, Any]) -> Family:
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
    raise Unopenable(
        f"holds a process {part['class']}({', '.join(part['values'])}). Define or import that class before loading."
    )


def _subclasses(cls: type[Process]) -> Iterator[type[Process]]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def _is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("jaxpred.processes")
