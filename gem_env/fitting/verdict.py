"""What a fit says about itself."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import check, some
from ..model import SensingModel, constant_errors, state_names
from .validation import HeldOut

FEWEST_ROWS = 10
_BLOCKS = 20  # Errors are correlated in time, so their spread is taken between blocks.


class Fit(NamedTuple):
    """A fitted model, with how it did."""

    model: SensingModel
    verdicts: list[str]
    cautions: list[str]


def judge(model: SensingModel, held_out: HeldOut, counts: NDArray[np.int64]) -> Fit:
    """Compare the held-out errors with the prior's. `counts` is the rows of each state."""
    states, errors, found, _ = held_out
    prior, names = constant_errors(model.initial, states), state_names(model)
    scores = f"MSE {errors.mean():.3f}, against the constant prior's {prior.mean():.3f}"
    recalls = [f"{names[i]} {found[states == i].mean():.0%}" for i in np.unique(states)]
    verdicts = [
        f"On held-out rows, with every sensor on: {scores}.",
        f"Rows in which the true state was the likeliest: {some(recalls)}.",
    ]
    gains = [block.mean() for block in np.array_split(prior - errors, min(_BLOCKS, len(errors)))]
    doubt, cautions = 2 * np.std(gains, ddof=1) / len(gains) ** 0.5, []
    if np.count_nonzero(counts) == 1 or np.mean(gains) <= max(doubt, 0.05 * prior.mean()):
        cautions.append(
            f"the fit does not beat the prior by a clear margin on held-out rows ({scores}); the "
            "sensors may say little about the state, or the rows may hold too few changes of state"
        )
    if rare := [
        f"{check.show(names[i])} ({counts[i]})" for i in np.flatnonzero(counts < FEWEST_ROWS)
    ]:
        cautions.append(f"too few of the fitted rows to learn these states: {some(rare)}")
    return Fit(model, verdicts, cautions)
