"""Readings of real sensors over time, and how they are put in a model's terms."""

from .drift import drifted_sensors
from .marks import mark_rows, marked_rows
from .matching import encoded_readings, encoded_states, raw_readings
from .recording import Recording, moved_rows, name_rows, sample_rows, some_rows

__all__ = [
    "Recording",
    "drifted_sensors",
    "encoded_readings",
    "encoded_states",
    "mark_rows",
    "marked_rows",
    "moved_rows",
    "name_rows",
    "raw_readings",
    "sample_rows",
    "some_rows",
]
