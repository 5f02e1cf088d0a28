"""The core's dataclasses as the bytes of an .npz file, which any Python and any numpy can read.

Each array is an entry of the file. One more entry, "outline", is JSON that says how they fit together. In it a number,
a text or None stands for itself, and anything else is a list that begins with its kind. So `(2, array)` becomes
`["tuple", [2, ["array", "<the entry's name>"]]]`. An array that occurs twice is stored once.
"""

from __future__ import annotations

import importlib
import io
import json
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np

from ... import core

_SEQUENCES = {"tuple": tuple, "list": list}


def packed(record: object) -> bytes:
    """The bytes of `record`: the core's dataclasses and enums, arrays, numbers, text, tuples, lists and dicts."""
    arrays: dict[str, Any] = {}

    def outline(value: Any) -> Any:
        """The JSON of `value`. Its arrays are added to `arrays`."""
        if isinstance(value, (np.ndarray, np.generic)):
            arrays[str(id(value))] = value
            return ["array" if isinstance(value, np.ndarray) else "scalar", str(id(value))]
        if isinstance(value, type) and issubclass(value, np.generic):
            return ["dtype", np.dtype(value).name]
        if isinstance(value, Enum):
            return ["enum", _class_name(type(value)), value.value]
        if is_dataclass(value):
            return [
                "record",
                _class_name(type(value)),
                {f.name: outline(getattr(value, f.name)) for f in fields(value)},
            ]
        if type(value) in _SEQUENCES.values():
            return [type(value).__name__, [outline(item) for item in value]]
        if type(value) is dict:
            return ["dict", [[outline(key), outline(item)] for key, item in value.items()]]
        if value is None or isinstance(value, (int, float, str)):
            return value
        raise TypeError(f"A {type(value).__name__} cannot be sent to a worker.")

    text = json.dumps(outline(record))
    file = io.BytesIO()
    np.savez(file, outline=np.frombuffer(text.encode(), np.uint8), **arrays)
    return file.getvalue()


def unpacked(data: bytes) -> Any:
    """The record again, made of the classes of this side's own copy of the core."""
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        arrays = dict(file)

    def built(entry: Any) -> Any:
        if not isinstance(entry, list):
            return entry
        kind, content = entry[0], entry[-1]
        if kind in ("array", "scalar"):
            return arrays[content] if kind == "array" else arrays[content][()]
        if kind == "dtype":
            return np.dtype(content).type
        if kind == "enum":
            return _class_named(entry[1])(content)
        if kind == "record":
            return _class_named(entry[1])(**{name: built(item) for name, item in content.items()})
        if kind == "dict":
            return {built(key): built(item) for key, item in content}
        return _SEQUENCES[kind](map(built, content))

    return built(json.loads(arrays["outline"].tobytes()))


def _class_name(kind: type) -> str:
    """Such as ".pyramid.tiles:Task". It starts at the core, whose own name differs on a worker."""
    if not kind.__module__.startswith(f"{core.__name__}."):
        raise TypeError(f"A {kind.__name__} cannot be sent to a worker: it is not of the core.")
    return f"{kind.__module__.removeprefix(core.__name__)}:{kind.__name__}"


def _class_named(name: str) -> Any:
    module, _, kind = name.partition(":")
    return getattr(importlib.import_module(core.__name__ + module), kind)
