"""What the reference lines share: their result, their checks and their simulated readings."""

from typing import Any, NamedTuple

import numpy as np

from gem_env import SensingModel
from gem_env.base import Floats, check
from gem_env.model import (
    answer_evidence,
    checked_budget,
    checked_model,
    encode_numbers,
    log_densities,
    losses,
    pack_parameters,
    sensor_columns,
    simulate,
    symbol_count,
)

# A floor on a likelihood's logarithm, relative to the reading's largest, so that none is zero.
_MIN_LOG_LIKELIHOOD = -30


class _Figures(NamedTuple):
    cost: float
    mse: float
    active: float
    error: float


class Bound(_Figures):
    """A limit on the expected cost of a step at a given λ, or on the expected error under a budget.

    It is a named tuple of the four figures below. `estimation_error` is not unpacked.

    Args:
        cost: `estimation_error` + λ · `active`. Without a budget, this is what is bounded.
        mse: The mean squared error.
        active: The mean energy, which counts the sensors if each costs 1. Under a budget it is
            the budget.
        error: The numerical error of whichever is bounded.
    """

    @property
    def estimation_error(self) -> float:
        """The objective's mean error, by default `mse`. Under a budget, this is what is bounded."""
        return float(vars(self).get("estimation_error", self.mse))

    def _replace(self, /, **changes: Any) -> "Bound":
        """Return a bound with some figures replaced, whether they are unpacked or not."""
        others = vars(self).copy()
        if "estimation_error" in changes:
            others["estimation_error"] = changes.pop("estimation_error")
        bound = super()._replace(**changes)
        vars(bound).update(others)
        return bound

    __replace__ = _replace


class OutOfReach(ValueError):
    """A reference line cannot be computed for this problem, most often because of its size."""


def checked_price_and_budget(
    model: SensingModel, sensor_cost: float, budget: float | None
) -> tuple[float, float | None]:
    """Check the model, λ and the budget, and return the last two."""
    budget = checked_budget(budget, checked_model(model))
    return check.real("sensor_cost", sensor_cost, 0, 1), budget


def checked_scored_steps(steps: int | None, skip: int) -> range | None:
    """Return the steps that are scored, counted from 0, or None for the long run."""
    if steps is None:
        check.whole("skip, without steps,", skip, 0, 0)
        return None
    steps = check.whole("steps", steps, 1)
    skip = check.whole("skip", skip, 0, steps - 1)
    return range(skip, steps)


def draw_likelihoods(model: SensingModel, prior: Floats, draws: int, seed: int) -> Floats:
    """Draw independent states, read every sensor in each, and return the readings' likelihoods.

    Args:
        model: Gives the sensors. Its chain is not used.
        prior: (q,) the distribution of the states.
        draws: How many states to draw.
        seed: Seeds the states and the readings.

    Returns:
        An array (N, draws, S), over the S states that the prior allows. It is scaled so that each
        reading's largest likelihood is 1. Whether a reading was lost counts as evidence too.
    """
    n_states = len(prior)
    # A chain whose every row is the prior has independent states.
    memoryless = SensingModel(np.tile(prior, (n_states, 1)), model.sensors, prior)
    parameters = pack_parameters(memoryless)
    parameters.weight[:] = 1  # In simulation, every sensor deserves full trust.
    _, readings = simulate(memoryless, draws, seed)
    for sensor, column in zip(model.sensors, sensor_columns(model, readings), strict=True):
        if not symbol_count(sensor):
            column[:] = encode_numbers(sensor, column)

    log_answer_likelihoods = answer_evidence(losses(model))  # (silent or answered, N, q)
    log_likelihoods = np.zeros((draws, len(parameters.mask)))  # Its rows are padded for SIMD.
    likelihoods = []
    for k in range(model.n_sensors):
        log_densities(log_likelihoods, parameters, k, readings)
        answered = 1 - np.isnan(readings[:, parameters.slot[k]])
        log_likelihoods[:, :n_states] += log_answer_likelihoods[answered, k]
        allowed = log_likelihoods[:, np.flatnonzero(prior)]
        relative = allowed - allowed.max(axis=1, keepdims=True)
        likelihoods.append(np.exp(np.maximum(relative, _MIN_LOG_LIKELIHOOD)))
    return np.array(likelihoods)
