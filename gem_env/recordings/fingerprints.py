"""Fingerprints of windows of rows, by which a model knows the rows that it was fitted on.

A fingerprint is the text "length:hash". The hash is a rolling one (Rabin–Karp), so a window is
found at any place in any recording. Models store these in `fitted_on`, so the hash must not change.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..model import MAX_FINGERPRINTS, SensingModel
from .encoding import matched_columns
from .recording import Recording

# Fitted rows are noticed only where a whole window recurs, so windows are short: this many rows,
# or more where the model's file would otherwise hold too many fingerprints. Both are empirical.
_MIN_WINDOW_ROWS = 50
_MIN_WINDOW_CHANGES = 16  # A window that hardly changes could recur by chance.

_BASE = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio. It is odd, so it has an inverse mod 2⁶⁴.
_MIX_SHIFT = 29  # Folds a hash's high bits into its low ones, which a product leaves poorly mixed.
_ROUNDED_BITS = 20  # Of a float's 52 bits of fraction, the last ones, where parsers may differ.


def fingerprint_rows(recording: Recording, model: SensingModel) -> tuple[str, ...]:
    """Return the fingerprints of windows that together cover a recording."""
    row_hashes = _row_hashes(recording, model)
    fingerprints = []
    for window in _covering_windows(row_hashes):
        length = window.stop - window.start
        window_hash = _window_hashes(row_hashes[window], length)[0]
        fingerprints.append(f"{length}:{window_hash:016x}")
    return tuple(fingerprints)


def _covering_windows(row_hashes: NDArray[np.uint64]) -> Iterator[slice]:
    """Cut rows into windows. One with too few changes is doubled, so that there are few lengths."""
    n_rows = len(row_hashes)
    min_length = max(_MIN_WINDOW_ROWS, math.ceil(n_rows / MAX_FINGERPRINTS))
    changes_before = np.r_[0, np.cumsum(np.diff(row_hashes) != 0)]
    covered = 0
    length = min_length
    while length < n_rows:
        first = min(covered, n_rows - length)  # The last window overlaps the one before it.
        if changes_before[first + length - 1] - changes_before[first] < _MIN_WINDOW_CHANGES:
            length *= 2
            continue
        yield slice(first, first + length)
        covered = first + length
        if covered == n_rows:
            return
        length = min_length
    yield slice(0, n_rows)


def fitted_rows(recording: Recording, model: SensingModel) -> NDArray[np.bool_]:
    """Return (T,): whether each row is known to be one that the model was fitted on."""
    hashes_by_length = defaultdict(list)
    for fingerprint in model.fitted_on or ():
        length_text, hash_text = fingerprint.split(":")
        if int(length_text) <= len(recording):
            hashes_by_length[int(length_text)].append(int(hash_text, 16))
    is_fitted = np.zeros(len(recording), bool)
    if not hashes_by_length:
        return is_fitted
    row_hashes = _row_hashes(recording, model)
    for length, hashes in hashes_by_length.items():
        matches = np.isin(_window_hashes(row_hashes, length), np.array(hashes, np.uint64))
        for start in np.flatnonzero(matches):
            is_fitted[start : start + length] = True
    return is_fitted


def _row_hashes(recording: Recording, model: SensingModel) -> NDArray[np.uint64]:
    """Hash each row as the model sees it, with too few bits to show a parser's rounding."""
    hashes = np.ones(len(recording), np.uint64)
    for _, encoded in matched_columns(recording, model):
        for column in encoded.T:
            # NaN has many patterns of bits and zero has two. Adding 0.0 turns −0.0 into 0.0.
            bits = (np.nan_to_num(column, nan=np.inf) + 0.0).view(np.uint64)
            rounded = (bits + 2 ** (_ROUNDED_BITS - 1)) >> _ROUNDED_BITS
            hashes = (hashes ^ (hashes >> _MIX_SHIFT) ^ rounded) * np.uint64(_BASE)
    return hashes


def _window_hashes(row_hashes: NDArray[np.uint64], length: int) -> NDArray[np.uint64]:
    """Hash every window of `length` rows, by differences of one running sum.

    Returns:
        For each first row s, the sum over i < length of row_hashes[s + i] · _BASE^i, mod 2⁶⁴.
    """
    n_rows = len(row_hashes)
    powers = np.full(n_rows, _BASE, np.uint64).cumprod()
    inverse_powers = np.full(n_rows, pow(_BASE, -1, 2**64), np.uint64).cumprod()
    sums = np.append(np.uint64(0), np.cumsum(row_hashes * powers))
    return np.asarray((sums[length:] - sums[:-length]) * inverse_powers[: n_rows - length + 1])
