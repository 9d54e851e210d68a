"""Scores summed up over tasks, as Agarwal and others (2021) advise.

Each function takes one array of scores for each task. Tasks are fixed, and instances are drawn.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from gem_env.base import Floats

_RESAMPLES = 4000
_MAX_CONFIDENCE = 0.9999


class Interval(NamedTuple):
    """A value with the ends of its 95% interval, which are NaN if a task has one score."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        spec = spec.replace(".", "z.")  # So that nothing is shown as -0.00.
        value, low, high = (format(number, spec) for number in self)
        return value if math.isnan(self.low) else f"{value} [{low}, {high}]"


def _stratified_bootstrap(strata: Sequence[Floats], statistic: Callable[[Floats], Any]) -> Interval:
    """Compute a statistic with its percentile interval, resampling within each task.

    With few instances a percentile interval is too narrow, so its level is raised until, for a
    mean, it would be Student's (Hesterberg's expanded interval). Half of the tasks count towards
    the degrees of freedom, since the outer ones hardly move an interquartile mean.

    Args:
        strata: The scores of each task.
        statistic: Reduces the last axis of an array, which holds all the tasks' scores.

    Returns:
        The statistic and its 95% interval.
    """

    def pooled_statistic(*samples: Floats, axis: int = -1) -> Any:
        return statistic(np.concatenate(samples, axis=axis))

    value = float(pooled_statistic(*strata))
    n = min(len(stratum) for stratum in strata)
    if n < 2:
        return Interval(value, low=math.nan, high=math.nan)
    degrees_of_freedom = (n - 1) * max(len(strata) / 2, 1)
    critical_value = math.sqrt(n / (n - 1)) * stats.t.ppf(0.975, degrees_of_freedom)
    expanded_level = 2 * stats.norm.cdf(critical_value) - 1
    result = stats.bootstrap(
        strata,
        pooled_statistic,
        method="percentile",
        confidence_level=min(expanded_level, _MAX_CONFIDENCE),
        n_resamples=_RESAMPLES,
        random_state=np.random.default_rng(0),
    )
    low, high = result.confidence_interval
    return Interval(value, float(low), float(high))


def interquartile_mean(scores: Sequence[Floats]) -> Interval:
    """Return the mean of the middle half of all scores."""
    return _stratified_bootstrap(scores, lambda pooled: stats.trim_mean(pooled, 0.25, axis=-1))


def probability_of_improvement(differences: Sequence[Floats]) -> Interval:
    """Return the probability that a paired difference is negative. A tie counts as half."""
    wins = [(1 - np.sign(task_differences)) / 2 for task_differences in differences]
    return _stratified_bootstrap(wins, lambda pooled: pooled.mean(axis=-1))


def performance_profile(scores: Sequence[Floats], levels: Floats) -> Floats:
    """Return the performance profile: the tasks' mean share of scores at or below each level."""
    shares = [(task_scores[:, None] <= levels).mean(axis=0) for task_scores in scores]
    return np.asarray(np.mean(shares, axis=0))
