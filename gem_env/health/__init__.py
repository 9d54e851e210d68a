"""How a tracker notices sensors that are silent, stuck or implausible."""

from .checks import (
    STATUSES,
    Health,
    check_sensor,
    failures,
    is_retry_due,
    new_health,
    working_probability,
)
from .conflicts import Conflicts, cross_check, extend_streak

__all__ = [
    "STATUSES",
    "Conflicts",
    "Health",
    "check_sensor",
    "cross_check",
    "extend_streak",
    "failures",
    "is_retry_due",
    "new_health",
    "working_probability",
]
