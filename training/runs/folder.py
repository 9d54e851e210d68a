"""An output folder, which belongs to one run."""

import json
import platform
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from gem_env.base import about, check, check_format, read_json, write_file

FORMAT = 1
CONFIG = "config.json"
_OUTPUTS = (
    "results.csv",
    "report.html",
    "policy.zip",
    "progress.json",
    "curve.csv",
    "model.json",
    "jobs",
)
_PACKAGES = ("gem-env", "gymnasium", "numpy", "numba", "stable-baselines3", "sb3-contrib", "torch")


def write_record(path: Path, record: dict[str, Any]) -> None:
    """Write JSON with a format number."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, json.dumps({"format": FORMAT, **record}, indent=1) + "\n")


class Record(dict[str, Any]):
    """The fields of a stored file. Asking for a missing one names the file."""

    path: Path

    def __missing__(self, name: str) -> Any:
        raise ValueError(f"{self.path}: the field {name!r} is missing")


def read_record(path: Path) -> Record:
    """Read what `write_record` wrote."""
    fields = read_json(path)
    with about(path):
        check_format(fields, FORMAT)
    record = Record(fields)
    record.path = path
    del record["format"]
    return record


def versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that shape a result."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def version_line() -> str:
    """Return `versions` for people."""
    return ", ".join(f"{name} {number}" for name, number in versions().items())


def check_writable(folder: Path) -> None:
    """Create a folder, and fail now if nothing can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"probe")
    except OSError as error:
        reason = "Not a directory" if isinstance(error, FileExistsError) else error.strerror
        raise OSError(error.errno, f"cannot write there ({reason})", str(folder)) from None


def check_target(file: Path, inputs: Iterable[Path] = ()) -> None:
    """Fail now if a file cannot be written, or if writing it would replace an input."""
    if file.is_dir():
        raise ValueError(f"{file} is a folder; name a file")
    if file.exists() and any(path.exists() and file.samefile(path) for path in inputs):
        raise ValueError(f"{file} is also an input, and would be lost; name another file")
    check_writable(file.parent)


def claim(folder: Path, config: dict[str, Any]) -> None:
    """Take a folder for a run. One that holds the same run is resumed; another's is refused."""
    check_writable(folder)
    if (folder / CONFIG).exists():
        stored = read_record(folder / CONFIG)
        stored.pop("versions", None)
        commands = {"command": stored.get("command")}, {"command": config["command"]}
        for there, here in commands, (stored, json.loads(json.dumps(config))):
            check.same(f"{folder} holds a different run", there, here, "; choose another --out")
    elif taken := [name for name in _OUTPUTS if (folder / name).exists()]:
        raise ValueError(f"{folder} already holds {taken[0]}; choose another --out")
    else:
        write_record(folder / CONFIG, config | {"versions": versions()})
