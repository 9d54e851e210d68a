"""A semi-Markov path: states follow each other in a cycle, and last nearly fixed times."""

import numpy as np

from ..compiled import Packed, Vector, inline
from ..model import SensingModel
from ..numerics import uniform


class Durations(Packed):
    """How long each state lasts. It is empty where the path is the model's Markov chain."""

    mean: Vector  # (q,) in steps
    spread: float  # a visit lasts the mean times U[1 − spread, 1 + spread], rounded


def fixed_durations(model: SensingModel, spread: float) -> Durations:
    """Return durations with the means of a model's geometric ones."""
    return Durations(mean=1 / (1 - np.diag(model.transition)), spread=spread)


@inline
def draw_duration(durations: Durations, state: int, bits: int) -> int:
    """Draw the number of steps in a visit to a state."""
    factor = 1.0 + durations.spread * (2.0 * uniform(bits) - 1.0)
    return max(int(durations.mean[state] * factor + 0.5), 1)
