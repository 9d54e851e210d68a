"""What a tracker knows, and its step: estimate, then learn."""

import math

from ..compiled import (
    Float32Vector,
    Indices,
    Packed,
    Vector,
    inline,
    kernel,
    outline,
    part,
    prepare,
)
from ..compiled.simd import pad
from ..estimators import (
    Kalman,
    Learned,
    Linearised,
    condition,
    forget,
    kalman_estimate,
    new_kalman,
    new_learned,
    predict,
    read_out,
)
from ..hardware import Hardware, new_hardware, warm
from ..health import (
    Conflicts,
    Health,
    check_sensor,
    cross_check,
    extend_streak,
    is_retry_due,
    new_health,
    working_probability,
)
from ..learners import (
    BLOCK_STEPS,
    HISTORY_STEPS,
    History,
    OnlineEM,
    backward_kernel,
    learn_chain,
    learn_with_sensors,
    learns_sensors,
    new_online,
    new_prior,
    remember,
)
from ..model import Parameters, Prior, SensingModel, add_log_density, bin_reading, pack_parameters
from ..numerics import add_scaled, fill, scale
from .settings import TrackerSettings, channel_counts, tracker_bytes


class TrackerState(Packed):
    """Everything that a tracker knows."""

    uses_kalman: int
    learns_online: int
    steps: int
    has_previous: int  # 0 until the first step of a stretch is done
    log_likelihood: float
    shows_health: int
    screens: int  # 1 if there is warm-up, telling silence or health to look after
    n_read: int  # This step's input: how many sensors were on (after it, how many counted),
    read: Indices  # (N + 1,) which,
    readings: Vector  # and a row of raw readings, in which only their slots count; NaN for none
    values: Vector  # that row as the filter sees it, with bins in place of binned numbers
    belief: Vector  # (Q,) the exact filter, which learning uses under either estimator
    predicted_belief: Vector  # (Q,)
    estimate: Vector  # (Q,) x̂(t|t)
    prediction: Vector  # (Q,) x̂(t+1|t)
    log_density: Vector  # (Q,) scratch
    model: Parameters
    prior: Prior
    kalman: Kalman
    learned: Learned
    online: OnlineEM
    history: History  # empty without the block learner
    hardware: Hardware
    health: Health


def new_state(model: SensingModel, settings: TrackerSettings) -> TrackerState:
    """Return the state of a tracker that has seen nothing."""
    tracker_bytes(settings, model.n_states, channel_counts(model))
    packed, start = pack_parameters(model), pad(model.initial)
    slots, history = int(packed.slot[-1]), HISTORY_STEPS * settings.uses("block")
    kalman, online = settings.estimator == "kalman", settings.uses("online")
    hardware, learned = (
        new_hardware(model, settings.battery.capacity if settings.battery else None),
        settings.estimator == "learned",
    )
    health = Health(conflicts=Conflicts())
    if settings.watch_health:
        health = new_health(model, not settings.learns_sensors or settings.guess_steps > 0)
    return TrackerState(
        shows_health=settings.watch_health and settings.faults is not None,
        screens=any(map(len, (hardware.warmup, hardware.evidence, health.status))),
        hardware=hardware,
        health=health,
        uses_kalman=kalman,
        learns_online=online,
        read=(model.n_sensors + 1,),
        readings=(slots,),
        values=(slots,),
        belief=start,
        predicted_belief=start,
        estimate=start,
        prediction=start,
        log_density=start.shape,
        model=packed,
        prior=new_prior(packed, settings.learn, settings.guess_steps),
        kalman=new_kalman(packed) if kalman else Kalman(sensor=Linearised()),
        learned=new_learned(model) if learned else Learned(),
        online=new_online(packed, settings.learns_sensors) if online else OnlineEM(),
        history=History(values=(history, slots), has_previous=(history,)),
    )


