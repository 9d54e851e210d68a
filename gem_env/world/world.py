"""What is true: the path, the readings, batteries and faults. No luck depends on the actions."""

import math
from typing import Any

from ..compiled import IndexMatrix, Indices, Matrix, Packed, Vector, inline
from ..model import (
    FAULTS,
    WEATHER,
    Parameters,
    Sampler,
    SensingModel,
    costs,
    lose,
    move,
    pack_sampler,
    sense,
)
from ..numerics import branch, uniform
from ..tracking import Battery, Faults, Hardware, TrackerState, can_pay

_WORKING, _SILENT, _STUCK = range(3)


class World(Packed):
    """It never changes, so copies of an environment share it."""

    sampler: Sampler
    truth: Parameters  # empty unless learned states are matched to the true ones
    cost: Vector  # (N,)
    harvest: float
    turning: float  # the chance that day and night change places
    failing: float
    sticking: float  # the part of `failing` in which a sensor sticks
    recovering: float
    recorded_states: Indices  # (rows,); this and the rest are empty in simulation
    recorded_values: Matrix  # (rows, slots), NaN where a sensor did not answer
    recorded_raw: Matrix  # (rows, N) the numbers behind binned readings, if there are any
    recorded_moved: Indices  # (rows,) 0 where a stretch begins


def new_world(
    model: SensingModel, battery: Battery | None, faults: Faults | None, **parts: Any
) -> World:
    """Lay a model and its hardware out for the kernels."""
    if battery is not None:
        parts |= {"harvest": battery.harvest, "turning": 1 / (battery.spell or math.inf)}
    if faults is not None:
        rate, duration, stuck = faults
        parts |= {"failing": rate, "sticking": rate * stuck, "recovering": 1 / duration}
    return World(
        cost=costs(model), **{"sampler": pack_sampler(model), "truth": Parameters()} | parts
    )


class Course(Packed):
    """Where one copy of the world stands."""

    seed: int
    time: int
    row: int  # the coming row of a recording
    state: int
    active: int  # in the last step
    energy: float
    faults: IndexMatrix  # (N, 3) or empty: the kind; when it began; the state or the row then


@inline
def _switch_on(world: World, course: Course, tracker: TrackerState, action: Vector) -> None:
    """List the sensors that are on, and pay for them."""
    read, charge, active, energy = tracker.read, tracker.hardware.charge, 0, 0.0
    for k in range(len(action)):  # No branch: a random action would defeat its prediction.
        read[active] = k
        active += action[k] != 0.0
    if len(charge):
        wanted, active = active, 0
        for n in range(wanted):
            k = read[active] = read[n]
            if can_pay(tracker.hardware, k, world.cost[k]):
                charge[k], active = max(charge[k] - world.cost[k], 0.0), active + 1
    for n in range(active):
        energy += world.cost[read[n]]
    course.active, course.energy, tracker.n_read = active, energy, active


@inline
def _recharge(world: World, hardware: Hardware, stream: int) -> None:
    for k in range(len(hardware.charge) * hardware.day):
        gained = uniform(branch(stream, 1 + k)) < world.harvest
        hardware.charge[k] = min(hardware.charge[k] + gained, hardware.capacity)
    hardware.day ^= uniform(branch(stream, 0)) < world.turning


@inline
def _break_and_mend(world: World, course: Course, stream: int, place: int) -> None:
    for k in range(len(course.faults)):
        luck, fault = uniform(branch(stream, k)), course.faults[k]
        if fault[0] == _WORKING and luck < world.failing:
            fault[0] = _STUCK if luck < world.sticking else _SILENT
            fault[1], fault[2] = course.time, place
        elif fault[0] != _WORKING and luck < world.recovering:
            fault[0] = _WORKING


@inline
def _read(world: World, tracker: TrackerState, k: int, place: int, stream: int) -> None:
    """Give the tracker sensor k's reading in a recording's row, or else in a state."""
    if len(world.recorded_states) == 0:
        sense(tracker.values, world.sampler, k, place, stream)
        return
    for s in range(world.sampler.slot[k], world.sampler.slot[k + 1]):
        tracker.values[s] = world.recorded_values[place, s]
    if len(world.recorded_raw) and len(tracker.health.raw):
        tracker.health.raw[k] = world.recorded_raw[place, k]


@inline
def unfold(world: World, course: Course, tracker: TrackerState, action: Vector) -> None:
    """Move the world on, and hand the tracker the readings of the sensors that are on."""
    stream, replays = branch(course.seed, course.time), len(world.recorded_states) > 0
    _switch_on(world, course, tracker, action)
    if replays:
        course.state = world.recorded_states[course.row]
    else:
        course.state = move(world.sampler, course.state, stream)
    now = course.row if replays else course.state
    if len(course.faults):
        _break_and_mend(world, course, branch(stream, FAULTS), now)
    for n in range(course.active):
        k, place, noise = tracker.read[n], now, stream
        fault = course.faults[k, 0] if len(course.faults) else _WORKING
        if fault == _STUCK:  # On what it would have read when it failed.
            place, noise = course.faults[k, 2], branch(course.seed, course.faults[k, 1])
        _read(world, tracker, k, place, noise)
        lose(tracker.values, world.sampler, k, max(course.state, 0), stream)
        if fault == _SILENT:
            tracker.values[world.sampler.slot[k]] = math.nan
    if len(tracker.hardware.charge):
        _recharge(world, tracker.hardware, branch(stream, WEATHER))
    course.time += 1
