"""The paper's GEN, and what the two bounds share."""

from typing import NamedTuple

import numpy as np

from gem_env import SensingModel
from gem_env.base import Floats, check
from gem_env.model import (
    answer_evidence,
    checked_budget,
    checked_model,
    encode_numbers,
    expected_visits,
    is_binned,
    is_stationary,
    log_densities,
    losses,
    pack_parameters,
    sensor_columns,
    simulate,
    stationary_distribution,
)


class Bound(NamedTuple):
    """A limit on the expected cost at a given λ, or on the expected MSE under a budget."""

    cost: float  # mse + λ · active
    mse: float
    active: float  # the mean energy, which counts the sensors if each costs 1
    error: float  # the numerical error of whichever is limited


class OutOfReach(ValueError):
    """The problem is too large for a yardstick."""


def checked_goal(
    model: SensingModel, sensor_cost: float, budget: float | None
) -> tuple[float, float | None]:
    """Check a yardstick's arguments."""
    budget = checked_budget(budget, checked_model(model))
    return check.real("sensor_cost", sensor_cost, 0, 1), budget


def draw_likelihoods(model: SensingModel, law: Floats, draws: int, seed: int) -> Floats:
    """Draw states from a law, and return the likelihoods of their readings (N, draws, S).

    S counts the states that the law allows. Each reading's largest likelihood is 1.
    """
    source = SensingModel(np.tile(law, (len(law), 1)), model.sensors, law)
    packed = pack_parameters(source)
    packed.weight[:] = 1  # In simulation, every sensor deserves full trust.
    values, logs = simulate(source, draws, seed)[1], np.zeros((draws, len(packed.mask)))
    for sensor, column in zip(model.sensors, sensor_columns(model, values), strict=True):
        if is_binned(sensor):
            column[:] = encode_numbers(sensor, column)
    likelihoods, evidence = [], answer_evidence(losses(model))
    for k in range(model.n_sensors):
        log_densities(logs, packed, k, values)
        logs[:, : len(law)] += evidence[1 - np.isnan(values[:, packed.slot[k]]), k]
        allowed = logs[:, np.flatnonzero(law)]
        likelihoods.append(np.exp(np.maximum(allowed - allowed.max(axis=1, keepdims=True), -30)))
    return np.array(likelihoods)


def checked_span(steps: int | None, skip: int) -> range | None:
    """Return the steps that are scored, counted from 0, or None for the long run."""
    if steps is None:
        check.whole("skip, without steps,", skip, 0, 0)
        return None
    steps = check.whole("steps", steps, 1)
    return range(check.whole("skip", skip, 0, steps - 1), steps)


def predictions(model: SensingModel, span: range | None) -> tuple[Floats, Floats]:
    """Return the laws (n, q) that one who knows the previous state predicts, and their shares.

    A chain that starts in its long-run law is taken to have a state before its first step.
    """
    if span is None or is_stationary(model.transition, model.initial):
        return model.transition, stationary_distribution(model.transition, model.initial)
    previous = range(max(span.start - 1, 0), span.stop - 1)
    shares = np.append(
        expected_visits(model.transition, model.initial, previous), span.start == 0
    ) / len(span)
    return np.vstack([model.transition, model.initial]), shares


def luck(model: SensingModel, span: range, costs: Floats) -> float:
    """Return the standard deviation, over paths, of a run's mean of a cost (q,) for each state."""
    moves, q = model.transition, model.n_states
    # The first three terms in z of (moves · exp(z · costs))ⁿ give the moments of the sum.
    terms = sum(np.kron(np.eye(3, k=n), moves * costs**n / max(n, 1)) for n in range(3))
    start = model.initial @ np.linalg.matrix_power(moves, span.start)
    _, first, second = (start @ np.linalg.matrix_power(terms, len(span))[:q]).reshape(3, q).sum(1)
    return float(np.sqrt(max(2 * second - first**2, 0)) / len(span))


def genie_mse(model: SensingModel, *, steps: int | None = None, skip: int = 0) -> float:
    """Return the MSE of an estimator that is told the previous state and reads nothing.

    Its estimate is that state's row of the transition matrix, with MSE 1 − ‖row‖². `steps` and
    `skip` are as for `lower_bound`.
    """
    laws, shares = predictions(checked_model(model), checked_span(steps, skip))
    return float(shares @ (1 - (laws**2).sum(axis=1)))