@inline
def restart(tracker: TrackerState) -> None:
    """Begin a new stretch of time, keeping what was learned."""
    tracker.has_previous = 0
    for k in range(len(tracker.hardware.warmth)):
        tracker.hardware.warmth[k] = 0
    for k in range(len(tracker.health.conflicts.seen)):
        tracker.health.conflicts.streak[k] = 0
    for s in range(len(tracker.learned.history)):
        forget(tracker.learned.history[s])
    scale(tracker.predicted_belief, 1.0, tracker.model.initial)
    scale(tracker.prediction, 1.0, tracker.model.initial)


@inline
def look_ahead(tracker: TrackerState) -> None:
    """Predict the coming step with the current model."""
    predict(tracker.predicted_belief, tracker.model, tracker.belief)
    if tracker.uses_kalman:
        predict(tracker.prediction, tracker.model, tracker.estimate)
    else:
        scale(tracker.prediction, 1.0, tracker.predicted_belief)


@part
def _screen(tracker: TrackerState) -> None:
    """Drop the sensors that are cold or unwell, and weigh whether each of the rest answered."""
    model, hardware, health, read = tracker.model, tracker.hardware, tracker.health, tracker.read
    values, conflicts, kept = tracker.values, health.conflicts, 0
    ready = warm(hardware, read[: tracker.n_read]) if len(hardware.warmup) else tracker.n_read
    for n in range(ready):
        k = read[kept] = read[n]
        if len(health.status) and not check_sensor(
            health, model, k, tracker.readings, values, tracker.steps
        ):
            continue
        kept += 1
        answered = not math.isnan(values[model.slot[k]])
        if len(hardware.evidence):
            add_scaled(tracker.log_density, model.weight[k], hardware.evidence[2 * k + answered])
        if len(conflicts.streak) == 0:
            continue
        if answered and model.symbols[k] and not model.binned[k]:
            fill(conflicts.own[k], 0.0)
            add_log_density(model, k, values, conflicts.own[k])
        elif not answered and conflicts.telling[k]:
            scale(conflicts.own[k], model.weight[k], hardware.evidence[2 * k])
        else:
            continue
        extend_streak(conflicts, k, tracker.predicted_belief, tracker.steps)
    tracker.n_read = kept


@part
def _cross_check(tracker: TrackerState, evidence: float) -> None:
    conflicts, ahead = tracker.health.conflicts, tracker.predicted_belief
    cross_check(conflicts, tracker.model, ahead, tracker.log_density, evidence, tracker.steps)


@part
def _read_out(tracker: TrackerState) -> None:
    read = tracker.read[: tracker.n_read]
    read_out(tracker.estimate, tracker.learned, tracker.model, read, tracker.readings)


@part
def _learn_with_sensors(tracker: TrackerState) -> None:
    em, read, has_previous = (
        tracker.online,
        tracker.read[: tracker.n_read],
        tracker.has_previous != 0,
    )
    learn_with_sensors(
        em, tracker.model, tracker.prior, tracker.belief, read, tracker.values, has_previous
    )


def prepare_parts(tracker: TrackerState) -> None:
    """Compile those parts of `track` that this tracker will reach."""
    needs = {
        _screen: tracker.screens,
        _cross_check: len(tracker.health.conflicts.streak),
        _read_out: tracker.learned.answers,
        _learn_with_sensors: tracker.learns_online and learns_sensors(tracker.prior),
    }
    for each in filter(needs.get, needs):
        prepare(each)


@inline
def _drop_silent(tracker: TrackerState) -> None:
    read, kept = tracker.read, 0
    for n in range(tracker.n_read):
        read[kept] = read[n]
        kept += not math.isnan(tracker.values[tracker.model.slot[read[n]]])
    tracker.n_read = kept


