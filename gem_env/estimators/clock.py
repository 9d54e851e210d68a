"""The time of day and the kind of day, as a slot in a table, and how they weigh on an answer."""

import time
from typing import Any

import numpy as np

from ..compiled import Vector, inline
from ..model import CLOCK_SLOTS, utc_offset

NO_SLOT = -1
SLOTS_PER_DAY = CLOCK_SLOTS // 2  # Those of Monday to Friday come first, and then the weekend's.
DAY_SECONDS = 86400
_THURSDAY = 3  # 1 January 1970, counting from Monday.
_SATURDAY = 5
_PRIOR_SHARE = 0.01  # Mixed into the answer, so that the clock can revive any state. Empirical.


def clock_slot(wall_seconds: Any) -> Any:
    """Return the slot of a time on the wall clock, given as seconds since its 1970; or of each."""
    days, seconds = np.divmod(wall_seconds, DAY_SECONDS)
    is_weekend = (days + _THURSDAY) % 7 >= _SATURDAY
    return (is_weekend * SLOTS_PER_DAY + seconds * SLOTS_PER_DAY // DAY_SECONDS).astype(np.int64)


def slot_at(seconds: float, zone: str) -> int:
    """Return the slot of a time since 1970, in a zone such as "+01:00" or in this computer's."""
    offset = utc_offset(zone)
    return int(
        clock_slot(seconds + (time.localtime(seconds).tm_gmtoff if offset is None else offset))
    )


@inline
def weigh_by_clock(estimate: Vector, factors: Vector, shares: Vector, n_states: int) -> None:
    """Multiply an estimate by a slot's factor for each state, and normalise it."""
    total = 0.0
    for i in range(n_states):
        estimate[i] = (estimate[i] + _PRIOR_SHARE * shares[i]) * factors[i]
        total += estimate[i]
    for i in range(n_states):
        estimate[i] /= total
