"""Fingerprints of runs of rows, by which a model knows the rows that it was fitted on.

A mark is a length and a rolling hash, so the rows are found at any place in any recording.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..model import MAX_FINGERPRINTS, SensingModel
from .encoding import matched_columns
from .recording import Recording

# A replay is noticed if it holds one whole run, so runs are short: this many rows, or more where
# the model's file would otherwise hold too many marks.
_SHORTEST = 50
_FEWEST_CHANGES = 16  # A run that hardly changes could come again by chance.
_BASE = 0x9E3779B97F4A7C15  # It is odd, so its powers have inverses modulo 2⁶⁴.


def fingerprint_rows(recording: Recording, model: SensingModel) -> tuple[str, ...]:
    """Return the marks of runs that cover a recording."""
    rows = _row_hashes(recording, model)
    runs = [rows[span] for span in _covering_runs(rows)]
    return tuple(f"{len(run)}:{_run_hashes(run, len(run))[0]:016x}" for run in runs)


def _covering_runs(rows: NDArray[np.uint64]) -> Iterator[slice]:
    """Cut rows into runs. One with too few changes is doubled, so that there are few lengths."""
    shortest = max(_SHORTEST, math.ceil(len(rows) / MAX_FINGERPRINTS))
    changes_before = np.r_[0, np.cumsum(np.diff(rows) != 0)]
    start, size = 0, shortest
    while size < len(rows):
        first = min(start, len(rows) - size)  # The last run overlaps the one before it.
        if changes_before[first + size - 1] - changes_before[first] < _FEWEST_CHANGES:
            size *= 2
            continue
        yield slice(first, first + size)
        start, size = first + size, shortest
        if start == len(rows):
            return
    yield slice(0, len(rows))


def fitted_rows(recording: Recording, model: SensingModel) -> NDArray[np.bool_]:
    """Return whether each row is known to be one that the model was fitted on."""
    codes_by_size = defaultdict(list)
    for mark in model.fitted_on or ():
        size, code = mark.split(":")
        if int(size) <= len(recording):
            codes_by_size[int(size)].append(int(code, 16))
    found = np.zeros(len(recording), bool)
    if codes_by_size:
        rows = _row_hashes(recording, model)
        for length, codes in codes_by_size.items():
            known = np.isin(_run_hashes(rows, length), np.array(codes, np.uint64))
            for start in np.flatnonzero(known):
                found[start : start + length] = True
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
