"""Fitting a sensing model to a recording."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._model import SensingModel, constant_errors, state_names
from .._recording import Recording
from .._text import some

if TYPE_CHECKING:
    from .validation import HeldOut

FEWEST_ROWS = 10
_BLOCKS = 20  # Errors are correlated in time, so their spread is taken between blocks.


class Fit(NamedTuple):
    """A fitted model, with how it did."""

    model: SensingModel
    verdicts: list[str]
    cautions: list[str]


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
        return _without_states(recording, n_states, check.whole("seed", seed))
    if n_states not in (None, q := len(recording.state_names)):
        raise ValueError(f"n_states is {check.show(n_states)}, but the state column has {q}")
    from .labelled import fit_labelled

    return _judge(
        *fit_labelled(recording, recording.states), np.bincount(recording.states, minlength=q)
    )


def _judge(model: SensingModel, held_out: "HeldOut", counts: NDArray[np.int64]) -> Fit:
    states, errors, found = held_out
    prior, names = constant_errors(model.initial, states), state_names(model)
    scores = f"MSE {errors.mean():.3f}, against the constant prior's {prior.mean():.3f}"
    recalls = [f"{names[i]} {found[states == i].mean():.0%}" for i in np.unique(states)]
    verdicts = [
        f"On held-out rows, with every sensor on: {scores}.",
        f"Rows in which the true state was the likeliest: {some(recalls)}.",
    ]
    gains = [block.mean() for block in np.array_split(prior - errors, min(_BLOCKS, len(errors)))]
    doubt, cautions = 2 * np.std(gains, ddof=1) / len(gains) ** 0.5, []
    if np.count_nonzero(counts) == 1 or np.mean(gains) <= max(doubt, 0.05 * prior.mean()):
        cautions.append(
            f"the fit does not beat the prior by a clear margin on held-out rows ({scores}); the "
            "sensors may say little about the state, or the rows may hold too few changes of state"
        )
    if rare := [
        f"{check.show(names[i])} ({counts[i]})" for i in np.flatnonzero(counts < FEWEST_ROWS)
    ]:
        cautions.append(f"too few of the fitted rows to learn these states: {some(rare)}")
    return Fit(model, verdicts, cautions)


def _without_states(recording: Recording, n_states: int | None, seed: int) -> Fit:
    from .unlabelled import fit_unlabelled

    if n_states is None:
        raise ValueError("name the state column, or give the number of states to look for")
    q = check.whole("n_states", n_states, 2, min(check.MAX_FITTED_STATES, len(recording) // 2))
    model, gain = fit_unlabelled(recording, q, seed)
    verdict = f"{q} states gain {gain:.3f} a row over one state, in penalised log-likelihood."
    warning = "the fit does not beat the prior, a single state; the readings show no clear states"
    return Fit(model, [verdict], [] if gain > 0 else [warning])
