"""Nested cross-validation: the filter, the ranking and the trees are refitted without each fold.

The inner loops choose the sensors' forms and weights (`filtering`) and rank the sensors
(`selection`). The outer loop, here, compares the candidate schedules and estimates the error.

Two things do see a held-out fold, so the estimate is slightly optimistic. Glitches are removed
once, from all rows. And a fold's candidate and stacking weights are chosen from the other folds'
estimates, whose models were trained on it.

docs/methods.md, "Choosing sensors in fit", has the procedure.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import Floats, RowIndices
from ..model import PerSensor, Readout, SensingModel, altered_model, costs, with_hardware
from ..recordings import Recording, has_previous_row, select_rows
from .filtering import States, fit_filter
from .folds import split_into_folds
from .playing import play
from .readouts import ScheduleEnsembles, readout_without_trees
from .schedules import NO_FIXED_SENSORS, Schedule, candidate_schedules
from .selection import rank_sensors
from .stacking import PRIOR, fit_stacking, stacked_estimates

OUTER_FOLDS = 3
# Within an outer fold, choices are made on less than in the final model, to save time.
_INNER_RANKING_FOLDS = 2
_MAX_INNER_ROWS = 2000  # On which a fold's filter chooses its forms and weights.


class HeldOut(NamedTuple):
    """The estimate and the action in each of T labelled rows, from a model fitted without it."""

    states: States  # (T,)
    folds: RowIndices  # (T,) the outer fold of each row
    estimates: Floats  # (T, q)
    actions: Floats  # (T, N)

    @property
    def errors(self) -> Floats:
        """(T,) each row's squared error."""
        one_hot = np.eye(self.estimates.shape[1])[self.states]
        return np.asarray(((self.estimates - one_hot) ** 2).sum(axis=1))


class ScheduleChoice(NamedTuple):
    """What cross-validation chooses for a budget."""

    candidate: int  # an index into `candidate_schedules`
    weights: Floats  # from stacking


class _FoldRun(NamedTuple):
    """What a model did in the labelled rows of one fold."""

    estimates: Floats  # (rows, q)
    actions: Floats  # (rows, N)


class _CandidateRun(NamedTuple):
    """What each base estimator made of one fold, under one candidate schedule."""

    estimates: Floats  # (estimators, rows, q) in `stacking`'s order; no ensembles if it is empty
    actions: Floats  # (rows, N)


