"""How much of the doubt between states each sensor would remove, alone and beside others."""

import math

from ..compiled import Float32Vector, Indices, Matrix, Packed, Vector, inline, kernel
from ..compiled.packed import Float32Matrix
from ..numerics import add_scaled, fill

SENSOR_FEATURES = 8
_PICKS = 5
_NEGLIGIBLE = 1e-9  # Less doubt than this moves no feature by as much as 0.001.


class Scratch(Packed):
    """P is the number of pairs of states."""

    roots: Vector  # (q,)
    pair: Indices  # (P,) those that are still in doubt,
    doubt: Vector  # and how much
    gains: Vector  # (N, padded)


@inline
def _squash(doubt: float) -> float:
    return math.sqrt(doubt) / (1.0 + math.sqrt(doubt))


@inline
def _open_pairs(work: Scratch, prediction: Float32Vector) -> tuple[int, float]:
    """Return how many pairs are in doubt, and the sum of it."""
    pair, n_open, total = 0, 0, 0.0
    for i in range(len(work.roots)):
        work.roots[i] = math.sqrt(prediction[i])
        for j in range(i):
            work.pair[n_open] = pair
            doubt = work.doubt[n_open] = work.roots[i] * work.roots[j]
            pair, n_open, total = pair + 1, n_open + (doubt > _NEGLIGIBLE), total + doubt
    return n_open, total


@inline
def _describe(
    out: Float32Matrix,
    work: Scratch,
    removed: Matrix,
    prediction: Float32Vector,
    favour: Float32Vector,
) -> None:
    n_open, total = _open_pairs(work, prediction)
    for k in range(len(out)):
        out[k, SENSOR_FEATURES - 2], out[k, SENSOR_FEATURES - 1] = 0.0, _squash(total)
    for stage in range(_PICKS + 1):
        fill(work.gains, 0.0)
        for n in range(n_open):
            add_scaled(work.gains, work.doubt[n], removed[work.pair[n]])
        best, most = -1, -1.0
        for k in range(len(out)):
            picked = out[k, SENSOR_FEATURES - 2] > 0
            out[k, stage] = out[k, max(stage - 1, 0)] if picked else _squash(work.gains[k])
            if not picked and favour[k] > 0 and work.gains[k] * favour[k] > most:
                best, most = k, work.gains[k] * favour[k]
        if best >= 0 and stage < _PICKS:
            out[best, SENSOR_FEATURES - 2], kept = 1.0 - stage / _PICKS, 0
            for n in range(n_open):
                pair = work.pair[kept] = work.pair[n]
                work.doubt[kept] = work.doubt[n] * (1.0 - removed[pair, best])
                kept += work.doubt[kept] > _NEGLIGIBLE
            n_open = kept


@kernel
def describe_sensors(
    out: Float32Matrix,
    work: Scratch,
    removed: Matrix,
    table: Indices,
    predictions: Float32Matrix,
    favour: Float32Matrix,
) -> None:
    """Write the features (copies · N, 8). Picks go by the gain times `favour` (copies, N).

    `removed` stacks tables (P, N padded), and `table` says which one is each copy's.
    """
    n, pairs = favour.shape[1], len(work.pair)
    for c in range(len(table)):
        own = removed[table[c] * pairs : (table[c] + 1) * pairs]
        _describe(out[c * n : (c + 1) * n], work, own, predictions[c], favour[c])
