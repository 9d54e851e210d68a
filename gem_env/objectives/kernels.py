"""The error of a belief b in the true state s, under each kind of objective.

squared    ‖b − one-hot(s)‖²
log        −log b[s], with b[s] taken to be at least `LEAST_PROBABILITY`
matrix     costs[s, a], for the answer a with the least expected cost under b
function   whatever a user's function gives
"""

import math

from ..compiled import (
    Matrix,
    Packed,
    Vector,
    call_python,
    inline,
    kernel,
    outline,
    reporting_errors,
)

SQUARED, LOG, MATRIX, FUNCTION = range(4)
LEAST_PROBABILITY = 1e-6  # So the log error is at most 13.8.


class PackedObjective(Packed):
    """An objective as the kernels see it."""

    kind: int
    n_states: int
    costs: Matrix  # (q, q) by true state and answer, for MATRIX
    handle: int  # of the `Callback`, for FUNCTION
    from_python: Vector  # (1,) scratch space for what that gives


@inline
def _least_cost_answer(objective: PackedObjective, belief: Vector) -> int:
    """Return the answer with the least expected cost. The first wins a tie."""
    best = 0
    least_cost = math.inf
    for answer in range(objective.n_states):
        cost = 0.0
        for state in range(objective.n_states):
            cost += belief[state] * objective.costs[state, answer]
        if cost < least_cost:
            best = answer
            least_cost = cost
    return best


@outline
def _error(objective: PackedObjective, belief: Vector, state: int, answer: int) -> float:
    """Return the error in one state. `answer` is used by a matrix alone."""
    if objective.kind == MATRIX:
        return float(objective.costs[state, answer])
    if objective.kind == LOG:
        return -math.log(min(max(belief[state], LEAST_PROBABILITY), 1.0))
    if objective.kind == FUNCTION:
        call_python(objective.handle, 0, state, belief[: objective.n_states], objective.from_python)
        return float(objective.from_python[0])
    error = 1.0 - 2.0 * belief[state]
    for i in range(objective.n_states):
        error += belief[i] * belief[i]
    return float(error)


@outline
def _answer(objective: PackedObjective, belief: Vector) -> int:
    return _least_cost_answer(objective, belief) if objective.kind == MATRIX else 0


@inline
def step_error(
    objective: PackedObjective, belief: Vector, state: int, squared_error: float
) -> float:
    """Return a belief's error in a state. The caller has its squared error already."""
    if objective.kind == SQUARED:
        return squared_error
    return _error(objective, belief, state, _answer(objective, belief))


@inline
def expected_error(objective: PackedObjective, belief: Vector, posterior_mse: float) -> float:
    """Return a belief's mean error over states drawn from it. The caller has 1 − ‖b‖² already."""
    if objective.kind == SQUARED:
        return posterior_mse
    answer = _answer(objective, belief)
    mean = 0.0
    for state in range(objective.n_states):
        if belief[state] > 0:
            mean += belief[state] * _error(objective, belief, state, answer)
    return mean


@reporting_errors
@kernel
def fill_errors(out: Matrix, objective: PackedObjective, beliefs: Matrix) -> None:
    """Write to `out` (T, q) the error of each of the beliefs (T, q) in each state."""
    for t in range(len(beliefs)):
        answer = _answer(objective, beliefs[t])
        for state in range(objective.n_states):
            out[t, state] = _error(objective, beliefs[t], state, answer)
