"""The paper's GEN, and what the two bounds share."""

from typing import NamedTuple

import numpy as np

from gem_env import SensingModel
from gem_env.base import Floats, check
from gem_env.model import checked_model, log_densities, long_run_law, pack_parameters, simulate


class Bound(NamedTuple):
    """A limit on the long-run cost at a given λ, or on the MSE under a budget."""

    cost: float  # mse + λ · active
    mse: float
    active: float
    error: float  # the numerical error of whichever is limited


class OutOfReach(ValueError):
    """The problem is too large for a yardstick."""


def checked_goal(
    model: SensingModel, sensor_cost: float, budget: float | None
) -> tuple[float, float | None]:
    """Check a yardstick's arguments."""
    most = checked_model(model).n_sensors
    budget = None if budget is None else check.real("budget", budget, 0, most)
    return check.real("sensor_cost", sensor_cost, 0, 1), budget


def draw_likelihoods(model: SensingModel, law: Floats, draws: int, seed: int) -> Floats:
    """Draw states from a law, and return the likelihoods of their readings (N, draws, S).

    S counts the states that the law allows. Each reading's largest likelihood is 1.
    """
    source = SensingModel(np.tile(law, (len(law), 1)), model.sensors, law)
    packed = pack_parameters(source)
    packed.weight[:] = 1  # In simulation, every sensor deserves full trust.
    values, logs = simulate(source, draws, seed)[1], np.zeros((draws, len(packed.mask)))
    likelihoods = []
    for k in range(model.n_sensors):
        log_densities(logs, packed, k, values)
        allowed = logs[:, np.flatnonzero(law)]
        likelihoods.append(np.exp(np.maximum(allowed - allowed.max(axis=1, keepdims=True), -30)))
    return np.array(likelihoods)


def genie_mse(model: SensingModel) -> float:
    """Return the long-run MSE of an estimator that is told the previous state and reads nothing.

    Its estimate is that state's row of the transition matrix, with MSE 1 − ‖row‖².
    """
    shares = long_run_law(model.transition, model.initial)
    return float(shares @ (1 - (model.transition**2).sum(axis=1)))
