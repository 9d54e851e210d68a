"""Building a `Readout`: tree ensembles that estimate the state from what a fixed schedule reads.

docs/methods.md, "Choosing sensors in fit", describes them. The constants are empirical.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base import Floats, RowIndices
from ...estimators import AGE, COVERAGE, FEATURE_COLUMNS, LAST, MEMORY_COLUMNS, RECENT_FEATURES
from ...model import MEMORY_FEATURES, Readout
from ..filtering import subsample
from .features import Histories, joined_histories
from .schedules import PERIOD, Schedule, scheduled_sensors
from .stacking import EXPONENTS, FILTER, FIRST_SMOOTHED, PRIOR, TREES, Stacking
from .trees import EnsembleSettings, TreeEnsemble, concatenate_forests


class _EnsembleDesign(NamedTuple):
    """One of a readout's ensembles."""

    columns: Sequence[int]  # which of each sensor's history features it sees
    final: EnsembleSettings  # in the model that `fit` returns
    in_fold: EnsembleSettings  # in cross-validation, where it is smaller to save time


_EXTRA_TREES = EnsembleSettings(
    n_trees=40, extra_trees=True, max_features=0.3, min_leaf_rows=3, max_leaves=512
)
_SMALL_EXTRA_TREES = _EXTRA_TREES._replace(n_trees=10, max_leaves=192)
_RANDOM_FOREST = EnsembleSettings(
    n_trees=24, extra_trees=False, max_features=0.7, min_leaf_rows=2, max_leaves=96
)
_SMALL_RANDOM_FOREST = _RANDOM_FOREST._replace(n_trees=6, max_leaves=64)
# A long memory helps where a state lasts, and misleads where it is brief or the sensors drift.
# So there are three lengths of memory, and stacking chooses among them.
_DESIGNS = (
    _EnsembleDesign(FEATURE_COLUMNS, final=_EXTRA_TREES, in_fold=_SMALL_EXTRA_TREES),
    _EnsembleDesign(RECENT_FEATURES, final=_EXTRA_TREES, in_fold=_SMALL_EXTRA_TREES),
    _EnsembleDesign([LAST, *MEMORY_COLUMNS], final=_RANDOM_FOREST, in_fold=_SMALL_RANDOM_FOREST),
)
_MAX_FINAL_ROWS = 12_000
_MAX_FOLD_ROWS = 2000
_LIMIT_QUANTILE = 0.005  # The share of the training rows that may lie beyond each limit.
_COVERAGE_SLACK = 0.8  # The limit on coverage is lowered by this factor.


class ScheduleEnsembles:
    """The three tree ensembles, trained on the history features that one schedule gives.

    Args:
        all_histories: Of rows with states.
        train_rows: The rows whose labels may be used.
        schedule: It must read at least one sensor.
        final: Whether to grow the full ensembles, or the smaller ones of cross-validation.
    """

    def __init__(
        self,
        all_histories: Histories,
        train_rows: RowIndices,
        schedule: Schedule,
        final: bool = False,
    ) -> None:
        recording = all_histories.sample
        self._schedule = schedule
        self._limits = np.zeros(schedule.shape)
        histories = []
        for k in scheduled_sensors(schedule):
            period, phase = schedule[k]
            history = all_histories.of(k, period, phase)
            self._limits[k] = _usual_limits(history[train_rows, 0])
            histories.append(history)
        features = joined_histories(histories)[..., FEATURE_COLUMNS]
        self._features = features.reshape(len(recording), -1)

        # A `Forest` numbers the features of every sensor, whether it is scheduled or not.
        dimensions = [readings.shape[1] for readings in recording.readings]
        period_of_slot = np.repeat(schedule[:, PERIOD], dimensions)
        self._feature_ids = np.flatnonzero(np.repeat(period_of_slot, MEMORY_FEATURES))
        columns = np.array(FEATURE_COLUMNS)[self._feature_ids % MEMORY_FEATURES]
        holds = np.repeat(all_histories.holds, dimensions)[self._feature_ids // MEMORY_FEATURES]
        is_useful = holds | ~np.isin(columns, MEMORY_COLUMNS)
        self._masks = [np.isin(columns, design.columns) & is_useful for design in _DESIGNS]

        rows = subsample(train_rows, _MAX_FINAL_ROWS if final else _MAX_FOLD_ROWS)
        self._ensembles = [
            TreeEnsemble(
                features=self._features[rows][:, mask],
                states=np.asarray(recording.states)[rows],
                n_states=len(recording.state_names),
                settings=design.final if final else design.in_fold,
            )
            for design, mask in zip(_DESIGNS, self._masks, strict=True)
        ]

    def predict(self, rows: RowIndices) -> list[Floats]:
        """Return each ensemble's probabilities (rows, q) in these rows of the recording."""
        return [
            ensemble.predict(self._features[rows][:, mask])
            for ensemble, mask in zip(self._ensembles, self._masks, strict=True)
        ]

    def readout(self, budget: float, stacking: Stacking, hazards: Floats) -> Readout:
        """Return the readout with these stacking weights. Ensembles of weight 0 are left out."""
        trees = []
        weights = stacking.weights
        tree_share = weights[TREES:].sum()
        ensemble_weights = tree_share * stacking.ensemble_weights
        for ensemble, mask, weight in zip(
            self._ensembles, self._masks, ensemble_weights, strict=True
        ):
            if weight:
                trees += ensemble.export(self._feature_ids[mask], weight)
        smoothing = [
            [exponent, min(weight / tree_share, 1)]
            for exponent, weight in zip(EXPONENTS, weights[FIRST_SMOOTHED:], strict=True)
            if weight
        ]
        return Readout(
            {
                "memory": bool(trees),
                **({"smoothing": smoothing, "hazards": hazards} if smoothing else {}),
                "budget": budget,
                "rota": self._schedule,
                "limits": self._limits if trees else np.zeros_like(self._limits),
                "filter": weights[FILTER],
                "prior": weights[PRIOR],
                **concatenate_forests(trees),
            }
        )


def readout_without_trees(budget: float, schedule: Schedule, prior_weight: float) -> Readout:
    """Return a readout that keeps a schedule, and mixes only the filter and the prior."""
    return Readout(
        {
            "budget": budget,
            "rota": schedule,
            "limits": np.zeros_like(schedule),
            "filter": 1 - prior_weight,
            "prior": prior_weight,
            **concatenate_forests([]),
        }
    )


def _usual_limits(history: Floats) -> tuple[float, float]:
    """Return a sensor's row of `Readout.limits`, from its training features (T, WIDTH)."""
    min_coverage = _COVERAGE_SLACK * np.quantile(history[:, COVERAGE], _LIMIT_QUANTILE)
    max_age = np.ceil(np.quantile(history[:, AGE], 1 - _LIMIT_QUANTILE))
    return round(min_coverage, 3), max_age
