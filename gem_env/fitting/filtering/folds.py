"""Which rows are held out together in cross-validation."""

import numpy as np

from ...base import RowIndices
from .forms import States

_LARGEST_WHOLE_RUN = 0.75  # A run with a larger share of its state's rows is split. Empirical.


def run_numbers(states: States) -> RowIndices:
    """Return, for each row, the number of the run of one state that it lies in, counting from 1."""
    starts_run = np.diff(states, prepend=-2) != 0  # No row has the state -2.
    return np.cumsum(starts_run)


def split_into_folds(states: States, n_folds: int) -> list[RowIndices]:
    """Split the labelled rows into folds that hold the early, middle and late runs of each state.

    This is stratified, grouped k-fold splitting, in which a group is a run of one state. Rows of
    one run are alike even if the sensors are useless, so a run is held out whole. Plain blocks of
    time would also hold out whole states, in a log that visits each only a few times.

    Args:
        states: (T,) each row's state, or -1 for no label.
        n_folds: The number of folds wanted.

    Returns:
        The rows of each fold. Empty folds are dropped, but there are always at least two.
    """
    fold_of_row = np.full(len(states), -1)
    run_of_row = run_numbers(states)
    for state in np.unique(states[states >= 0]):
        rows = np.flatnonzero(states == state)
        _, run, run_lengths = np.unique(run_of_row[rows], return_inverse=True, return_counts=True)
        # Among its state's rows, each row takes the position of the middle of its run.
        run_middles = np.cumsum(run_lengths) - run_lengths / 2
        is_split = run_lengths[run] > _LARGEST_WHOLE_RUN * len(rows)
        positions = np.where(is_split, np.arange(len(rows)), run_middles[run])
        fold_of_row[rows] = n_folds * positions // len(rows)
    used_folds = np.unique(fold_of_row[fold_of_row >= 0])
    if len(used_folds) < 2:
        return np.array_split(np.flatnonzero(states >= 0), 2)
    return [np.flatnonzero(fold_of_row == fold) for fold in used_folds]


def subsample(rows: RowIndices, max_rows: int) -> RowIndices:
    """Return at most `max_rows` of the rows: one at random from each of that many equal parts.

    A constant stride could fall in step with a schedule's period, and see only one of its phases.

    Returns:
        The same rows at every call, in order.
    """
    if len(rows) <= max_rows:
        return rows
    jitter = np.random.default_rng(0).random(max_rows)
    positions = (np.arange(max_rows) + jitter) * len(rows) // max_rows
    return rows[positions.astype(int)]
