"""Training a policy into a folder, in a way that survives being stopped."""

import math
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import Logger, make_output_format

from gem_env import _checks as check
from gem_env._files import write_file

from ._algorithms import ALGORITHMS, build_model
from ._folder import claim, read_record, write_record
from ._policy import POLICY, PROGRESS, is_trained, load_weights
from ._setting import Setting
from ._supervisor import Supervisor, checkpoint_path
from ._terminal import progress_bar
from ._torch import torch_alone
from ._vec_env import SensingVecEnv

SEED_LIMIT = 2**32  # Evaluation seeds lie below this, and the seeds of training above it.


@dataclass(frozen=True)
class Training:
    """Everything that determines a trained policy."""

    setting: Setting
    instance: int | None
    algo: str
    settings: dict[str, Any]
    seed: int = 0
    budget: float | None = None
    episode_steps: int = 2000

    def __post_init__(self) -> None:
        check.whole("the training seed", self.seed, 0, 2**31 - 1)
        if self.budget is not None:
            check.real("budget", self.budget, 0, self.setting.n_sensors)

    @property
    def config(self) -> dict[str, Any]:
        """The contents of the run's config.json."""
        return {
            "command": "train",
            "algo": self.algo,
            "environment": self.setting.description,
            "instance": self.instance,
            "episode_steps": self.episode_steps,
            "seed": self.seed,
            "budget": self.budget,
            "settings": self.settings,
        }

    def build(self, steps_done: int = 0) -> Any:
        """Return the model on its environment. Bad settings fail here."""
        algorithm = ALGORITHMS[self.algo]
        arguments = self.setting.training_arguments | {
            "instance": self.instance,
            "max_episode_steps": self.episode_steps,
        }
        env = SensingVecEnv(
            self.settings["n_envs"], None, arguments, algorithm.actions, algorithm.shared
        )
        model = build_model(self.algo, self.settings, env, (self.seed + steps_done) % SEED_LIMIT)
        env.seed(self.validation_seed + SEED_LIMIT * (1 + steps_done))
        return model

    @property
    def validation_seed(self) -> int:
        """The seed on which checkpoints are compared."""
        return SEED_LIMIT**3 * (1 + self.seed)


def train(run: Training, folder: Path, tensorboard: bool = False) -> None:
    """Train into a folder, going on from its last checkpoint if it has one."""
    with torch_alone():
        model = run.build()
        claim(folder, run.config)
        if is_trained(folder):
            return
        run.setting.save_model(folder)
        progress: dict[str, Any] = {"finished": False, "curve": []}
        if (folder / PROGRESS).exists():
            progress = read_record(folder / PROGRESS)
            model = _resume(run, folder, progress["curve"][-1])
        formats = (
            [make_output_format("tensorboard", str(folder / "tensorboard"))] if tensorboard else []
        )
        model.set_logger(Logger(None, formats))
        total, done = run.settings["steps"], model.num_timesteps
        with progress_bar(f"training {run.algo}", total) as show, closing(model.logger):
            if done < total:
                supervisor = Supervisor(run, folder, progress, show)
                model.learn(total - done, supervisor, reset_num_timesteps=False)
            show(total)
    best = min(progress["curve"], key=lambda point: _shortfall(point, run.budget))
    write_file(folder / POLICY, checkpoint_path(folder, best["steps"]).read_bytes())
    write_record(folder / PROGRESS, progress | {"finished": True, "best": best})


def _shortfall(point: dict[str, Any], budget: float | None) -> tuple[float, float]:
    """Rank a checkpoint. Under a budget, one whose own training met it comes first."""
    if budget is None:
        return 0, point["validation_cost"]
    miss = abs(point["active"] - budget) / max(budget, 1)
    return math.floor(miss / 0.04), point["validation_mse"]


def _resume(run: Training, folder: Path, last: dict[str, Any]) -> Any:
    model = run.build(last["steps"])
    load_weights(model, checkpoint_path(folder, last["steps"]).read_bytes(), optimisers=True)
    model.num_timesteps = last["steps"]
    model.env.set_attr("sensor_cost", last["sensor_cost"])
    if hasattr(model, "learning_starts"):  # The replay buffer is not stored; fill it again.
        model.learning_starts += last["steps"]
    return model


def training_setting(setting: Setting, instance: int | None) -> Setting:
    """Keep learning across episodes where possible, since policies are judged on long runs."""
    return setting.but(keep_learning=instance is not None or setting.scenario is None)
