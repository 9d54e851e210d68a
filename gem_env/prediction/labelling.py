"""Labelling a recording: the states' probabilities in each row."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from ..base import FilePath, Floats, RowIndices, check, is_named_zone
from ..environment import FITTED_STEPS
from ..estimators import with_zone, zone_warning
from ..fitting import smooth_segments
from ..health import failures
from ..model import SensingModel, as_model, sensor_names
from ..recordings import Recording, instants, name_rows, step_warning
from ..scheduling import play_rows
from ..simulation import Simulation, playback
from ..tracking import MAX_FULL_STEPS, Tracker, default_estimator


def predict(model: SensingModel | FilePath, recording: Recording, smooth: bool = False) -> Floats:
    """Estimate the state in each row of a recording. Any states that it has are not looked at.

    By default this gives what `gem-env track` would. Each answer uses the rows up to its own, and
    a model that was fitted with a budget reads only the sensors that the planner wakes within it.
    It predicts across gaps in the rows' times, and warns of sensors that fail.

    Args:
        model: The model, or the path of its file.
        recording: Rows that have the model's sensors.
        smooth: Whether to use every reading, with no health tests, and later rows too. For a model
            without a readout, that gives the posteriors of the forward-backward algorithm.

    Returns:
        (T, q) probabilities, in the order of the model's states.

    Raises:
        ValueError: If the recording lacks one of the model's sensors, or has a label that the model
            does not know.

    Example:
        >>> from gem_env import GaussianSensor, Recording, SensingModel, predict
        >>> thermometer = GaussianSensor(means=[18, 22], covariances=[4, 4], name="heat")
        >>> model = SensingModel([[0.9, 0.1], [0.1, 0.9]], [thermometer])
        >>> rows = Recording(sensors=["heat"], readings=[[20, 22, 23]])
        >>> predict(model, rows)[:, 1].round(2)
        array([0.5 , 0.88, 0.99])
        >>> predict(model, rows, smooth=True)[:, 1].round(2)
        array([0.88, 0.98, 0.99])
    """
    return predict_with_actions(as_model(model), recording, check.flag("smooth", smooth))[0]


def predict_with_actions(
    model: SensingModel, recording: Recording, smooth: bool
) -> tuple[Floats, Floats]:
    """Return what `predict` does, and (T, N) whether each sensor was on in each row."""
    if not isinstance(recording, Recording):
        raise ValueError(
            f"expected a Recording, as from Recording.load; got {check.show(recording)}"
        )
    if recording.zone and is_named_zone(recording.zone) and not model.zone:
        model = with_zone(model, recording.zone)
    rows, missed = _as_tracked(recording, model)
    estimator = default_estimator(model)
    tracker = Tracker(model, estimator=estimator, guess_steps=FITTED_STEPS, watch_health=not smooth)
    run = playback(tracker, rows, as_messages=True)
    log = play_rows(
        run, model.readout.budget if model.readout and not smooth else None, missed=missed
    )
    mismatches = step_warning(model, recording), zone_warning(model, recording.zone)
    for message in filter(None, (*mismatches, *_failures(run, rows, missed))):
        warnings.warn(message, stacklevel=3)
    if smooth:
        smooth_segments(log.estimates, model.transition, rows, missed)
    return log.estimates, log.actions


def _as_tracked(recording: Recording, model: SensingModel) -> tuple[Recording, RowIndices]:
    """Return the rows as a tracker that is given their times meets them.

    Returns:
        The rows, with a new segment only where the time does not go on; and (T,) the steps that
        were missed before each.
    """
    elapsed = np.zeros(len(recording))
    times = instants(recording, model)
    if times is not None and model.step and (recording.zone or recording.step):
        elapsed[1:] = np.round(np.diff(times) / model.step)
    readings = [
        _held_across(values, recording.starts) if reports == "changes" else values
        for values, reports in zip_longest(recording.readings, recording.reports)
    ]
    restarts = [start for start in recording.starts if elapsed[start] <= 0]
    rows = replace(recording, readings=tuple(readings), starts=tuple(restarts))
    return rows, np.maximum(elapsed - 1, 0).astype(np.int64)


def _held_across(values: Floats, starts: tuple[int, ...]) -> Floats:
    """Let a value hold from one segment until the first message of the next."""
    values = values.copy()
    for start, stop in pairwise([*starts[1:], len(values)]):
        is_before_message = np.isnan(values[start:stop, 0]).cumprod() > 0
        values[start:stop][is_before_message] = values[start - 1]
    return values


def _failures(run: Simulation, rows: Recording, missed: RowIndices) -> Iterator[str]:
    """Say which sensors the tracker found to have failed, and where."""
    steps_of_rows = np.arange(len(rows)) + np.cumsum(np.minimum(missed, MAX_FULL_STEPS))
    for k, status, count, first_step, _ in failures(run.core.state.health):
        first = name_rows(rows, [int(np.searchsorted(steps_of_rows, first_step))])
        name = check.show(sensor_names(run.core.guess)[k])
        yield f"sensor {name} is {status} in {count:,} row(s), from {first}, and there is not used"
