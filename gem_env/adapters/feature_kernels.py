"""Per-sensor features: how much each sensor would lower a bound on the tracker's error.

Under the prediction p, the chance of confusing states i and j is at most √(pᵢ pⱼ). Reading a
sensor multiplies this bound by the sensor's Bhattacharyya coefficient BC(i, j). So a sensor's gain
is the sum over pairs of bound(i, j) · (1 − BC(i, j)). Five sensors are picked greedily by their
gains, and each pick lowers the bounds. The equations are in docs/methods.md, "Sensor features".
"""

import math

from ..compiled import Float32Vector, Indices, Matrix, Packed, Vector, inline, kernel
from ..compiled.packed import Float32Matrix
from ..numerics import add_scaled, fill

_N_PICKS = 5  # Empirical. Trained policies depend on it.

# A sensor's features. Columns 0 to 5 hold its gain after that many picks.
_PICK_RANK = _N_PICKS + 1  # 1 for the first pick, down to 0.2 for the fifth; otherwise 0
_TOTAL_BOUND = _N_PICKS + 2  # the sum of the bounds before any pick, the same for every sensor
SENSOR_FEATURES = _N_PICKS + 3

# Pairs with a bound this small are dropped. Each moves a feature by at most its root, 0.00003.
_NEGLIGIBLE_BOUND = 1e-9


class FeatureScratch(Packed):
    """Scratch space for one copy at a time. P is the number of pairs of states."""

    sqrt_prediction: Vector  # (q,)
    pairs: Indices  # (P,) it starts with the pairs whose bound is not negligible
    bounds: Vector  # (P,) the bounds of those pairs
    gains: Vector  # (N, padded)


@inline
def _squash(value: float) -> float:
    """Map [0, ∞) to [0, 1) by √x / (1 + √x)."""
    return math.sqrt(value) / (1.0 + math.sqrt(value))


@inline
def _list_pairs(scratch: FeatureScratch, prediction: Float32Vector) -> tuple[int, float]:
    """List the pairs whose bound √(pᵢ pⱼ) is not negligible.

    Pairs of states are numbered in the order (1, 0), (2, 0), (2, 1), and so on.

    Returns:
        The length of the list, and the sum of the bounds of all pairs.
    """
    pair = 0
    n_listed = 0
    total_bound = 0.0
    for i in range(len(scratch.sqrt_prediction)):
        scratch.sqrt_prediction[i] = math.sqrt(prediction[i])
        for j in range(i):
            bound = scratch.sqrt_prediction[i] * scratch.sqrt_prediction[j]
            if bound > _NEGLIGIBLE_BOUND:
                scratch.pairs[n_listed] = pair
                scratch.bounds[n_listed] = bound
                n_listed += 1
            total_bound += bound
            pair += 1
    return n_listed, total_bound


@inline
def _apply_pick(scratch: FeatureScratch, n_listed: int, reductions: Matrix, sensor: int) -> int:
    """Multiply each bound by a sensor's BC, drop negligible pairs, and return how many are left."""
    n_kept = 0
    for n in range(n_listed):
        pair = scratch.pairs[n]
        bound = scratch.bounds[n] * (1.0 - reductions[pair, sensor])
        if bound > _NEGLIGIBLE_BOUND:
            scratch.pairs[n_kept] = pair
            scratch.bounds[n_kept] = bound
            n_kept += 1
    return n_kept


@inline
def _write_copy_features(
    out: Float32Matrix,
    scratch: FeatureScratch,
    reductions: Matrix,
    prediction: Float32Vector,
    priority: Float32Vector,
) -> None:
    """Write one copy's features (N, 8), by greedy forward selection."""
    n_listed, total_bound = _list_pairs(scratch, prediction)
    for k in range(len(out)):
        out[k, _PICK_RANK] = 0.0
        out[k, _TOTAL_BOUND] = _squash(total_bound)

    for n_picked in range(_N_PICKS + 1):
        fill(scratch.gains, 0.0)
        for n in range(n_listed):
            add_scaled(scratch.gains, scratch.bounds[n], reductions[scratch.pairs[n]])

        best_sensor = -1
        best_score = -1.0
        for k in range(len(out)):
            if out[k, _PICK_RANK] > 0:  # A picked sensor keeps the gain that it had when picked.
                out[k, n_picked] = out[k, n_picked - 1]
                continue
            out[k, n_picked] = _squash(scratch.gains[k])
            score = scratch.gains[k] * priority[k]
            if priority[k] > 0 and score > best_score:
                best_sensor = k
                best_score = score

        if best_sensor >= 0 and n_picked < _N_PICKS:
            out[best_sensor, _PICK_RANK] = 1.0 - n_picked / _N_PICKS
            n_listed = _apply_pick(scratch, n_listed, reductions, best_sensor)


@kernel
def write_sensor_features(
    out: Float32Matrix,
    scratch: FeatureScratch,
    tables: Matrix,
    table_of_copy: Indices,
    predictions: Float32Matrix,
    priorities: Float32Matrix,
) -> None:
    """Write the features of every sensor in every copy.

    Args:
        out: The result (copies · N, 8), with one copy's sensors after another's.
        scratch: Scratch space.
        tables: Tables (P, N padded) of 1 − BC for each pair and sensor, one below another.
        table_of_copy: (copies,) which table each copy uses.
        predictions: (copies, q) the predicted probabilities of the states.
        priorities: (copies, N). The sensor with the largest gain times priority is picked, and
            never one with priority 0.
    """
    n_sensors = priorities.shape[1]
    n_pairs = len(scratch.pairs)
    for copy in range(len(table_of_copy)):
        table = table_of_copy[copy]
        reductions = tables[table * n_pairs : (table + 1) * n_pairs]
        features = out[copy * n_sensors : (copy + 1) * n_sensors]
        _write_copy_features(features, scratch, reductions, predictions[copy], priorities[copy])
