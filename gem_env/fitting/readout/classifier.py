"""The reference line `classifier`: a forest from scikit-learn, tuned for one recording and budget.

Every combination of these is tried by cross-validation on the training rows, and the best is kept:

    schedule     the best sensors always on, or more of them in turns
    features     the last readings alone, or the learned estimator's summaries of their past
    trees        extremely randomised trees, a random forest, or gradient boosting
    smoothing    none, or a hidden Markov filter over the trees' answers
    shrinkage    towards the states' shares
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ...base import Floats, RowIndices, check
from ...estimators import FEATURE_COLUMNS, LAST, smooth_series
from ...model import AGE_BINS, squared_errors
from ...recordings import Recording, has_previous_row, readings_to_fit, with_reports
from ..filtering import fit_chain, subsample
from .features import Histories, joined_histories
from .schedules import PERIOD, Schedule, fill_schedule, scheduled_sensors, turn_period
from .selection import rank_sensors

_RANKING_FOLDS = 3
_TUNING_FOLDS = 4  # Each is one stretch of time.
_MAX_TUNING_ROWS = 20_000  # The last of the training rows, on which settings are compared.
_MAX_FOLD_ROWS = 3000  # That train the trees of one fold.
_MAX_TRAINING_ROWS = 10_000
_CHUNK_ROWS = 50_000  # Whose features are held at one time.

_FEATURE_SETS = ([LAST], list(FEATURE_COLUMNS))
_SMOOTHING_EXPONENTS = (None, 1.0, 0.3, 0.1, 0.03, 0.01)
_SHRINKAGES = np.linspace(0, 1, 11)


class ClassifierResult(NamedTuple):
    """A classifier's answers, and what it spends on them."""

    probabilities: Floats  # (rows, q) in the order of the recording's states
    duty: Floats  # (N,) the share of the steps in which each sensor is on


class _Settings(NamedTuple):
    """One of the combinations that are tried."""

    schedule: Schedule
    columns: list[int]
    trees: Any  # a classifier of scikit-learn, not yet fitted
    exponent: float | None
    shrinkage: float


def classify(
    recording: Recording, train_rows: int, cost: Floats, budget: float
) -> ClassifierResult:
    """Tune and train a classifier on the first rows, and apply it to the rest.

    Args:
        recording: Rows with states.
        train_rows: How many of the first it is trained on. Nothing carries over from them.
        cost: (N,) each sensor's energy for a step.
        budget: The energy of a step.

    Returns:
        Its answers in the later rows, and how often it reads each sensor.
    """
    recording = readings_to_fit(with_reports(recording, None))
    early, late = recording[:train_rows], recording[train_rows:]
    labelled = np.flatnonzero(np.asarray(early.states) >= 0)
    sample = Histories(early, subsample(labelled, _MAX_TRAINING_ROWS))
    states = np.asarray(sample.sample.states)
    chain = fit_chain(early, np.asarray(early.states), len(recording.state_names))
    _, shares = chain

    ranking = rank_sensors(sample, np.arange(len(states)), cost, budget, _RANKING_FOLDS)
    periods = sorted({1, turn_period(cost, budget)})
    schedules = [fill_schedule(ranking, cost, period, budget) for period in periods]
    if not schedules[0].any():
        return ClassifierResult(np.tile(shares, (len(late), 1)), np.zeros(len(cost)))
    best = _tune(Histories(early, labelled[-_MAX_TUNING_ROWS:]), schedules, chain)

    trees = _fitted(best.trees, _features(sample, best.schedule, best.columns), states)
    answers = np.zeros((len(late), len(shares)))
    for first in range(0, len(late), _CHUNK_ROWS):
        chunk = np.arange(first, min(first + _CHUNK_ROWS, len(late)))
        features = _features(Histories(late, chunk), best.schedule, best.columns)
        answers[chunk[:, None], trees.classes_] = trees.predict_proba(features)
    answers = _smoothed(answers, has_previous_row(late), best.exponent, chain)
    period_of = best.schedule[:, PERIOD]
    duty = (period_of > 0) / np.maximum(period_of, 1)
    return ClassifierResult(answers + best.shrinkage * (shares - answers), duty)


def _tune(
    histories: Histories, schedules: list[Schedule], chain: tuple[Floats, Floats]
) -> _Settings:
    """Return the settings with the least cross-validated error."""
    states = np.asarray(histories.sample.states)
    has_previous = has_previous_row(histories.sample)
    _, shares = chain
    least_error = math.inf
    for schedule, columns, trees in itertools.product(schedules, _FEATURE_SETS, _tree_methods()):
        features = _features(histories, schedule, columns)
        answers = _out_of_fold(trees, features, states, n_states=len(shares))
        for exponent in _SMOOTHING_EXPONENTS:
            smoothed = _smoothed(answers, has_previous, exponent, chain)
            for shrinkage in _SHRINKAGES:
                error = squared_errors(smoothed + shrinkage * (shares - smoothed), states).mean()
                if error < least_error:
                    least_error = error
                    best = _Settings(schedule, columns, trees, exponent, shrinkage)
    return best


def _tree_methods() -> list[Any]:
    """Return the classifiers that are tried."""
    with check.needing_extras():
        from sklearn import ensemble

    return [
        ensemble.ExtraTreesClassifier(50, min_samples_leaf=3, random_state=0),
        ensemble.RandomForestClassifier(50, min_samples_leaf=3, random_state=0),
        ensemble.HistGradientBoostingClassifier(
            max_iter=30,
            learning_rate=0.2,
            max_leaf_nodes=12,
            l2_regularization=1.0,
            early_stopping=False,
            random_state=0,
        ),
    ]


def _fitted(trees: Any, features: Floats, states: RowIndices) -> Any:
    """Return a fitted copy of a classifier. Not all of them can be fitted to a single state."""
    from sklearn.base import clone
    from sklearn.dummy import DummyClassifier

    return (clone(trees) if np.ptp(states) else DummyClassifier()).fit(features, states)


def _out_of_fold(trees: Any, features: Floats, states: RowIndices, n_states: int) -> Floats:
    """Return the probabilities (T, q) in each stretch of the rows, from trees fitted without it."""
    answers = np.zeros((len(states), n_states))
    all_rows = np.arange(len(states))
    for fold in np.array_split(all_rows, _TUNING_FOLDS):
        rows = subsample(np.setdiff1d(all_rows, fold), _MAX_FOLD_ROWS)
        fitted = _fitted(trees, features[rows], states[rows])
        answers[fold[:, None], fitted.classes_] = fitted.predict_proba(features[fold])
    return answers


def _smoothed(
    answers: Floats, has_previous: RowIndices, exponent: float | None, chain: tuple[Floats, Floats]
) -> Floats:
    """Filter answers (T, q) by the chain, with their likelihood raised to `exponent`, if any."""
    if exponent is None:
        return answers
    n_states = answers.shape[1]
    geometric_durations = np.ones((n_states, AGE_BINS))
    out = np.empty_like(answers)
    scratch = np.zeros((3, n_states))
    smooth_series(out, scratch, answers, has_previous, exponent, *chain, geometric_durations)
    return out


def _features(histories: Histories, schedule: Schedule, columns: list[int]) -> Floats:
    """Return a row of features for each row of the histories, from what a schedule reads."""
    summaries = [histories.of(k, *schedule[k]) for k in scheduled_sensors(schedule)]
    joined = joined_histories(summaries)[..., columns]
    largest = np.finfo(np.float32).max  # scikit-learn works in single precision.
    return np.asarray(np.clip(joined.reshape(len(joined), -1), -largest, largest))
