"""Reference lines: errors that need the truth, and shown beside the agents' own."""

from collections.abc import Sequence

import numpy as np

from gem_agents import genie_mse, optimal, rollout
from gem_agents.planner import Oracle
from gem_agents.references import OutOfReach, bound_for_runs, is_small
from gem_env import SensingModel
from gem_env.base import fold_case
from gem_env.environment import Replay
from gem_env.fitting import classify
from gem_env.model import constant_errors, costs, expected_visits, sensor_names, squared_errors

from ..console import Row
from ..runs import Setting, averages

_MIN_CLASSIFIER_ROWS = 10

# The note on each line in a report.
REFERENCES = {
    "prior": "prior reads nothing and always answers with the states' shares in the model.",
    "classifier": (
        "classifier is a forest from scikit-learn, on sensors that are read on a fixed schedule. "
        "Its sensors, features, trees and smoothing are tuned on the first rows."
    ),
    "genie": "genie is told the previous state and reads nothing.",
    "lower-bound": (
        "lower-bound is told the previous state and the true model, picks the best subset and "
        "filters exactly. It bounds the mean over all paths of the steps that are scored. It is "
        "tight on a fast chain; on a slow one it is loose, and a few runs can be lucky. "
        "Warm-up, batteries and faults leave it true, but looser."
    ),
    "optimal": "optimal is the best policy that knows the model and filters exactly.",
    "oracle": (
        "oracle is a good policy that is told which sensors are out of calibration, or when the "
        "state will end. It is a mark to aim at, not a bound."
    ),
}


def default_references(setting: Setting) -> list[str]:
    """Return the lines that apply to a setting."""
    if setting.replay:
        return ["prior"]
    if setting.has_fixed_durations:
        return ["oracle"]
    names = ["genie", "lower-bound"]
    if setting.has_wrong_model:
        names.append("oracle")
    if is_small(setting.n_sensors, setting.n_states):
        names.append("optimal")
    return names


def reference_row(
    name: str,
    setting: Setting,
    instance: int,
    budget: float | None,
    scored: range,
    seeds: Sequence[int],
) -> Row:
    """Compute one reference line for one instance.

    Args:
        name: A key of `REFERENCES`.
        setting: The environment.
        instance: The hidden model.
        budget: The mean energy of a step, if limited.
        scored: The steps over which the agents are scored.
        seeds: The environment's seeds, on which `oracle` runs as the agents do.

    Returns:
        The line's "mse", "energy" and "cost", or else the reason why it is "missing".
    """
    model = setting.true_model(instance)
    if name == "prior":
        return _row_without_sensors(_prior_mse(model, setting.replay, scored))
    if name == "classifier":
        return _classifier_row(setting, model, budget, scored)
    if setting.replay:
        return {"missing": "it needs the true model, and a recording has none"}
    if name == "oracle":
        return _oracle_row(setting, instance, budget, scored, seeds)
    if setting.has_fixed_durations:
        return {"missing": "it assumes a Markov chain, and these states last fixed times"}
    if name == "genie":
        return _row_without_sensors(genie_mse(model, steps=scored.stop, skip=scored.start))
    try:
        return _bound_row(name, model, setting, budget, scored)
    except OutOfReach as cause:
        return {"missing": str(cause)}


def _oracle_row(
    setting: Setting, instance: int, budget: float | None, scored: range, seeds: Sequence[int]
) -> Row:
    """Run the oracle with each seed, and return the means."""
    env = setting.make(instance)
    try:
        oracle = Oracle(env, budget)
    except OutOfReach as cause:
        return {"missing": str(cause)}
    runs = [
        averages(rollout(env, oracle, scored.stop, seed), scored.start, setting.sensor_cost)
        for seed in seeds
    ]
    return {column: float(np.mean([run[column] for run in runs])) for column in runs[0]}


def _classifier_row(
    setting: Setting, model: SensingModel, budget: float | None, scored: range
) -> Row:
    """Train a forest on a replay's first rows, and score it on those that the agents meet."""
    replay = setting.replay
    if replay is None or budget is None:
        return {"missing": "it needs a recording and a budget"}
    rows = replay.recording[: replay.train_rows + scored.stop]
    states = np.asarray(rows.states)
    if np.sum(states[: replay.train_rows] >= 0) < _MIN_CLASSIFIER_ROWS:
        return {"missing": "it needs labelled rows to train on; give --train-rows"}
    cost_of = dict(zip(map(fold_case, sensor_names(model)), costs(model), strict=True))
    # A column that the model does not have is beyond any budget.
    default_cost = budget + 1 if cost_of.keys() & set(map(fold_case, rows.sensors)) else 1
    cost = np.array([cost_of.get(fold_case(name), default_cost) for name in rows.sensors])
    probabilities, duty = classify(rows, replay.train_rows, cost, budget)

    truth = states[replay.train_rows :][scored]
    mse = float(squared_errors(probabilities[scored], truth)[truth >= 0].mean())
    energy = float(cost @ duty)
    row = {"mse": mse, "active": float(duty.sum()), "energy": energy}
    return row | {"cost": mse + setting.sensor_cost * energy}


def _row_without_sensors(mse: float) -> Row:
    return {"mse": mse, "active": 0.0, "energy": 0.0, "cost": mse}


def _bound_row(
    name: str, model: SensingModel, setting: Setting, budget: float | None, scored: range
) -> Row:
    """Return the row of `optimal` or of `lower-bound`."""
    noise = {}
    if name == "optimal":
        hardware = setting.description.get("hardware", ())
        if "battery" in hardware or "faults" in hardware:
            return {"missing": "it does not apply to batteries or faults"}
        bound = optimal(model, setting.sensor_cost, budget, steps=scored.stop, skip=scored.start)
    else:
        for_runs = bound_for_runs(model, setting.sensor_cost, budget, scored)
        if for_runs.is_noisy:
            reason = "in these steps the cost depends more on the path's luck than on agents"
            return {"missing": reason}
        bound = for_runs.bound
        noise = {"price": for_runs.price, "path_deviation": for_runs.path_deviation}
    cost, mse, energy, error = bound
    row = {"mse": mse, "energy": energy, "cost": cost, "numerical_error": error}
    return row | noise | {setting.energy_column: energy}


def _prior_mse(model: SensingModel, replay: Replay | None, scored: range) -> float:
    """Return the error of always answering with the states' shares in the model."""
    if replay is not None:
        states = replay.states()[scored]
        return float(constant_errors(model.initial, states[states >= 0]).mean())
    shares = expected_visits(model.transition, model.initial, scored) / len(scored)
    return float(shares @ constant_errors(shares, np.arange(model.n_states)))
