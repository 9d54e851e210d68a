"""The tracker, which joins an estimator and a learner, and its saved state.

It never sees the truth. Agents and the environment reach its inside through `core_of`.
"""

from .settings import ESTIMATORS, LEARNERS, channel_counts, tracker_bytes, tracker_settings
from .state import TrackerState, observe, restart, track
from .stored import describe_tracker, recall_tracker
from .tracker import Tracker, core_of, sibling, stored_tracker

__all__ = [
    "ESTIMATORS",
    "LEARNERS",
    "Tracker",
    "TrackerState",
    "channel_counts",
    "core_of",
    "describe_tracker",
    "observe",
    "recall_tracker",
    "restart",
    "sibling",
    "stored_tracker",
    "track",
    "tracker_bytes",
    "tracker_settings",
]
