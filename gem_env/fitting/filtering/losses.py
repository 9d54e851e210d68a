"""Each sensor's `loss`: how often it is silent in each state, apart from its outages."""

import math

import numpy as np
from numpy.typing import NDArray

from ...base import Floats
from .forms import States

Flags = NDArray[np.bool_]

_SIGNIFICANCE = 1e-3  # The level of the tests for an outage, and for a dependence on the state.
_MIN_OUTAGE_ROWS = 3  # Empirical.
_MAX_TESTED_RUNS = 200  # Each pass tests only the longest silences, to bound its time.


def true_runs(flags: Flags) -> NDArray[np.int64]:
    """Return (runs, 2): where each run of true flags starts, and the index after its end."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def fit_loss(silent: Flags, states: States, q: int) -> tuple[Floats, Flags]:
    """Estimate a sensor's chance of silence in each state.

    The states share one chance unless a G-test finds that it depends on the state, and there is
    more than one silence to show it.

    Args:
        silent: (T,) whether the sensor gave no reading.
        states: (T,) each row's state. Rows with -1 are ignored.
        q: The number of states.

    Returns:
        The chances (q,), and which rows (T,) lie in an outage and so were not counted.
    """
    from scipy.special import chdtri, xlogy

    in_outage = np.zeros(len(silent), bool)
    is_labelled = states >= 0
    if not is_labelled.all():
        loss, in_outage[is_labelled] = fit_loss(silent[is_labelled], states[is_labelled], q)
        return loss, in_outage

    while True:  # Leaving out one outage can reveal a shorter one.
        n_silent = np.bincount(states[silent & ~in_outage], minlength=q)
        n_rows = np.bincount(states[~in_outage], minlength=q)
        silences = true_runs(silent & ~in_outage)
        outages = _find_outages(silences, states, n_silent, n_rows)
        if not outages:
            break
        for rows in outages:
            in_outage[rows] = True

    pooled_loss = n_silent.sum() / max(n_rows.sum(), 1)
    observed = np.array([n_silent, n_rows - n_silent])
    expected = np.outer([pooled_loss, 1 - pooled_loss], n_rows)
    g_statistic = 2 * xlogy(observed, observed / np.maximum(expected, 1e-300)).sum()
    if q == 1 or g_statistic <= chdtri(q - 1, _SIGNIFICANCE) or len(silences) < 2:
        return np.full(q, pooled_loss), in_outage
    return (n_silent + pooled_loss) / (n_rows + 1), in_outage  # With one pooled pseudo-count.


def _find_outages(
    silences: NDArray[np.int64], states: States, n_silent: States, n_rows: States
) -> list[slice]:
    """Find the silences that are too long to be believed from how the sensor answers elsewhere.

    Args:
        silences: (runs, 2) from `true_runs`.
        states: (T,) each row's state.
        n_silent: (q,) the silent rows of each state.
        n_rows: (q,) all the rows of each state.

    Returns:
        The rows of each such silence.
    """
    # Bonferroni's correction, since a silence could start in any row.
    threshold = math.log(len(states) / _SIGNIFICANCE)
    lengths = silences[:, 1] - silences[:, 0]
    longest_first = np.argsort(-lengths, kind="stable")
    outages = []
    for start, stop in silences[longest_first[:_MAX_TESTED_RUNS]]:
        n_inside = np.bincount(states[start:stop], minlength=len(n_rows))
        loss_elsewhere = (n_silent - n_inside + 0.5) / (n_rows - n_inside + 1)  # Jeffreys' prior.
        surprisal = -n_inside @ np.log(loss_elsewhere)
        if stop - start >= _MIN_OUTAGE_ROWS and surprisal > threshold:
            outages.append(slice(start, stop))
    return outages
