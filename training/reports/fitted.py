"""`gem-env fit --report`: what a model will do, from rows that its choices did not see."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gem_env import SensingModel
from gem_env.base import BLUE, Floats, label, list_briefly, read_bytes
from gem_env.fitting import ErrorRange, FitResult, HeldOut, error_range, run_numbers
from gem_env.model import constant_errors, costs, sensor_names, state_names

from ..console import Table, progress_bar
from ..runs import version_line
from .figures import Picture, new_axes, reference_style, series_style
from .page import render_page

_TITLE = "What this model will do"
_MAX_PAGE_BYTES = 2**26
_TITLE_BYTES = 400  # A page's title lies within this many bytes of its start.
_BUDGET_FACTORS = (0.5, 2, 4)  # The other budgets that are tried, as multiples of the model's.
# The shares of a state's rows from which a sensor counts as often on, and as needed at all.
_OFTEN_ON = 0.25
_EVER_NEEDED = 0.05
_MAX_DRAWN_SENSORS = 40
_MAX_STATE_TICKS = 30
_CALIBRATION_BINS = 10


def check_own(file: Path) -> None:
    """Raise a ValueError unless `fit_page` made this file, so that no other is overwritten."""
    if f"<title>{_TITLE}</title>".encode() not in read_bytes(file, _MAX_PAGE_BYTES)[:_TITLE_BYTES]:
        raise ValueError("it has another title")


def fit_page(fit: FitResult) -> str:
    """Build the report on a fit. This is slow, since it cross-validates up to three more budgets.

    Args:
        fit: The result of fitting with a budget.

    Returns:
        The page, as HTML.

    Raises:
        ValueError: If the fit had no state column or no budget.
    """
    model = fit.model
    held_out = fit.held_out
    if held_out is None or model.readout is None or fit.cross_validation is None:
        raise ValueError("a report needs a state column and a budget")
    budget = model.readout.budget
    total_cost = math.fsum(costs(model))
    other_budgets = {min(budget * factor, total_cost) for factor in _BUDGET_FACTORS} - {budget}
    errors = {budget: error_range(held_out)}
    with progress_bar("other budgets", len(other_budgets)) as show:
        for done, other_budget in enumerate(sorted(other_budgets), start=1):
            _, other_held_out = fit.cross_validation.choose_schedule(other_budget)
            errors[other_budget] = error_range(other_held_out)
            show(done)
    errors = dict(sorted(errors.items()))

    tables = [
        _budget_table(fit, errors),
        _sensor_table(model, held_out),
        _state_table(model, held_out),
    ]
    pictures: list[Picture] = []
    prior_error = float(constant_errors(model.initial, held_out.states).mean())
    _draw_budgets(pictures, errors, prior_error)
    _draw_use(pictures, model, held_out)
    calibration = _calibration_bins(held_out)
    _draw_calibration(pictures, calibration)
    tables.append(_calibration_table(calibration, held_out))
    return render_page(_TITLE, tables, pictures, version_line())


def _budget_table(fit: FitResult, errors: dict[float, ErrorRange]) -> Table:
    rows = [
        [f"{budget:g}", f"{error.mean:.3f}", f"{error.low:.3f}", f"{error.high:.3f}"]
        for budget, error in errors.items()
    ]
    notes = [
        *fit.summary,
        *(f"Note: {note}." for note in fit.notes),
        *(f"Warning: {warning}." for warning in fit.warnings),
    ]
    header = ["budget", "MSE", "from", "to"]
    return Table("How does the error fall with the budget?", header, rows, notes)


def _draw_budgets(
    pictures: list[Picture], errors: dict[float, ErrorRange], prior_error: float
) -> None:
    caption = "The error on held-out rows at each budget, with its range."
    with new_axes(pictures, "budget", caption, "budget", "MSE") as axes:
        mean, low, high = np.transpose(list(errors.values()))
        axes.errorbar(list(errors), mean, [mean - low, high - mean], capsize=3, **series_style(0))
        axes.axhline(prior_error, label="prior", **reference_style(1))
        axes.set(xlim=(0, None), ylim=(0, None))


def _use_by_state(model: SensingModel, held_out: HeldOut) -> Floats:
    """Return (q, N): the share of each state's rows in which each sensor was on."""
    in_state = np.eye(model.n_states)[held_out.states].T
    rows_per_state = np.maximum(in_state.sum(axis=1, keepdims=True), 1)
    return np.asarray(in_state @ held_out.actions / rows_per_state)


