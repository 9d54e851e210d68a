"""Which rows are held out together."""

import numpy as np

from ..base import RowIndices
from .filtering import States

_WHOLE = 0.75  # A spell with more of its state's rows than this is split.


def run_numbers(states: States) -> RowIndices:
    """Number each row's spell: its run of one state."""
    return np.cumsum(np.diff(states, prepend=-2) != 0)


def folds_of(states: States, count: int) -> list[RowIndices]:
    """Split the labelled rows into early, middle and late spells of each state.

    Rows of one spell are alike whatever the sensors are worth, so a spell is held out whole. Plain
    blocks of time would also hold out whole states, in a log that visits each only a few times.
    """
    fold, spells = np.full(len(states), -1), run_numbers(states)
    for state in np.unique(states[states >= 0]):
        rows = np.flatnonzero(states == state)
        _, spell, sizes = np.unique(spells[rows], return_inverse=True, return_counts=True)
        middles = (np.cumsum(sizes) - sizes / 2)[spell]
        places = np.where(sizes[spell] > _WHOLE * len(rows), np.arange(len(rows)), middles)
        fold[rows] = count * places // len(rows)
    found = [np.flatnonzero(fold == n) for n in np.unique(fold[fold >= 0])]
    return found if len(found) > 1 else np.array_split(np.flatnonzero(states >= 0), 2)


def thinned(rows: RowIndices, most: int) -> RowIndices:
    """Return at most this many, spread evenly but with no period that a rota could share."""
    if len(rows) <= most:
        return rows
    return rows[
        ((np.arange(most) + np.random.default_rng(0).random(most)) * len(rows) // most).astype(int)
    ]
