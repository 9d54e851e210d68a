"""Held-out rows, played to a tracker whose sensors the planner chooses."""

from ..base import Floats
from ..model import SensingModel
from ..recordings import Recording
from ..scheduling import play_rows
from ..simulation import playback
from ..tracking import Tracker, default_estimator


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
