"""A recording's way through `fit`, in order. Each step goes down into one other file."""

import itertools
import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import LOCAL_ZONE, Floats, check, is_named_zone
from ..energy import Spending, spending_in_one_unit
from ..estimators import clock_zone
from ..model import (
    GaussianSensor,
    PerSensor,
    SensingModel,
    altered,
    altered_model,
    by_sensor,
    checked_budget,
    with_hardware,
)
from ..recordings import (
    Recording,
    clock_step,
    fingerprint_rows,
    name_rows,
    readings_to_fit,
    with_reports,
)
from .absences import Absences, find_absences, first_row_to_judge
from .assessment import MIN_ROWS, FitResult, assess
from .budgets import budgets_to_try, recommended
from .episodes import miss_cost_matrix
from .few_labels import fit_by_em
from .filtering import States, fit_filter, fit_habits, fit_loss, without_glitches
from .nested_cv import OUTER_FOLDS, HeldOut, NestedCrossValidation
from .playing import likeliest_states
from .routine import with_clock

# The units of progress: the filter, each fold's filter, each fold's candidates, and the readout.
STAGES = 2 + 2 * OUTER_FOLDS

# Choices are made on a sample of the rows. These empirical limits bound its time and memory.
_MAX_SAMPLE_ROWS = 20_000
_MAX_SAMPLE_VALUES = 2**22  # Rows times (N + q),
_MIN_SAMPLE_ROWS = 500  # unless that would leave fewer rows than this.

_STAND_IN_LABELS = (
    "Below, the true state of a row is taken to be the one that EM finds with every sensor on."
)

Equip = Callable[[SensingModel], SensingModel]


def fit(
    recording: Recording,
    n_states: int | None = None,
    seed: int = 0,
    *,
    budget: float | str | None = None,
    cost: Any = None,
    warmup: PerSensor = None,
    reports: Mapping[str, str] | None = None,
    base: str | None = None,
    capacity: str | None = None,
    life: str | None = None,
    voltage: float | str | None = None,
    miss_cost: Mapping[str, float] | None = None,
) -> SensingModel:
    """Fit a model to every row of a recording, and warn if it does not beat the constant prior.

    With known states, each sensor's form (normal, or binned) and weight are chosen by blocked
    cross-validation. With few or none, EM finds the states. Glitches and outages are left out,
    and each sensor's `loss` is how often it was silent otherwise. No sensor is dropped from the
    model. A warning means that something should be done. All else that was decided is logged to
    the logger "gem_env", at the level INFO.

    With a budget, `fit` also chooses which sensors to read on a fixed schedule. It ranks them by
    forward selection, and builds four candidate schedules from the ranking. For each, it stacks
    the filter, the prior, and tree ensembles on any scheduled readings. The kind of candidate with
    the least cross-validated error is then built again from all rows, as the model's `readout`.
    docs/methods.md, "Choosing sensors in fit", has the details.

    Args:
        recording: The rows to fit to. For the first rows alone, give `recording[:rows]`.
        n_states: The number of states, for a recording without a state column.
        seed: Seeds EM's restarts. With known states it has no effect.
        budget: The mean energy of a step, from 0 to the sum of the costs. With it, `fit` trains
            the readout that `estimator="learned"` answers from. It may have a unit if the costs do.
        cost: The sensors' energy for a step: by name, as in {"co2": 5}, or one for all. The
            default is 1. With a unit, as in "2mA", it is a current or a power while the sensor is
            on, or a charge or an energy for each reading.
        warmup: The steps that they must be on before they answer, given likewise. The default is 0.
        reports: How some sensors report, as in {"meter": "total"}, in place of what the recording
            says or its rows show. For a log with uneven times, give it to `Recording.load`.
        base: What the device draws with every sensor off, as in "10uA".
        capacity: The battery's, as in "220mAh". With no budget or life, `fit` chooses a budget.
        life: The least life that is wanted, as in "6months". It sets the budget as a ceiling.
        voltage: The supply's, where amperes and watts are mixed.
        miss_cost: How many other wrong answers it is as bad to miss a state, as in {"fault": 20}.
            It sets the model's `objective`.

    Returns:
        A model with the recording's sensors, in order, and its states. It has a `readout` only if
        there was a budget.

    Raises:
        ValueError: If there are fewer than 10 usable rows; if `n_states` disagrees with the state
            column, or both are missing; if units do not go together; or if an argument is out of
            range, or names no sensor or state.
        ModuleNotFoundError: If trees must be trained and scikit-learn is not installed.

    Example:
        >>> import numpy as np
        >>> from gem_env import Recording, Tracker, fit
        >>> rng = np.random.default_rng(0)
        >>> states = np.arange(600) // 20 % 2
        >>> recording = Recording(
        ...     sensors=("light", "hum"),
        ...     readings=(rng.normal(states, 0.2), rng.normal(size=600)),
        ...     states=states,
        ...     state_names=("empty", "occupied"),
        ... )
        >>> model = fit(recording, budget=1)
        >>> belief = Tracker(model, estimator="learned").update({"light": 1.1})
        >>> model.states[belief.argmax()]
        'occupied'
    """
    result = fit_and_assess(
        recording,
        n_states,
        seed,
        budget,
        reports=reports,
        miss_cost=miss_cost,
        cost=cost,
        warmup=warmup,
        base=base,
        capacity=capacity,
        life=life,
        voltage=voltage,
    )
    for note in result.notes:
        logging.getLogger("gem_env").info(note)
    for message in result.warnings:
        warnings.warn(message, stacklevel=2)
    return result.model


