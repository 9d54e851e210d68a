"""One step of the world: pay for the sensors, move on, and hand their readings to the tracker."""

from collections.abc import Callable
from typing import Any

from ..compiled import IndexMatrix, Indices, Matrix, Packed, Vector, call_python, inline
from ..hardware import (
    FAULT_COLUMNS,
    KIND,
    SILENT,
    START_POSITION,
    START_TIME,
    STUCK,
    WORKING,
    Battery,
    FaultRates,
    Faults,
    calibration_error,
    can_pay,
    fault_rates,
    recharge,
    step_faults,
)
from ..model import (
    DURATION_STREAM,
    FAULT_STREAM,
    WEATHER_STREAM,
    Parameters,
    Sampler,
    draw_loss,
    draw_next_state,
    draw_reading,
)
from ..numerics import substream, uniform
from ..tracking import TrackerState, clear_readings, discard_reading
from .durations import Durations, draw_duration
from .sources import RecordedSource, lose_recorded, read_recorded, totals_to_rises

# A source's `read` or `lose` kernel. `sources.py` says what they do.
SourceKernel = Callable[[Vector, Any, int, int, int], None]


class World(Packed):
    """What never changes, so that copies of an environment share it. One source is empty."""

    simulator: Sampler
    durations: Durations
    recording: RecordedSource
    cost: Vector  # (N,)
    harvest: float  # the chance, by day, that a battery gains one unit
    day_change: float  # the chance that day turns to night, or night to day
    fault_rates: FaultRates
    # Only the score reads these two.
    labels: Indices  # (T,) each recorded row's state, or -1
    truth: Parameters  # empty unless learned states are matched to the true ones


class WorldState(Packed):
    """Where one copy of the world stands."""

    seed: int
    time: int
    row: int  # the coming row of a recording
    state: int  # the simulator's state, or the label of the last row
    steps_left: int  # with `Durations`: how many more steps the state will last
    path_handle: int  # of the `Callback` of a user's dynamics, or 0
    from_python: Vector  # (1,) scratch space for the state that it gives
    active: int  # the sensors that were on in the last step
    energy: float  # what they cost
    faults: IndexMatrix  # (N, FAULT_COLUMNS), or empty
    mailboxes: Matrix  # like those of the recorded source


def new_world(cost: Vector, battery: Battery | None, faults: Faults | None, **parts: Any) -> World:
    """Return a world, laid out for the kernels.

    Args:
        cost: (N,) each sensor's energy for a step.
        battery: Each sensor's battery, or None for unlimited energy.
        faults: How sensors fail, or None if they never do.
        **parts: Fields of `World`: either `simulator` and perhaps `durations` and `truth`, or
            `recording` and `labels`.
    """
    empty = {
        "simulator": Sampler(),
        "durations": Durations(),
        "recording": RecordedSource(),
        "truth": Parameters(),
    }
    world = World(cost=cost, fault_rates=fault_rates(faults), **(empty | parts))
    if battery is not None:
        world.harvest = battery.harvest
        world.day_change = 0.0 if battery.spell is None else 1 / battery.spell
    return world


def new_world_state(world: World, faults: Faults | None) -> WorldState:
    """Return room for a copy's state."""
    fault_rows = 0 if faults is None else len(world.cost)
    return WorldState(
        faults=(fault_rows, FAULT_COLUMNS), mailboxes=world.recording.mailboxes, from_python=(1,)
    )


def reset_world_state(
    current: WorldState, world: World, seed: int, row: int, n_states: int
) -> None:
    """Go to the start of an episode, with every sensor working. A replay starts at `row`."""
    current.seed = seed
    current.time = 0
    current.row = row
    current.state = n_states  # To `draw_next_state`, this is the state before the first.
    current.steps_left = 0
    current.active = 0
    current.energy = 0.0
    current.faults[:] = WORKING
    current.mailboxes = world.recording.mailboxes


