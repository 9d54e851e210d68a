"""Ranking the sensors by forward selection, with small forests as the predictor.

docs/methods.md, "Choosing sensors in fit", has the equations. The constants are empirical.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base import Floats, RowIndices
from ...estimators import LAST, MEMORY_COLUMNS, RANKING_FEATURES
from ..filtering import States, split_into_folds, subsample
from .features import Histories, joined_histories
from .schedules import COST_TOLERANCE, fill_schedule, scheduled_sensors
from .trees import EnsembleSettings, TreeEnsemble

# A ranking with more folds also gets more rows and more trees.
_ROWS_PER_FOLD = 600
_TREES_PER_FOLD = 1.4
_MIN_LEAF_ROWS = 5
# The bounds on how many sensors are tried in each round after the first.
_MIN_SHORTLIST = 8
_MAX_SHORTLIST = 24


class _FeatureSet(NamedTuple):
    """What the trees see of each sensor in one pass of forward selection."""

    columns: list[int]  # of a sensor's history features
    max_features: float  # the share of them that is tried at each split


_FEATURE_SETS = (
    _FeatureSet(columns=[LAST], max_features=1.0),
    _FeatureSet(columns=[*RANKING_FEATURES, *MEMORY_COLUMNS], max_features=0.4),
)


class _ScoredRanking(NamedTuple):
    """A ranking, with the error of the leading sensors that the budget pays for."""

    error: float
    ranking: list[int]


def rank_sensors(
    all_histories: Histories,
    train_rows: RowIndices,
    cost: Floats,
    budget: float,
    n_folds: int,
    other_rankings: Sequence[list[int]] = (),
) -> list[int]:
    """Rank the sensors by forward selection: once on their last readings, once on their histories.

    Args:
        all_histories: Of rows with states.
        train_rows: The rows whose labels may be used.
        cost: (N,) each sensor's energy for a step.
        budget: Selection stops when no further sensor fits in it.
        n_folds: The number of folds on which each subset of sensors is scored.
        other_rankings: Rankings from other rows. They compete with the two that are made here,
            because a greedy search can miss a pair of sensors that only help together.

    Returns:
        The index of every sensor that ever answers, in the order of the ranking with the least
        cross-validated error. If the budget pays for them all, they keep the recording's order.
    """
    recording = all_histories.sample
    n_sensors = len(cost)
    working = [k for k, values in enumerate(recording.readings) if not np.isnan(values).all()]
    if cost[working].sum() <= budget:
        return working
    rows = subsample(train_rows, _ROWS_PER_FOLD * n_folds)
    states = np.asarray(recording.states)[rows]
    histories = [all_histories.of(k)[rows] for k in range(n_sensors)]
    scored = []
    for columns, max_features in _FEATURE_SETS:
        settings = EnsembleSettings(
            n_trees=round(_TREES_PER_FOLD * n_folds),
            extra_trees=False,
            max_features=max_features,
            min_leaf_rows=_MIN_LEAF_ROWS,
        )
        plain = [column for column in columns if column not in MEMORY_COLUMNS]
        own_columns = [columns if holds else plain for holds in all_histories.holds]
        scorer = _SubsetScorer(
            histories, own_columns, states, len(recording.state_names), n_folds, settings
        )
        scored.append(_forward_selection(scorer, working, cost, budget))
        for ranking in other_rankings:
            subset = scheduled_sensors(fill_schedule(ranking, cost, period=1, budget=budget))
            if subset:
                scored.append(_ScoredRanking(scorer.error(subset), ranking))
    return min(scored).ranking


class _SubsetScorer:
    """Scores subsets of the sensors by the cross-validated error of a small random forest.

    Args:
        histories: For each sensor, its summaries (T, dimension, WIDTH).
        columns: For each sensor, those of its summary that the trees see.
        states: (T,) the labels.
        n_states: q.
        n_folds: The number of folds.
        settings: How each fold's forest is grown.
    """

    def __init__(
        self,
        histories: list[Floats],
        columns: list[list[int]],
        states: States,
        n_states: int,
        n_folds: int,
        settings: EnsembleSettings,
    ) -> None:
        self._histories = histories
        self._columns = columns
        self._states = states
        self._n_states = n_states
        self._settings = settings
        self._folds = split_into_folds(states, n_folds)
        self._prior = np.bincount(states, minlength=n_states) / len(states)
        # Targets and predictions are both taken as differences from the prior.
        self._targets = np.eye(n_states)[states] - self._prior

    def prior_error(self) -> float:
        """Return the mean squared error with no sensors."""
        return float((self._targets**2).sum(axis=1).mean())

    def error(self, sensors: Sequence[int]) -> float:
        """Return the mean squared error of out-of-fold predictions, shrunk towards the prior."""
        joined = joined_histories([self._histories[k] for k in sensors])
        slots = [k for k in sensors for _ in range(self._histories[k].shape[1])]
        features = np.hstack([joined[:, n, self._columns[k]] for n, k in enumerate(slots)])
        predictions = np.zeros_like(self._targets)
        for test_rows in self._folds:
            forest = TreeEnsemble(
                features=np.delete(features, test_rows, axis=0),
                states=np.delete(self._states, test_rows),
                n_states=self._n_states,
                settings=self._settings,
            )
            predictions[test_rows] = forest.predict(features[test_rows]) - self._prior
        # So few trees are noisy. The least-squares slope scales that noise down.
        slope = np.vdot(predictions, self._targets) / (np.vdot(predictions, predictions) + 1e-12)
        residuals = np.clip(slope, 0, 1) * predictions - self._targets
        return float((residuals**2).sum(axis=1).mean())


def _forward_selection(
    scorer: _SubsetScorer, sensors: list[int], cost: Floats, budget: float
) -> _ScoredRanking:
    """Add the sensor that lowers the error most for its cost, until no other fits in the budget.

    The first round tries every sensor. Later rounds try a shortlist of those that did best before.

    Returns:
        The error of the selected sensors, and a ranking in which the others follow them.
    """
    selected: list[int] = []
    remaining = list(sensors)
    shortlist_size = len(cost)
    error = scorer.prior_error()
    while True:
        affordable = [k for k in remaining if cost[[*selected, k]].sum() <= budget + COST_TOLERANCE]
        shortlist = affordable[:shortlist_size]
        if not shortlist:
            return _ScoredRanking(error, selected + remaining)
        errors = {k: scorer.error([*selected, k]) for k in shortlist}
        # Cost counts by its square root: a plain ratio would favour cheap, weak sensors.
        changes = {k: (errors[k] - error) / (cost[k] + COST_TOLERANCE) ** 0.5 for k in shortlist}
        best, *runners_up = sorted(shortlist, key=changes.__getitem__)
        selected.append(best)
        error = errors[best]
        remaining = runners_up + [k for k in remaining if k not in errors]
        if len(selected) > 1:
            shortlist_size //= 2
        shortlist_size = min(max(shortlist_size, _MIN_SHORTLIST), _MAX_SHORTLIST)
