"""The genie, who is told the previous state. Without any readings it is the paper's GEN."""

import numpy as np

from gem_env import SensingModel
from gem_env.base import Floats
from gem_env.model import checked_model, expected_visits, is_stationary, stationary_distribution

from .common import checked_scored_steps


def genie_mse(model: SensingModel, *, steps: int | None = None, skip: int = 0) -> float:
    """Return the MSE of an estimator that is told the previous state and reads nothing.

    This is the paper's GEN. Its estimate is the previous state's row of the transition matrix,
    whose MSE is 1 − ‖row‖². It is no bound: an agent with good sensors can do better.

    Args:
        model: The true model.
        steps: The length of a run from the model's `initial`. By default, the long run.
        skip: How many of the first steps are left out of the mean. It needs `steps`.

    Returns:
        The expected squared error of a step.

    Raises:
        ValueError: If `model` is not a `SensingModel`, or `steps` or `skip` is out of range.
    """
    predictions, shares = genie_predictions(checked_model(model), checked_scored_steps(steps, skip))
    errors = 1 - (predictions**2).sum(axis=1)
    return float(shares @ errors)


def genie_predictions(model: SensingModel, scored: range | None) -> tuple[Floats, Floats]:
    """List the distributions of the next state that the genie predicts.

    A chain that starts in a stationary distribution is taken to have a state before its first step.

    Args:
        model: The true model.
        scored: The steps that are scored, or None for the long run.

    Returns:
        The predictions (n, q), and the share (n,) of the scored steps in which each is made. They
        are the rows of the transition matrix, followed by `initial` if the start matters.
    """
    transition, initial = model.transition, model.initial
    if scored is None or is_stationary(transition, initial):
        return transition, stationary_distribution(transition, initial)
    previous_steps = range(max(scored.start - 1, 0), scored.stop - 1)
    visits = expected_visits(transition, initial, previous_steps)
    uses_of_initial = 1 if scored.start == 0 else 0
    shares = np.append(visits, uses_of_initial) / len(scored)
    return np.vstack([transition, initial]), shares
