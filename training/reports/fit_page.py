"""`gem-env fit --report`: a page on which an engineer can decide whether to deploy a model."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gem_env import SensingModel
from gem_env.base import list_briefly, read_bytes
from gem_env.energy import describe_energy
from gem_env.fitting import (
    FitResult,
    HeldOut,
    SensorUse,
    budget_table,
    describe_false_alarms,
    detections,
    error_name,
    held_out_at,
    mean_error,
    run_numbers,
)
from gem_env.model import costs, sensor_names, state_names

from ..console import Table, progress_bar
from ..runs import version_line
from . import fit_figures
from .page import ReportSection, render_page

_TITLE = "What this model will do"
_MAX_PAGE_BYTES = 2**26
_TITLE_BYTES = 400  # A page's title lies within this many bytes of its start.
_BUDGET_FACTORS = (0.5, 2, 4)  # The other budgets that are tried, as multiples of the model's.
_TIMELINE_VISITS = 30  # The timeline shows about this many visits to states,
_MAX_TIMELINE_ROWS = 3000  # in at most this many rows.
_CALIBRATION_BINS = 10


class ReportProvenance(NamedTuple):
    """Where a model came from, and how to run it."""

    files: Sequence[Path]
    command: str
    next_command: str


def check_own(file: Path) -> None:
    """Raise a ValueError unless `fit_page` made this file, so that no other is overwritten."""
    if f"<title>{_TITLE}</title>".encode() not in read_bytes(file, _MAX_PAGE_BYTES)[:_TITLE_BYTES]:
        raise ValueError("it has another title")


def fit_page(fit: FitResult, origin: ReportProvenance) -> str:
    """Build the report on a fit. This is slow, since it cross-validates up to three more budgets.

    Args:
        fit: The result of fitting with a budget.
        origin: Its files and commands.

    Returns:
        The page, as HTML.

    Raises:
        ValueError: If the fit had no budget.
    """
    model, held_out = fit.model, fit.held_out
    if held_out is None or fit.use is None or model.readout is None:
        raise ValueError("a report needs a budget")
    next_step = [("To track live with it:", origin.next_command)]
    sections = [
        ReportSection("In short", fit.summary, fit.warnings, commands=next_step),
        _sensor_section(model, fit.use),
        _timeline_section(model, held_out),
        _confusion_section(model, held_out),
        _energy_section(fit, held_out, model.readout.budget),
        _calibration_section(held_out),
        _origin_section(fit, origin),
    ]
    return render_page(_TITLE, tables=[], pictures=[], config=version_line(), sections=sections)


def _sensor_section(model: SensingModel, use: SensorUse) -> ReportSection:
    names = sensor_names(model)
    rows = [
        [
            names[k],
            use.roles[k],
            f"{use.overall[k]:.0%}",
            describe_energy(model.sensors[k].cost, model.power),
        ]
        for k in np.argsort(-use.overall, kind="stable")
    ]
    return ReportSection(
        "Which sensors are needed, and when?",
        ["This is the saved model with the planner, played on the rows that it was fitted to."],
        table=Table("", ["sensor", "is", "steps on", "cost"], rows, prose=True),
        picture=fit_figures.use_picture(use.by_state, names, state_names(model)),
    )


def _timeline_section(model: SensingModel, held_out: HeldOut) -> ReportSection:
    visits = run_numbers(held_out.states)
    n_rows = min(int(np.sum(visits > visits[-1] - _TIMELINE_VISITS)), _MAX_TIMELINE_ROWS)
    truth = held_out.states[-n_rows:].astype(float)
    tracked = held_out.answers[-n_rows:].astype(float)
    unit = f"steps of {model.step:g} s" if model.step else "steps"
    text = (
        f"The last {n_rows:,} held-out rows, in {np.mean(truth == tracked):.0%} of which the state "
        "is right. Here and below, each row is answered by a model that was fitted in the same way "
        "without it."
    )
    picture = fit_figures.timeline_picture(truth, tracked, state_names(model), unit)
    return ReportSection("What does tracking look like?", [text], picture=picture, is_wide=True)


def _confusion_section(model: SensingModel, held_out: HeldOut) -> ReportSection:
    q = model.n_states
    cells = held_out.states * q + held_out.answers
    counts = np.bincount(cells, minlength=q * q).reshape(q, q).astype(float)
    return ReportSection(
        "Which states are confused?",
        ["An episode is caught once its state is named. The delay is the median steps to that."],
        table=_state_table(model, held_out),
        picture=fit_figures.confusion_picture(counts, state_names(model)),
    )


def _state_table(model: SensingModel, held_out: HeldOut) -> Table:
    """Tabulate each state's recall and precision, and the delay in detecting a run of it."""
    rows = [
        [
            state_names(model)[each.state],
            f"{each.n_rows:,}",
            f"{each.recall:.0%}",
            "" if math.isnan(each.precision) else f"{each.precision:.0%}",
            f"{each.n_caught:,} of {each.n_episodes:,}",
            f"{each.delay:g}" if each.n_caught else "",
            describe_false_alarms(each, model.step),
        ]
        for each in detections(held_out.states, held_out.answers)
    ]
    header = [
        "state",
        "rows",
        "found",
        "right if named",
        "episodes caught",
        "delay",
        "false alarms",
    ]
    return Table("", header, rows)


