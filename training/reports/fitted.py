"""`gem-env fit --report`: what a model will do, from rows that its choices did not see."""

import math
from pathlib import Path

import numpy as np

from gem_env import SensingModel
from gem_env.base import BLUE, Floats, label, list_briefly, read_bytes
from gem_env.fitting import Fit, HeldOut, error_range, run_numbers
from gem_env.model import constant_errors, costs, sensor_names, state_names

from ..console import Table, progress_bar
from ..runs import version_line
from .figures import Picture, drawing, reference_style, series_style
from .page import page_of

_TITLE = "What this model will do"
_NEEDED, _NEVER = 0.25, 0.05  # Shares of a state's rows in which a sensor is on.
_BINS = 10


def check_own(file: Path) -> None:
    """Refuse a file that is not such a page."""
    if f"<title>{_TITLE}</title>".encode() not in read_bytes(file, 2**26)[:400]:
        raise ValueError("it has another title")


def fit_page(fit: Fit) -> str:
    """Return the page for a fit with a budget."""
    model, held_out, readout, cross_validation = (
        fit.model,
        fit.held_out,
        fit.model.readout,
        fit.cross_validation,
    )
    if held_out is None or readout is None or cross_validation is None:
        raise ValueError("a report needs a state column and a budget")
    most, budget = math.fsum(costs(model)), readout.budget
    others = sorted({min(budget * factor, most) for factor in (0.5, 2, 4)} - {budget})
    found = {budget: error_range(held_out)}
    with progress_bar("other budgets", len(others)) as show:
        for done, other in enumerate(others, 1):
            found[other] = error_range(cross_validation.choose(other)[2])
            show(done)
    found = dict(sorted(found.items()))
    prior = float(constant_errors(model.initial, held_out.states).mean())
    lines = [[f"{b:g}", *(f"{x:.3f}" for x in errors)] for b, errors in found.items()]
    notes = [*fit.verdicts, *(f"Warning: {caution}." for caution in fit.cautions)]
    tables = [
        Table(
            "How does the error fall with the budget?",
            ["budget", "MSE", "from", "to"],
            lines,
            notes,
        ),
        _sensor_table(model, held_out),
        _state_table(model, held_out),
    ]
    pictures: list[Picture] = []
    caption = "The error on held-out rows at each budget, with its range."
    with drawing(pictures, "budget", caption, "budget", "MSE") as axes:
        mean, low, high = np.transpose(list(found.values()))
        axes.errorbar(list(found), mean, [mean - low, high - mean], capsize=3, **series_style(0))
        axes.axhline(prior, label="prior", **reference_style(1))
        axes.set(xlim=(0, None), ylim=(0, None))
    _draw_use(pictures, model, held_out)
    tables.append(_calibration(pictures, held_out))
    return page_of(_TITLE, tables, pictures, version_line())


def _use(model: SensingModel, held_out: HeldOut) -> Floats:
    """Return (q, N): the share of each state's rows in which each sensor was on."""
    rows = np.eye(model.n_states)[held_out.states].T
    return np.asarray(rows @ held_out.actions / np.maximum(rows.sum(axis=1, keepdims=True), 1))


def _sensor_table(model: SensingModel, held_out: HeldOut) -> Table:
    use, names, states = _use(model, held_out), sensor_names(model), np.array(state_names(model))
    periods = model.readout.rota[:, 0] if model.readout else np.zeros(len(names), int)
    roles = {0: "when needed", 1: "always on"}
    needed = (use.max(axis=0) >= _NEVER) | (periods > 0)
    lines = [
        [
            names[k],
            roles.get(periods[k], f"every {periods[k]} steps"),
            f"{held_out.actions[:, k].mean():.0%}",
            "all"
            if (often := use[:, k] >= _NEEDED).all()
            else list_briefly(states[often].tolist(), 8),
        ]
        for k in np.argsort(-use.mean(axis=0), kind="stable")
        if needed[k]
    ]
    never = list_briefly([name for name, own in zip(names, needed, strict=True) if not own], 200)
    notes = [
        f"Hardly ever needed: {never or 'none'}.",
        "The last two columns are from the held-out trials, each of which chose its own sensors.",
    ]
    header = ["sensor", "in this model", "share of steps on", "often on in these states"]
    return Table("Which sensors are needed?", header, lines, notes, prose=True)


def _state_table(model: SensingModel, held_out: HeldOut) -> Table:
    states, guesses = held_out.states, held_out.answers.argmax(axis=1)
    starts = np.flatnonzero(np.diff(run_numbers(states), prepend=0))
    delays = np.array(
        [x.argmax() if x.any() else np.nan for x in np.split(guesses == states, starts[1:])]
    )
    lines = []
    for i in np.unique(states):
        own, said = delays[states[starts] == i], guesses == i
        noticed = own[~np.isnan(own)]
        lines.append(
            [
                state_names(model)[i],
                f"{np.sum(states == i):,}",
                f"{said[states == i].mean():.0%}",
                f"{np.mean(states[said] == i):.0%}" if said.any() else "",
                f"{len(noticed):,} of {len(own):,}",
                f"{np.median(noticed):g}" if len(noticed) else "",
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
    return Table("How often is each state found, and how soon?", header, lines)


def _draw_use(pictures: list[Picture], model: SensingModel, held_out: HeldOut) -> None:
    use = _use(model, held_out)
    shown = np.sort(np.argsort(-use.max(axis=0), kind="stable")[:40])
    caption = "The share of each true state's rows in which a sensor is on. Darker is more."
    with drawing(pictures, "use", caption, "state", "sensor", 2.5 + 0.2 * len(shown)) as axes:
        axes.imshow(use.T[shown], "Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
        axes.set_yticks(range(len(shown)), [label(sensor_names(model)[k]) for k in shown])
        places = range(0, model.n_states, 1 + model.n_states // 30)
        axes.set_xticks(places, [label(state_names(model)[i], 16) for i in places], rotation=45)
        axes.grid(False)


def _calibration(pictures: list[Picture], held_out: HeldOut) -> Table:
    claimed, right = (
        held_out.answers.max(axis=1),
        held_out.answers.argmax(axis=1) == held_out.states,
    )
    bins = np.minimum(claimed * _BINS, _BINS - 1).astype(int)
    groups = [bins == n for n in np.unique(bins)]
    said, true = ([each[own].mean() for own in groups] for each in (claimed, right))
    caption = "How often the likeliest state was right. Points under the line are too sure."
    with drawing(pictures, "calibration", caption, "probability given", "share right") as axes:
        axes.plot([0, 1], [0, 1], **reference_style(0))
        axes.scatter(said, true, [15 + 400 * own.mean() for own in groups], BLUE)
    lines = [
        [f"{a:.0%}", f"{b:.0%}", f"{own.sum():,}"]
        for a, b, own in zip(said, true, groups, strict=True)
    ]
    note = f"On average it gives {claimed.mean():.0%}, and is right in {right.mean():.0%} of rows."
    return Table("Can the probabilities be believed?", ["given", "right", "rows"], lines, [note])
