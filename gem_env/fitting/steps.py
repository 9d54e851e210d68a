"""A recording's way through `fit`, in order. Each step goes down into one other file."""

import warnings

import numpy as np

from ..base import Floats, check
from ..model import SensingModel, altered, altered_model
from ..recordings import Recording, mark_rows, moved_rows, sample_rows
from .choice import choose_forms
from .forms import States, fit_forms
from .unlabelled import fit_unlabelled
from .validation import Validation
from .verdict import FEWEST_ROWS, Fit, judge

_MOST_ROWS, _MOST_NUMBERS = 20_000, 2**24  # On which forms and weights are chosen.


def fit(recording: Recording, n_states: int | None = None, seed: int = 0) -> SensingModel:
    """Fit a model to every row of a recording, and warn if it does not beat the constant prior.

    With known states, each sensor's form (normal, or binned) and weight are chosen by blocked
    cross-validation. Without them, EM finds `n_states` states.

    Args:
        recording: To fit to the first rows alone, give `recording[:rows]`.
        n_states: The number of states, for a recording without a state column.
        seed: Seeds EM's restarts.
    """
    result = fit_and_judge(recording, n_states, seed)
    for caution in result.cautions:
        warnings.warn(caution, stacklevel=2)
    return result.model


def fit_and_judge(recording: Recording, n_states: int | None = None, seed: int = 0) -> Fit:
    """`fit`, with its findings as text."""
    if not isinstance(recording, Recording):
        raise ValueError(
            f"expected a Recording, as from Recording.load; got {check.show(recording)}"
        )
    if len(recording) < FEWEST_ROWS:
        raise ValueError(f"fitting needs at least {FEWEST_ROWS} rows, not {len(recording)}")
    if recording.states is None:
        found = _without_states(recording, n_states, check.whole("seed", seed))
    elif n_states not in (None, q := len(recording.state_names)):
        raise ValueError(f"n_states is {check.show(n_states)}, but the state column has {q}")
    else:
        found = _with_states(recording, recording.states)
    marks = mark_rows(recording, found.model)
    return found._replace(model=altered_model(found.model, fitted_on=marks))


def _with_states(recording: Recording, states: States) -> Fit:
    q, n = len(recording.state_names), len(recording.sensors)
    transition, initial = _chain(recording, states, q)
    rows = sample_rows(recording, min(_MOST_ROWS, max(_MOST_NUMBERS // (n * q), 500)))
    forms, weights, held_out = choose_forms(Validation(rows, transition, initial), n)
    sensors = []
    for k, name in enumerate(recording.sensors):
        values = recording.readings[k]
        fitted = list(fit_forms(values, states, q, recording.labels[k]))[forms[k]]
        weights[k] *= (np.fmax.reduce(values) > np.fmin.reduce(values)).any()  # It never changed.
        sensors.append(altered(fitted, name=name, weight=weights[k]))
    model = SensingModel(transition, sensors, initial, recording.state_names)
    return judge(model, held_out, np.bincount(states, minlength=q))


def _chain(recording: Recording, states: States, q: int) -> tuple[Floats, Floats]:
    """Count the moves, plus one from each state that goes by the overall shares."""
    shares = (np.bincount(states, minlength=q) + 0.5) / (len(states) + 0.5 * q)
    later = np.flatnonzero(moved_rows(recording))
    moves = np.bincount(states[later - 1] * q + states[later], minlength=q * q).reshape(q, q)
    return (moves + shares) / (moves.sum(axis=1, keepdims=True) + 1), shares


def _without_states(recording: Recording, n_states: int | None, seed: int) -> Fit:
    if n_states is None:
        raise ValueError("name the state column, or give the number of states to look for")
    q = check.whole("n_states", n_states, 2, min(check.MAX_FITTED_STATES, len(recording) // 2))
    model, gain = fit_unlabelled(recording, q, seed)
    verdict = f"{q} states gain {gain:.3f} a row over one state, in penalised log-likelihood."
    warning = "the fit does not beat the prior, a single state; the readings show no clear states"
    return Fit(model, [verdict], [] if gain > 0 else [warning])
