"""Rows played to a tracker whose sensors the planner chooses, and smoothed afterwards."""

from itertools import pairwise

import numpy as np

from ..base import Floats, RowIndices
from ..model import SensingModel
from ..recordings import Recording
from ..scheduling import play_rows
from ..simulation import playback
from ..tracking import Tracker, default_estimator

_TINY = np.finfo(float).tiny


def play(model: SensingModel, rows: Recording, budget: float | None) -> tuple[Floats, Floats]:
    """Track the state through recorded rows, reading only the sensors that the planner chooses.

    Args:
        model: The tracker's model, which is not learned further. Its readout is used, if any.
        rows: The T rows to play.
        budget: The mean energy of a step. With None, every sensor is on.

    Returns:
        The estimates (T, q), and the actions (T, N).
    """
    tracker = Tracker(model, estimator=default_estimator(model), watch_health=False)
    log = play_rows(playback(tracker, rows), budget, seed=0)
    return log.estimates, log.actions


def smooth_segments(
    beliefs: Floats, transition: Floats, rows: Recording, missed: RowIndices
) -> None:
    """Smooth the rows' filtered beliefs in place. `missed` (T,) steps lie before each row."""
    for first, stop in pairwise([*rows.starts, len(rows)]):
        _smooth_backwards(beliefs[first:stop], transition, missed[first:stop])


def _smooth_backwards(beliefs: Floats, transition: Floats, missed: RowIndices) -> None:
    """Turn filtered beliefs α (T, q) into smoothed ones in place: γₜ = αₜ ⊙ A (γₜ₊₁ / αₜA)."""
    powers = {n: np.linalg.matrix_power(transition, n + 1) for n in set(missed.tolist())}
    for t in range(len(beliefs) - 2, -1, -1):
        joint = beliefs[t][:, None] * powers[missed[t + 1]]
        smoothed = joint / np.maximum(joint.sum(axis=0), _TINY) @ beliefs[t + 1]
        if smoothed.any():  # Otherwise a readout has named a state that the chain cannot reach.
            beliefs[t] = smoothed / smoothed.sum()


def likeliest_states(model: SensingModel, rows: Recording) -> RowIndices:
    """Return (T,) each row's likeliest state, given every reading of its segment."""
    beliefs, _ = play(model, rows, budget=None)
    smooth_segments(beliefs, model.transition, rows, missed=np.zeros(len(rows), np.int64))
    return np.asarray(beliefs.argmax(axis=1))