@outline
def track(tracker: TrackerState) -> bool:
    """Take in this step's readings. Return whether a block is ready for the block learner."""
    model, values, prediction = tracker.model, tracker.values, tracker.prediction
    belief, ahead, has_previous = (
        tracker.belief,
        tracker.predicted_belief,
        tracker.has_previous != 0,
    )
    if tracker.learns_online:
        backward_kernel(tracker.online, model, belief, ahead, has_previous)
    for n in range(tracker.n_read):
        bin_reading(values, model, tracker.read[n], tracker.readings)
    fill(tracker.log_density, 0.0)
    if tracker.screens:
        _screen(tracker)
    if tracker.uses_kalman and len(tracker.hardware.evidence):  # Silence is no linear reading.
        condition(tracker.estimate, prediction, tracker.log_density, model.n_states)
        prediction = tracker.estimate
    _drop_silent(tracker)
    read = tracker.read[: tracker.n_read]
    for n in range(len(read)):
        add_log_density(model, read[n], values, tracker.log_density)
    evidence = condition(belief, ahead, tracker.log_density, model.n_states)
    tracker.log_likelihood += evidence
    if len(tracker.health.conflicts.streak):
        _cross_check(tracker, evidence)
    if tracker.uses_kalman:
        kalman_estimate(tracker.estimate, tracker.kalman, model, prediction, read, values)
    else:
        scale(tracker.estimate, 1.0, belief)
    if tracker.learned.answers:
        _read_out(tracker)
    if tracker.learns_online and learns_sensors(tracker.prior):
        _learn_with_sensors(tracker)
    elif tracker.learns_online:
        learn_chain(tracker.online, model, tracker.prior, belief, has_previous)
    if len(tracker.history.has_previous):
        remember(tracker.history, tracker.steps, tracker.has_previous, model.slot, read, values)
    look_ahead(tracker)
    tracker.steps += 1
    tracker.has_previous = 1
    return len(tracker.history.has_previous) > 0 and tracker.steps % BLOCK_STEPS == 0


def observation_size(tracker: TrackerState) -> int:
    """Return the length of what `observe` writes."""
    return 2 * tracker.model.n_states + sum(_gauge_sizes(tracker).values())


def _gauge_sizes(tracker: TrackerState) -> dict[str, int]:
    hardware = tracker.hardware
    sizes = {"price": 1, "warmth": len(hardware.warmth), "charge": len(hardware.charge)}
    health = tracker.model.n_sensors if tracker.shows_health else 0
    return sizes | {"day": min(sizes["charge"], 1), "health": health}


def hardware_indices(tracker: TrackerState) -> dict[str, list[int]]:
    """Return where an observation has each sensor's λ, and whichever gauges are in play."""
    n, start, places = tracker.model.n_sensors, 2 * tracker.model.n_states, {}
    for name, size in _gauge_sizes(tracker).items():
        if size:
            places[name], start = [start + k % size for k in range(n)], start + size
    return places


@inline
def observe(out: Float32Vector, tracker: TrackerState, sensor_cost: float) -> None:
    """Write an agent's observation: the prediction, the last estimate, λ, and any hardware."""
    q, hardware = tracker.model.n_states, tracker.hardware
    for i in range(q):
        out[i] = tracker.prediction[i]
        out[q + i] = tracker.estimate[i]
    out[2 * q], place = sensor_cost, 2 * q + 1
    for k in range(len(hardware.warmth)):
        out[place + k] = hardware.warmth[k] / hardware.warmup[k] if hardware.warmup[k] else 1.0
    place += len(hardware.warmth)
    for k in range(len(hardware.charge)):
        out[place + k] = hardware.charge[k] / hardware.capacity
    if len(hardware.charge):
        place += len(hardware.charge) + 1
        out[place - 1] = hardware.day
    for k in range(len(out) - place):
        due = is_retry_due(tracker.health, k, tracker.steps)
        out[place + k] = max(working_probability(tracker.health, k, 0), 0.5 * due)


# The same, for use from Python.
run_track, run_restart = kernel(track), kernel(restart)
run_look_ahead, run_observe = kernel(look_ahead), kernel(observe)
