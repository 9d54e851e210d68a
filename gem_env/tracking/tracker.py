"""The tracker: estimates the state from readings, and learns the model as it goes."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import FilePath, Floats, check, error_context, read_snapshot, write_snapshot
from ..hardware import Battery, Faults
from ..health import STATUSES
from ..model import SensingModel, altered_model, checked_model, take_reading, unpack_parameters
from .clock import advance, checked_time
from .core import TrackerCore
from .settings import tracker_settings
from .state import observation_size, run_observe, run_restart, run_track
from .stored import restore_tracker, stored_arguments, tracker_to_dict


class Tracker:
    """Follows the hidden state from whichever sensors answer. It never sees the truth.

    Args:
        model: The starting guess.
        learn: The parts of it to improve: any of "transition", "means" and "covariances".
            A categorical sensor's probabilities count as its means.
        estimator: "bayes", the exact forward filter; "kalman", the paper's estimator; or
            "learned", the readout of a model that was fitted with a budget.
        learner: "online", the paper's EM, or "block".
        guess_steps: How many steps of evidence the guess is worth. Raise it for a fitted
            model, which the first readings would otherwise replace.
        watch_health: Whether to look for sensors that fail, and leave their readings out.
    """

    def __init__(
        self,
        model: SensingModel,
        learn: Iterable[str] = (),
        estimator: str = "bayes",
        learner: str = "online",
        *,
        guess_steps: int = 0,
        watch_health: bool = True,
    ) -> None:
        settings = tracker_settings(learn, estimator, learner, guess_steps, watch_health)
        self._core = TrackerCore(checked_model(model), settings)

    def update(self, readings: Mapping[Any, Any], time: Any = None) -> Floats:
        """Take one step, and return the belief about the current state (q,).

        `readings` maps the sensors that were on, by index or name, to what they read. It may be
        empty. None, NaN, a masked value, `pd.NA`, "unavailable" or "unknown" is no answer. A sensor
        that is still warming up is ignored. If a reading is refused, nothing changes.

        If the model knows its `step`, the readings may have a `time`: seconds, a datetime or ISO
        8601 text. The tracker then first predicts across any steps that were missed.
        """
        if not isinstance(readings, Mapping):
            raise ValueError(f"readings must map sensors to values, not {check.show(readings)}")
        taken: dict[int, Floats | float] = {}
        for key, reading in readings.items():
            k = self._index(key)
            with error_context(f"sensor {check.show(key)}"):
                if k in taken:
                    raise ValueError("it is given twice, by name and by index")
                taken[k] = take_reading(self._core.guess.sensors[k], reading)
        if time is not None or self._core.time >= 0:
            advance(self._core, None if time is None else checked_time(self._core, time))
        state = self._core.state
        row, slots = state.readings, state.model.slot
        for k, raw in taken.items():
            row[slots[k] : slots[k + 1]] = raw
        state.n_read, state.read[: len(taken)] = len(taken), sorted(taken)
        if run_track(state):
            self._core.learn_block()
        return self.estimate

    def restart(self) -> None:
        """Begin a new stretch of time: predict `model.initial`, and keep what was learned."""
        run_restart(self._core.state)
        self._core.state.estimate = self._core.state.prediction
        self._core.restarts += 1
        self._core.time = np.nan

    def observation(self, sensor_cost: float = 0.04) -> NDArray[np.float32]:
        """Return what an agent acts on: the prediction, the last estimate, λ, and any warmth."""
        observation = np.empty(observation_size(self._core.state), np.float32)
        run_observe(observation, self._core.state, check.real("sensor_cost", sensor_cost, 0, 1))
        return observation

    def save(self, path: FilePath) -> None:
        """Write the whole state as JSON. `Tracker.load` continues from it identically."""
        write_snapshot(path, tracker=tracker_to_dict(self._core))

    @classmethod
    def load(cls, path: FilePath) -> "Tracker":
        """Read a file written by `save`, or the tracker in a file that an agent saved."""
        fields = read_snapshot(path, "tracker")["tracker"]
        with error_context(path):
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
        packed, guess = self._core.state.model, self._core.guess
        if self._core.settings.learns_sensors:
            return unpack_parameters(packed, guess)
        transition = packed.transition[:, : self.n_states]
        return altered_model(guess, transition=transition) if self.learn else guess

    @property
    def health(self) -> dict[str | int, str]:
        """Each sensor's status when it was last on: ok, silent, stuck or implausible.

        A sensor goes by its name, or its index if it has none. Unwatched sensors are all ok.
        """
        status = self._core.state.health.status.tolist() or [0] * self.n_sensors
        sensors = enumerate(self._core.guess.sensors)
        return {k if s.name is None else s.name: STATUSES[status[k]] for k, s in sensors}

    @property
    def log_likelihood(self) -> float:
        """Of all readings that counted, by the exact filter under the model as it then stood."""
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
        """One of "kalman", "bayes" and "learned"."""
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


def fresh_copy(tracker: Tracker) -> Tracker:
    """Return a copy of a tracker that has seen nothing, which shares all that cannot change."""
    core = core_of(tracker)
    return copy.deepcopy(tracker, {id(x): x for x in (core.guess, core.names, core.settings)})


def attach_hardware(tracker: Tracker, battery: Battery | None, faults: Faults | None) -> Tracker:
    """Give a tracker that has seen nothing the gauges that an environment feeds, and return it."""
    core = core_of(tracker)
    if (battery, faults) != (core.settings.battery, core.settings.faults):
        settings = core.settings._replace(battery=battery, faults=faults)
        core.reset_to(TrackerCore(core.guess, settings))
    return tracker


def stored_tracker(fields: Any, kind: type[Tracker] = Tracker) -> Tracker:
    """Build the tracker that `tracker_to_dict` described."""
    model, settings = stored_arguments(fields)
    learn, estimator, learner, guess_steps, watch_health, battery, faults = settings
    tracker = kind(
        model, learn, estimator, learner, guess_steps=guess_steps, watch_health=watch_health
    )
    restore_tracker(core_of(attach_hardware(tracker, battery, faults)), fields)
    return tracker
