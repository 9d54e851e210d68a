"""The inside of a `Tracker`, which the environment and the agents work with."""

import math
from typing import Any

from ..compiled import Packed, SharedFields
from ..learners import BlockLearner
from ..model import Readout, SensingModel
from .settings import TrackerSettings
from .state import TrackerState, new_state, prepare_parts, run_look_ahead


class TrackerCore:
    """A starting guess, settings and a compiled state. Nothing here checks its input."""

    def __init__(self, guess: SensingModel, settings: TrackerSettings) -> None:
        self.guess, self.settings = guess, settings
        self.state = new_state(guess, settings)
        self.names = {s.name: k for k, s in enumerate(guess.sensors) if s.name is not None}
        self.block: BlockLearner | None = None  # Made when the first block ends.
        self.time = math.nan  # Of the last update, in seconds, if one gave it.
        self.restarts = 0  # How agents notice that the model or the belief was replaced.
        prepare_parts(self.state)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():  # Unlike `vars`, this makes no dictionary for each copy.
            setattr(self, name, value)
        prepare_parts(self.state)

    @property
    def readout(self) -> Readout | None:
        """The model's readout, if this tracker answers from it."""
        return self.guess.readout if self.settings.estimator == "learned" else None

    def reset_to(
        self, other: "TrackerCore", shared_fields: SharedFields[TrackerState] | None = None
    ) -> None:
        """Start again from a core that has seen nothing. Agents keep their hold on this one."""
        state = shared_fields.take() if shared_fields else other.state.copy()
        self.__setstate__(vars(other) | {"state": state, "restarts": self.restarts + 1})

    def share_fields(self, scratch: bool) -> SharedFields[TrackerState]:
        """Share what steps never change, and scratch space if copies take their steps in turn."""
        state, settings = self.state, self.settings
        paths = [
            name
            for name in ("learned", "history", "hardware", "health")
            if _is_idle(getattr(state, name))
        ]
        if not (settings.learns_sensors or settings.uses("block")):
            arrays = {name for name, field in state.model.fields.items() if field.ndim}
            paths += ["prior", "online.readings"]
            paths += [f"model.{x}" for x in sorted(arrays - {"transition"})]
        if state.learned.answers:
            paths += [f"learned.{x}" for x in ("features", "thresholds", "children", "leaves")]
        if scratch:
            paths += [
                "kalman",
                "read",
                "readings",
                "values",
                "log_density",
                "online.backward",
                "online.keep",
                "online.statistics",
            ]
        return SharedFields(state, paths)

    def new_block_learner(self) -> BlockLearner:
        """A guess that is worth some steps keeps the meaning of its states, so has no reviews."""
        return BlockLearner(self.state, self.settings.learn, not self.settings.guess_steps)

    def learn_block(self) -> None:
        """Take in the block of steps that has just ended."""
        self.block = self.block or self.new_block_learner()
        self.block.learn(self.state, self.guess)
        if self.state.has_previous:
            run_look_ahead(self.state)


def _is_idle(block: Packed) -> bool:
    return not any(getattr(block, name).size for name, field in block.fields.items() if field.ndim)
