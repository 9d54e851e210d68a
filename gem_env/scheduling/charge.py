"""The price of a battery's charge, read from a table by charge, time of day and state."""

import math

from ..compiled import Float32Vector, Matrix, inline
from ..hardware import Hardware

_LEVELS = 21  # The most levels of charge. Between them, values are interpolated.


def charge_levels(capacity: float) -> int:
    """Return how many levels of charge are told apart."""
    return min(math.ceil(capacity) + 1, _LEVELS)


@inline
def charge_price(table: Matrix, hardware: Hardware, k: int, estimate: Float32Vector) -> float:
    """Return what later steps lose if sensor k is on now. `table` is (N · 2 · levels, q)."""
    levels = len(table) // (2 * len(hardware.charge))
    level = hardware.charge[k] / hardware.capacity * (levels - 1)
    below = min(int(level), levels - 2)
    row, above = (2 * k + hardware.day) * levels + below, level - below
    found, mass = 0.0, 1e-300
    for i in range(len(estimate)):
        weight = estimate[i] * estimate[i]
        found += weight * (table[row, i] + above * (table[row + 1, i] - table[row, i]))
        mass += weight
    return found / mass