def _sensor_table(model: SensingModel, held_out: HeldOut) -> Table:
    use = _use_by_state(model, held_out)
    names = sensor_names(model)
    states = np.array(state_names(model))
    periods = model.readout.rota[:, 0] if model.readout else np.zeros(len(names), int)
    role_of_period = {0: "when needed", 1: "always on"}
    is_needed = (use.max(axis=0) >= _EVER_NEEDED) | (periods > 0)
    rows = []
    for k in np.argsort(-use.mean(axis=0), kind="stable"):
        if not is_needed[k]:
            continue
        role = role_of_period.get(periods[k], f"every {periods[k]} steps")
        often_on = use[:, k] >= _OFTEN_ON
        where = "all" if often_on.all() else list_briefly(states[often_on].tolist(), 8)
        rows.append([names[k], role, f"{held_out.actions[:, k].mean():.0%}", where])
    unneeded = [names[k] for k in np.flatnonzero(~is_needed)]
    notes = [
        f"Hardly ever needed: {list_briefly(unneeded, 200) or 'none'}.",
        "The last two columns are from the held-out trials, each of which chose its own sensors.",
    ]
    header = ["sensor", "in this model", "share of steps on", "often on in these states"]
    return Table("Which sensors are needed?", header, rows, notes, prose=True)


def _state_table(model: SensingModel, held_out: HeldOut) -> Table:
    """Tabulate each state's recall and precision, and the delay in detecting a run of it."""
    states = held_out.states
    likeliest = held_out.estimates.argmax(axis=1)
    run_starts = np.flatnonzero(np.diff(run_numbers(states), prepend=0))
    right_by_run = np.split(likeliest == states, run_starts[1:])
    # The steps until a run's first right answer, or NaN if it has none.
    delays = np.array([right.argmax() if right.any() else np.nan for right in right_by_run])
    rows = []
    for i in np.unique(states):
        is_true = states == i
        is_named = likeliest == i
        run_delays = delays[states[run_starts] == i]
        detected = run_delays[~np.isnan(run_delays)]
        rows.append(
            [
                state_names(model)[i],
                f"{is_true.sum():,}",
                f"{is_named[is_true].mean():.0%}",
                f"{is_true[is_named].mean():.0%}" if is_named.any() else "",
                f"{len(detected):,} of {len(run_delays):,}",
                f"{np.median(detected):g}" if len(detected) else "",
            ]
        )
    header = [
        "state",
        "rows",
        "found",
        "right when named",
        "spells noticed",
        "median delay (steps)",
    ]
    return Table("How often is each state found, and how soon?", header, rows)


def _draw_use(pictures: list[Picture], model: SensingModel, held_out: HeldOut) -> None:
    use = _use_by_state(model, held_out)
    most_used_first = np.argsort(-use.max(axis=0), kind="stable")
    shown = np.sort(most_used_first[:_MAX_DRAWN_SENSORS])
    caption = "The share of each true state's rows in which a sensor is on. Darker is more."
    height = 2.5 + 0.2 * len(shown)
    with new_axes(pictures, "use", caption, "state", "sensor", height) as axes:
        axes.imshow(use.T[shown], "Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
        axes.set_yticks(range(len(shown)), [label(sensor_names(model)[k]) for k in shown])
        ticks = range(0, model.n_states, 1 + model.n_states // _MAX_STATE_TICKS)
        axes.set_xticks(ticks, [label(state_names(model)[i], 16) for i in ticks], rotation=45)
        axes.grid(False)


class _CalibrationBin(NamedTuple):
    """The rows in which the likeliest state was given about the same probability."""

    confidence: float  # the mean of that probability
    accuracy: float  # the share of them in which that state was right
    n_rows: int


def _confidence_and_correctness(held_out: HeldOut) -> tuple[Floats, Floats]:
    """Return, for each row, the probability of the likeliest state and whether it was right."""
    return held_out.estimates.max(axis=1), held_out.estimates.argmax(axis=1) == held_out.states


def _calibration_bins(held_out: HeldOut) -> list[_CalibrationBin]:
    """Return the bins of a reliability diagram, without the empty ones."""
    confidence, is_right = _confidence_and_correctness(held_out)
    bin_of_row = np.minimum(confidence * _CALIBRATION_BINS, _CALIBRATION_BINS - 1).astype(int)
    bins = []
    for index in np.unique(bin_of_row):
        in_bin = bin_of_row == index
        bins.append(
            _CalibrationBin(confidence[in_bin].mean(), is_right[in_bin].mean(), in_bin.sum())
        )
    return bins


def _draw_calibration(pictures: list[Picture], bins: list[_CalibrationBin]) -> None:
    confidence, accuracy, n_rows = np.transpose(bins)
    marker_areas = 15 + 400 * (n_rows / n_rows.sum())
    caption = "How often the likeliest state was right. Points under the line are too sure."
    with new_axes(pictures, "calibration", caption, "probability given", "share right") as axes:
        axes.plot([0, 1], [0, 1], **reference_style(0))
        axes.scatter(confidence, accuracy, s=marker_areas, c=BLUE)


def _calibration_table(bins: list[_CalibrationBin], held_out: HeldOut) -> Table:
    rows = [[f"{b.confidence:.0%}", f"{b.accuracy:.0%}", f"{b.n_rows:,}"] for b in bins]
    confidence, is_right = _confidence_and_correctness(held_out)
    note = (
        f"On average it gives {confidence.mean():.0%}, "
        f"and is right in {is_right.mean():.0%} of rows."
    )
    return Table("Can the probabilities be believed?", ["given", "right", "rows"], rows, [note])
