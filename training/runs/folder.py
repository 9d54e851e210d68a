"""An output folder, which belongs to one run."""

import hashlib
import itertools
import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gem_env.base import check, locked, write_csv, write_file
from gem_env.environment import TASKS

from ..console import Row
from .records import read_record, versions, write_record
from .targets import check_writable

CONFIG = "config.json"
_WRITTEN = ".written.json"  # A digest of each output, which tells it from a user's own file.
_OUTPUTS = (
    *("results.csv", "sweep.csv", "curve.csv", "report.html", "policy.zip", "model.json"),
    *("scores.png", "tradeoff.png", "learning.png", "frontier.png", "matrix_error.png"),
    *("active.png", "multiplier.png", "mse_paper.png", "mse_sticky.png"),
    *(
        "behaviour.png",
        "profiles.png",
        "training.png",
        *(f"behaviour-{task}.png" for task in TASKS),
    ),
)
_WORKINGS = ("progress.json", "jobs", "policies", "checkpoints", "tensorboard")
_OF_ONE_VERSION = ("jobs", "results.csv", "sweep.csv", "report.html")


@contextmanager
def claim(folder: Path, config: dict[str, Any]) -> Iterator[None]:
    """Hold a folder for a run. One that has the same run is resumed; another's is refused."""
    check_writable(folder)
    _check_run(folder, config)  # Before the lock too, so that a refusal leaves nothing behind.
    with locked(folder):
        if _check_run(folder, config):
            _note_versions(folder, config)
        else:
            write_record(folder / _WRITTEN, {})
            number = 1 + ("hardware" in config.get("environment", ()) or "protocol" in config)
            write_record(folder / CONFIG, config | {"versions": versions()}, number)
        yield


@contextmanager
def output(path: Path) -> Iterator[Path]:
    """Yield the path of one of a run's outputs, and then note what was written there."""
    if path.name not in _OUTPUTS:
        raise KeyError(f"{path.name} is not among the outputs that `claim` looks after")
    written = _written(path.parent)

    def note(digest: str | None) -> None:
        with suppress(OSError):  # On a full disk, the output's own error is the one to show.
            write_record(path.parent / _WRITTEN, written | {path.name: digest})

    note(None)  # In case of a kill.
    try:
        yield path
    finally:
        note(_digest(path))


def write_rows(path: Path, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Write these columns of the rows as CSV. A missing value is an empty cell."""
    with output(path):
        write_csv(path, columns, (map(row.get, columns) for row in rows))


def write_output(path: Path, content: str | bytes) -> None:
    """Write one of a run's outputs."""
    with output(path):
        write_file(path, content)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16] if path.is_file() else ""


def _written(folder: Path) -> dict[str, str | None]:
    """Return each output's digest, or None for one that is the run's whatever it holds."""
    if (folder / _WRITTEN).exists():
        return dict(read_record(folder / _WRITTEN))
    return {name: None for name in _OUTPUTS if (folder / name).exists()}


def _check_run(folder: Path, config: dict[str, Any]) -> bool:
    """Refuse a folder in which anything would be lost. Return whether it holds this run."""
    if not (folder / CONFIG).exists():
        for name in (*_OUTPUTS, *_WORKINGS):
            if (folder / name).exists():
                raise ValueError(f"{folder} already holds {name}; choose another --out")
        return False
    stored = {k: v for k, v in read_record(folder / CONFIG).items() if not k.endswith("versions")}
    commands = {"command": stored.get("command")}, {"command": config["command"]}
    for there, here in commands, (stored, json.loads(json.dumps(config))):
        check.same(f"{folder} holds a different run", there, here, "; choose another --out")
    written = _written(folder)
    for name in _OUTPUTS:
        if (folder / name).exists() and written.get(name, "") not in (None, _digest(folder / name)):
            raise ValueError(
                f"{folder / name} is not as this run wrote it, and would be lost; move it, or "
                "choose another --out"
            )
    return True


def _note_versions(folder: Path, config: dict[str, Any]) -> None:
    """Say which packages have changed. Rows from another gem-env are put aside, not mixed in."""
    stored, now = read_record(folder / CONFIG), versions()
    then = stored["versions"] if isinstance(stored.get("versions"), dict) else {}
    changes = [
        f"{name} {then[name]} (now {number})"
        for name, number in now.items()
        if then.get(name, number) != number
    ]
    if not changes:
        return
    message = f"{folder} was run with {', '.join(changes)}"
    if then.get("gem-env") != now.get("gem-env") and (folder / "jobs").exists():
        places = (folder / f"earlier-{n}" for n in itertools.count(1))
        (aside := next(place for place in places if not place.exists())).mkdir()
        for name in reversed(_OF_ONE_VERSION):
            if (folder / name).exists():
                (folder / name).rename(aside / name)
        message += f"; those rows are moved to {aside}, and are run again"
    warnings.warn(message, stacklevel=1)
    history = {"versions": now, "earlier_versions": [*stored.get("earlier_versions", []), then]}
    write_record(folder / CONFIG, config | history, number=2)
