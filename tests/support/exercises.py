"""A real recording: seven shoulder exercises, from the smartwatches of ten people.

The data is from David Burns's study, arxiv.org/abs/1802.01489, as his package seglearn ships it.
As a program, this writes it as a table and prints how many rows to fit on:

    python tests/support/exercises.py exercises.csv
"""

import sys
from importlib import metadata

import numpy as np
import pandas as pd

ROW_STRIDE = 8  # From 50 readings a second.


def exercises():
    """Return the first five people's clips and then the others', shuffled, and the first's rows."""
    file = metadata.distribution("seglearn").locate_file("seglearn/data/watch_dataset.npy")
    data = np.load(file, allow_pickle=True).item()
    is_early = data["subject"] <= np.median(np.unique(data["subject"]))
    rng, halves = np.random.default_rng(0), []
    for half in is_early, ~is_early:
        clips = [
            pd.DataFrame(data["X"][n][::ROW_STRIDE], columns=data["X_labels"]).assign(
                state=data["y_labels"][data["y"][n]]
            )
            for n in rng.permutation(np.flatnonzero(half))
        ]
        halves.append(pd.concat(clips))
    return pd.concat(halves, ignore_index=True), len(halves[0])


if __name__ == "__main__":
    table, train_rows = exercises()
    table.to_csv(sys.argv[1], index=False)
    print(train_rows)
