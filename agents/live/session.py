"""The loop of `gem-env track`, whatever carries its messages."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from gem_env import Tracker
from gem_env.base import check, fold_case, say
from gem_env.model import state_names
from gem_env.tracking import core_of, predict_across

from .hysteresis import Hysteresis


class Session:
    """A tracker and its agent. `answer` says whom to wake, and `update` takes what they read."""

    def __init__(
        self,
        tracker: Tracker,
        agent: Any,
        sensor_cost: float,
        save: Callable[[], None],
        hysteresis: Hysteresis,
        missing: Iterable[str],
    ) -> None:
        self.tracker, self._agent, self._sensor_cost = tracker, agent, sensor_cost
        self._save, self._hysteresis, self._absent = save, hysteresis, set(map(_token, missing))
        self._states, self._health = state_names(tracker.model), tracker.health
        self.keys = list(self._health)  # Each sensor's name, or its index if it has none.
        self.woken: list[int] = []

    def answer(self) -> dict[str, Any]:
        """Return where the tracker stands, and choose the sensors of the next step."""
        tracker = self.tracker
        observation, belief = tracker.observation(self._sensor_cost), tracker.estimate
        self._save()  # Before the decision, which a restart then makes again in the same way.
        self.woken = np.flatnonzero(self._agent.act(observation)).tolist()
        before, self._health = self._health, tracker.health
        for key, status in self._health.items():
            if status != before[key]:
                self.log(f"sensor {check.show(key)} is {status}")
        return {
            "step": tracker.steps,
            "state": self._states[self._hysteresis.state(belief)],
            "belief": dict(zip(self._states, belief.tolist(), strict=True)),
            "wake": [self.keys[k] for k in self.woken],
            "health": self._health,
        }

    def unless_missing(self, value: Any) -> Any:
        """Return a reading, or None for a mark of no answer."""
        return None if _token(value) in self._absent else value

    def update(self, readings: dict[Any, Any], time: Any = None) -> None:
        """Take a step, as `Tracker.update` does."""
        self._hysteresis.follow(self.tracker.update(readings, time))

    def miss(self, steps: int) -> None:
        """Predict across steps in which no sensor was asked."""
        core = core_of(self.tracker)
        predict_across(core, steps)
        core.time = np.nan  # A later line's time must not count them again.

    def cool(self) -> None:
        """Take it that every sensor has been off."""
        core_of(self.tracker).state.hardware.warmth[:] = 0

    def restart(self) -> None:
        """Begin a new stretch of time."""
        self.tracker.restart()
        self._hysteresis.release()

    def log(self, message: str) -> None:
        """Write to standard error."""
        say(f"step {self.tracker.steps}: {message}", stderr=True)


def _token(value: Any) -> float | str | None:
    """Return a reading as `--missing` compares it: -9999 and "-9999.0" are the same."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    with suppress(ValueError, OverflowError):
        return float(value)
    return fold_case(str(value))
