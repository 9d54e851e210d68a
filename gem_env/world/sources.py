"""The two sources of raw readings: a simulator and a recording.

A source has a position: the simulator's is the hidden state, and the recording's is a row. It has
two kernels, which write sensor k's slots in a row of readings:

    read(readings, source, k, position, stream)    the reading at that position
    lose(readings, source, k, position, stream)    NaN, if the reading does not arrive

The simulator is `Sampler`, with `draw_reading` and `draw_loss` in `model/sampling.py`. The recorded
source is here. It holds no labels, so nothing that it hands over can depend on them.
"""

import math

import numpy as np

from ..base import Floats
from ..compiled import Indices, Matrix, Packed, Vector, inline
from ..model import SensingModel, is_lost, slot_offsets
from ..recordings import Recording, clock_slots, has_previous_row, raw_readings


class RecordedSource(Packed):
    """T rows of a recording, without their labels."""

    slot: Indices  # (N + 1,) where each sensor starts in a row
    readings: Matrix  # (T, slots), NaN where a sensor did not answer
    starts_segment: Indices  # (T,) 1 where a segment of time begins
    clock_slots: Indices  # (T,) each row's time of day, if the model has a use for it; or empty
    loss: Vector  # (N,) the chance that a recorded reading is dropped, in every row alike


def recorded_source(recording: Recording, model: SensingModel, loss: Floats) -> RecordedSource:
    """Return a recording's readings of a model's sensors, to be dropped at the rates `loss`."""
    return RecordedSource(
        slot=slot_offsets(model),
        readings=raw_readings(recording, model),
        starts_segment=has_previous_row(recording) == 0,
        clock_slots=clock_slots(recording, model),
        loss=np.asarray(loss),
    )


@inline
def read_recorded(readings: Vector, source: RecordedSource, k: int, row: int, stream: int) -> None:
    """Copy sensor k's reading from a row. It has its noise already, so `stream` is not used."""
    for slot in range(source.slot[k], source.slot[k + 1]):
        readings[slot] = source.readings[row, slot]


@inline
def lose_recorded(readings: Vector, source: RecordedSource, k: int, row: int, stream: int) -> None:
    """Replace sensor k's reading by NaN if it is dropped. The chance does not depend on `row`."""
    if is_lost(source.loss[k], k, stream):
        for slot in range(source.slot[k], source.slot[k + 1]):
            readings[slot] = math.nan
