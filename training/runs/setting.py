"""The environment that an experiment runs in."""

import math
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
import numpy as np

from gem_env import ActiveTrackingEnv, SensingModel
from gem_env.base import check, digest
from gem_env.environment import (
    TASKS,
    Problem,
    Replay,
    checked_train_rows,
    make_problem,
    recording_digest,
)
from gem_env.fitting import STAGES, fit_and_judge
from gem_env.hardware import longest_warmup
from gem_env.model import HARDWARE, altered_model, as_model, checked_budget, costs, with_hardware
from gem_env.tracking import core_of, hardware_arguments

from ..console import progress_bar
from .folder import output

_UNMARKED = (
    "the model does not say which rows it was fitted on; scoring any of them would flatter it"
)


def describe(problem: Problem) -> dict[str, Any]:
    """Return an environment's arguments as plain data, with fingerprints in place of files."""
    return {
        **({} if problem.replay is None else _describe_replay(problem.replay)),
        "scenario": problem.scenario,
        "model": None if problem.scenario else digest(_unmarked(problem.first.truth).to_dict()),
        "n_sensors": problem.n_sensors,
        "n_states": problem.n_states,
        "learn": list(problem.settings.learn),
        "estimator": problem.settings.estimator,
        "learner": problem.settings.learner,
        "sensor_cost": problem.sensor_cost,
        "error": problem.error,
        "keep_learning": problem.keep_learning,
        **({"hardware": hardware} if (hardware := _describe_hardware(problem)) else {}),
    }


def _describe_hardware(problem: Problem) -> dict[str, Any]:
    """Return what differs from ideal sensors. A model's own hardware is in its fingerprint."""
    sensors, settings = problem.first.truth.sensors, core_of(problem.first.tracker).settings
    found: dict[str, Any] = {
        name: part for name, part in hardware_arguments(settings).items() if part
    }
    for name in HARDWARE:
        if problem.scenario and problem.hardware[name] is not None:
            found[name] = [np.asarray(getattr(sensor, name)).tolist() for sensor in sensors]
    if problem.replay and problem.hardware["loss"] is not None:
        found["loss"] = problem.first.world.recording.loss.tolist()  # A model's own drops nothing.
    if settings.watch_health != problem.watches_by_default:
        found["watch_health"] = settings.watch_health
    if problem.observation_size != 2 * problem.n_states + 1:
        found["observation_size"] = problem.observation_size
    return found


def _unmarked(model: SensingModel) -> SensingModel:
    return altered_model(model, fitted_on=None) if model.fitted_on else model


def _describe_replay(replay: Replay) -> dict[str, Any]:
    recording, rows, _ = replay
    return {
        "train_rows": rows,
        "training_data": recording_digest(recording[:rows]) if rows else None,
        "recording": recording_digest(recording[rows:]),
    }


