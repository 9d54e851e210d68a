"""Reference lines: computed from the true model, and shown apart from the agents."""

from gem_agents import genie_mse

from ._setting import Setting
from ._tables import Row

REFERENCES = {
    "genie": "genie is told the previous state and reads nothing.",
}


def default_references(setting: Setting) -> list[str]:
    """Return the lines that apply to a setting."""
    return ["genie"]


def reference_row(name: str, setting: Setting, instance: int, budget: float | None) -> Row:
    """Compute one line for one instance."""
    mse = genie_mse(setting.true_model(instance))
    return {"mse": mse, "active": 0.0, "cost": mse}