@inline
def _switch_on(world: World, current: WorldState, tracker: TrackerState, action: Vector) -> None:
    """List the sensors that are on in `tracker.read`, and pay for them."""
    read = tracker.read
    charge = tracker.hardware.charge
    active = 0
    for k in range(len(action)):  # Branch-free; see "Kernels" in docs/architecture.md.
        read[active] = k
        active += action[k] != 0.0
    if len(charge):  # With batteries, a sensor that cannot pay stays off.
        wanted = active
        active = 0
        for n in range(wanted):
            k = read[n]
            if can_pay(tracker.hardware, k, world.cost[k]):
                charge[k] = max(charge[k] - world.cost[k], 0.0)
                read[active] = k
                active += 1
    energy = 0.0
    for n in range(active):
        energy += world.cost[read[n]]
    tracker.n_read = active
    current.active = active
    current.energy = energy


@inline
def _step_sensors(
    world: World,
    current: WorldState,
    tracker: TrackerState,
    action: Vector,
    source: Any,
    position: int,
    read_source: SourceKernel,
    lose_reading: SourceKernel,
) -> None:
    """Hand the tracker the raw readings of the sensors that are on, and let the time pass."""
    stream = substream(current.seed, current.time)
    faults = current.faults
    readings = tracker.readings
    clear_readings(tracker)
    _switch_on(world, current, tracker, action)
    if len(faults):
        step_faults(
            faults, world.fault_rates, current.time, position, substream(stream, FAULT_STREAM)
        )
    for n in range(current.active):
        k = tracker.read[n]
        fault = faults[k, KIND] if len(faults) else WORKING
        read_position = position
        read_stream = stream
        if fault == STUCK:  # It repeats what it would have read when it failed.
            read_position = faults[k, START_POSITION]
            read_stream = substream(current.seed, faults[k, START_TIME])
        read_source(readings, source, k, read_position, read_stream)
        lose_reading(readings, source, k, position, stream)
        if fault == SILENT:
            discard_reading(tracker, k)
        elif fault != WORKING and not tracker.model.raw_symbols[k]:  # A symbol has no offset.
            for slot in range(source.slot[k], source.slot[k + 1]):
                readings[slot] += calibration_error(world.fault_rates, fault)
    if len(tracker.hardware.charge):
        recharge(
            tracker.hardware, world.harvest, world.day_change, substream(stream, WEATHER_STREAM)
        )
    current.time += 1


@inline
def _advance_cycle(world: World, current: WorldState, stream: int) -> None:
    """Stay in the state while it lasts, and then begin the next. An episode starts in mid-visit."""
    bits = substream(stream, DURATION_STREAM)
    if current.time == 0:
        current.state = draw_next_state(world.simulator, current.state, stream)
        duration = draw_duration(world.durations, current.state, bits)
        current.steps_left = int(duration * uniform(substream(bits, 0)))
    elif current.steps_left > 0:
        current.steps_left -= 1
    else:
        current.state = (current.state + 1) % len(world.durations.mean)
        current.steps_left = draw_duration(world.durations, current.state, bits) - 1


@inline
def step_simulated_world(
    world: World, current: WorldState, tracker: TrackerState, action: Vector
) -> None:
    """Move the chain, and draw the readings of the sensors that are on."""
    stream = substream(current.seed, current.time)
    if current.path_handle:
        call_python(current.path_handle, 0, current.time, current.from_python, current.from_python)
        current.state = int(current.from_python[0])
    elif len(world.durations.mean):
        _advance_cycle(world, current, stream)
    else:
        current.state = draw_next_state(world.simulator, current.state, stream)
    _step_sensors(
        world, current, tracker, action, world.simulator, current.state, draw_reading, draw_loss
    )


@inline
def step_recorded_world(
    world: World, current: WorldState, tracker: TrackerState, action: Vector
) -> None:
    """Take the readings of the sensors that are on from the coming row."""
    if len(world.recording.clock_slots) and len(tracker.learned.clock):
        tracker.learned.clock_slot = world.recording.clock_slots[current.row]
    _step_sensors(
        world, current, tracker, action, world.recording, current.row, read_recorded, lose_recorded
    )
    if len(current.mailboxes):
        totals_to_rises(current.mailboxes, tracker)