class Setting:
    """The environment's arguments, apart from the instance.

    Files are read at once, so a setting can travel to a machine that does not have them.
    """

    def __init__(
        self, source: str | None = None, task: str | None = None, **arguments: Any
    ) -> None:
        self._unfitted: dict[str, Any] | None = None  # The arguments, if `with_readout` made this.
        # Without its marks, a model does not warn in each run. `cautions` says it once.
        given = None if arguments.get("model") is None else as_model(arguments["model"])
        problem = make_problem(**arguments | {"model": given and _unmarked(given)})
        self.source = source  # The name of the user's file, for reports.
        self.task = task
        self.scenario = problem.scenario
        self.n_sensors, self.n_states = problem.n_sensors, problem.n_states
        self.sensor_cost, self.estimator = problem.sensor_cost, problem.settings.estimator
        self._model, self._battery, self._faults = (
            problem.first.truth,
            problem.battery,
            problem.faults,
        )
        # What reports call the energy. If every sensor costs 1, it is their count.
        self.spending = "active" if (costs(self._model) == 1).all() else "energy"
        self.replay = problem.replay and problem.replay._replace(
            model=given or problem.replay.model
        )
        self.arguments = dict(arguments)
        if problem.scenario is None:
            self.arguments["model"] = problem.first.truth
        if problem.replay is not None:
            bare = {"state": None, "model": _unmarked(problem.replay.model)}
            self.arguments |= problem.replay._asdict() | bare
        self.cautions: list[str] = []
        if self.replay and given:
            caution = self.replay.caution() if given.fitted_on else _UNMARKED
            self.cautions += [caution] if caution else []
        self.description = describe(problem)

    @classmethod
    def of_task(cls, name: str) -> "Setting":
        """Return one of the tasks."""
        return cls(f"task {name}", name, **TASKS[check.one_of("task", name, TASKS)])

    @classmethod
    def with_readout(
        cls, source: str | None, budget: float, arguments: dict[str, Any]
    ) -> "Setting":
        """Return the replay of a recording, with a readout fitted to its first rows."""
        recording = arguments["recording"]
        rows = checked_train_rows(recording, arguments["train_rows"], fits=True)
        hardware = {name: arguments[name] for name in ("cost", "warmup")}
        with progress_bar("fitting", STAGES) as show:
            found = fit_and_judge(recording[:rows], budget=budget, show=show, **hardware)
        setting = cls(source, None, **arguments | {"model": found.model, "train_rows": rows})
        setting.cautions += found.cautions
        setting._unfitted = arguments
        return setting

    def for_budget(self, budget: float) -> "Setting":
        """Return this setting, with any readout that it fitted made for this budget."""
        if self._unfitted is None or getattr(self._model.readout, "budget", None) == budget:
            return self
        return self.with_readout(self.source, budget, self._unfitted)

    @property
    def nearest_task(self) -> str | None:
        """The task whose training settings suit this one, if any does."""
        warms = longest_warmup(self._model)
        signs = {"solar": self._battery, "faulty": self._faults, "warmup": warms}
        signs["field"] = self.spending == "energy"
        return self.task or next((name for name, sign in signs.items() if sign), None)

    def but(self, **changes: Any) -> "Setting":
        """Return this setting with some arguments changed."""
        other = Setting(self.source, self.task, **self.arguments | changes)
        other.replay, other.cautions = self.replay, self.cautions
        return other

    def make(self, instance: int | None, **changes: Any) -> gym.Env[Any, Any]:
        """Return the environment, with no time limit."""
        arguments = self.arguments | changes
        return gym.make("ActiveTracking-v0", max_episode_steps=-1, instance=instance, **arguments)

    def true_model(self, instance: int) -> SensingModel:
        """Return the hidden model, for the reference lines."""
        return cast(ActiveTrackingEnv, self.make(instance).unwrapped).true_model

    @property
    def training_arguments(self) -> dict[str, Any]:
        """The arguments under which policies are trained and validated."""
        if self.replay is None:
            return self.arguments
        recording, rows, _ = self.replay
        if not rows:
            raise ValueError("training on a recording needs --train-rows")
        return self.arguments | {
            "recording": recording[:rows],
            "train_rows": 0,
            "random_start": True,
        }

    @property
    def most_steps(self) -> int | None:
        """The length of a replay."""
        return None if self.replay is None else len(self.replay.recording) - self.replay.train_rows

    def check_steps(self, name: str, steps: int) -> None:
        """Refuse a run that is longer than the replay, or than any should be."""
        if self.most_steps is not None:
            name += ", of the rows after --train-rows,"
        check.whole(name, steps, 1, self.most_steps or 10**8)

    def check_budget(self, budget: float | None) -> None:
        """Refuse a budget that every sensor together could not spend."""
        checked_budget(budget, self._model)

    @property
    def most_energy(self) -> float:
        """The energy of a step with every sensor on."""
        return math.fsum(costs(self._model)) if self.spending == "energy" else self.n_sensors

    @property
    def spending_title(self) -> str:
        """The name of an axis of energy."""
        return "mean active sensors" if self.spending == "active" else "mean energy"

    def save_model(self, folder: Path) -> None:
        """Keep the model that a replay starts from, which live tracking needs."""
        if self.replay is not None:
            with output(folder / "model.json") as path:
                given = {name: self.arguments.get(name) for name in HARDWARE}
                with_hardware(self.replay.model, **given).save(path)

    def __str__(self) -> str:
        learned = ", ".join(self.description["learn"])
        learning = f"{self.description['learner']} learner for {learned}"
        fixed = "no learning" if self.replay else "known model"
        rows = f" from row {self.replay.train_rows + 1:,}" if self.replay else ""
        sensors = self._model.sensors
        hardware = {
            "costs": self.spending == "energy",
            "warm-up": longest_warmup(self._model),
            "losses": not self.replay and any(np.any(sensor.loss) for sensor in sensors),
            "batteries": self._battery,
            "faults": self._faults,
        }
        extras = ", ".join(name for name, present in hardware.items() if present)
        return (
            f"{self.source or self.scenario}{rows}: {self.n_sensors} sensors, {self.n_states} "
            f"states, {self.estimator} estimator, {learning if learned else fixed}"
            + f"; with {extras}"
            * bool(extras)
        )