def _energy_section(fit: FitResult, held_out: HeldOut, budget: float) -> ReportSection:
    model = fit.model
    trials = {**(fit.trials or _try_other_budgets(fit, budget)), budget: held_out}
    header, *rows = budget_table(model, trials)
    rows[sorted(trials).index(budget)][0] += " (this model)"
    text = (
        "Each budget was fitted anew, so to use another, run fit again with it. The MSE is the "
        "squared error of the probabilities, from 0 to 2. These figures are from held-out rows, "
        "so they may differ a little from the saved model's above."
    )
    if model.power and model.power.capacity:
        days = {each: model.power.hours(each) / 24 for each in sorted(trials)}
        errors = [mean_error(model, trials[each].estimates, trials[each].states) for each in days]
        own = list(days).index(budget)
        picture = fit_figures.life_picture(list(days.values()), errors, own, error_name(model))
    else:
        accuracy = {each: float(trials[each].is_right.mean()) for each in sorted(trials)}
        guessing = float(np.mean(held_out.states == model.initial.argmax()))
        picture = fit_figures.energy_picture(accuracy, budget, guessing)
    return ReportSection(
        "What would more or less energy give?",
        [text],
        table=Table("", header, rows),
        picture=picture,
        is_wide=len(header) > 5,
    )


def _try_other_budgets(fit: FitResult, budget: float) -> dict[float, HeldOut]:
    total_cost = math.fsum(costs(fit.model))
    other_budgets = {min(budget * factor, total_cost) for factor in _BUDGET_FACTORS} - {budget}
    trials = {}
    with progress_bar("other budgets", len(other_budgets)) as show:
        for done, other_budget in enumerate(sorted(other_budgets), start=1):
            trials[other_budget] = held_out_at(fit, other_budget)
            show(done)
    return trials


def _calibration_section(held_out: HeldOut) -> ReportSection:
    confidence = held_out.estimates.max(axis=1)
    is_right = held_out.estimates.argmax(axis=1) == held_out.states
    bin_of_row = np.minimum(confidence * _CALIBRATION_BINS, _CALIBRATION_BINS - 1).astype(int)
    in_bins = [bin_of_row == index for index in np.unique(bin_of_row)]
    bins = [(confidence[rows].mean(), is_right[rows].mean(), rows.sum()) for rows in in_bins]
    text = (
        f"On average it gives the likeliest state {confidence.mean():.0%}, and that is right in "
        f"{is_right.mean():.0%} of rows."
    )
    rows = [[f"{given:.0%}", f"{right:.0%}", f"{n_rows:,}"] for given, right, n_rows in bins]
    return ReportSection(
        "Can the probabilities be believed?",
        [text],
        table=Table("", ["given", "right", "rows"], rows),
        picture=fit_figures.calibration_picture(*np.transpose(bins)),
    )


def _origin_section(fit: FitResult, origin: ReportProvenance) -> ReportSection:
    model = fit.model
    step = f"A step is {model.step:g} s." if model.step else "The length of a step is not known."
    priced = [
        f"{name} {describe_energy(sensor.cost, model.power)}"
        for name, sensor in zip(sensor_names(model), model.sensors, strict=True)
        if sensor.cost != 1 or model.power
    ]
    cost = "Every sensor costs 1."
    if priced:
        cost = f"Costs{'' if model.power else ' other than 1'}: {list_briefly(priced)}."
    paragraphs = [
        f"From {list_briefly(map(str, origin.files))}. {step} {cost}",
        *fit.details,
        *(f"Note: {note}." for note in fit.notes),
    ]
    return ReportSection(
        "How was it made?", paragraphs, commands=[("The command was:", origin.command)]
    )