def fit_and_assess(
    recording: Recording,
    n_states: int | None = None,
    seed: int = 0,
    budget: float | str | None = None,
    show: Callable[[int], None] = lambda done: None,
    reports: Mapping[str, str] | None = None,
    miss_cost: Mapping[str, float] | None = None,
    cost: Any = None,
    warmup: PerSensor = None,
    **supply: Any,
) -> FitResult:
    """Do the work of `fit`, but return its findings with the model, and issue no warnings.

    Args:
        recording: As for `fit`.
        n_states: As for `fit`.
        seed: As for `fit`.
        budget: As for `fit`.
        show: Called with the number of `STAGES` that are done.
        reports: As for `fit`.
        miss_cost: As for `fit`.
        cost: As for `fit`.
        warmup: As for `fit`.
        **supply: `base`, `capacity`, `life` and `voltage`, as for `fit`.

    Returns:
        The model, its summary, notes and warnings, and what it did on held-out rows.

    Raises:
        ValueError: As for `fit`.
    """
    _check_recording(recording)
    q = len(recording.state_names)
    if recording.states is not None and n_states not in (None, q):
        raise ValueError(f"n_states is {check.show(n_states)}, but the state column has {q}")
    names = _numbered_states(n_states) if recording.states is None else recording.state_names
    costs_given = by_sensor("cost", cost, recording.sensors)
    spending = spending_in_one_unit(
        recording.sensors, costs_given, recording.step, budget, **supply
    )
    objective = miss_cost_matrix(miss_cost, names) if miss_cost else None
    equip = _equipper(recording, spending, warmup, objective)

    recording = with_reports(recording, reports)
    absences = find_absences(readings_to_fit(recording))
    cleaned, glitch_notes, glitch_warnings = without_glitches(absences.recording)
    stages_done = itertools.count(1)

    def on_progress() -> None:
        show(min(next(stages_done), STAGES - 1))

    by_em = fit_by_em(cleaned, n_states, check.whole("seed", seed))
    if by_em is None:
        result = _fit_with_states(absences, cleaned, spending, equip, on_progress)
    elif spending.budget is None and not spending.is_budget_open:
        result = by_em._replace(model=equip(by_em.model))
    else:  # A readout needs labels, and the states that EM found stand in for them.
        states = likeliest_states(by_em.model, cleaned)
        labelled = replace(absences.recording, states=states, state_names=names)
        absences = absences._replace(recording=labelled)
        cleaned = replace(cleaned, states=states, state_names=names)
        result = _fit_with_states(absences, cleaned, spending, equip, on_progress)
        summary = [*by_em.summary, _STAND_IN_LABELS, *result.summary]
        result = result._replace(summary=summary, warnings=[*by_em.warnings, *result.warnings])
    show(STAGES)
    model = _with_reporting(result.model, recording, absences.stopped)
    model = altered_model(
        model,
        fitted_on=fingerprint_rows(recording, model),
        step=recording.step,
        read_with=recording.read_with,
        clock_step=clock_step(recording),
        zone=_zone_to_keep(recording, model),
    )
    return result._replace(
        model=model,
        notes=[*absences.notes, *glitch_notes, *result.notes],
        warnings=[*result.warnings, *absences.warnings, *glitch_warnings],
    )


def held_out_at(fit: FitResult, budget: float) -> HeldOut:
    """Return how a fit with states would have done with another budget, and the same clock."""
    if fit.cross_validation is None:
        raise ValueError("another budget needs the state column")
    held_out = fit.cross_validation.choose(budget).held_out
    if fit.model.readout and fit.model.readout.zone:
        _, held_out = with_clock(fit.model, held_out.rows, held_out)
    return held_out


def _zone_to_keep(recording: Recording, model: SensingModel) -> str | None:
    """Return the recording's zone where it matters: to daylight saving, or to the time of day."""
    matters = is_named_zone(recording.zone) or clock_zone(model) not in (None, LOCAL_ZONE)
    return recording.zone if matters else None


def _with_reporting(model: SensingModel, recording: Recording, stopped: list[int]) -> SensingModel:
    """Store how each sensor reports, and that those which have stopped never answer."""
    sensors = []
    for k, (sensor, reports) in enumerate(zip(model.sensors, recording.reports, strict=True)):
        gone = {"weight": 0, "loss": 1} if k in stopped else {}
        sensors.append(altered(sensor, reports=reports, **gone))
    return altered_model(model, sensors=sensors)


