"""Steadying the trees' answers over time, with a filter that knows how long a state has lasted.

The trees' probabilities, over the states' shares, are taken as a likelihood, as in a hybrid HMM.
The chance of leaving a state depends on its age, as in a semi-Markov model, of which this filter
keeps only each state's mean age. See docs/methods.md, "Learned estimator".
"""

import math

from ..compiled import Indices, Matrix, Vector, inline, kernel, outline
from ..model import AGE_BINS

_PRIOR_SHARE = 0.02  # Mixed into the trees' answer, so that it rules no state out. Empirical.
_TINY = 1e-300


@inline
def age_bin(age: float) -> int:
    """Return the bin of an age of at least 1. Each bin is √2 times as long as the one before."""
    return min(int(2.0 * math.log2(age)), AGE_BINS - 1)


@outline
def smooth_step(
    belief: Vector,
    ages: Vector,
    scratch: Vector,
    answer: Vector,
    exponent: float,
    transition: Matrix,
    shares: Vector,
    hazards: Matrix,
) -> None:
    """Predict one step, and condition on the trees' answer.

    Args:
        belief: (Q,) updated in place. All zeros stands for the start of a segment.
        ages: (Q,) updated in place: the steps for which each state has lasted, if it is the one.
        scratch: (Q,) for the prediction.
        answer: (Q,) the trees' probabilities.
        exponent: The power to which their likelihood is raised, since neighbouring answers share
            most of their evidence.
        transition: (q, Q) the chain's matrix.
        shares: (Q,) the states' overall shares.
        hazards: (q, AGE_BINS) the factor on the chance of leaving a state at each age.
    """
    q = len(hazards)
    prediction = scratch
    total = 0.0
    for i in range(q):
        total += belief[i]
        prediction[i] = 0.0
    for i in range(q):
        if total == 0.0:
            prediction[i] = shares[i]
            continue
        leaving = 1.0 - transition[i, i]
        factor = min(hazards[i, age_bin(max(ages[i], 1.0))], 1.0 / max(leaving, _TINY))
        for j in range(q):
            if j != i:
                prediction[j] += belief[i] * factor * transition[i, j]
        belief[i] *= max(1.0 - factor * leaving, 0.0)  # It now holds the chance of staying.
        prediction[i] += belief[i]

    total = 0.0
    for i in range(q):
        ages[i] = 1.0 + ages[i] * belief[i] / max(prediction[i], _TINY)
        ratio = _PRIOR_SHARE + (1.0 - _PRIOR_SHARE) * answer[i] / max(shares[i], _TINY)
        belief[i] = prediction[i] * ratio**exponent
        total += belief[i]
    for i in range(q):
        belief[i] /= total


@kernel
def smooth_series(
    out: Matrix,
    work: Matrix,
    answers: Matrix,
    has_previous: Indices,
    exponent: float,
    transition: Matrix,
    shares: Vector,
    hazards: Matrix,
) -> None:
    """Write to `out` (T, q) the belief after each of the `answers`. `work` (3, q) is scratch."""
    belief = work[0]
    for t in range(len(answers)):
        if t == 0 or not has_previous[t]:
            for i in range(len(belief)):
                belief[i] = 0.0
        smooth_step(belief, work[1], work[2], answers[t], exponent, transition, shares, hazards)
        for i in range(len(belief)):
            out[t, i] = belief[i]
