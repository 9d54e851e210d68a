"""A recording's way through `fit`, in order. Each step goes down into one other file."""

import warnings

import numpy as np

from ..base import Floats, check
from ..model import GaussianSensor, PerSensor, SensingModel, altered, altered_model, with_hardware
from ..recordings import Recording, mark_rows, moved_rows, name_rows, sample_rows
from .answers import fit_loss
from .choice import choose_forms
from .forms import States, fit_forms
from .glitches import without_glitches
from .habits import fit_habits
from .unlabelled import fit_unlabelled
from .validation import Validation
from .verdict import FEWEST_ROWS, Fit, judge

_MOST_ROWS, _MOST_NUMBERS = 20_000, 2**24  # On which forms and weights are chosen.


def fit(
    recording: Recording,
    n_states: int | None = None,
    seed: int = 0,
    *,
    cost: PerSensor = None,
    warmup: PerSensor = None,
) -> SensingModel:
    """Fit a model to every row of a recording, and warn if it does not beat the constant prior.

    With known states, each sensor's form (normal, or binned) and weight are chosen by blocked
    cross-validation. Without them, EM finds `n_states` states. Glitches and outages are left out,
    each with a warning, and each sensor's `loss` is how often it was silent otherwise.

    Args:
        recording: To fit to the first rows alone, give `recording[:rows]`.
        n_states: The number of states, for a recording without a state column.
        seed: Seeds EM's restarts.
        cost: The sensors' energy for a step: by name, as in {"co2": 5}, or one for all.
        warmup: The steps that they must be on before they answer, given likewise.
    """
    result = fit_and_judge(recording, n_states, seed, cost=cost, warmup=warmup)
    for caution in result.cautions:
        warnings.warn(caution, stacklevel=2)
    return result.model


def fit_and_judge(
    recording: Recording, n_states: int | None = None, seed: int = 0, **hardware: PerSensor
) -> Fit:
    """`fit`, with its findings as text."""
    if not isinstance(recording, Recording):
        raise ValueError(
            f"expected a Recording, as from Recording.load; got {check.show(recording)}"
        )
    if len(recording) < FEWEST_ROWS:
        raise ValueError(f"fitting needs at least {FEWEST_ROWS} rows, not {len(recording)}")
    blanks = [GaussianSensor([0], [1], name) for name in recording.sensors]
    with_hardware(SensingModel([[1]], blanks), **hardware)  # A mistake there need not wait.
    cleaned, notes = without_glitches(recording)
    if recording.states is None:
        found = _without_states(cleaned, n_states, check.whole("seed", seed))
    elif n_states not in (None, q := len(recording.state_names)):
        raise ValueError(f"n_states is {check.show(n_states)}, but the state column has {q}")
    else:
        found = _with_states(recording, cleaned, recording.states)
    model = with_hardware(found.model, **hardware)
    model = altered_model(model, fitted_on=mark_rows(recording, model))
    return Fit(model, found.verdicts, [*found.cautions, *notes])


def _with_states(recording: Recording, cleaned: Recording, states: States) -> Fit:
    q, n = len(recording.state_names), len(recording.sensors)
    transition, initial = _chain(recording, states, q)
    rows = sample_rows(cleaned, min(_MOST_ROWS, max(_MOST_NUMBERS // (n * q), 500)))
    forms, weights, held_out = choose_forms(Validation(rows, transition, initial), n)
    sensors, notes = [], []
    for k, name in enumerate(recording.sensors):
        values, labels = cleaned.readings[k], recording.labels[k]
        fitted = list(fit_forms(values, states, q, labels))[forms[k]]
        loss, outage = fit_loss(np.isnan(recording.readings[k][:, 0]), states, q)
        varies = (np.fmax.reduce(values) > np.fmin.reduce(values)).any() or np.ptp(loss) > 0
        sensor = altered(fitted, name=name, weight=weights[k] * varies, loss=loss)
        sensors.append(altered(sensor, habits=fit_habits(sensor, values, labels is not None)))
        if outage.any():
            where = name_rows(recording, np.flatnonzero(outage))
            notes.append(f"taken as an outage: {check.show(name)} is silent at {where}")
    model = SensingModel(transition, sensors, initial, recording.state_names)
    found = judge(model, held_out, np.bincount(states, minlength=q))
    return found._replace(cautions=[*found.cautions, *notes])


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
