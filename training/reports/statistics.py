"""Means and paired differences, with 95% intervals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..console import Row


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% interval: NaN if there was one value."""

    mean: float
    margin: float

    @property
    def low(self) -> float:
        """The interval's lower end."""
        return self.mean - self.margin

    @property
    def high(self) -> float:
        """The interval's upper end."""
        return self.mean + self.margin

    def __format__(self, spec: str) -> str:
        margin = "" if math.isnan(self.margin) else f" ± {self.margin:{spec.lstrip('+')}}"
        return f"{self.mean:{spec.replace('.', 'z.')}}{margin}"


def estimate(values: Sequence[float]) -> Estimate:
    """Return Student's interval for the mean of independent values."""
    n = len(values)
    margin = stdtrit(n - 1, 0.975) * np.std(values, ddof=1) / n**0.5 if n > 1 else math.nan
    return Estimate(float(np.mean(values)), float(margin))


def select(rows: Sequence[Row], **labels: Any) -> list[Row]:
    """Return the rows with these labels."""
    return [row for row in rows if all(row.get(k) == value for k, value in labels.items())]


def unit_of(rows: Sequence[Row]) -> str:
    """Return the label by which one agent's rows are independent.

    Runs on one instance share a model, and runs of one policy share its training.
    """
    for label in ("instance", "train_seed"):
        if len({row.get(label) for row in rows}) > 1:
            return label
    return "seed"


def _units(rows: Sequence[Row], unit: str) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.get(unit)].append(row)
    return list(groups.values())


def mean_of(rows: Sequence[Row], column: str) -> Estimate:
    """Return the mean of a column over one agent's rows."""
    groups = _units(rows, unit_of(rows))
    return estimate([float(np.mean([row[column] for row in group])) for group in groups])


def paired_db(rows: Sequence[Row], baseline: Sequence[Row], column: str) -> Estimate:
    """Return 10 log₁₀(rows / baseline) on the same instances and seeds; below 0 is lower."""
    others = {(row["instance"], row["seed"]): row for row in baseline}
    pairs = [(row, others[row["instance"], row["seed"]]) for row in rows]
    # If only the baseline's policy varies, its training seeds are what is independent.
    side = int(unit_of(rows) == "seed")
    unit = unit_of([pair[side] for pair in pairs])
    sums: dict[Any, Any] = defaultdict(lambda: np.full(2, 1e-12))
    for pair in pairs:
        sums[pair[side].get(unit)] += pair[0][column], pair[1][column]
    return estimate([10 * math.log10(ours / theirs) for ours, theirs in sums.values()])
