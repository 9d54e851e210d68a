"""Which true state each learned state stands for.

The tracker's beliefs are compared with those that the true model draws from the same readings.
Comparing them with the true path instead would tell a slow chain's state to the score for free.
"""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Matrix, Packed, Vector, outline
from ..compiled.simd import padded
from ..estimators import condition, predict
from ..model import Parameters, add_log_density
from ..numerics import add_scaled, fill, scale
from ..tracking import TrackerState

_KEPT = 0.98  # Of the agreement, each time states are matched, so that a renaming is followed.


class StateMatching(Packed):
    """It is empty where states keep their names."""

    agreement: Matrix  # (q, Q) summed products of the two beliefs, with the tracker's down the side
    belief: Vector  # (Q,) by the true model
    ahead: Vector  # (Q,)
    log_density: Vector  # (Q,) scratch


def new_matching(q: int) -> StateMatching:
    """Return the matching of q states before any step."""
    row = (padded(q),)
    return StateMatching(agreement=(q, *row), belief=row, ahead=row, log_density=row)


@outline
def compare_beliefs(
    work: StateMatching, truth: Parameters, tracker: TrackerState, first: bool
) -> None:
    """Filter the tracker's last readings by the true model, and add up the agreement."""
    if first:
        scale(work.ahead, 1.0, truth.initial)
    fill(work.log_density, 0.0)
    for n in range(tracker.n_read):
        add_log_density(truth, tracker.read[n], tracker.values, work.log_density)
    condition(work.belief, work.ahead, work.log_density, truth.n_states)
    predict(work.ahead, truth, work.belief)
    for i in range(truth.n_states):
        add_scaled(work.agreement[i], tracker.estimate[i], work.belief)


def match_states(work: StateMatching) -> NDArray[np.int64]:
    """Return the true state of each learned one, and let the agreement fade."""
    from scipy.optimize import linear_sum_assignment

    work.agreement *= _KEPT
    return np.asarray(linear_sum_assignment(work.agreement[:, : len(work.agreement)], True)[1])
