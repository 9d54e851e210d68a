"""Reference lines: not agents, and shown apart from them."""

import numpy as np

from gem_agents import genie_mse, optimal
from gem_agents.references import OutOfReach, bound_and_path_noise, is_small
from gem_env import SensingModel
from gem_env.environment import Replay
from gem_env.model import constant_errors, expected_visits

from ..console import Row
from ..runs import Setting

REFERENCES = {
    "prior": "prior reads nothing and always answers with the states' shares in the model.",
    "genie": "genie is told the previous state and reads nothing.",
    "lower-bound": (
        "lower-bound is told the previous state and the true model, picks the best subset and "
        "filters exactly. It bounds the mean over all paths of the steps that are scored. It is "
        "tight on a fast chain; on a slow one it is loose, and a few runs can be lucky. "
        "Warm-up, batteries and faults leave it true, but looser."
    ),
    "optimal": "optimal is the best policy that knows the model and filters exactly.",
}


def default_references(setting: Setting) -> list[str]:
    """Return the lines that apply to a setting."""
    if setting.replay:
        return ["prior"]
    small = is_small(setting.n_sensors, setting.n_states)
    return ["genie", "lower-bound", *["optimal"] * small]


def reference_row(
    name: str, setting: Setting, instance: int, budget: float | None, scored: range
) -> Row:
    """Compute one line for one instance, or say why it is missing."""
    model = setting.true_model(instance)
    if setting.replay and name != "prior":
        return {"missing": "it needs the true model, and a recording has none"}
    if name == "optimal" and {"battery", "faults"} & set(setting.description.get("hardware", ())):
        return {"missing": "it does not apply to batteries or faults"}
    span = {"steps": scored.stop, "skip": scored.start}
    if name in ("prior", "genie"):
        mse = (
            genie_mse(model, **span)
            if name == "genie"
            else _prior_mse(model, setting.replay, scored)
        )
        return {"mse": mse, "active": 0.0, "energy": 0.0, "cost": mse}
    try:
        if name == "optimal":
            bound, lucky = optimal(model, setting.sensor_cost, budget, **span), False
        else:
            bound, lucky = bound_and_path_noise(model, setting.sensor_cost, budget, scored)
    except OutOfReach as cause:
        return {"missing": str(cause)}
    if lucky:
        return {"missing": "in these steps the cost depends more on the path's luck than on agents"}
    cost, mse, energy, error = bound
    row = {"mse": mse, "energy": energy, "cost": cost, "numerical_error": error}
    return row | {setting.spending: energy}


def _prior_mse(model: SensingModel, replay: Replay | None, scored: range) -> float:
    if replay is not None:
        states = replay.states()[scored]
        return float(constant_errors(model.initial, states[states >= 0]).mean())
    shares = expected_visits(model.transition, model.initial, scored) / len(scored)
    return float(shares @ constant_errors(shares, np.arange(model.n_states)))
