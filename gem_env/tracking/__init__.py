"""The tracker, which joins an estimator and a learner, and its saved state.

It never sees the truth. Agents and the environment reach its inside through `core_of`.
"""

from .clock import predict_across
from .core import TrackerCore
from .hardware import (
    Battery,
    Faults,
    Hardware,
    can_pay,
    checked_battery,
    checked_faults,
    energy_paid,
    is_ready,
)
from .health import STATUSES, failures, is_due, usefulness
from .settings import (
    ESTIMATORS,
    FILTERS,
    LEARNERS,
    TrackerSettings,
    channel_counts,
    equipment,
    tracker_bytes,
    tracker_settings,
)
from .state import TrackerState, gauge_places, observation_size, observe, restart, track
from .stored import describe_tracker, recall_tracker
from .tracker import Tracker, core_of, equip, sibling, stored_tracker

__all__ = [
    "ESTIMATORS",
    "FILTERS",
    "LEARNERS",
    "STATUSES",
    "Battery",
    "Faults",
    "Hardware",
    "Tracker",
    "TrackerCore",
    "TrackerSettings",
    "TrackerState",
    "can_pay",
    "channel_counts",
    "checked_battery",
    "checked_faults",
    "core_of",
    "describe_tracker",
    "energy_paid",
    "equip",
    "equipment",
    "failures",
    "gauge_places",
    "is_due",
    "is_ready",
    "observation_size",
    "observe",
    "predict_across",
    "recall_tracker",
    "restart",
    "sibling",
    "stored_tracker",
    "track",
    "tracker_bytes",
    "tracker_settings",
    "usefulness",
]
