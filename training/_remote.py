"""Training on a cluster, whose workers send the files of a run back."""

import tempfile
from pathlib import Path

from gem_env._files import write_file

from ._policy import PROGRESS
from ._train import Training, train


def train_elsewhere(run: Training) -> dict[str, bytes]:
    """Train on a machine that does not share our disk, and return the run's files."""
    with tempfile.TemporaryDirectory() as name:
        train(run, Path(name))
        files = (path for path in Path(name).rglob("*") if path.is_file())
        return {path.relative_to(name).as_posix(): path.read_bytes() for path in files}


def unpack_run(files: dict[str, bytes], folder: Path) -> None:
    """Write what `train_elsewhere` returned. The file that says "finished" comes last."""
    for name in sorted(files, key=lambda name: name == PROGRESS):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_file(folder / name, files[name])
