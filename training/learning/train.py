"""Training a policy into a folder, in a way that survives being stopped."""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import Logger, make_output_format

from gem_env.base import LOCK, error_context, write_file

from ..console import progress_bar
from ..runs import lock_output_folder, read_record, write_output
from .callback import TrainingCallback
from .policy import POLICY, PROGRESS, is_trained, load_weights, write_progress
from .repeatable import repeatable_torch
from .run import Training
from .validation import checkpoint_path, choose_checkpoint


def train(run: Training, folder: Path, tensorboard: bool = False) -> None:
    """Train into a folder, going on from its last checkpoint if it has one."""
    with repeatable_torch():
        model = run.build()  # Bad settings fail here, before the folder is touched.
        with lock_output_folder(folder, run.config):
            if not is_trained(folder):
                _train_to_end(run, model, folder, tensorboard)


def _train_to_end(run: Training, model: Any, folder: Path, tensorboard: bool) -> None:
    """Take the steps that are left, and then store the best checkpoint as policy.zip."""
    run.setting.save_model(folder)
    progress: dict[str, Any] = {"finished": False, "curve": []}
    if (folder / PROGRESS).exists():
        progress = read_record(folder / PROGRESS)
        model = _resume(run, folder, progress["curve"][-1])
    logs = [make_output_format("tensorboard", str(folder / "tensorboard"))] if tensorboard else []
    model.set_logger(Logger(folder=None, output_formats=logs))

    total_steps = run.settings["steps"]
    remaining_steps = total_steps - model.num_timesteps
    with progress_bar(f"training {run.algo}", total_steps) as show, closing(model.logger):
        if remaining_steps > 0:
            callback = TrainingCallback(run, folder, progress, show)
            model.learn(remaining_steps, callback, reset_num_timesteps=False)
        show(total_steps)

    best, final_validation = choose_checkpoint(run, model, folder, progress["curve"])
    if final_validation:
        progress["final_validation"] = final_validation
    write_output(folder / POLICY, checkpoint_path(folder, best["steps"]).read_bytes())
    write_progress(folder, progress | {"finished": True, "best": best})


def _resume(run: Training, folder: Path, last: dict[str, Any]) -> Any:
    """Return the model as it was at `last`, the last point of the learning curve."""
    model = run.build(steps_done=last["steps"])
    path = checkpoint_path(folder, last["steps"])
    with error_context(path):
        load_weights(model, path.read_bytes(), resuming=True)
    model.num_timesteps = last["steps"]
    model.env.set_attr("sensor_cost", last["sensor_cost"])
    if hasattr(model, "learning_starts"):  # The replay buffer is not stored; fill it again.
        model.learning_starts += last["steps"]
    return model


def train_remotely(run: Training) -> dict[str, bytes]:
    """Train on a machine that does not share our disk, and return the run's files."""
    with tempfile.TemporaryDirectory() as name:
        train(run, Path(name))
        files = (path for path in Path(name).rglob("*") if path.is_file() and path.name != LOCK)
        return {path.relative_to(name).as_posix(): path.read_bytes() for path in files}


def unpack_run(files: dict[str, bytes], folder: Path) -> None:
    """Write what `train_remotely` returned. The file that says "finished" comes last."""
    for name in sorted(files, key=lambda name: name == PROGRESS):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_file(folder / name, files[name])