class NestedCrossValidation:
    """The outer folds of a recording, each with a filter that was fitted without it.

    Args:
        recording: Rows with states.
        cleaned: The same rows without their glitches.
        hardware: The arguments of `with_hardware`.
        on_progress: Called when a fold's filter is fitted, and when its candidates have been run.
        may_use_trees: If not, every candidate leaves all the sensors to the planner.
    """

    def __init__(
        self,
        recording: Recording,
        cleaned: Recording,
        hardware: dict[str, PerSensor],
        on_progress: Callable[[], None],
        may_use_trees: bool = True,
    ) -> None:
        self._may_use_trees = may_use_trees
        self._recording = cleaned
        self._on_progress = on_progress
        self._states = np.asarray(cleaned.states)
        self._labelled_rows = np.flatnonzero(self._states >= 0)
        self._folds = split_into_folds(self._states, OUTER_FOLDS)
        self._fold_rankings: dict[float, list[list[int]]] = {}  # By budget.
        self._fold_models: list[SensingModel] = []
        for test_rows in self._folds:
            train_rows = np.delete(np.arange(len(cleaned)), self._with_lead_in(test_rows))
            model = fit_filter(
                select_rows(recording, train_rows),
                select_rows(cleaned, train_rows),
                _MAX_INNER_ROWS,
            )
            self._fold_models.append(with_hardware(model, **hardware))
            on_progress()

    def stop_reporting_progress(self) -> None:
        """Make no more calls to `on_progress`, so that other budgets can be tried after the fit."""
        self._on_progress = lambda: None

    def evaluate_all_on(self) -> HeldOut:
        """Return how the filter does on held-out rows with every sensor on."""
        runs = [
            self._run_filter(model, test_rows, budget=None)
            for model, test_rows in zip(self._fold_models, self._folds, strict=True)
        ]
        return self._in_row_order(runs)

    def choose_schedule(self, budget: float) -> tuple[ScheduleChoice, HeldOut]:
        """Choose a candidate schedule and its stacking weights.

        Returns:
            The choice that is best over all the folds, and an estimate of how choosing in this way
            does: each fold is scored with the choice that is best over the other folds.
        """
        folds = range(len(self._folds))
        runs = [self._run_candidates(fold, budget) for fold in folds]
        test_runs = []
        for test_fold in folds:
            choice = self._best_candidate(runs, [fold for fold in folds if fold != test_fold])
            run = runs[test_fold][choice.candidate]
            estimates = stacked_estimates(run.estimates, choice.weights)
            test_runs.append(_FoldRun(estimates, run.actions))
        return self._best_candidate(runs, folds), self._in_row_order(test_runs)

    def fit_readout(self, model: SensingModel, budget: float, choice: ScheduleChoice) -> Readout:
        """Rank the sensors and train the trees on all folds, after `choose_schedule(budget)`."""
        ranking = []
        if choice.candidate != NO_FIXED_SENSORS:
            ranking = rank_sensors(
                self._recording,
                self._labelled_rows,
                costs(model),
                budget,
                n_folds=OUTER_FOLDS,
                other_rankings=self._fold_rankings[budget],
            )
        schedule = candidate_schedules(ranking, model, budget)[choice.candidate]
        if not schedule.any():
            return readout_without_trees(budget, schedule, prior_weight=choice.weights[PRIOR])
        ensembles = ScheduleEnsembles(self._recording, self._labelled_rows, schedule, final=True)
        return ensembles.readout(budget, choice.weights)

    def _best_candidate(
        self, runs: list[list[_CandidateRun]], folds: Sequence[int]
    ) -> ScheduleChoice:
        """Stack each candidate over these folds, given `runs[fold][candidate]`. Keep the best."""
        states = self._states[np.concatenate([self._folds[fold] for fold in folds])]
        stackings = []
        for candidate in range(len(runs[0])):
            estimates = [runs[fold][candidate].estimates for fold in folds]
            # The ensembles take part only if every fold has them.
            n_estimators = min(len(in_fold) for in_fold in estimates)
            pooled = np.concatenate([in_fold[:n_estimators] for in_fold in estimates], axis=1)
            stackings.append(fit_stacking(pooled, states))
        best = int(np.argmin([stacking.error for stacking in stackings]))
        return ScheduleChoice(candidate=best, weights=stackings[best].weights)

    def _run_candidates(self, fold: int, budget: float) -> list[_CandidateRun]:
        """Rank the sensors without a fold, and run each candidate schedule on that fold."""
        model = self._fold_models[fold]
        train_rows = np.setdiff1d(self._labelled_rows, self._folds[fold])
        ranking = []
        if self._may_use_trees:
            ranking = rank_sensors(
                self._recording, train_rows, costs(model), budget, n_folds=_INNER_RANKING_FOLDS
            )
        self._fold_rankings.setdefault(budget, []).append(ranking)
        schedules = candidate_schedules(ranking, model, budget)
        runs = {}  # Candidates that turn out equal are run once.
        for schedule in schedules:
            if schedule.tobytes() not in runs:
                runs[schedule.tobytes()] = self._run_schedule(fold, train_rows, schedule, budget)
        self._on_progress()
        return [runs[schedule.tobytes()] for schedule in schedules]

    def _run_schedule(
        self, fold: int, train_rows: RowIndices, schedule: Schedule, budget: float
    ) -> _CandidateRun:
        """Return the estimates of the filter, the prior and the ensembles in a fold."""
        model = self._fold_models[fold]
        test_rows = self._folds[fold]
        # The planner takes its fixed schedule from the model's readout.
        readout = readout_without_trees(budget, schedule, prior_weight=0.0)
        filtered = self._run_filter(altered_model(model, readout=readout), test_rows, budget)
        estimates = [filtered.estimates, np.tile(model.initial, (len(test_rows), 1))]
        if schedule.any():
            ensembles = ScheduleEnsembles(self._recording, train_rows, schedule)
            estimates += ensembles.predict(test_rows)
        return _CandidateRun(np.array(estimates), filtered.actions)

    def _run_filter(
        self, model: SensingModel, test_rows: RowIndices, budget: float | None
    ) -> _FoldRun:
        """Filter a fold, with the planner choosing the sensors if there is a budget."""
        rows = self._with_lead_in(test_rows)
        # The filter restarts only where the recording's own segments begin. A restart at each
        # run of one state would tell it that the state has changed.
        starts = np.flatnonzero(has_previous_row(self._recording)[rows] == 0)
        joined = replace(select_rows(self._recording, rows), starts=tuple(starts.tolist()))
        beliefs, actions = play(model, joined, budget)
        is_labelled = self._states[rows] >= 0
        return _FoldRun(beliefs[is_labelled], actions[is_labelled])

    def _with_lead_in(self, test_rows: RowIndices) -> RowIndices:
        """Return these labelled rows, and the unlabelled rows that come just before each."""
        rows = np.arange(self._labelled_rows[-1] + 1)
        next_labelled = self._labelled_rows[np.searchsorted(self._labelled_rows, rows)]
        return rows[np.isin(next_labelled, test_rows)]

    def _in_row_order(self, runs: list[_FoldRun]) -> HeldOut:
        """Join the runs of all the folds, in the order of the recording."""
        order = np.argsort(np.concatenate(self._folds))
        fold_of_row = np.repeat(range(len(runs)), [len(rows) for rows in self._folds])
        return HeldOut(
            states=self._states[self._labelled_rows],
            folds=fold_of_row[order],
            estimates=np.concatenate([run.estimates for run in runs])[order],
            actions=np.concatenate([run.actions for run in runs])[order],
        )
