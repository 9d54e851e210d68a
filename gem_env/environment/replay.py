"""A recording, ready to be replayed."""

import hashlib
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import FilePath, Floats, check
from ..fitting import fit
from ..model import PerSensor, SensingModel, as_model, by_sensor, sensor_names
from ..recordings import Recording, encoded_states, fitted_rows

# The evidence that a fitted or saved model counts as. Learning then follows slow drift only.
FITTED_STEPS = 5000


class Replay(NamedTuple):
    """A recording, the row at which its replay starts, and the model to start from."""

    recording: Recording
    train_rows: int
    model: SensingModel

    def states(self) -> NDArray[np.int64]:
        """Return the true state of each replayed row, as one of the model's or −1."""
        return encoded_states(self.recording, self.model)[self.train_rows :]

    def caution(self) -> str | None:
        """Say so if the model has another step, or was fitted on rows that are replayed."""
        if (ours := self.model.step) and abs((self.recording.step or ours) / ours - 1) > 0.1:
            return f"the model's step is {ours:g} s, and the recording's {self.recording.step:g} s"
        seen = np.flatnonzero(fitted_rows(self.recording, self.model)[self.train_rows :])
        if not len(seen):
            return None
        after = self.train_rows + int(seen[-1]) + 1
        advice = f"give train_rows {after}" if after < len(self.recording) else "replay other rows"
        return (
            f"the model was fitted on {len(seen):,} of the rows that are scored, which flatters "
            f"it; {advice}"
        )


def replay_loss(model: SensingModel, given: PerSensor) -> Floats:
    """Return the chance (N,) that a replay drops each sensor's readings.

    Only the environment's argument `loss`, which is `given`, drops any. A loss that differs by
    state could be drawn only from the labels, so it drops none.
    """
    names = sensor_names(model)
    loss = np.zeros(model.n_sensors)
    for k in by_sensor("loss", given, names):
        if np.ndim(model.sensors[k].loss):
            warnings.warn(
                f"the loss of {check.show(names[k])} differs by state, so the tracker expects it "
                "but the replay drops no readings for it; give one number to drop some",
                stacklevel=5,
            )
        else:
            loss[k] = model.sensors[k].loss
    return loss


def prepare_replay(
    recording: Recording | FilePath,
    state: str | int | None,
    train_rows: int | None,
    model: SensingModel | FilePath | None,
) -> Replay:
    """Read the recording, and fit a model to its first rows unless one is given."""
    if isinstance(recording, dict):  # From a spec in JSON.
        recording = Recording(**recording)
    if not isinstance(recording, Recording):
        recording = Recording.load(recording, state)
    elif state is not None:
        raise ValueError("state names a column of a file; give it to Recording.load instead")
    rows = checked_train_rows(recording, train_rows, fits=model is None)
    return Replay(recording, rows, fit(recording[:rows]) if model is None else as_model(model))


def checked_train_rows(recording: Recording, train_rows: int | None, fits: bool) -> int:
    """Return the row at which a replay starts. By default a fit has the first half."""
    if recording.states is None:
        raise ValueError("a replay is scored against the true states: name the state column")
    if train_rows is None:
        train_rows = len(recording) // 2 if fits else 0
    if check.whole("train_rows", train_rows) >= len(recording):
        raise ValueError(f"train_rows is {train_rows}, which leaves none of {len(recording)} rows")
    if fits and not train_rows:
        raise ValueError("with no rows to fit to, give a model")
    return int(train_rows)


def recording_digest(recording: Recording) -> str:
    """Return a short digest of a recording's numbers."""
    digest = hashlib.sha256()
    for values in (*recording.readings, recording.states, recording.starts):
        digest.update(np.nan_to_num(np.asarray(values, "<f8"), nan=np.inf).tobytes())
    return digest.hexdigest()[:12]
