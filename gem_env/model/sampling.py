"""Drawing paths and readings from a model."""

import math

import numpy as np

from ..base import check
from ..compiled import Indices, Matrix, Vector, inline, kernel
from ..numerics import cumulative, draw_index, substream, uniform
from .hardware import losses
from .model import SensingModel
from .packing import offsets, slot_offsets
from .parameters import Sampler
from .sensor_types import draw, sampling_table, type_index

# A step's stream has a branch for the move and one for each sensor's noise, and then these.
LOSS_STREAM, WEATHER_STREAM, FAULT_STREAM = range(check.MAX_SENSORS + 1, check.MAX_SENSORS + 4)


def pack_sampler(model: SensingModel) -> Sampler:
    """Lay a model out for drawing."""
    loss = losses(model)
    entries = [sampling_table(sensor) for sensor in model.sensors]
    return Sampler(
        kind=[type_index(sensor) for sensor in model.sensors],
        slot=slot_offsets(model),
        entry=offsets([table.shape[1] for table in entries]),
        chain=cumulative(np.vstack([model.transition, model.initial])),
        sensors=np.hstack(entries),
        loss=loss[: len(loss) * loss.any()],
    )


@inline
def draw_next_state(sampler: Sampler, state: int, stream: int) -> int:
    """Draw the state after this one. State q stands for "not yet started"."""
    return draw_index(sampler.chain[state], substream(stream, 0))


@inline
def draw_reading(values: Vector, sampler: Sampler, k: int, state: int, stream: int) -> None:
    """Draw sensor k's raw reading into its slots of `values`."""
    draw(sampler, k, state, substream(stream, 1 + k), values)


@inline
def is_lost(chance: float, k: int, stream: int) -> bool:
    """Draw whether sensor k's reading fails to arrive in the step that has this stream."""
    return uniform(substream(substream(stream, LOSS_STREAM), k)) < chance


@inline
def draw_loss(values: Vector, sampler: Sampler, k: int, state: int, stream: int) -> None:
    """Replace sensor k's reading by NaN if it does not arrive."""
    if len(sampler.loss) and is_lost(sampler.loss[k, state], k, stream):
        for s in range(sampler.slot[k], sampler.slot[k + 1]):
            values[s] = math.nan


@kernel
def _simulate(states: Indices, values: Matrix, sampler: Sampler, seed: int) -> None:
    state = len(sampler.chain) - 1
    for t in range(len(states)):
        state = states[t] = draw_next_state(sampler, state, substream(seed, t))
        for k in range(len(sampler.kind)):
            draw_reading(values[t], sampler, k, state, substream(seed, t))
            draw_loss(values[t], sampler, k, state, substream(seed, t))


def simulate(model: SensingModel, steps: int, seed: int) -> tuple[Indices, Matrix]:
    """Draw a path (T,) and the raw readings of every sensor along it (T, slots), NaN if lost."""
    sampler = pack_sampler(model)
    size = 8 * steps * (int(sampler.slot[-1]) + 1)
    check.memory("the recording", size, check.MAX_RECORDING_BYTES, "take fewer steps")
    states, values = np.empty(steps, np.int64), np.empty((steps, sampler.slot[-1]))
    _simulate(states, values, sampler, seed)
    return states, values
