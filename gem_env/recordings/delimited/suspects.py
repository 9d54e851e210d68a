"""Notes on cells that are read as they stand, but may not mean it."""

import difflib
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...base import Floats, check, fold_case
from .table import Table

_SENTINEL = re.compile(r"-?99+(\.9+)?|-(1|127|128|32768|[1-9]00+)|255|32767|65535")
_MOST_NAMES = 200


def sentinels(table: Table, name: str, numbers: Floats) -> Iterator[str]:
    """Find a round, repeated value far beyond all others, as loggers write for no reading."""
    for extreme in np.fmin.reduce(numbers), np.fmax.reduce(numbers):
        if _SENTINEL.fullmatch(text := f"{extreme:g}") and (same := numbers == extreme).sum() > 1:
            others = numbers[~same & ~np.isnan(numbers)]
            if len(np.unique(others[:1000])) > 5 and np.abs(others - extreme).min() > np.ptp(
                others
            ):
                yield (
                    f"{table.where(np.flatnonzero(same))}: {check.show(name)} is {text}, far from "
                    f"its other readings; if that means no reading, give --missing {text}"
                )


def near_misses(table: Table, indices: Floats, names: Sequence[str]) -> Iterator[str]:
    """Find a rare state that is spelled almost like a common one."""
    counts = np.bincount(indices[~np.isnan(indices)].astype(int), minlength=len(names))
    letters = [re.sub(r"\d", "", fold_case(name)) for name in names[:_MOST_NAMES]]
    for i, own in enumerate(letters):
        common = {x: names[j] for j, x in enumerate(letters) if counts[j] >= 5 * counts[i]}
        common.pop(own, None)
        for match in difflib.get_close_matches(own, common, 1, 0.8) if counts[i] <= 5 else ():
            yield (
                f"{table.where(np.flatnonzero(indices == i))}: {check.show(names[i])} is taken as "
                f"a state of its own; is it {check.show(common[match])}?"
            )
