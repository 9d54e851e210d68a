"""The JSON files of a run, and the versions that they name."""

import json
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from gem_env.base import check_format, error_context, read_json, write_file

FORMAT = 4  # The newest format that can be read.
_PACKAGES = ("gem-env", "gymnasium", "numpy", "numba", "stable-baselines3", "sb3-contrib", "torch")


def write_record(path: Path, record: dict[str, Any], file_format: int = 1) -> None:
    """Write a JSON file. `file_format` is the oldest format that has all the record's fields."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, json.dumps({"format": file_format, **record}, indent=1) + "\n")


class Record(dict[str, Any]):
    """The fields of a stored file. Asking for a missing one names the file."""

    path: Path

    def __missing__(self, name: str) -> Any:
        raise ValueError(f"{self.path}: the field {name!r} is missing")


def read_record(path: Path) -> Record:
    """Read what `write_record` wrote."""
    fields = read_json(path)
    with error_context(path):
        check_format(fields, FORMAT)
    record = Record(fields)
    record.path = path
    del record["format"]
    return record


def versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that shape a result."""
    installed = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            installed[package] = metadata.version(package)
    return installed


def version_line() -> str:
    """Return the result of `versions` as one line of text."""
    return ", ".join(f"{name} {number}" for name, number in versions().items())