def _check_recording(recording: Recording) -> None:
    if not isinstance(recording, Recording):
        raise ValueError(
            f"expected a Recording, as from Recording.load; got {check.show(recording)}"
        )
    usable = len(recording) if recording.states is None else np.sum(recording.states >= 0)
    if usable < MIN_ROWS:
        kind = "rows" if usable == len(recording) else "labelled rows"
        raise ValueError(f"fitting needs at least {MIN_ROWS} {kind}, not {usable}")


def _numbered_states(n_states: int | None) -> tuple[str, ...]:
    if n_states is None:
        raise ValueError("name the state column, or give the number of states to look for")
    return tuple(map(str, range(check.whole("n_states", n_states, 2, check.MAX_FITTED_STATES))))


def _equipper(
    recording: Recording, spending: Spending, warmup: PerSensor, objective: Floats | None
) -> Equip:
    """Return what gives a filter its hardware and objective. A mistake shows before slow work."""
    cost = {recording.sensors[k]: value for k, value in spending.costs.items()}
    sensors = [GaussianSensor([0], [1], name) for name in recording.sensors]
    checked_budget(
        spending.budget, with_hardware(SensingModel([[1]], sensors), cost=cost, warmup=warmup)
    )

    def equip(model: SensingModel) -> SensingModel:
        model = with_hardware(model, cost=cost, warmup=warmup)
        return altered_model(model, power=spending.power, objective=objective, step=recording.step)

    return equip


def _fit_with_states(
    absences: Absences,
    cleaned: Recording,
    spending: Spending,
    equip: Equip,
    on_progress: Callable[[], None],
) -> FitResult:
    """Fit the filter, cross-validate it, and add a readout if there is a budget."""
    recording = absences.recording
    since = first_row_to_judge(cleaned, absences.installed_at)
    model = fit_filter(recording, cleaned, _MAX_SAMPLE_ROWS, since)
    model = _with_habits(equip(model), cleaned)
    on_progress()

    rows_in_memory = _MAX_SAMPLE_VALUES // (model.n_sensors + model.n_states)
    max_rows = min(_MAX_SAMPLE_ROWS, max(rows_in_memory, _MIN_SAMPLE_ROWS))
    states = np.asarray(recording.states)
    cross_validation = NestedCrossValidation(
        recording[since:],
        cleaned[since:],
        max_rows,
        model,
        equip,
        on_progress,
        # Trees would never answer with a state that their rows lack.
        may_use_trees=bool(np.isin(states[states >= 0], states[since:]).all()),
    )
    budget = spending.budget
    choices = {}
    trials = {}
    advice = []
    if model.power and spending.is_budget_open:
        choices = {each: cross_validation.choose(each) for each in budgets_to_try(model)}
        trials = {each: choice.held_out for each, choice in choices.items()}
        budget, reason = recommended(model, trials)
        advice.append(reason)
        model = altered_model(model, power=model.power._replace(budget=budget))
    own_error = None
    if budget is None:
        held_out = cross_validation.evaluate_all_on()
    else:
        choice = choices.get(budget) or cross_validation.choose(budget)
        model = altered_model(model, readout=cross_validation.fit_readout(choice))
        model, held_out = with_clock(model, recording, choice.held_out)
        own_error = choice.own_error
    cross_validation.stop_reporting_progress()

    result = assess(model, held_out, states, own_error)
    notes = [*_outage_notes(absences, states), *result.notes]
    if since:
        where = name_rows(recording, [since])
        notes.append(f"sensors are chosen, and the error is measured, from {where} on")
    return result._replace(
        summary=[*advice, *result.summary],
        notes=notes,
        cross_validation=cross_validation,
        trials=trials,
    )


def _with_habits(model: SensingModel, cleaned: Recording) -> SensingModel:
    """Give each sensor the thresholds of its health checks."""
    sensors = []
    for sensor, values, labels in zip(model.sensors, cleaned.readings, cleaned.labels, strict=True):
        habits = fit_habits(sensor, values, reads_words=labels is not None)
        sensors.append(altered(sensor, habits=habits))
    return altered_model(model, sensors=sensors)


def _outage_notes(absences: Absences, states: States) -> list[str]:
    """Return a note for each sensor with silences that were left out of its `loss`."""
    messages = []
    recording = absences.recording
    for k, (name, values) in enumerate(zip(recording.sensors, recording.readings, strict=True)):
        _, in_outage = fit_loss(np.isnan(values[:, 0]), states, len(recording.state_names))
        in_outage[: absences.installed_at.get(k, 0)] = False
        if in_outage.any() and k not in absences.stopped:
            where = name_rows(recording, np.flatnonzero(in_outage))
            messages.append(f"taken as an outage: {check.show(name)} is silent at {where}")
    return messages
