"""The world: where readings come from, and what the sensors' hardware does to them.

For one seed, none of its randomness depends on the actions.
"""

from .durations import fixed_durations
from .sources import RecordedSource, recorded_source
from .user_path import Dynamics, UserPath
from .world import (
    World,
    WorldState,
    new_world,
    new_world_state,
    reset_world_state,
    step_recorded_world,
    step_simulated_world,
)

__all__ = [
    "Dynamics",
    "RecordedSource",
    "UserPath",
    "World",
    "WorldState",
    "fixed_durations",
    "new_world",
    "new_world_state",
    "recorded_source",
    "reset_world_state",
    "step_recorded_world",
    "step_simulated_world",
]
