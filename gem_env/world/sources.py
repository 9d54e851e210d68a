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
from ..compiled import Indices, Matrix, Packed, Vector, inline, outline
from ..messages import KIND, TOTAL, counts_as_off, end_step, new_mailbox, receive
from ..model import SensingModel, is_lost, slot_offsets
from ..recordings import Recording, clock_slots, has_previous_row, message_rows, raw_readings
from ..tracking import TrackerState, discard_reading


class RecordedSource(Packed):
    """T rows of a recording, without their labels."""

    slot: Indices  # (N + 1,) where each sensor starts in a row
    readings: Matrix  # (T, slots), NaN where a sensor did not answer
    starts_segment: Indices  # (T,) 1 where a segment of time begins
    clock_slots: Indices  # (T,) each row's time of day, if the model has a use for it; or empty
    loss: Vector  # (N,) the chance that a recorded reading is dropped, in every row alike
    mailboxes: Matrix  # (slots, WIDTH) new ones, if meters send their totals; otherwise empty


def recorded_source(
    recording: Recording, model: SensingModel, loss: Floats, as_messages: bool
) -> RecordedSource:
    """Return a recording's readings of a model's sensors. `recorded_setup` has the arguments."""
    reports = [sensor.reports for sensor in model.sensors for _ in range(sensor.dimension)]
    sends_totals = as_messages and "total" in reports
    return RecordedSource(
        slot=slot_offsets(model),
        readings=(message_rows if sends_totals else raw_readings)(recording, model),
        starts_segment=has_previous_row(recording) == 0,
        clock_slots=clock_slots(recording, model),
        loss=np.asarray(loss),
        mailboxes=np.array([new_mailbox(kind) for kind in reports]) if sends_totals else (0, 0),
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


@outline
def totals_to_rises(mailboxes: Matrix, tracker: TrackerState) -> None:
    """Pass the totals among a step's readings through their mailboxes, as a live tracker does."""
    readings = tracker.readings
    slots = tracker.model.slot
    n_seen = 0
    n_kept = 0
    for k in range(tracker.model.n_sensors):
        has_answered = not math.isnan(readings[slots[k]])
        if mailboxes[slots[k], KIND] == TOTAL:
            is_whole = True
            for slot in range(slots[k], slots[k + 1]):
                receive(mailboxes[slot], readings[slot], False, False)
                readings[slot] = end_step(mailboxes[slot])
                is_whole &= not math.isnan(readings[slot])
            if not is_whole:
                discard_reading(tracker, k)
        if n_seen < tracker.n_read and tracker.read[n_seen] == k:  # It was on.
            n_seen += 1
            warmup = tracker.hardware.warmup[k] if len(tracker.hardware.warmup) else 0
            if not counts_as_off(has_answered, readings[slots[k]], warmup):
                tracker.read[n_kept] = k
                n_kept += 1
    tracker.n_read = n_kept
