"""Training a policy into a folder, in a way that survives being stopped."""

import math
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import Logger, make_output_format

from gem_env.base import LOCK, error_context, write_file

from ..console import progress_bar
from ..runs import claim, read_record, write_output
from .policy import POLICY, PROGRESS, is_trained, load_weights, write_progress
from .repeatable import torch_alone
from .run import Training
from .supervisor import Supervisor, checkpoint_path


def train(run: Training, folder: Path, tensorboard: bool = False) -> None:
    """Train into a folder, going on from its last checkpoint if it has one."""
    with torch_alone():
        model = run.build()
        with claim(folder, run.config):
            if not is_trained(folder):
                _finish(run, model, folder, tensorboard)


def _finish(run: Training, model: Any, folder: Path, tensorboard: bool) -> None:
    run.setting.save_model(folder)
    progress: dict[str, Any] = {"finished": False, "curve": []}
    if (folder / PROGRESS).exists():
        progress = read_record(folder / PROGRESS)
        model = _resume(run, folder, progress["curve"][-1])
    logs = [make_output_format("tensorboard", str(folder / "tensorboard"))] if tensorboard else []
    model.set_logger(Logger(None, logs))
    total, done = run.settings["steps"], model.num_timesteps
    with progress_bar(f"training {run.algo}", total) as show, closing(model.logger):
        if done < total:
            supervisor = Supervisor(run, folder, progress, show)
            model.learn(total - done, supervisor, reset_num_timesteps=False)
        show(total)
    rivals = progress["curve"][-1:] if run.keeps_last else progress["curve"]
    best = min(rivals, key=lambda point: _shortfall(point, run.budget))
    write_output(folder / POLICY, checkpoint_path(folder, best["steps"]).read_bytes())
    write_progress(folder, progress | {"finished": True, "best": best})


def _shortfall(point: dict[str, Any], budget: float | None) -> tuple[float, float]:
    """Rank a checkpoint. Under a budget, one whose own training met it comes first."""
    if budget is None:
        return 0, point["validation_cost"]
    miss = abs(point.get("energy", point["active"]) - budget) / max(budget, 1)
    return math.floor(miss / 0.04), point["validation_mse"]


def _resume(run: Training, folder: Path, last: dict[str, Any]) -> Any:
    model = run.build(last["steps"])
    with error_context(path := checkpoint_path(folder, last["steps"])):
        load_weights(model, path.read_bytes(), resuming=True)
    model.num_timesteps = last["steps"]
    model.env.set_attr("sensor_cost", last["sensor_cost"])
    if hasattr(model, "learning_starts"):  # The replay buffer is not stored; fill it again.
        model.learning_starts += last["steps"]
    return model


def train_elsewhere(run: Training) -> dict[str, bytes]:
    """Train on a machine that does not share our disk, and return the run's files."""
    with tempfile.TemporaryDirectory() as name:
        train(run, Path(name))
        files = (path for path in Path(name).rglob("*") if path.is_file() and path.name != LOCK)
        return {path.relative_to(name).as_posix(): path.read_bytes() for path in files}


def unpack_run(files: dict[str, bytes], folder: Path) -> None:
    """Write what `train_elsewhere` returned. The file that says "finished" comes last."""
    for name in sorted(files, key=lambda name: name == PROGRESS):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_file(folder / name, files[name])
