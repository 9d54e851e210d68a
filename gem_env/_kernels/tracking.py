"""One step of the tracker: estimate, then learn."""

import math

from .bayes import condition, predict
from .jit import inline, kernel, outline
from .kalman import Kalman, kalman_estimate
from .linalg import fill, scale
from .m_step import Prior
from .online_em import OnlineEM, backward_kernel, e_step, m_step
from .packed import Indices, Matrix, Packed, Singles, Vector
from .parameters import Parameters, add_log_density

BLOCK_STEPS = 128


class TrackerState(Packed):
    """Everything that a tracker knows."""

    uses_kalman: int
    learns_online: int
    steps: int
    moved: int  # 0 until the first step of a stretch is done
    log_likelihood: float
    n_read: int  # This step's input: how many sensors answered,
    read: Indices  # (N + 1,) which,
    values: Vector  # and a row of readings, in which only their slots count
    belief: Vector  # (Q,) the exact filter, which learning uses under either estimator
    belief_ahead: Vector  # (Q,)
    estimate: Vector  # (Q,) x̂(t|t)
    prediction: Vector  # (Q,) x̂(t+1|t)
    log_density: Vector  # (Q,) scratch
    model: Parameters
    prior: Prior
    kalman: Kalman
    online: OnlineEM
    history: Matrix  # the block learner's ring of rows of readings, NaN where there was none
    history_moved: Indices  # `moved` for each row


@inline
def restart(tracker: TrackerState) -> None:
    """Begin a new stretch of time, keeping what was learned."""
    tracker.moved = 0
    scale(tracker.belief_ahead, 1.0, tracker.model.initial)
    scale(tracker.prediction, 1.0, tracker.model.initial)


@inline
def look_ahead(tracker: TrackerState) -> None:
    """Predict the coming step with the current model."""
    predict(tracker.belief_ahead, tracker.model, tracker.belief)
    predict(tracker.prediction, tracker.model, tracker.estimate)


@inline
def _remember(tracker: TrackerState, read: Indices) -> None:
    position = tracker.steps % len(tracker.history)
    row, slot = tracker.history[position], tracker.model.slot
    tracker.history_moved[position] = tracker.moved
    for s in range(len(row)):
        row[s] = math.nan
    for n in range(len(read)):
        for s in range(slot[read[n]], slot[read[n] + 1]):
            row[s] = tracker.values[s]


@outline
def track(tracker: TrackerState) -> bool:
    """Take in this step's readings. Return whether a block is ready for the block learner."""
    model, values, read = tracker.model, tracker.values, tracker.read[: tracker.n_read]
    belief, ahead, moved = tracker.belief, tracker.belief_ahead, tracker.moved != 0
    if tracker.learns_online:
        backward_kernel(tracker.online, model, belief, ahead, moved)
    fill(tracker.log_density, 0.0)
    for n in range(len(read)):
        add_log_density(tracker.log_density, model, read[n], values)
    tracker.log_likelihood += condition(belief, ahead, tracker.log_density, model.n_states)
    if tracker.uses_kalman:
        kalman_estimate(tracker.estimate, tracker.kalman, model, tracker.prediction, read, values)
    else:
        scale(tracker.estimate, 1.0, belief)
    if tracker.learns_online:
        gamma = e_step(tracker.online, model, tracker.prior, read, values, moved)
        m_step(tracker.online, model, tracker.prior, belief, read, gamma)
    if len(tracker.history):
        _remember(tracker, read)
    look_ahead(tracker)
    tracker.steps += 1
    tracker.moved = 1
    return len(tracker.history) > 0 and tracker.steps % BLOCK_STEPS == 0


@inline
def observe(out: Singles, tracker: TrackerState, sensor_cost: float) -> None:
    """Write an agent's observation (2q + 1,): the prediction, the last estimate and λ."""
    q = tracker.model.n_states
    for i in range(q):
        out[i] = tracker.prediction[i]
        out[q + i] = tracker.estimate[i]
    out[2 * q] = sensor_cost


@kernel
def run_track(tracker: TrackerState) -> bool:
    """`track`, from Python."""
    return track(tracker)


@kernel
def run_restart(tracker: TrackerState) -> None:
    """`restart`, from Python."""
    restart(tracker)


@kernel
def run_look_ahead(tracker: TrackerState) -> None:
    """`look_ahead`, from Python."""
    look_ahead(tracker)


@kernel
def run_observe(out: Singles, tracker: TrackerState, sensor_cost: float) -> None:
    """`observe`, from Python."""
    observe(out, tracker, sensor_cost)
