"""What a tracker knows, and its step: estimate, then learn."""

from ..compiled import Indices, Packed, Singles, Vector, inline, kernel, outline
from ..compiled.lanes import pad
from ..estimators import Kalman, Linearised, condition, kalman_estimate, new_kalman, predict
from ..learners import (
    BLOCK_STEPS,
    HISTORY_STEPS,
    History,
    OnlineEM,
    backward_kernel,
    e_step,
    m_step,
    new_online,
    new_prior,
    remember,
)
from ..model import Parameters, Prior, SensingModel, add_log_density, pack_parameters
from ..numerics import fill, scale
from .settings import TrackerSettings, channel_counts, tracker_bytes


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
    history: History  # empty without the block learner


def new_state(model: SensingModel, settings: TrackerSettings) -> TrackerState:
    """Return the state of a tracker that has seen nothing."""
    tracker_bytes(settings, model.n_states, channel_counts(model))
    packed, start = pack_parameters(model), pad(model.initial)
    slots, history = int(packed.slot[-1]), HISTORY_STEPS * settings.uses("block")
    kalman, online = settings.estimator == "kalman", settings.uses("online")
    return TrackerState(
        uses_kalman=kalman,
        learns_online=online,
        read=(model.n_sensors + 1,),
        values=(slots,),
        belief=start,
        belief_ahead=start,
        estimate=start,
        prediction=start,
        log_density=start.shape,
        model=packed,
        prior=new_prior(packed, settings.learn, settings.guess_steps),
        kalman=new_kalman(packed) if kalman else Kalman(sensor=Linearised()),
        online=new_online(packed, settings.learns_sensors) if online else OnlineEM(),
        history=History(values=(history, slots), moved=(history,)),
    )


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


@outline
def track(tracker: TrackerState) -> bool:
    """Take in this step's readings. Return whether a block is ready for the block learner."""
    model, values, read = tracker.model, tracker.values, tracker.read[: tracker.n_read]
    belief, ahead, moved = tracker.belief, tracker.belief_ahead, tracker.moved != 0
    if tracker.learns_online:
        backward_kernel(tracker.online, model, belief, ahead, moved)
    fill(tracker.log_density, 0.0)
    for n in range(len(read)):
        add_log_density(model, read[n], values, tracker.log_density)
    tracker.log_likelihood += condition(belief, ahead, tracker.log_density, model.n_states)
    if tracker.uses_kalman:
        kalman_estimate(tracker.estimate, tracker.kalman, model, tracker.prediction, read, values)
    else:
        scale(tracker.estimate, 1.0, belief)
    if tracker.learns_online:
        gamma = e_step(tracker.online, model, tracker.prior, read, values, moved)
        m_step(tracker.online, model, tracker.prior, belief, read, gamma)
    if len(tracker.history.moved):
        remember(tracker.history, tracker.steps, tracker.moved, model.slot, read, values)
    look_ahead(tracker)
    tracker.steps += 1
    tracker.moved = 1
    return len(tracker.history.moved) > 0 and tracker.steps % BLOCK_STEPS == 0


@inline
def observe(out: Singles, tracker: TrackerState, sensor_cost: float) -> None:
    """Write an agent's observation (2q + 1,): the prediction, the last estimate and λ."""
    q = tracker.model.n_states
    for i in range(q):
        out[i] = tracker.prediction[i]
        out[q + i] = tracker.estimate[i]
    out[2 * q] = sensor_cost


# The same, for use from Python.
run_track, run_restart = kernel(track), kernel(restart)
run_look_ahead, run_observe = kernel(look_ahead), kernel(observe)
