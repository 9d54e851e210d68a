"""The filter's model, from rows whose states are known."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ...base import Floats, check
from ...learners import BatchEM, ReadingSequence
from ...model import CategoricalSensor, SensingModel, altered, altered_model
from ...recordings import Recording, encoded_readings, has_previous_row, sample_rows
from .answers import fit_loss
from .choice import choose_forms
from .forms import States, fit_forms
from .validation import Validation

_MOST_NUMBERS = 2**24  # Of the evidence on which forms and weights are chosen.
_EM_ROWS = 100_000


def fit_filter(recording: Recording, cleaned: Recording, most_rows: int) -> SensingModel:
    """Fit the chain and the sensors. Forms and weights are chosen on at most this many rows."""
    q, n, states = len(recording.state_names), len(recording.sensors), np.asarray(recording.states)
    transition, initial = _chain(recording, states, q)
    rows = sample_rows(cleaned, min(most_rows, max(_MOST_NUMBERS // (n * q), 500)))
    forms, weights = choose_forms(Validation(rows, transition, initial), n)
    sensors = []
    for k, name in enumerate(recording.sensors):
        values = cleaned.readings[k]
        fitted = next(islice(fit_forms(values, states, q, recording.labels[k]), forms[k], None))
        loss, _ = fit_loss(np.isnan(recording.readings[k][:, 0]), states, q)
        varies = (np.fmax.reduce(values) > np.fmin.reduce(values)).any() or np.ptp(loss) > 0
        sensors.append(altered(fitted, name=name, weight=weights[k] * varies, loss=loss))
    model = SensingModel(transition, sensors, initial, recording.state_names)
    return _through_unlabelled(model, cleaned) if (states < 0).any() else model


def _through_unlabelled(model: SensingModel, rows: Recording) -> SensingModel:
    """Improve the chain by EM on all rows, with the label as one more sensor that never errs."""
    q = model.n_states
    if rows.states is None or q > check.MAX_SYMBOLS:
        return model
    marked = replace(
        rows,
        states=None,
        sensors=("label",),
        labels=(),
        readings=(np.where(rows.states < 0, np.nan, rows.states),),
    )
    marks, part = (sample_rows(each, _EM_ROWS) for each in (marked, replace(rows, states=None)))
    label = CategoricalSensor(np.eye(q) * (1 - 1e-9) + 1e-9 / q)
    guess = altered_model(model, sensors=[*model.sensors, label])
    values = ReadingSequence(
        np.hstack([encoded_readings(part, model), *marks.readings]), has_previous_row(part)
    )
    em = BatchEM.around(guess, ["transition"], values).fit(20, tolerance=1e-5)
    return altered_model(model, transition=em.model.transition[:, :q])


def _chain(recording: Recording, states: States, q: int) -> tuple[Floats, Floats]:
    """Count moves between labels, plus one from each state that goes by the overall shares."""
    known = np.flatnonzero(states >= 0)
    stretch, states = np.cumsum(1 - has_previous_row(recording))[known], states[known]
    shares = (np.bincount(states, minlength=q) + 0.5) / (len(states) + 0.5 * q)
    later = np.flatnonzero(np.diff(stretch) == 0) + 1
    moves = np.bincount(states[later - 1] * q + states[later], minlength=q * q).reshape(q, q)
    return (moves + shares) / (moves.sum(axis=1, keepdims=True) + 1), shares
