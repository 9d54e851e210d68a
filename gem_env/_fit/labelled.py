"""Fitting to rows whose states are known.

Real readings are neither normal nor independent, so a filter that multiplies their likelihoods
is sure of itself and wrong. Each sensor's form and weight are therefore chosen for the filter's
error on held-out rows.
"""

import numpy as np
from scipy.optimize import minimize

from .._checks import Floats
from .._model import SensingModel
from .._recording import Recording
from .._sensors import sensor_from_dict
from .forms import States, fit_forms
from .sample import sample_rows
from .validation import HeldOut, Validation

_TRIAL_WEIGHTS = (1.0, 0.3, 0.1, 0.03)
_MOST_ROWS, _MOST_NUMBERS = 20_000, 2**24
_SPAN = 50  # Rows over which the same sensors are off, when weights are fitted.
_PENALTY = 0.001  # The error that a sensor of weight 1 must save.
_TIE = 1.03  # Among errors within this ratio, the plainer choice wins.


def fit_labelled(recording: Recording, states: States) -> tuple[SensingModel, HeldOut]:
    """Return the model, and how it did on rows that were held out."""
    q, n = len(recording.state_names), len(recording.sensors)
    transition, initial = _chain(recording, states, q)
    rows = sample_rows(recording, min(_MOST_ROWS, max(_MOST_NUMBERS // (n * q), 500)))
    assert rows.states is not None
    validation = Validation(rows, rows.states, transition, initial)
    forms, weights, held_out = _choose(validation, n)
    sensors = []
    for k, name in enumerate(recording.sensors):
        values = recording.readings[k]
        fitted = list(fit_forms(values, states, q, recording.labels[k]))[forms[k]]
        weights[k] *= (np.fmax.reduce(values) > np.fmin.reduce(values)).any()  # It never changed.
        sensors.append(sensor_from_dict(fitted.to_dict() | {"name": name, "weight": weights[k]}))
    return SensingModel(transition, sensors, initial, recording.state_names), held_out


def _chain(recording: Recording, states: States, q: int) -> tuple[Floats, Floats]:
    """Count the moves, plus one from each state that goes by the overall shares."""
    shares = (np.bincount(states, minlength=q) + 0.5) / (len(states) + 0.5 * q)
    later = np.flatnonzero(recording._moved)
    moves = np.bincount(states[later - 1] * q + states[later], minlength=q * q).reshape(q, q)
    return (moves + shares) / (moves.sum(axis=1, keepdims=True) + 1), shares


def _choose(validation: Validation, n: int) -> tuple[list[int], Floats, HeldOut]:
    """Return each sensor's form and weight, and how they do."""
    forms, chosen, plain = [], [], np.zeros(1)
    for k in range(n):
        options = validation.evidence(k)
        alone = np.array([_best_weight(validation, option, 0, 1)[0] for option in options])
        forms.append(int(np.argmax(alone <= _TIE * alone.min())))
        chosen.append(options[forms[k]].copy())
        plain = plain + options[0]
    evidence = np.array(chosen)
    weights = _weigh(validation, evidence, np.full(n, min(0.1, 0.5 / n)))
    _reconsider(validation, forms, weights, evidence)
    weights = _weigh(validation, evidence, weights)
    tuned, simple = validation.score(np.tensordot(weights, evidence, 1)), validation.score(plain)
    # Choosing flatters the errors a little. Where the readings are what a model assumes, keep it.
    if simple.errors.mean() <= _TIE * tuned.errors.mean() + 0.01:
        return [0] * n, np.ones(n), simple
    return forms, weights, tuned


def _best_weight(
    validation: Validation, own: Floats, others: Floats | float, current: float
) -> tuple[float, float]:
    """Return the least error with one sensor's evidence added, and the weight that gives it."""
    weights = {current, *_TRIAL_WEIGHTS}
    return min((float(validation.errors(others + w * own).mean()), w) for w in weights)


def _reconsider(
    validation: Validation, forms: list[int], weights: Floats, evidence: Floats
) -> None:
    """Choose each sensor's form again, in place, now for what it adds to the others."""
    total = np.tensordot(weights, evidence, 1)
    for k in range(len(forms)):
        to_beat = 0.99 * float(validation.errors(total).mean())
        total -= weights[k] * evidence[k]
        for form, option in enumerate(validation.evidence(k)):
            error, weight = _best_weight(validation, option, total, weights[k])
            if error < to_beat:
                to_beat, forms[k], weights[k], evidence[k] = error, form, weight, option
        total += weights[k] * evidence[k]


def _weigh(validation: Validation, evidence: Floats, start: Floats) -> Floats:
    """Find the weights of least error. In half of the spans most sensors are off, as in use."""
    n, steps, _ = evidence.shape
    rng, spans = np.random.default_rng(0), -(-steps // _SPAN)
    on = (rng.random((n, spans)) < 0.3) | (rng.random(spans) > 0.5)
    masked = (evidence * np.repeat(on, _SPAN, axis=1)[:, :steps, None]).reshape(n, -1)

    def objective(weights: Floats) -> tuple[float, Floats]:
        error, gradient = validation.descent((weights @ masked).reshape(steps, -1))
        return error + _PENALTY * weights.sum(), masked @ gradient.ravel() + _PENALTY

    found = minimize(objective, start, jac=True, bounds=[(0, 1)] * n, options={"maxiter": 60})
    return np.asarray(found.x.round(3))
