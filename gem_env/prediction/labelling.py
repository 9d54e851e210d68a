"""Labelling a recording: the states' probabilities in each row."""

import warnings

import numpy as np

from ..base import FilePath, Floats, check
from ..environment import FITTED_STEPS, step_warning
from ..model import SensingModel, as_model
from ..recordings import Recording
from ..scheduling import play_rows
from ..simulation import playback
from ..tracking import Tracker, default_estimator


def predict(model: SensingModel | FilePath, recording: Recording, smooth: bool = False) -> Floats:
    """Estimate the state in each row of a recording. Any states that it has are not looked at.

    By default this gives what `gem-env track` would. Each answer uses the rows up to its own, and
    a model that was fitted with a budget reads only the sensors that the planner wakes within it.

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
    """Return what `predict` does, and (N,) the share of the rows in which each sensor was on."""
    if not isinstance(recording, Recording):
        raise ValueError(
            f"expected a Recording, as from Recording.load; got {check.show(recording)}"
        )
    if mismatch := step_warning(model, recording):
        warnings.warn(mismatch, stacklevel=3)
    estimator = default_estimator(model)
    tracker = Tracker(model, estimator=estimator, guess_steps=FITTED_STEPS, watch_health=not smooth)
    budget = model.readout.budget if model.readout and not smooth else None
    log = play_rows(playback(tracker, recording, as_messages=True), budget)
    estimates = log.estimates
    if smooth:
        for segment in np.split(estimates, recording.starts[1:]):
            _smooth_backwards(segment, model.transition)
    return estimates, log.actions.mean(axis=0)


def _smooth_backwards(beliefs: Floats, transition: Floats) -> None:
    """Turn filtered beliefs α (T, q) into smoothed ones in place: γₜ = αₜ ⊙ A (γₜ₊₁ / αₜA)."""
    predictions = np.maximum(beliefs @ transition, np.finfo(float).tiny)
    for t in range(len(beliefs) - 2, -1, -1):
        backward = beliefs[t][:, None] * transition / predictions[t]
        smoothed = backward @ beliefs[t + 1]
        if smoothed.any():  # Otherwise a readout has named a state that the chain cannot reach.
            beliefs[t] = smoothed / smoothed.sum()
