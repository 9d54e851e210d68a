"""What the two yardsticks share. They are told the true model, so they are not agents."""

from typing import NamedTuple

import numpy as np

from gem_env import SensingModel
from gem_env import _checks as check
from gem_env._checks import Floats
from gem_env._kernels.parameters import log_densities
from gem_env._kernels.world import simulate
from gem_env._packing import pack_parameters, pack_world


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
    if not isinstance(model, SensingModel):
        raise ValueError(f"model must be a SensingModel, not {check.show(model)}")
    budget = None if budget is None else check.real("budget", budget, 0, model.n_sensors)
    return check.real("sensor_cost", sensor_cost, 0, 1), budget


def draw_likelihoods(model: SensingModel, law: Floats, draws: int, seed: int) -> Floats:
    """Draw states from a law, and return the likelihoods of their readings (N, draws, S).

    S counts the states that the law allows. Each reading's largest likelihood is 1.
    """
    source = SensingModel(np.tile(law, (len(law), 1)), model.sensors, law)
    packed = pack_parameters(source)
    packed.weight[:] = 1  # In simulation, every sensor deserves full trust.
    values, logs = np.zeros((draws, packed.slot[-1])), np.zeros((draws, len(packed.mask)))
    simulate(np.zeros(draws, np.int64), values, pack_world(source), seed)
    likelihoods = []
    for k in range(model.n_sensors):
        log_densities(logs, packed, k, values)
        allowed = logs[:, np.flatnonzero(law)]
        likelihoods.append(np.exp(np.maximum(allowed - allowed.max(axis=1, keepdims=True), -30)))
    return np.array(likelihoods)
