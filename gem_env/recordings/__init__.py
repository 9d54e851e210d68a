"""Readings of real sensors over time, and how they are put in a model's terms.

A segment is a run of rows at equal steps of time, such as one file or the rows between two long
gaps. Messages call it a stretch.
"""

from .drift import drifted_sensors
from .encoding import (
    clock_slots,
    encoded_readings,
    encoded_states,
    message_rows,
    raw_readings,
    state_indices,
    wall_seconds,
)
from .fingerprints import fingerprint_rows, fitted_rows
from .kitchen import kitchen_log
from .recording import Recording
from .reported import readings_to_fit, reports_of, with_reports
from .rows import (
    has_previous_row,
    name_rows,
    sample_indices,
    sample_rows,
    select_rows,
    with_earlier_rows,
)

__all__ = [
    "Recording",
    "clock_slots",
    "drifted_sensors",
    "encoded_readings",
    "encoded_states",
    "fingerprint_rows",
    "fitted_rows",
    "has_previous_row",
    "kitchen_log",
    "message_rows",
    "name_rows",
    "raw_readings",
    "readings_to_fit",
    "reports_of",
    "sample_indices",
    "sample_rows",
    "select_rows",
    "state_indices",
    "wall_seconds",
    "with_earlier_rows",
    "with_reports",
]
