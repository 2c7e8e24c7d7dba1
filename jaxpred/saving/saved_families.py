"""A family of processes as JSON, and back."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.families.family import Family
from jaxpred.engine.families.process import ProcessFamily
from jaxpred.processes import Process, Product, Sum
from jaxpred.processes.process import Combination

_NODES: dict[str, Any] = {"dict": dict, "list": list, "tuple": tuple}


class Unopenable(ValueError):
    """The file is sound, but this program cannot use it."""


def described(family: Family) -> dict[str, Any]:
    if isinstance(family, ArmaFamily):
        return {"kind": "arma", "orders": family.orders, "season_length": family.season_length}
    assert isinstance(family, ProcessFamily)
    return {"kind": "process", "parts": list(map(_of_process, family.template._parts()))}


def rebuilt(entry: dict[str, Any]) -> Family:
    if entry["kind"] == "arma":
        p, q, seasonal_p, seasonal_q = map(int, entry["orders"])
        return ArmaFamily((p, q, seasonal_p, seasonal_q), int(entry["season_length"]))
    parts = tuple(map(_process, entry["parts"]))
    return ProcessFamily.of(parts[0] if len(parts) == 1 else Sum(parts))


def _of_process(process: Process) -> dict[str, Any]:
    if isinstance(process, Combination):
        return {"sum" if isinstance(process, Sum) else "product": list(map(_of_process, process.parts))}
    return {
        "class": type(process).__name__,
        "built_in": _is_built_in(type(process)),
        "values": {name: _of_value(getattr(process, name)) for name in process._names()},
        "fixed": sorted(process._fixed),
    }


def _process(entry: dict[str, Any]) -> Process:
    for key, kind in ("sum", Sum), ("product", Product):
        if key in entry:
            return kind(tuple(map(_process, entry[key])))
    return _process_class(entry)(**{name: _value(one) for name, one in entry["values"].items()}).fix(*entry["fixed"])


def _of_value(value: Any) -> Any:
    """An array is nested lists, and any other node of a pytree is an object that names its type."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if type(value) not in _NODES.values():
        raise ValueError(
            "A saved fit holds no code, so its parameters must be made of dicts, lists and tuples, "
            f"not {type(value).__name__}."
        )
    items = (
        [[key, _of_value(one)] for key, one in value.items()]
        if isinstance(value, dict)
        else list(map(_of_value, value))
    )
    return {type(value).__name__: items}


def _value(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return np.array(entry, float)
    ((kind, items),) = entry.items()
    return _NODES[kind]([(key, _value(one)) for key, one in items] if kind == "dict" else map(_value, items))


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
