"""The numbers of `Health` that are saved with a tracker. The rest follow from the model."""

import numpy as np

from ..base import MAX_COUNT, Entry
from .state import N_STATUSES, Health

_MAX_PROBABILITY = 1 + 1e-9  # Rounding can leave one slightly above 1.


def health_entries(health: Health, n_states: int) -> dict[str, Entry]:
    """Return each stored key of a watched tracker's health, with its attribute and bounds."""
    entries = {
        "health.status": Entry(health, "status", 0, N_STATUSES - 1),
        "health.since": Entry(health, "trouble_since", -1, MAX_COUNT),
        "health.working": Entry(health, "working", 0, 1),
        "health.run": Entry(health, "run_length", 0, MAX_COUNT),
        "health.gap": Entry(health, "silences", 0, MAX_COUNT),
        "health.retry": Entry(health, "retry_step", 0, MAX_COUNT),
        "health.log": Entry(health, "log", 0, MAX_COUNT),
        "health.misfit": Entry(health, "misfit", 0),
        "health.repeats": Entry(health, "repeats", 1),
        "health.changes": Entry(health, "changes", 1),
        "health.last": Entry(health, "last_reading"),
    }
    conflicts = health.conflicts
    if len(conflicts.streak):
        states = np.s_[..., :n_states]
        entries |= {
            "health.streak": Entry(conflicts, "streak", 0, MAX_COUNT),
            "health.seen": Entry(conflicts, "last_step", 0, MAX_COUNT),
            "health.conflict": Entry(conflicts, "conflict", 0, MAX_COUNT),
            "health.surprise": Entry(conflicts, "surprise"),
            "health.without": Entry(conflicts, "left_out_prediction", 0, _MAX_PROBABILITY, states),
        }
    return entries
