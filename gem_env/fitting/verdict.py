"""What a fit says about itself."""

from typing import NamedTuple

import numpy as np

from ..base import Floats, check, list_briefly
from ..model import SensingModel, constant_errors, costs, sensor_names, state_names
from .filtering import States
from .folds import run_numbers
from .nested_cv import HeldOut, NestedCrossValidation

FEWEST_ROWS = 10
_BLOCKS = 12  # Errors are correlated in time, so their spread is taken between blocks.
_REACH = 2.2  # Student's 97.5% point for that many.


class Fit(NamedTuple):
    """A fitted model, with how it did. Without states, nothing is held out."""

    model: SensingModel
    verdicts: list[str]
    cautions: list[str]
    held_out: HeldOut | None = None
    cross_validation: NestedCrossValidation | None = None


def _margin(values: Floats) -> float:
    means = [block.mean() for block in np.array_split(values, min(_BLOCKS, len(values)))]
    return float(_REACH * np.std(means, ddof=1) / len(means) ** 0.5)


def error_range(held_out: HeldOut) -> tuple[float, float, float]:
    """Return the mean error, and a range that covers its 95% interval and each fold's mean."""
    errors, folds = held_out.errors, held_out.folds
    mean, margin = float(errors.mean()), _margin(errors)
    ends = [mean - margin, mean + margin, *(errors[folds == n].mean() for n in np.unique(folds))]
    return mean, max(min(ends), 0), min(max(ends), 2)


def judge(model: SensingModel, held_out: HeldOut, every: States) -> Fit:
    """Compare the held-out errors with the prior's. `every` has the states of all fitted rows."""
    states, folds, answers, _ = held_out
    prior, names, errors = (
        constant_errors(model.initial, states),
        state_names(model),
        held_out.errors,
    )
    mean, low, high = error_range(held_out)
    scores = (
        f"MSE {mean:.3f} ({low:.3f} to {high:.3f}), against the constant prior's {prior.mean():.3f}"
    )
    found = answers.argmax(axis=1) == states
    recalls = [f"{names[i]} {found[states == i].mean():.0%}" for i in np.unique(states)]
    spent = f"a budget of {model.readout.budget:g}" if model.readout else "every sensor on"
    verdicts = [
        *_schedule(model),
        f"On held-out rows, with {spent}: {scores}.",
        f"Rows in which the true state was the likeliest: {list_briefly(recalls)}.",
    ]
    gains, cautions = prior - errors, []
    counts = np.bincount(every[every >= 0], minlength=model.n_states)
    ratios = [
        errors[folds == n].sum() / (prior[folds == n].sum() + 1e-12) for n in np.unique(folds)
    ]
    if np.count_nonzero(counts) == 1 or gains.mean() <= max(_margin(gains), 0.05 * prior.mean()):
        cautions.append(
            f"the fit does not beat the prior by a clear margin on held-out rows ({scores}); the "
            "sensors may say little about the state, or the rows may hold too few changes of state"
        )
    elif max(ratios) > 1 or np.ptp(ratios) > 0.4:
        cautions.append(
            f"the held-out blocks disagree: their errors are {min(ratios):.0%} to {max(ratios):.0%}"
            " of the prior's; the sensors may drift, and later rows may do worse than any of these"
        )
    if rare := [
        f"{check.show(names[i])} ({counts[i]})" for i in np.flatnonzero(counts < FEWEST_ROWS)
    ]:
        cautions.append(f"too few of the fitted rows to learn these states: {list_briefly(rare)}")
    spells = run_numbers(states)
    if not cautions and (
        single := [names[i] for i in np.unique(states) if not np.ptp(spells[states == i])]
    ):
        cautions.append(
            f"these states have one spell each, in which drift looks like skill: {list_briefly(single)}"
        )
    return Fit(model, verdicts, cautions, held_out)


def _schedule(model: SensingModel) -> list[str]:
    if (readout := model.readout) is None:
        return []
    periods, names = readout.rota[:, 0], np.array(sensor_names(model))
    turns = f"Read in turn, every {periods.max()} steps" if periods.max() > 1 else "Always on"
    spare = round(max(readout.budget - readout.energy(costs(model)), 0), 3)
    return [
        f"{turns}: {list_briefly(names[periods > 0].tolist()) or 'none'}. Left to adapt: {spare:g}.",
        f"The answer is {readout.forest.weights.sum():.0%} trees, {readout.filter:.0%} filter and "
        f"{readout.prior:.0%} prior.",
    ]
