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
from gem_env import Tracker
from gem_env.adapters import CODINGS
from gem_env.base import check, error_context, read_bytes
from gem_env.environment import Replay, problem_of, recording_digest
from gem_env.tracking import core_of, hardware_arguments, observation_size

from ..runs import CONFIG, describe, read_record, write_record
from .algorithms import ALGORITHMS, build_model
from .vec_env import SensingVecEnv, native_envs

POLICY = "policy.zip"
PROGRESS = "progress.json"
_MAX_POLICY_BYTES = 2**30
_SAFE_TORCH = "2.10"  # Earlier ones have CVE-2026-24747.


def load_weights(model: Any, archive: bytes, resuming: bool = False) -> None:
    """Load tensors from a Stable-Baselines3 file. Its pickled parts are never opened.

    Args:
        model: The model that receives them. It must have been built with the same settings.
        archive: The bytes of the .zip file.
        resuming: Also load the optimisers, and variables such as SAC's entropy coefficient.

    Raises:
        ValueError: If the file is damaged, or torch is too old to read it safely.
    """
    if TorchVersion(torch.__version__) < _SAFE_TORCH:
        raise ValueError(
            f"torch {torch.__version__} can be made to run code while it reads tensors; "
            f"install torch {_SAFE_TORCH} or later"
        )
    if resuming:
        modules, variables = model._get_torch_save_params()  # noqa: SLF001
    else:
        modules, variables = ["policy"], []
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as files, torch.no_grad():

            def read(name: str) -> Any:
                return torch.load(io.BytesIO(files.read(f"{name}.pth")), "cpu", weights_only=True)

            for name in modules:
                attrgetter(name)(model).load_state_dict(read(name))
            for name in variables:  # In place, because an optimiser holds it.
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
    seed: int | None = None,
    deterministic: bool = False,
) -> Agent:
    """Wrap a Stable-Baselines3 model's policy as an agent.

    Args:
        model: The model, from `build_model`.
        algo: The key in `ALGORITHMS` that it was built for.
        settings: The settings that it was built with.
        env: The environment or tracker that the agent is for.
        budget: The budget that it was trained for, if any.
        sensor_cost: The λ that its training reached. Under a budget the policy is shown this one,
            and otherwise the environment's.
        seed: Seeds the sampling of actions.
        deterministic: Take the likeliest action instead of sampling.

    Returns:
        The agent, which shares the model's network.
    """
    algorithm = ALGORITHMS[algo]
    return PolicyAgent(
        env,
        budget,
        seed,
        policy=model.policy,
        coding=CODINGS[algorithm.actions](trackers_of(env)[0].n_sensors),
        features=algorithm.features(settings),
        adviser=Planner if algorithm.guided else None,
        sensor_cost=None if budget is None else sensor_cost,
        deterministic=deterministic,
    )


def is_trained(folder: Path) -> bool:
    """Whether a folder holds a finished run."""
    return (folder / PROGRESS).exists() and bool(read_record(folder / PROGRESS)["finished"])


def write_progress(folder: Path, progress: dict[str, Any]) -> None:
    """Store a run's curve. Format 2 adds the energy, where that is not the count of sensors."""
    file_format = 2 if "energy" in progress["curve"][-1] else 1
    if "final_validation" in progress:
        file_format = 3
    if "validation_estimation_error" in progress["curve"][-1]:
        file_format = 4
    write_record(folder / PROGRESS, progress, file_format)


