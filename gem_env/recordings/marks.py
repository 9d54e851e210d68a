"""Fingerprints of runs of rows, by which a model knows the rows that it was fitted on.

A mark is a length and a rolling hash, so the rows are found at any place in any recording.
"""

import numpy as np
from numpy.typing import NDArray

from ..model import SensingModel
from .matching import matched_columns
from .recording import Recording

_RUNS, _SHORTEST = 32, 50
_FEWEST_CHANGES = 10  # A run that hardly changes could come again by chance.
_BASE = 0x9E3779B97F4A7C15  # It is odd, so its powers have inverses modulo 2⁶⁴.


def mark_rows(recording: Recording, model: SensingModel) -> tuple[str, ...]:
    """Return marks that cover a recording."""
    rows = _row_hashes(recording, model)
    size = min(max(len(rows) // _RUNS, _SHORTEST), len(rows))
    starts = {*range(0, len(rows) - size, size), len(rows) - size}
    runs = [rows[start : start + size] for start in sorted(starts)]
    runs = [run for run in runs if np.count_nonzero(np.diff(run)) >= _FEWEST_CHANGES] or [rows]
    return tuple(f"{len(run)}:{_run_hashes(run, len(run))[0]:016x}" for run in runs)


def marked_rows(recording: Recording, model: SensingModel) -> NDArray[np.bool_]:
    """Return whether each row is known to be one that the model was fitted on."""
    found, marks = np.zeros(len(recording), bool), [m.split(":") for m in model.fitted_on or ()]
    for size in {int(size) for size, _ in marks if int(size) <= len(recording)}:
        wanted = np.array([int(code, 16) for _, code in marks], np.uint64)
        hashes = _run_hashes(_row_hashes(recording, model), size)
        for start in np.flatnonzero(np.isin(hashes, wanted)):
            found[start : start + size] = True
    return found


def _row_hashes(recording: Recording, model: SensingModel) -> NDArray[np.uint64]:
    """Hash the readings as the model sees them, with too few bits to show a parser's rounding."""
    hashes = np.ones(len(recording), np.uint64)
    for _, columns in matched_columns(recording, model):
        for column in columns.T:
            bits = (np.nan_to_num(column, nan=np.inf) + 0.0).view(np.uint64)
            hashes = (hashes ^ hashes >> 29 ^ (bits + 2**19) >> 20) * np.uint64(_BASE)
    return hashes


def _run_hashes(rows: NDArray[np.uint64], size: int) -> NDArray[np.uint64]:
    """Hash every run of this many rows."""
    up, down = (np.full(len(rows), pow(_BASE, n, 2**64), np.uint64).cumprod() for n in (1, -1))
    sums = np.append(np.uint64(0), np.cumsum(rows * up))
    return np.asarray((sums[size:] - sums[:-size]) * down[: len(rows) - size + 1])
