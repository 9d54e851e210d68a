"""The price of a battery's charge, read from a table by charge, time of day and state.

The planner fills the table by value iteration. See docs/methods.md, "Battery prices".
"""

import math

from ..compiled import Float32Vector, Matrix, inline
from ..hardware import Hardware

_MAX_LEVELS = 21  # Empirical. Between levels of charge, prices are interpolated.


def charge_levels(capacity: float) -> int:
    """Return how many evenly spaced levels of charge, from empty to full, the table has."""
    return min(math.ceil(capacity) + 1, _MAX_LEVELS)


@inline
def charge_price(table: Matrix, hardware: Hardware, k: int, estimate: Float32Vector) -> float:
    """Look up what later steps lose if sensor k spends charge in this one.

    Args:
        table: (N · 2 · levels, q) prices. Rows run over sensors, then night and day, then levels.
        hardware: Gives the sensor's charge and the time of day.
        k: The sensor.
        estimate: (q,) the tracker's last estimate.

    Returns:
        The price, linear between levels, and averaged over states by their squared estimates.
    """
    n_levels = len(table) // (2 * len(hardware.charge))
    level = hardware.charge[k] / hardware.capacity * (n_levels - 1)
    level_below = min(int(level), n_levels - 2)
    fraction = level - level_below
    row = (2 * k + hardware.day) * n_levels + level_below

    weighted_sum = 0.0
    total_weight = 1e-300  # An estimate of all zeros gives a price of 0.
    for i in range(len(estimate)):
        weight = estimate[i] * estimate[i]
        price = table[row, i] + fraction * (table[row + 1, i] - table[row, i])
        weighted_sum += weight * price
        total_weight += weight
    return weighted_sum / total_weight