@dataclass(frozen=True)
class TrainedPolicy:
    """The best policy of a finished run. It holds the file's bytes, so workers need no disk.

    Attributes:
        name: The run's folder, as the user wrote it.
        algo: A key of `ALGORITHMS`.
        environment: The description of the environment that it was trained on.
        instance: The hidden model that it was trained on, or None if that kept changing.
        seed: The training seed.
        budget: The budget that it was trained for, if any.
        settings: The algorithm's settings.
        steps: The length of the whole run, whichever checkpoint was best.
        sensor_cost: λ at the best checkpoint.
        archive: The bytes of policy.zip.
    """

    name: str
    algo: str
    environment: dict[str, Any]
    instance: int | None
    seed: int
    budget: float | None
    settings: dict[str, Any]
    steps: int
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
        config = read_record(path / CONFIG)
        progress = read_record(path / PROGRESS)
        try:
            return cls(
                name=os.fspath(folder),
                algo=check.one_of("algorithm", config["algo"], ALGORITHMS),
                environment=dict(config["environment"]),
                instance=config["instance"],
                seed=config["seed"],
                budget=config["budget"],
                settings=dict(config["settings"]),
                steps=progress["curve"][-1]["steps"],
                sensor_cost=progress["best"]["sensor_cost"],
                archive=read_bytes(path / POLICY, _MAX_POLICY_BYTES),
            )
        except (TypeError, LookupError):
            raise ValueError(f"{path}: {CONFIG} or {PROGRESS} is damaged") from None

    @property
    def observation(self) -> str:
        """The kind of observation that it was trained on."""
        return str(self.environment.get("observation", "belief"))

    def _check_environment(self, environment: dict[str, Any]) -> None:
        """Refuse an environment, given by its description, that the policy was not made for."""
        fields = ["n_sensors", "n_states", "estimator"]
        if not ALGORITHMS[self.algo].serves_any_model:
            # A fit's last digits depend on the machine, so the same training rows will do.
            rows_digest = environment.get("training_data")
            same_rows = rows_digest is not None and rows_digest == self.environment.get(
                "training_data"
            )
            fields += ["scenario"] if same_rows else ["scenario", "model"]
        asked = {name: environment[name] for name in fields if name in environment}
        stored = {name: self.environment.get(name) for name in asked}
        check.same(f"{self.name} was trained for another environment", stored, asked)

    def _check_unseen(self, replay: Replay) -> None:
        """Refuse a replay that starts among the rows that the policy was trained on."""
        rows = self.environment.get("train_rows", 0)
        rows_digest = self.environment.get("training_data")
        if replay.train_rows < rows and recording_digest(replay.recording[:rows]) == rows_digest:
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
        problem = problem_of(env)  # None for a live tracker.
        if problem:
            if problem.replay:
                self._check_unseen(problem.replay)
            self._check_environment(describe(problem))
        self._check_tracker(tracker)
        model = self._load_model(tracker)
        return policy_agent(
            model,
            self.algo,
            self.settings,
            env,
            self.budget,
            self.sensor_cost,
            seed=seed,
            deterministic=deterministic,
        )

    def _check_tracker(self, tracker: Tracker) -> None:
        """Refuse a tracker whose observations are not of the kind that the policy was shown."""
        sizes = {"n_sensors": tracker.n_sensors, "n_states": tracker.n_states}
        self._check_environment(sizes | {"estimator": tracker.estimator})
        observation = core_of(tracker).settings.observation
        if observation != self.observation:
            raise ValueError(
                f'{self.name} was trained with observation "{self.observation}", '
                f'not "{observation}"'
            )
        ideal_size = 2 * tracker.n_states + 1  # `describe` stores the size only if it differs.
        trained_size = self.environment.get("hardware", {}).get("observation_size", ideal_size)
        size = observation_size(core_of(tracker).state)
        if trained_size != size:
            raise ValueError(
                f"{self.name} was trained with other warm-up, batteries or faults: it observes "
                f"{trained_size} numbers, not {size}"
            )

    def _load_model(self, tracker: Tracker) -> Any:
        """Build the model on a dummy environment like the tracker's, and load the weights."""
        tracker_settings = core_of(tracker).settings
        arguments = {
            "model": tracker.model,
            "learn": (),
            **hardware_arguments(tracker_settings),
            "watch_health": tracker_settings.watch_health,
            "observation": tracker_settings.observation,
        }
        settings = dict(self.settings)
        if "twins" in settings:  # The copies only give the network its shapes, so few will do.
            settings |= {"n_envs": 2, "twins": 1, "batch_size": 2}
        dummy_env = SensingVecEnv(
            native_envs(settings["n_envs"], arguments),
            algo=self.algo,
            settings=settings,
        )
        # Building draws first weights, which must not move the caller's random state.
        with error_context(self.name), torch.random.fork_rng(devices=[]):
            model = build_model(self.algo, settings, dummy_env, seed=None)
            load_weights(model, self.archive)
        return model
