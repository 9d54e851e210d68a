"""The file of a live tracker and its agent: named numbers in JSON, checked on the way in."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from . import check
from .files import FilePath, check_fields, check_format, error_context, read_json
from .writing import write_file

FORMAT = 2
MAX_COUNT = 2**62


class Entry(NamedTuple):
    """An attribute that is stored: a number, or the part of an array that is not padding."""

    owner: Any
    name: str
    least: float = -math.inf
    most: float = math.inf
    part: Any = ...
    gaps: bool = False  # Whether it may hold NaN, which is stored as null.

    def get(self) -> Any:
        """Return the current value as an array."""
        return np.asarray(getattr(self.owner, self.name))[self.part]

    def set(self, label: str, stored: Any) -> None:
        """Take a stored value, if it has the current one's shape and lies within the bounds."""
        current = self.get()
        try:
            values = np.array(stored, float if self.gaps else None)
        except (ValueError, TypeError, OverflowError):
            values = np.array(None)
        kinds = "iuf" if current.dtype.kind == "f" else "biu"
        if current.size == 0 == values.size:
            return
        if values.shape != current.shape or values.dtype.kind not in kinds:
            raise ValueError(f"{label} must be {current.dtype} numbers of shape {current.shape}")
        inside = np.isfinite(values) & (values >= self.least) & (values <= self.most)
        if not (inside | (self.gaps & np.isnan(values))).all():
            raise ValueError(f"{label} must be finite and in [{self.least:g}, {self.most:g}]")
        if isinstance(getattr(self.owner, self.name), np.ndarray):
            current[...] = values
        else:
            setattr(self.owner, self.name, values.astype(current.dtype).item())


def dump_entries(entries: Mapping[str, Entry]) -> dict[str, Any]:
    """Return the entries' values as plain data."""
    fields = {}
    for label, entry in entries.items():
        values = entry.get().astype(object)
        values[np.isnan(entry.get()) & entry.gaps] = None
        fields[label] = values.tolist()
    return fields


def fill_entries(entries: Mapping[str, Entry], fields: Any) -> None:
    """Set the entries to what `dump_entries` returned."""
    check_fields(fields, entries)
    for label, entry in entries.items():
        entry.set(label, fields[label])


def write_snapshot(path: FilePath, **parts: dict[str, Any]) -> None:
    """Write a tracker, and perhaps its agent. What could not be read again is refused."""
    text = json.dumps({"format": FORMAT, **parts}, allow_nan=False, separators=(",", ":"))
    check.memory("the saved state", len(text) + 1, check.MAX_JSON_BYTES, "learn fewer parts")
    write_file(path, text + "\n")


def read_snapshot(path: FilePath, *parts: str) -> dict[str, Any]:
    """Read a file that holds at least these parts."""
    document: dict[str, Any] = read_json(path)
    with error_context(path):
        check_format(document, FORMAT)
        if "transition" in document:
            raise ValueError("this is a model file, not a saved tracker or agent")
        check_fields(document, ["format", *parts], ["agent", "track"])
    return document
