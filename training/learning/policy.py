"""A trained policy: read from its folder, checked against an environment, and run."""

import io
import os
import zipfile
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

import torch
from torch.torch_version import TorchVersion

from gem_agents import Agent
from gem_agents.core import trackers_of
from gem_agents.planner import Planner
from gem_agents.trained import PolicyAgent
from gem_env.adapters import CODINGS
from gem_env.base import check, error_context, read_bytes
from gem_env.environment import Replay, problem_of, recording_digest
from gem_env.tracking import core_of, hardware_arguments, observation_size

from ..runs import CONFIG, describe, read_record, write_record
from .algorithms import ALGORITHMS, build_model
from .vec_env import SensingVecEnv

POLICY, PROGRESS = "policy.zip", "progress.json"
_MAX_POLICY_BYTES = 2**30
_SAFE_TORCH = "2.10"  # Earlier ones have CVE-2026-24747.


def load_weights(model: Any, archive: bytes, resuming: bool = False) -> None:
    """Load tensors from a Stable-Baselines3 file. Its pickled parts are never opened.

    Resuming also needs the optimisers, and loose tensors such as SAC's entropy coefficient.
    """
    if TorchVersion(torch.__version__) < _SAFE_TORCH:
        raise ValueError(
            f"torch {torch.__version__} can be made to run code while it reads tensors; "
            f"install torch {_SAFE_TORCH} or later"
        )
    modules, loose = model._get_torch_save_params() if resuming else (["policy"], [])  # noqa: SLF001
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as files, torch.no_grad():

            def read(name: str) -> Any:
                return torch.load(io.BytesIO(files.read(f"{name}.pth")), "cpu", weights_only=True)

            for name in modules:
                attrgetter(name)(model).load_state_dict(read(name))
            for name in loose:  # In place, because an optimiser holds it.
                attrgetter(name)(model).copy_(read("pytorch_variables")[name])
    except Exception as error:  # A broken archive or pickle can raise anything.
        cause = check.show(str(error) or "a part is empty or cut off")
        raise ValueError(f"the saved weights are damaged: {cause}") from None


def policy_agent(
    model: Any,
    algo: str,
    settings: dict[str, Any],
    env: Any,
    budget: float | None,
    sensor_cost: float,
    **options: Any,
) -> Agent:
    """Return a model's policy as an agent. `sensor_cost` is the λ that its training reached."""
    algorithm = ALGORITHMS[algo]
    coding = CODINGS[algorithm.actions](trackers_of(env)[0].n_sensors)
    options.update(
        features=algorithm.features(settings), adviser=Planner if algorithm.guided else None
    )
    options.update(sensor_cost=None if budget is None else sensor_cost)
    return PolicyAgent(env, budget, policy=model.policy, coding=coding, **options)


def is_trained(folder: Path) -> bool:
    """Whether a folder holds a finished run."""
    return (folder / PROGRESS).exists() and bool(read_record(folder / PROGRESS)["finished"])


def write_progress(folder: Path, progress: dict[str, Any]) -> None:
    """Store a run's curve. Format 2 adds the energy, where that is not the count of sensors."""
    write_record(folder / PROGRESS, progress, 2 if "energy" in progress["curve"][-1] else 1)


@dataclass(frozen=True)
class TrainedPolicy:
    """The best policy of a finished run. It holds the file's bytes, so it can travel."""

    name: str
    algo: str
    environment: dict[str, Any]
    instance: int | None
    seed: int
    budget: float | None
    settings: dict[str, Any]
    steps: int  # of the whole run
    sensor_cost: float
    archive: bytes

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "TrainedPolicy":
        """Read a folder written by `train`."""
        path = Path(folder)
        if not (path / CONFIG).is_file() or read_record(path / CONFIG)["command"] != "train":
            raise ValueError(f"{path} is not a folder written by `gem-env train`")
        if not is_trained(path):
            raise ValueError(f"{path}: training has not finished; its command resumes it")
        config, progress = read_record(path / CONFIG), read_record(path / PROGRESS)
        try:
            return cls(
                os.fspath(folder),
                check.one_of("algorithm", config["algo"], ALGORITHMS),
                dict(config["environment"]),
                config["instance"],
                config["seed"],
                config["budget"],
                dict(config["settings"]),
                progress["curve"][-1]["steps"],
                progress["best"]["sensor_cost"],
                read_bytes(path / POLICY, _MAX_POLICY_BYTES),
            )
        except (TypeError, LookupError):
            raise ValueError(f"{path}: {CONFIG} or {PROGRESS} is damaged") from None

    def check(self, environment: dict[str, Any]) -> None:
        """Refuse an environment, given by its description, that the policy was not made for."""
        fields = ["n_sensors", "n_states", "estimator"]
        if not ALGORITHMS[self.algo].serves_any_model:
            # A fit's last digits depend on the machine, so the same training rows will do.
            rows = environment.get("training_data")
            same_rows = rows is not None and rows == self.environment.get("training_data")
            fields += ["scenario"] if same_rows else ["scenario", "model"]
        asked = {name: environment[name] for name in fields if name in environment}
        stored = {name: self.environment.get(name) for name in asked}
        check.same(f"{self.name} was trained for another environment", stored, asked)

    def _check_unseen(self, replay: Replay) -> None:
        """Refuse a replay that starts among the rows that the policy was trained on."""
        rows, seen = self.environment.get("train_rows", 0), self.environment.get("training_data")
        if replay.train_rows < rows and recording_digest(replay.recording[:rows]) == seen:
            raise ValueError(
                f"{self.name} was trained on the first {rows:,} rows, so it cannot be scored on "
                f"them; give --train-rows {rows}"
            )

    def check_budget(self, budget: float | None) -> None:
        """Refuse a budget that the policy was not trained for."""
        if budget is not None and budget != self.budget:
            trained = "without one" if self.budget is None else f"for {self.budget:g}"
            raise ValueError(f"the budget is {budget:g}, but {self.name} was trained {trained}")

    def agent(self, env: Any, seed: int | None, deterministic: bool) -> Agent:
        """Return the policy as an agent for an environment or a tracker."""
        tracker = trackers_of(env)[0]
        sizes = {"n_sensors": tracker.n_sensors, "n_states": tracker.n_states}
        if problem := problem_of(env):
            if problem.replay:
                self._check_unseen(problem.replay)
            self.check(describe(problem))
        self.check(sizes | {"estimator": tracker.estimator})
        core = core_of(tracker)
        size = self.environment.get("hardware", {}).get(
            "observation_size", 2 * tracker.n_states + 1
        )
        if size != observation_size(core.state):
            raise ValueError(
                f"{self.name} was trained with other warm-up, batteries or faults: it observes "
                f"{size} numbers, not {observation_size(core.state)}"
            )
        arguments = {"model": tracker.model, "learn": (), **hardware_arguments(core.settings)}
        arguments["watch_health"] = core.settings.watch_health
        # The copies only give the network its shapes, so few will do.
        few = {"n_envs": 2, "twins": 1, "batch_size": 2} if "twins" in self.settings else {}
        settings = self.settings | few
        stage = SensingVecEnv(settings["n_envs"], None, arguments, self.algo, settings)
        with error_context(self.name), torch.random.fork_rng([]):
            model = build_model(self.algo, settings, stage, None)
            load_weights(model, self.archive)
        options = {"seed": seed, "deterministic": deterministic}
        return policy_agent(
            model, self.algo, self.settings, env, self.budget, self.sensor_cost, **options
        )
