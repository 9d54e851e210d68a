"""Reference lines: not agents, and shown apart from them."""

from gem_agents import _optimal, genie_mse, lower_bound, optimal
from gem_agents._oracle import OutOfReach

from ._setting import Setting
from ._tables import Row

REFERENCES = {
    "genie": "genie is told the previous state and reads nothing.",
    "lower-bound": (
        "lower-bound is told the previous state and the true model, picks the best subset and "
        "filters exactly. It is tight on a fast chain, and loose on a slow one."
    ),
    "optimal": "optimal is the best policy that knows the model and filters exactly.",
}


def default_references(setting: Setting) -> list[str]:
    """Return the lines that apply to a setting."""
    small = setting.n_states <= _optimal.MAX_STATES and setting.n_sensors <= _optimal.MAX_SENSORS
    return ["genie", "lower-bound", *["optimal"] * small]


def reference_row(name: str, setting: Setting, instance: int, budget: float | None) -> Row:
    """Compute one line for one instance, or say why it is missing."""
    model = setting.true_model(instance)
    if name == "genie":
        mse = genie_mse(model)
        return {"mse": mse, "active": 0.0, "cost": mse}
    try:
        bound = (optimal if name == "optimal" else lower_bound)(model, setting.sensor_cost, budget)
    except OutOfReach as cause:
        return {"missing": str(cause)}
    row = bound._asdict()
    return {"numerical_error": row.pop("error"), **row}
