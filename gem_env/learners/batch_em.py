"""Baum-Welch on stored readings, at O(q²) a row. The block learner and `fit` are built on it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..base import Floats
from ..compiled import Indices, Matrix, Packed, Vector, kernel, reporting_errors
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

_MAX_HALVINGS = 10  # Of the chain's rate, in `slow_down_chain`. Empirical.
_MIN_HALVING_GAIN = 1  # The nats of log-likelihood that each must gain. Empirical.
_MIN_BELIEF = 1e-200  # Products of a smaller belief would be subnormal numbers, which are slow.


class ReadingSequence(NamedTuple):
    """The readings of T consecutive steps."""

    values: Floats  # (T, slots), NaN where a sensor was not read; symbols, not raw readings
    has_previous: NDArray[np.int64]  # (T,) 0 where a segment begins

    def take(self, index: slice | NDArray[np.int64]) -> "ReadingSequence":
        """Return some of the rows."""
        return ReadingSequence(self.values[index], self.has_previous[index])


class BatchEM:
    """A model that is being fitted to some rows. It works on its own copy of the parameters.

    Args:
        model: The parameters to start from.
        prior: Which parts are learned, and their pseudo-counts.
        rows: The readings.

    Attributes:
        model: The current parameters.
        prior: A copy of the prior.
        rows: The readings. They may be replaced by as many others.
        start: (Q,) the belief about the step before the rows. Q is q, padded for SIMD.
        log_likelihood: That of the rows, at the last `score` or `e_step`.
    """

    def __init__(self, model: Parameters, prior: Prior, rows: ReadingSequence) -> None:
        self.model = model.copy()
        self.prior = prior.copy()
        self.rows = rows
        self.start = model.initial.copy()
        self.log_likelihood = -np.inf
        n_rows = len(rows.has_previous)
        padded_q = len(model.mask)
        self._smoother = Smoother(
            beliefs=(n_rows + 1, padded_q),
            predictions=(n_rows, padded_q),
            scratch=(padded_q,),
            statistics=(statistic_rows(model, learns_sensors(prior)) * padded_q,),
        )

    @classmethod
    def from_guess(cls, guess: SensingModel, learn: Sequence[str], rows: ReadingSequence) -> Self:
        """Start at a guess, which is also the prior, and learn some of `PARTS`."""
        packed = pack_parameters(guess)
        return cls(packed, new_prior(packed, learn), rows)

    @property
    def beliefs(self) -> Floats:
        """(T, q): filtered after `score`, and smoothed after `e_step` or `fit`."""
        return self._smoother.beliefs[1:, : self.model.n_states]

    @property
    def statistics(self) -> Floats:
        """(rows, Q) the table of expected sufficient statistics, laid out as in `m_step`."""
        return self._smoother.statistics.reshape(-1, len(self.start))

    def score(self) -> float:
        """Filter the rows, and return their log-likelihood."""
        self._smoother.beliefs[0] = self.start
        self.log_likelihood = forward(
            self._smoother, self.model, self.rows.values, self.rows.has_previous
        )
        return self.log_likelihood

    def e_step(self) -> float:
        """Smooth the rows and fill `statistics`. Return the log-likelihood."""
        self.score()
        self.statistics[:] = 0.0
        backward(self._smoother, self.model, self.rows.has_previous)
        add_sensor_statistics(self._smoother, self.model, self.prior, self.rows.values)
        return self.log_likelihood

    def fit_to_beliefs(self, beliefs: Floats) -> Self:
        """Take one M-step from given beliefs (T, q), treating successive rows as independent."""
        q = beliefs.shape[1]
        self.beliefs[:] = beliefs
        self.statistics[:] = 0.0
        before = np.flatnonzero(self.rows.has_previous[1:])  # The rows from which there is a move.
        self.statistics[:q, :q] = beliefs[before].T @ beliefs[before + 1]
        add_sensor_statistics(self._smoother, self.model, self.prior, self.rows.values)
        maximise(self.model, self.prior, self._smoother.statistics)
        return self

    def fit(self, max_iterations: int, tolerance: float = 2e-4) -> Self:
        """Run EM, ending on an E-step so that the beliefs and statistics match the model.

        Args:
            max_iterations: The most M-steps to take.
            tolerance: EM stops when an iteration gains less log-likelihood than this per row.

        Returns:
            This object.
        """
        previous = self.e_step()
        for _ in range(max_iterations):
            maximise(self.model, self.prior, self._smoother.statistics)
            current = self.e_step()
            if current - previous < tolerance * len(self.rows.has_previous):
                break
            previous = current
        return self

    def slow_down_chain(self) -> Self:
        """Halve the chain's rate of leaving its states for as long as the likelihood rises.

        Under heavy noise, EM takes thousands of iterations to find out that a chain is slow.
        This line search, A ← (A + I) / 2, gets there in a few.

        Returns:
            This object. Its beliefs and log-likelihood are stale until the next E-step.
        """
        best = self.score()
        if not self.prior.learns_transition:
            return self
        transition = self.model.transition
        identity = np.eye(*transition.shape)
        for _ in range(_MAX_HALVINGS):
            previous = transition.copy()
            transition[:] = (previous + identity) / 2
            is_better = self.score() > best + _MIN_HALVING_GAIN
            if not is_better:
                transition[:] = previous
                break
            best = self.log_likelihood
        return self


class Smoother(Packed):
    """The arrays of forward-backward on T rows."""

    beliefs: Matrix  # (T + 1, Q) of the step before the rows, then of each row
    predictions: Matrix  # (T, Q) the belief about each row before its readings
    scratch: Vector  # (Q,)
    statistics: Vector  # the table of `m_step`, with a stride of Q


@reporting_errors
@kernel
def forward(smoother: Smoother, model: Parameters, values: Matrix, has_previous: Indices) -> float:
    """Run the exact filter, starting from `beliefs[0]`. Return the log-likelihood."""
    log_likelihood = 0.0
    log_density = smoother.scratch
    for t in range(len(values)):
        row = values[t]
        prediction = smoother.predictions[t]
        if has_previous[t]:
            predict(prediction, model, smoother.beliefs[t])
        else:
            scale(prediction, 1.0, model.initial)
        fill(log_density, 0.0)
        for k in range(model.n_sensors):
            if not math.isnan(row[model.slot[k]]):
                add_log_density(model, k, row, log_density)
        belief = smoother.beliefs[t + 1]
        log_likelihood += condition(belief, prediction, log_density, model.n_states)
    return log_likelihood


@kernel
def backward(smoother: Smoother, model: Parameters, has_previous: Indices) -> None:
    """Turn filtered beliefs into smoothed ones in place, and add up the expected moves.

    This is the backward pass in the form that needs no densities. For a move from i to j,

        ξ(i, j) = filtered(i) A(i, j) smoothed(j) / predicted(j),    smoothed(i) = Σⱼ ξ(i, j).
    """
    ratio = smoother.scratch
    statistics = smoother.statistics
    stride = len(ratio)
    for t in range(len(has_previous) - 1, -1, -1):
        if not has_previous[t]:
            continue
        for j in range(0, stride, SIMD_WIDTH):
            predicted = load(smoother.predictions[t], j) + 1e-300
            store(ratio, j, load(smoother.beliefs[t + 1], j) / predicted)
        before = smoother.beliefs[t]
        for i in range(model.n_states):
            smoothed = splat(0.0)
            if before[i] > _MIN_BELIEF:
                for j in range(0, stride, SIMD_WIDTH):
                    moves = before[i] * load(model.transition[i], j) * load(ratio, j)
                    store(statistics, i * stride + j, moves + load(statistics, i * stride + j))
                    smoothed = smoothed + moves
            before[i] = total(smoothed)


@kernel
def add_sensor_statistics(
    smoother: Smoother, model: Parameters, prior: Prior, values: Matrix
) -> None:
    """Add each reading to its sensor's statistics, weighted by the belief in each state."""
    if not learns_sensors(prior):
        return
    statistics = smoother.statistics
    stride = len(smoother.scratch)
    for t in range(len(values)):
        for k in range(model.n_sensors):
            if math.isnan(values[t, model.slot[k]]):
                continue
            reading_statistics(model, k, values[t], prior)  # It writes `prior.features`.
            for row in range(model.statistic[k + 1] - model.statistic[k]):
                start = (model.statistic[k] + row) * stride
                for j in range(0, stride, SIMD_WIDTH):
                    belief = load(smoother.beliefs[t + 1], j)
                    feature = load(prior.features[row], j)
                    store(statistics, start + j, fma(belief, feature, load(statistics, start + j)))


@kernel
def maximise(model: Parameters, prior: Prior, statistics: Vector) -> None:
    """Take the M-step in place for every part that is learned, from a table with a stride of Q."""
    stride = len(model.mask)
    steps = 1.0  # These statistics are sums already, and not averages over steps.
    if prior.learns_transition:
        maximise_transition(model, prior, statistics, stride, steps)
    if learns_sensors(prior):
        for k in range(model.n_sensors):
            maximise_sensor(model, k, prior, statistics, stride, steps)
