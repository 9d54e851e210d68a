"""Scores summed up over tasks, with the stratified bootstrap of Agarwal and others (2021).

Each function takes one array for each task, with an entry for each instance. Tasks are fixed, and
instances are drawn.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from gem_env.base import Floats

_RESAMPLES = 4000
_UPPER_QUANTILE = 0.975  # of a 95% interval


class Interval(NamedTuple):
    """A value with the ends of its 95% interval, which are NaN if there is none."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        value, low, high = (format(number, spec) for number in self)
        return value if math.isnan(self.low) else f"{value} [{low}, {high}]"


def geometric_mean_ratio(costs: Sequence[Floats], baseline: Sequence[Floats]) -> Interval:
    """Return the geometric mean, over the tasks, of the ratio of two agents' mean costs.

    The interval is a percentile bootstrap that resamples the instances of each task, and keeps
    the two agents' costs on an instance together.

    Args:
        costs: An agent's costs, which are positive.
        baseline: Another's, on the same instances.

    Returns:
        The ratio, with its 95% interval.
    """
    pairs = list(zip(costs, baseline, strict=True))
    log_ratios = [np.log(ours.mean() / theirs.mean()) for ours, theirs in pairs]
    value = float(np.exp(np.mean(log_ratios)))
    if min(len(ours) for ours in costs) < 2:
        return Interval(value, low=math.nan, high=math.nan)

    rng = np.random.default_rng(0)
    resampled = np.empty((len(pairs), _RESAMPLES))
    for task, (ours, theirs) in enumerate(pairs):
        drawn = rng.integers(len(ours), size=(_RESAMPLES, len(ours)))
        resampled[task] = np.log(ours[drawn].mean(axis=1) / theirs[drawn].mean(axis=1))
    sizes = np.array([len(ours) for ours in costs])
    widening = _small_sample_widening(resampled.var(axis=1), sizes)
    ends = np.quantile(resampled.mean(axis=0), [1 - _UPPER_QUANTILE, _UPPER_QUANTILE])
    low, high = value * np.exp(widening * (ends - np.mean(log_ratios)))
    return Interval(value, float(low), float(high))


def _small_sample_widening(variances: Floats, sizes: Floats) -> float:
    """Return the factor that would make a percentile interval of a mean into Student's.

    With n instances a bootstrap's variance is too small by (n − 1) / n, and its quantiles are the
    normal's. The degrees of freedom are Welch and Satterthwaite's, so one noisy task counts as one.

    Args:
        variances: The bootstrap's variance of each task's term.
        sizes: The number of instances of each task.

    Returns:
        The factor by which the interval's ends move away from the estimate.
    """
    if variances.sum() == 0:
        return 1.0
    unbiased = variances * sizes / (sizes - 1)
    shares = unbiased / unbiased.sum()
    degrees_of_freedom = 1 / np.sum(shares**2 / (sizes - 1))
    student = stats.t.ppf(_UPPER_QUANTILE, degrees_of_freedom)
    normal = stats.norm.ppf(_UPPER_QUANTILE)
    return float(student / normal * math.sqrt(unbiased.sum() / variances.sum()))


def performance_profile(scores: Sequence[Floats], levels: Floats) -> Floats:
    """Return the performance profile: the tasks' mean share of scores at or below each level."""
    shares = [(task_scores[:, None] <= levels).mean(axis=0) for task_scores in scores]
    return np.asarray(np.mean(shares, axis=0))
