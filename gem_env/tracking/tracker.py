"""The tracker: estimates the state from readings, and learns the model as it goes."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import FilePath, Floats, about, check, read_snapshot, write_snapshot
from ..model import SensingModel, checked_model, encode_reading, unpack_parameters
from .core import TrackerCore
from .settings import tracker_settings
from .state import run_observe, run_restart, run_track
from .stored import describe_tracker, recall_tracker, stored_arguments


class Tracker:
    """Follows the hidden state from whichever sensors answer. It never sees the truth.

    Args:
        model: The starting guess.
        learn: The parts of it to improve: any of "transition", "means" and "covariances".
            A categorical sensor's probabilities count as its means.
        estimator: "bayes", the exact forward filter, or "kalman", the paper's estimator.
        learner: "online", the paper's EM, or "block".
        guess_steps: How many steps of evidence the guess is worth. Raise it for a fitted
            model, which the first readings would otherwise replace.
    """

    def __init__(
        self,
        model: SensingModel,
        learn: Iterable[str] = (),
        estimator: str = "bayes",
        learner: str = "online",
        *,
        guess_steps: int = 0,
    ) -> None:
        settings = tracker_settings(learn, estimator, learner, guess_steps)
        self._core = TrackerCore(checked_model(model), settings)

    def update(self, readings: Mapping[Any, Any]) -> Floats:
        """Take one step, and return the belief about the current state (q,).

        `readings` maps sensors, by index or name, to what they read. It may be empty. None or
        NaN is a sensor that did not answer. If a reading is refused, nothing changes.
        """
        if not isinstance(readings, Mapping):
            raise ValueError(f"readings must map sensors to values, not {check.show(readings)}")
        encoded: dict[int, Floats | None] = {}
        sensors = self._core.guess.sensors
        for key, reading in readings.items():
            k = self._index(key)
            with about(f"sensor {check.show(key)}"):
                if k in encoded:
                    raise ValueError("it is given twice, by name and by index")
                encoded[k] = None if reading is None else encode_reading(sensors[k], reading)
        state, slots = self._core.state, self._core.state.model.slot
        answered = [k for k in sorted(encoded) if encoded[k] is not None]
        for k in answered:
            state.values[slots[k] : slots[k + 1]] = encoded[k]
        state.n_read, state.read[: len(answered)] = len(answered), answered
        if run_track(state):
            self._core.learn_block()
        return self.estimate

    def restart(self) -> None:
        """Begin a new stretch of time: predict `model.initial`, and keep what was learned."""
        run_restart(self._core.state)
        self._core.state.estimate = self._core.state.prediction
        self._core.restarts += 1

    def observation(self, sensor_cost: float = 0.04) -> NDArray[np.float32]:
        """Return what an agent acts on: the prediction, the last estimate and λ."""
        observation = np.empty(2 * self.n_states + 1, np.float32)
        run_observe(observation, self._core.state, check.real("sensor_cost", sensor_cost, 0, 1))
        return observation

    def save(self, path: FilePath) -> None:
        """Write the whole state as JSON. `Tracker.load` continues from it identically."""
        write_snapshot(path, tracker=describe_tracker(self._core))

    @classmethod
    def load(cls, path: FilePath) -> "Tracker":
        """Read a file written by `save`, or the tracker in a file that an agent saved."""
        fields = read_snapshot(path, "tracker")["tracker"]
        with about(path):
            return stored_tracker(fields, cls)

    @property
    def prediction(self) -> Floats:
        """The belief about the coming step (q,)."""
        return self._core.state.prediction[: self.n_states].copy()

    @property
    def estimate(self) -> Floats:
        """The belief about the last step (q,)."""
        return self._core.state.estimate[: self.n_states].copy()

    @property
    def model(self) -> SensingModel:
        """The current estimate of the model."""
        core = self._core
        return unpack_parameters(core.state.model, core.guess) if self.learn else core.guess

    @property
    def log_likelihood(self) -> float:
        """Of all readings so far, by the exact filter under the model as it then stood."""
        return self._core.state.log_likelihood

    @property
    def steps(self) -> int:
        """The number of updates so far."""
        return self._core.state.steps

    @property
    def n_states(self) -> int:
        """The number of states, q."""
        return self._core.guess.n_states

    @property
    def n_sensors(self) -> int:
        """The number of sensors, N."""
        return self._core.guess.n_sensors

    @property
    def learn(self) -> tuple[str, ...]:
        """The parts of the model that are being learned."""
        return self._core.settings.learn

    @property
    def estimator(self) -> str:
        """Either "kalman" or "bayes"."""
        return self._core.settings.estimator

    @property
    def learner(self) -> str:
        """Either "online" or "block"."""
        return self._core.settings.learner

    def __copy__(self) -> "Tracker":
        return copy.deepcopy(self)

    def _index(self, key: Any) -> int:
        if isinstance(key, str) and key in self._core.names:
            return self._core.names[key]
        is_index = isinstance(key, int | np.integer) and not isinstance(key, bool)
        if is_index and 0 <= key < self.n_sensors:
            return int(key)
        named = f" or one of {check.show(list(self._core.names))}" if self._core.names else ""
        raise ValueError(
            f"unknown sensor {check.show(key)}; give an index from 0 to {self.n_sensors - 1}{named}"
        )


def core_of(tracker: Tracker) -> TrackerCore:
    """Return a tracker's inside."""
    return tracker._core  # noqa: SLF001


def sibling(tracker: Tracker) -> Tracker:
    """Return a copy of a tracker that has seen nothing, which shares all that cannot change."""
    core = core_of(tracker)
    return copy.deepcopy(tracker, {id(x): x for x in (core.guess, core.names, core.settings)})


def stored_tracker(fields: Any, kind: type[Tracker] = Tracker) -> Tracker:
    """Build the tracker that `describe_tracker` described."""
    model, settings = stored_arguments(fields)
    tracker = kind(model, **settings._asdict())
    recall_tracker(core_of(tracker), fields)
    return tracker
