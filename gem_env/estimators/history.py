"""A running summary of one value that a sensor reads, from the readings that were paid for.

Its features are the last reading, its change, its age, means and deviations over about 3, 12 and 48
steps, the mean size of a change over the two longer spans, and the short mean less each longer one.
"""

import math

from ..compiled import Indices, Matrix, Vector, inline, kernel
from ..model import HISTORY_FEATURES

LAST, _CHANGE, AGE, _MEAN, _DEVIATION, _ROUGHNESS, _TREND = 0, 1, 2, 3, 6, 9, 11
# After the features: the share of recent steps with a reading, and the counts behind the means.
COVERAGE, _STEPS, _COUNT = HISTORY_FEATURES, HISTORY_FEATURES + 1, HISTORY_FEATURES + 2
WIDTH = _COUNT + 3
# The few features by which sensors are ranked, and those that forget quickly.
TELLING = (LAST, _MEAN + 1, _MEAN + 2, _DEVIATION + 1, _DEVIATION + 2, _ROUGHNESS)
RECENT = (LAST, _CHANGE, AGE, _MEAN, _MEAN + 1, _DEVIATION, _DEVIATION + 1, _ROUGHNESS, _TREND)
_OLDEST = 1000.0


@inline
def forget(row: Vector) -> None:
    """Begin a new stretch of time."""
    for j in range(WIDTH):
        row[j] = 0.0
    row[AGE] = _OLDEST


@inline
def note(row: Vector, value: float) -> None:
    """Take a step, with a reading or NaN."""
    for j in range(3):
        row[_COUNT + j] *= 1.0 - 1.0 / (3 << 2 * j)
    row[_STEPS] = row[_STEPS] * (1.0 - 1.0 / 12) + 1.0
    if math.isnan(value):
        row[AGE] = min(row[AGE] + 1.0, _OLDEST)
    else:
        row[_CHANGE] = value - row[LAST] if row[AGE] < _OLDEST else 0.0
        row[LAST], row[AGE] = value, 0.0
        for j in range(3):
            row[_COUNT + j] += 1.0
            gain, gap = 1.0 / row[_COUNT + j], value - row[_MEAN + j]
            row[_MEAN + j] += gain * gap
            variance = row[_DEVIATION + j] ** 2 + gain * gap * gap
            row[_DEVIATION + j] = math.sqrt((1.0 - gain) * variance)
            if j:
                row[_ROUGHNESS + j - 1] += gain * (abs(row[_CHANGE]) - row[_ROUGHNESS + j - 1])
                row[_TREND + j - 1] = row[_MEAN] - row[_MEAN + j]
    row[COVERAGE] = row[_COUNT + 1] / row[_STEPS]


@kernel
def summarise(out: Matrix, values: Vector, has_previous: Indices) -> None:
    """Write the summary (T, WIDTH) after each of a value's readings."""
    for t in range(len(values)):
        if t and has_previous[t]:
            for j in range(WIDTH):
                out[t, j] = out[t - 1, j]
        else:
            forget(out[t])
        note(out[t], values[t])
