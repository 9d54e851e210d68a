"""Baum-Welch on stored readings, at O(q²) a row. The block learner and `fit` are built on it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..base import Floats
from ..compiled import Indices, Matrix, Packed, Vector, kernel
from ..compiled.simd import SIMD_WIDTH, fma, load, splat, store, total
from ..estimators import condition, predict
from ..model import (
    Parameters,
    Prior,
    SensingModel,
    add_log_density,
    maximise_sensor,
    pack_parameters,
    reading_statistics,
)
from ..numerics import fill, scale
from .m_step import learns_sensors, maximise_transition, new_prior, statistic_rows


class ReadingSequence(NamedTuple):
    """Consecutive steps."""

    values: Floats  # (T, slots), NaN where a sensor was not read; symbols, not raw readings
    has_previous: NDArray[np.int64]  # (T,) 0 where a stretch begins

    def take(self, index: slice | NDArray[np.int64]) -> "ReadingSequence":
        """Return some of the rows."""
        return ReadingSequence(self.values[index], self.has_previous[index])


class BatchEM:
    """A model that is being fitted to some rows. It works on its own copy of the parameters."""

    def __init__(self, model: Parameters, prior: Prior, rows: ReadingSequence) -> None:
        self.model, self.prior, self.rows = model.copy(), prior.copy(), rows
        steps, width = len(rows.has_previous), len(model.mask)
        count = statistic_rows(model, learns_sensors(prior))
        tables = {"beliefs": (steps + 1, width), "ahead": (steps, width)}
        self._work = Smoother(scratch=(width,), statistics=(count * width,), **tables)
        self.start = model.initial.copy()  # The belief about the step before the rows.
        self.log_likelihood = -np.inf

    @classmethod
    def around(cls, guess: SensingModel, learn: Sequence[str], rows: ReadingSequence) -> Self:
        """Start at a guess, which also holds wherever the rows say nothing."""
        packed = pack_parameters(guess)
        return cls(packed, new_prior(packed, learn), rows)

    @property
    def beliefs(self) -> Floats:
        """(T, q): filtered after `score`, smoothed after `expect`."""
        return self._work.beliefs[1:, : self.model.n_states]

    @property
    def statistics(self) -> Floats:
        """The table of counts that `expect` made."""
        return self._work.statistics.reshape(-1, len(self.start))

    def score(self) -> float:
        """Filter the rows, and return their log-likelihood."""
        self._work.beliefs[0] = self.start
        self.log_likelihood = forward(self._work, self.model, *self.rows)
        return self.log_likelihood

    def expect(self) -> float:
        """The E-step. Return the log-likelihood."""
        self.score()
        self.statistics[:] = 0.0
        backward(self._work, self.model, self.rows.has_previous)
        tally(self._work, self.model, self.prior, self.rows.values)
        return self.log_likelihood

    def assume(self, beliefs: Floats) -> Self:
        """Fit the parameters to given beliefs (T, q), or to known states as one-hot rows."""
        q, later = beliefs.shape[1], np.flatnonzero(self.rows.has_previous[1:]) + 1
        self.beliefs[:], self.statistics[:] = beliefs, 0.0
        self.statistics[:q, :q] = beliefs[later - 1].T @ beliefs[later]
        tally(self._work, self.model, self.prior, self.rows.values)
        maximise(self.model, self.prior, self._work.statistics)
        return self

    def fit(self, iterations: int, tolerance: float = 2e-4) -> Self:
        """Iterate until a row gains less than `tolerance`. It ends on an E-step."""
        previous = self.expect()
        for _ in range(iterations):
            maximise(self.model, self.prior, self._work.statistics)
            if self.expect() - previous < tolerance * len(self.rows.has_previous):
                break
            previous = self.log_likelihood
        return self

    def pace(self) -> Self:
        """Halve the chain's rate of leaving its states for as long as the likelihood rises.

        Under heavy noise, EM takes thousands of iterations to find out that a chain is slow.
        """
        transition = self.model.transition
        stay, best = np.eye(*transition.shape), self.score()
        for _ in range(10 if self.prior.learns_transition else 0):
            kept = transition.copy()
            transition[:] = (kept + stay) / 2
            if not self.score() > best + 1:
                transition[:] = kept
                break
            best = self.log_likelihood
        return self


class Smoother(Packed):
    """Space for T rows."""

    beliefs: Matrix  # (T + 1, Q) of the step before the rows, then of each row
    ahead: Matrix  # (T, Q) the prediction of each row
    scratch: Vector  # (Q,)
    statistics: Vector  # counts, with a stride of Q


@kernel
def forward(work: Smoother, model: Parameters, values: Matrix, has_previous: Indices) -> float:
    """Filter, starting from `beliefs[0]`. Return the log-likelihood."""
    log_likelihood = 0.0
    for t in range(len(values)):
        row, ahead = values[t], work.ahead[t]
        if has_previous[t]:
            predict(ahead, model, work.beliefs[t])
        else:
            scale(ahead, 1.0, model.initial)
        fill(work.scratch, 0.0)
        for k in range(model.n_sensors):
            if not math.isnan(row[model.slot[k]]):
                add_log_density(model, k, row, work.scratch)
        log_likelihood += condition(work.beliefs[t + 1], ahead, work.scratch, model.n_states)
    return log_likelihood


@kernel
def backward(work: Smoother, model: Parameters, has_previous: Indices) -> None:
    """Turn filtered beliefs into smoothed ones, and add up the expected moves."""
    ratio, width = work.scratch, len(work.scratch)
    for t in range(len(has_previous) - 1, -1, -1):
        if not has_previous[t]:
            continue
        for j in range(0, width, SIMD_WIDTH):
            store(ratio, j, load(work.beliefs[t + 1], j) / (load(work.ahead[t], j) + 1e-300))
        before = work.beliefs[t]
        for i in range(model.n_states):
            mass = splat(0.0)
            # Products of a smaller belief would be subnormal numbers, which are slow.
            for j in range(0, width if before[i] > 1e-200 else 0, SIMD_WIDTH):
                moves = before[i] * load(model.transition[i], j) * load(ratio, j)
                store(work.statistics, i * width + j, moves + load(work.statistics, i * width + j))
                mass = mass + moves
            before[i] = total(mass)


@kernel
def tally(work: Smoother, model: Parameters, prior: Prior, values: Matrix) -> None:
    """Add each reading to its sensor's statistics, weighted by the beliefs."""
    width, statistics = len(work.scratch), work.statistics
    for t in range(len(values) if learns_sensors(prior) else 0):
        for k in range(model.n_sensors):
            if math.isnan(values[t, model.slot[k]]):
                continue
            reading_statistics(model, k, values[t], prior)
            for row in range(model.statistic[k + 1] - model.statistic[k]):
                start = (model.statistic[k] + row) * width
                for j in range(0, width, SIMD_WIDTH):
                    share, feature = load(work.beliefs[t + 1], j), load(prior.features[row], j)
                    store(statistics, start + j, fma(share, feature, load(statistics, start + j)))


@kernel
def maximise(model: Parameters, prior: Prior, statistics: Vector) -> None:
    """The M-step for every part that is learned."""
    if prior.learns_transition:
        maximise_transition(model, prior, statistics, len(model.mask), 1.0)
    for k in range(model.n_sensors if learns_sensors(prior) else 0):
        maximise_sensor(model, k, prior, statistics, len(model.mask), 1.0)
