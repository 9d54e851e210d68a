"""The exact filter's error on rows whose states are known, and its gradient. `fit` descends it."""

from .bayes import condition, predict
from .jit import kernel
from .linalg import dot, scale
from .packed import Indices, Matrix, Packed, Vector
from .parameters import Parameters


class Trial(Packed):
    """Space for T rows."""

    states: Indices  # (T,)
    moved: Indices  # (T,) 0 where a stretch begins
    evidence: Matrix  # (T, Q) log-densities going in, and the error's gradient in them coming out
    errors: Vector  # (T,)
    beliefs: Matrix  # (T, Q)
    ahead: Matrix  # (T, Q)
    slope: Vector  # (Q,) scratch: the gradient in a belief
    carried: Vector  # (Q,) scratch: the gradient in the next prediction


@kernel
def score_rows(work: Trial, model: Parameters) -> None:
    """Filter, and write each row's squared error."""
    for t in range(len(work.states)):
        belief = work.beliefs[t]
        if t and work.moved[t]:
            predict(work.ahead[t], model, work.beliefs[t - 1])
        else:
            scale(work.ahead[t], 1.0, model.initial)
        condition(belief, work.ahead[t], work.evidence[t], model.n_states)
        work.errors[t] = 1.0 + dot(belief, belief) - 2.0 * belief[work.states[t]]


@kernel
def differentiate(work: Trial, model: Parameters) -> None:
    """After `score_rows`, go back through the filter for the gradient of the summed error."""
    linked, slope = False, work.slope
    for t in range(len(work.states) - 1, -1, -1):
        belief = work.beliefs[t]
        for i in range(model.n_states):
            later = dot(model.transition[i], work.carried) if linked else 0.0
            slope[i] = 2.0 * (belief[i] - (i == work.states[t])) + later
        mean = dot(belief, slope)
        for i in range(model.n_states):
            work.evidence[t, i] = belief[i] * (slope[i] - mean)
            work.carried[i] = work.evidence[t, i] / (work.ahead[t, i] + 1e-300)
        linked = work.moved[t] != 0
