"""Label switching: which true state each learned state stands for.

When means are learned, the tracker may number the states in any order, so the score has to match
them to the true ones. The tracker's beliefs are compared with those that the true model draws from
the same readings. Comparing them with the true path instead would tell a slow chain's state to the
score for free. The method is in docs/methods.md, "Label switching".
"""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Matrix, Packed, Vector, outline
from ..compiled.simd import padded
from ..estimators import condition, predict
from ..model import Parameters, add_log_density
from ..numerics import add_scaled, fill, scale
from ..tracking import TrackerState

# The steps from one matching to the next, and the share of the agreement that each one keeps, so
# that the matching follows a learner whose states change places. Both are empirical. Together they
# give a memory of about 32 / (1 − 0.98) = 1,600 steps.
MATCH_STEPS = 32
_FORGETTING_FACTOR = 0.98


class StateMatching(Packed):
    """A filter that knows the true model, and its agreement with the tracker. Q is q, padded."""

    agreement: Matrix  # (q, Q) Σ estimate[i] · true_belief[j], for learned i and true j
    true_belief: Vector  # (Q,) the true model's filtered probabilities
    true_prediction: Vector  # (Q,) its predicted probabilities for the coming step
    log_density: Vector  # (Q,) scratch


def new_matching(n_states: int) -> StateMatching:
    """Return the matching before any step. With 0 states it is empty, and steps skip it."""
    width = padded(n_states)
    return StateMatching(
        agreement=(n_states, width),
        true_belief=(width,),
        true_prediction=(width,),
        log_density=(width,),
    )


@outline
def compare_beliefs(
    matching: StateMatching, truth: Parameters, tracker: TrackerState, is_first_step: bool
) -> None:
    """Run one step of the forward filter by the true model, and add to the agreement.

    The filter takes the readings that the tracker has just used. Then
    agreement[i, j] += estimate[i] · true_belief[j].
    """
    if is_first_step:
        scale(matching.true_prediction, 1.0, truth.initial)  # A copy.
    fill(matching.log_density, 0.0)
    for n in range(tracker.n_read):
        add_log_density(truth, tracker.read[n], tracker.values, matching.log_density)
    condition(matching.true_belief, matching.true_prediction, matching.log_density, truth.n_states)
    predict(matching.true_prediction, truth, matching.true_belief)
    for i in range(truth.n_states):
        add_scaled(matching.agreement[i], tracker.estimate[i], matching.true_belief)


def match_states(matching: StateMatching) -> NDArray[np.int64]:
    """Discount the agreement in place, and solve the assignment problem that maximises it.

    Returns:
        The true state (q,) that each learned state stands for.
    """
    from scipy.optimize import linear_sum_assignment

    matching.agreement *= _FORGETTING_FACTOR
    n_states = len(matching.agreement)
    _, true_states = linear_sum_assignment(matching.agreement[:, :n_states], maximize=True)
    return np.asarray(true_states)
