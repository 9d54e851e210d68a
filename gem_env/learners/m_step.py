"""Sufficient statistics and the M-step, shared by every way of learning.

Statistics form a table with one column for each state, stored flat with a `stride` between
rows. The first q rows count moves from each state. Each sensor then has a row of counts,
followed by those that its type's `reading_statistics` gives.
"""

from collections.abc import Sequence

import numpy as np

from ..compiled import Vector, inline
from ..compiled.simd import SIMD_WIDTH, fma, load, splat, store, total
from ..model import Parameters, Prior

PARTS = ("transition", "means", "covariances")


def statistic_rows(packed: Parameters, learns_sensors: bool) -> int:
    """Return the number of rows of sufficient statistics."""
    return int(packed.statistic[-1 if learns_sensors else 0])


def new_prior(packed: Parameters, learn: Sequence[str], guess_steps: float = 0) -> Prior:
    """Return a prior at these parameters: one move from each state, plus `guess_steps` in all."""
    share = guess_steps / packed.n_states
    sensors = {
        "means": packed.means,
        "covariances": packed.covariances,
        "features": (np.diff(packed.statistic).max(), len(packed.mask)),
    }
    return Prior(
        **{f"learns_{part}": part in learn for part in PARTS},
        moves=(1 + share) * packed.transition,
        readings=share * packed.mask,
        **(sensors if set(learn) - {"transition"} else {}),
    )


@inline
def learns_sensors(prior: Prior) -> bool:
    """Whether any part of the sensors is learned."""
    return prior.learns_means + prior.learns_covariances > 0


@inline
def maximise_transition(
    model: Parameters, prior: Prior, statistics: Vector, stride: int, steps: float
) -> None:
    """M-step 2. The statistics times `steps` are counts."""
    for i in range(model.n_states):
        row, mass = model.transition[i], splat(0.0)
        for j in range(0, len(row), SIMD_WIDTH):
            seen = load(statistics, i * stride + j) * load(model.mask, j)
            counts = fma(steps, seen, load(prior.moves[i], j))
            store(row, j, counts)
            mass = mass + counts
        share = 1.0 / total(mass)
        for j in range(0, len(row), SIMD_WIDTH):
            store(row, j, share * load(row, j))
