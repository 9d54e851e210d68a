"""From a prediction and readings to a belief: exactly, linearly, or as learned."""

from .bayes import condition, predict
from .history import (
    AGE,
    COVERAGE,
    LAST,
    RANKING_FEATURES,
    RECENT_FEATURES,
    SUMMARY_WIDTH,
    reset_summary,
    summarise,
)
from .kalman import Kalman, Linearised, kalman_estimate, linearise, new_kalman, new_linearised
from .learned import Learned, check_summaries, learned_entries, new_learned, read_out

__all__ = [
    "AGE",
    "COVERAGE",
    "LAST",
    "RANKING_FEATURES",
    "RECENT_FEATURES",
    "SUMMARY_WIDTH",
    "Kalman",
    "Learned",
    "Linearised",
    "check_summaries",
    "condition",
    "kalman_estimate",
    "learned_entries",
    "linearise",
    "new_kalman",
    "new_learned",
    "new_linearised",
    "predict",
    "read_out",
    "reset_summary",
    "summarise",
]
