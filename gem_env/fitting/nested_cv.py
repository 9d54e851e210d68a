"""The whole of `fit`, done again without each fold of the rows, and tried on that fold."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import Floats, RowIndices
from ..model import PerSensor, Readout, SensingModel, altered_model, costs, with_hardware
from ..recordings import Recording, has_previous_row, some_rows
from .filtering import fit_filter
from .folds import folds_of
from .playing import play
from .readouts import FILTER, Groves, bare_readout, best_blend
from .rotas import Rota, candidate_rotas, rank_sensors

OUTER_FOLDS = 3
_CHOOSING_ROWS = 2000


class HeldOut(NamedTuple):
    """What was answered and woken in each labelled row, by choices made without that row."""

    states: RowIndices  # (T,)
    folds: RowIndices  # (T,)
    answers: Floats  # (T, q)
    actions: Floats  # (T, N)

    @property
    def errors(self) -> Floats:
        """Each row's squared error."""
        return np.asarray(((self.answers - np.eye(self.answers.shape[1])[self.states]) ** 2).sum(1))


class _Tried(NamedTuple):
    """One candidate on one fold."""

    answers: Floats  # (kinds, rows, q)
    actions: Floats


class NestedCrossValidation:
    """The folds of a recording, each with a filter that never saw it. `tick` counts the work."""

    def __init__(
        self,
        recording: Recording,
        cleaned: Recording,
        hardware: dict[str, PerSensor],
        tick: Callable[[], None],
    ) -> None:
        self._rows, self._states, self._tick = cleaned, np.asarray(cleaned.states), tick
        self._folds = folds_of(self._states, OUTER_FOLDS)
        self._labelled, self._models = np.flatnonzero(self._states >= 0), list[SensingModel]()
        self._orders: dict[float, list[list[int]]] = {}  # Each fold's, by budget.
        for held in map(self._with_lead, self._folds):
            rest = np.delete(np.arange(len(cleaned)), held)
            model = fit_filter(some_rows(recording, rest), some_rows(cleaned, rest), _CHOOSING_ROWS)
            self._models.append(with_hardware(model, **hardware))
            tick()

    def quieten(self) -> None:
        """Stop counting."""
        self._tick = lambda: None

    def with_all_on(self) -> HeldOut:
        """Return how the filter does with every sensor."""
        runs = [
            self._play(m, held, None) for m, held in zip(self._models, self._folds, strict=True)
        ]
        return self._gathered(runs)

    def choose(self, budget: float) -> tuple[int, Floats, HeldOut]:
        """Return the best candidate and its blend, and how choosing in that way does."""
        tried = [self._try_all(fold, budget) for fold in range(len(self._folds))]

        def best(folds: list[int]) -> tuple[int, Floats]:
            states = self._states[np.concatenate([self._folds[n] for n in folds])]
            blends = []
            for own in zip(*(tried[n] for n in folds), strict=True):
                kinds = min(len(each.answers) for each in own)
                blends.append(best_blend(np.hstack([x.answers[:kinds] for x in own]), states))
            choice = int(np.argmin([error for error, _ in blends]))
            return choice, blends[choice][1]

        every, runs = list(range(len(tried))), []
        for fold in every:
            choice, shares = best([n for n in every if n != fold])
            answers, actions = tried[fold][choice]
            missing = shares[len(answers) :].sum()  # This fold's rota may have had no room.
            blend = np.tensordot(shares[: len(answers)], answers, 1) + missing * answers[FILTER]
            runs.append((blend, actions))
        return *best(every), self._gathered(runs)

    def readout(self, model: SensingModel, budget: float, choice: int, shares: Floats) -> Readout:
        """Return a candidate's readout, from all the rows."""
        cost = costs(model)
        known = self._orders[budget]
        order = (
            rank_sensors(self._rows, self._labelled, cost, budget, OUTER_FOLDS, known)
            if choice
            else []
        )
        if (rota := candidate_rotas(order, model, budget)[choice]).any():
            return Groves(self._rows, self._labelled, rota, final=True).readout(budget, shares)
        return Readout(bare_readout(budget, rota, np.array([1 - shares[1], shares[1]])))

    def _try_all(self, fold: int, budget: float) -> list[_Tried]:
        model, used = self._models[fold], np.setdiff1d(self._labelled, self._folds[fold])
        order = rank_sensors(self._rows, used, costs(model), budget, 2)
        self._orders.setdefault(budget, []).append(order)
        rotas, found = candidate_rotas(order, model, budget), {}
        for rota in rotas:
            if rota.tobytes() not in found:
                found[rota.tobytes()] = self._try(fold, used, rota, budget)
        self._tick()
        return [found[rota.tobytes()] for rota in rotas]

    def _try(self, fold: int, used: RowIndices, rota: Rota, budget: float) -> _Tried:
        model, held = self._models[fold], self._folds[fold]
        steering = Readout(bare_readout(budget, rota, np.array([1.0, 0.0])))
        beliefs, actions = self._play(altered_model(model, readout=steering), held, budget)
        trees = Groves(self._rows, used, rota).predict(held) if rota.any() else []
        return _Tried(np.array([beliefs, np.tile(model.initial, (len(held), 1)), *trees]), actions)

    def _with_lead(self, held: RowIndices) -> RowIndices:
        """Add the unlabelled rows that lead up to these."""
        rows = np.arange(self._labelled[-1] + 1)
        return rows[np.isin(self._labelled[np.searchsorted(self._labelled, rows)], held)]

    def _play(
        self, model: SensingModel, held: RowIndices, budget: float | None
    ) -> tuple[Floats, Floats]:
        """Join a fold's spells with no restart, so that the filter must notice each change."""
        rows = self._with_lead(held)
        starts = np.flatnonzero(has_previous_row(self._rows)[rows] == 0).tolist()
        found = play(model, replace(some_rows(self._rows, rows), starts=tuple(starts)), budget)
        scored = self._states[rows] >= 0
        return found[0][scored], found[1][scored]

    def _gathered(self, runs: list[tuple[Floats, Floats]]) -> HeldOut:
        order = np.argsort(np.concatenate(self._folds))
        folds = np.repeat(range(len(runs)), [len(held) for held in self._folds])
        answers, actions = (np.concatenate(part)[order] for part in zip(*runs, strict=True))
        return HeldOut(self._states[self._labelled], folds[order], answers, actions)
