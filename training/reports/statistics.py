"""Means and paired differences, with 95% intervals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..console import Row

_TINY = 1e-12  # Added to both sides of a ratio, so that a mean of zero has a logarithm.
_LOG_TO_DB = 10 / math.log(10)  # Turns the natural logarithm of a ratio into decibels.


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
        mean_spec = spec.replace(".", "z.")  # So that nothing is shown as -0.00.
        text = format(self.mean, mean_spec)
        if not math.isnan(self.margin):
            text += f" ± {self.margin:{spec.lstrip('+')}}"
        return text


def estimate(values: Sequence[float]) -> Estimate:
    """Return the mean of independent values, with Student's 95% interval."""
    n = len(values)
    margin = math.nan
    if n > 1:
        t_quantile = stdtrit(n - 1, 0.975)
        margin = t_quantile * np.std(values, ddof=1) / n**0.5
    return Estimate(float(np.mean(values)), float(margin))


def select(rows: Sequence[Row], **labels: Any) -> list[Row]:
    """Return the rows that have all these values, as in `select(rows, agent="gem")`."""
    return [row for row in rows if all(row.get(key) == value for key, value in labels.items())]


def independent_unit(rows: Sequence[Row]) -> str:
    """Find the unit of replication: the label by which one agent's rows are independent.

    Runs on one instance share a model, and runs of one policy share its training.

    Returns:
        "instance" if that varies, or else "train_seed" if that does, or else "seed".
    """
    for label in ("instance", "train_seed"):
        if len({row.get(label) for row in rows}) > 1:
            return label
    return "seed"


def mean_of(rows: Sequence[Row], column: str) -> Estimate:
    """Return the mean of a column over one agent's rows, with an interval over their units."""
    unit = independent_unit(rows)
    values_by_unit = defaultdict(list)
    for row in rows:
        values_by_unit[row.get(unit)].append(row[column])
    return estimate([float(np.mean(values)) for values in values_by_unit.values()])


def paired_db(rows: Sequence[Row], baseline: Sequence[Row], column: str) -> Estimate:
    """Compare an agent with a baseline on the same instances and seeds, in decibels.

    Args:
        rows: The agent's rows.
        baseline: The baseline's rows, with one for each instance and seed in `rows`.
        column: The score to compare.

    Returns:
        10 log₁₀ of the agent's mean over the baseline's, which is negative if the agent's is the
        lower. The interval is over independent units, by the delta method.
    """
    baseline_by_run = {(row["instance"], row["seed"]): row for row in baseline}
    partners = [baseline_by_run[row["instance"], row["seed"]] for row in rows]
    # If only the baseline's policy varies, its training seeds are what is independent.
    labelled_rows = partners if independent_unit(rows) == "seed" else rows
    unit = independent_unit(labelled_rows)

    pairs_by_unit = defaultdict(list)
    for row, partner, labelled in zip(rows, partners, labelled_rows, strict=True):
        pairs_by_unit[labelled.get(unit)].append((row[column], partner[column]))
    own, others = np.transpose([np.mean(pairs, axis=0) for pairs in pairs_by_unit.values()]) + _TINY

    if min(own.mean(), others.mean()) <= 0:  # A user's objective may be negative.
        return Estimate(math.nan, math.nan)

    # To first order, a unit moves the log of the ratio by the difference of its two shares.
    log_ratio = math.log(own.mean() / others.mean())
    margin = estimate(own / own.mean() - others / others.mean()).margin
    return Estimate(_LOG_TO_DB * log_ratio, _LOG_TO_DB * margin)
