"""A recording's way through `fit`, in order. Each step goes down into one other file."""

import itertools
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from ..base import check
from ..model import (
    GaussianSensor,
    PerSensor,
    SensingModel,
    altered,
    altered_model,
    checked_budget,
    with_hardware,
)
from ..recordings import Recording, fingerprint_rows, name_rows, sample_rows
from .filtering import States, fit_filter, fit_habits, fit_loss, fit_unlabelled, without_glitches
from .nested_cv import OUTER_FOLDS, NestedCrossValidation
from .verdict import FEWEST_ROWS, Fit, judge

_MOST_ROWS, _MOST_NUMBERS = 20_000, 2**22  # On which choices are made.
STAGES = 2 + 2 * OUTER_FOLDS


def fit(
    recording: Recording,
    n_states: int | None = None,
    seed: int = 0,
    *,
    budget: float | None = None,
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
        budget: The mean energy of a step. With it, `fit` also chooses which sensors stay on, and
            trains the readout that `estimator="learned"` answers from.
        cost: The sensors' energy for a step: by name, as in {"co2": 5}, or one for all.
        warmup: The steps that they must be on before they answer, given likewise.
    """
    result = fit_and_judge(recording, n_states, seed, budget, cost=cost, warmup=warmup)
    for caution in result.cautions:
        warnings.warn(caution, stacklevel=2)
    return result.model


def fit_and_judge(
    recording: Recording,
    n_states: int | None = None,
    seed: int = 0,
    budget: float | None = None,
    show: Callable[[int], None] = lambda done: None,
    **hardware: PerSensor,
) -> Fit:
    """`fit`, with its findings as text. `show` is told how many of `STAGES` are done."""
    if not isinstance(recording, Recording):
        raise ValueError(
            f"expected a Recording, as from Recording.load; got {check.show(recording)}"
        )
    usable = len(recording) if recording.states is None else np.sum(recording.states >= 0)
    if usable < FEWEST_ROWS:
        kind = "rows" if usable == len(recording) else "labelled rows"
        raise ValueError(f"fitting needs at least {FEWEST_ROWS} {kind}, not {usable}")
    blanks = [GaussianSensor([0], [1], name) for name in recording.sensors]
    # A mistake in these need not wait.
    budget = checked_budget(budget, with_hardware(SensingModel([[1]], blanks), **hardware))
    cleaned, notes = without_glitches(recording)
    if recording.states is None:
        if budget is not None:
            raise ValueError("a budget trains a readout, which needs the state column")
        found = _without_states(cleaned, n_states, check.whole("seed", seed))
    elif n_states not in (None, q := len(recording.state_names)):
        raise ValueError(f"n_states is {check.show(n_states)}, but the state column has {q}")
    else:
        done = itertools.count(1)
        found = _with_states(recording, cleaned, budget, hardware, lambda: show(next(done)))
    show(STAGES)
    model = with_hardware(found.model, **hardware)
    model = altered_model(model, fitted_on=fingerprint_rows(recording, model), step=recording.step)
    return found._replace(model=model, cautions=[*found.cautions, *notes])


def _with_states(
    recording: Recording,
    cleaned: Recording,
    budget: float | None,
    hardware: dict[str, PerSensor],
    tick: Callable[[], None],
) -> Fit:
    model = with_hardware(fit_filter(recording, cleaned, _MOST_ROWS), **hardware)
    model, states = _with_habits(model, cleaned), np.asarray(recording.states)
    tick()
    most = min(_MOST_ROWS, max(_MOST_NUMBERS // (model.n_sensors + model.n_states), 500))
    cross_validation = NestedCrossValidation(
        sample_rows(recording, most), sample_rows(cleaned, most), hardware, tick
    )
    if budget is None:
        held_out = cross_validation.with_all_on()
    else:
        choice, shares, held_out = cross_validation.choose(budget)
        model = altered_model(
            model, readout=cross_validation.readout(model, budget, choice, shares)
        )
    cross_validation.quieten()
    found = judge(model, held_out, states)
    notes = _outages(recording, states)
    return found._replace(cautions=[*found.cautions, *notes], cross_validation=cross_validation)


def _with_habits(model: SensingModel, cleaned: Recording) -> SensingModel:
    columns = zip(model.sensors, cleaned.readings, cleaned.labels, strict=True)
    sensors = [altered(s, habits=fit_habits(s, x, words is not None)) for s, x, words in columns]
    return altered_model(model, sensors=sensors)


def _outages(recording: Recording, states: States) -> Iterator[str]:
    for name, values in zip(recording.sensors, recording.readings, strict=True):
        _, outage = fit_loss(np.isnan(values[:, 0]), states, len(recording.state_names))
        if outage.any():
            where = name_rows(recording, np.flatnonzero(outage))
            yield f"taken as an outage: {check.show(name)} is silent at {where}"


def _without_states(recording: Recording, n_states: int | None, seed: int) -> Fit:
    if n_states is None:
        raise ValueError("name the state column, or give the number of states to look for")
    q = check.whole("n_states", n_states, 2, min(check.MAX_FITTED_STATES, len(recording) // 2))
    model, gain = fit_unlabelled(recording, q, seed)
    verdict = f"{q} states gain {gain:.3f} a row over one state, in penalised log-likelihood."
    warning = "the fit does not beat the prior, a single state; the readings show no clear states"
    return Fit(model, [verdict], [] if gain > 0 else [warning])
