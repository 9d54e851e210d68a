"""The block learner: forward-backward on each block of steps, and a search at doubling times.

Two tables of statistics take in each block. The recent one forgets quickly, so its model keeps
moving, and it is that model which smooths the next block. The averaged one weights a block by
its time, and gives the model that the tracker uses.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..compiled import Indices, Matrix, Packed, Vector, inline
from ..model import Parameters, Prior, SensingModel, unpack_parameters
from .batch_em import BatchEM, ReadingSequence, maximise
from .m_step import learns_sensors
from .search import find_states, merit, pooled_model

BLOCK_STEPS, HISTORY_STEPS = 128, 4096
_MEMORY_EXPONENT = 0.6  # After n blocks, the recent statistics span about n^0.6 of them.


class History(Packed):
    """A ring of the latest steps."""

    values: Matrix  # rows of readings, NaN where there was none
    has_previous: Indices  # 0 where a stretch begins


@inline
def remember(
    history: History, step: int, has_previous: int, slot: Indices, read: Indices, values: Vector
) -> None:
    """Store a step's readings."""
    row = history.values[step % len(history.has_previous)]
    history.has_previous[step % len(history.has_previous)] = has_previous
    for s in range(len(row)):
        row[s] = math.nan
    for n in range(len(read)):
        for s in range(slot[read[n]], slot[read[n] + 1]):
            row[s] = values[s]


class Learning(Protocol):
    """The parts of a tracker's state that the learner works on."""

    steps: int
    belief: Vector
    model: Parameters
    prior: Prior
    history: History


class BlockLearner:
    """Improves the model inside a tracker's state, from the ring of readings kept there."""

    def __init__(self, state: Learning, learn: Sequence[str], reviews: bool) -> None:
        self._learn, self._reviews = learn, reviews
        self.em = BatchEM(state.model, state.prior, _history(state).take(slice(BLOCK_STEPS)))
        self.recent, self.averaged = np.zeros((2, *self.em.statistics.shape))
        self.seen = np.zeros(len(self.recent))  # The moves, or readings, behind each row.
        # Where each row of statistics has its count in [moves, readings in each slot].
        sizes = np.diff(state.model.statistic, prepend=0)
        self._sources = np.repeat([0, *(1 + state.model.slot[:-1])], sizes)[: len(self.seen)]

    def learn(self, state: Learning, guess: SensingModel) -> None:
        """Take in the block that has just ended."""
        steps, history = state.steps, _history(state)
        start = (steps - BLOCK_STEPS) % len(history.has_previous)
        self._take_block(history.take(slice(start, start + BLOCK_STEPS)))
        due = steps & (steps - 1) == 0 and steps >= max(2 * BLOCK_STEPS, 32 * guess.n_states)
        if due and self._reviews:
            ring = np.arange(max(steps - len(history.has_previous), 0), steps) % len(
                history.has_previous
            )
            self._review(state, guess, history.take(ring))
        maximise(self.em.model, self.em.prior, self.recent.ravel())
        maximise(state.model, state.prior, self.averaged.ravel())

    def _counts(self, rows: ReadingSequence) -> NDArray[Any]:
        readings = (~np.isnan(rows.values)).sum(axis=0) if learns_sensors(self.em.prior) else []
        return np.concatenate([[rows.has_previous.sum()], readings])[self._sources]

    def _take_block(self, rows: ReadingSequence) -> None:
        em, new = self.em, self._counts(rows)
        em.rows = rows
        em.expect()
        em.start[: em.model.n_states] = em.beliefs[-1]
        # Each sensor forgets by its own readings, so an idle one keeps what it knows.
        self.seen += new
        span = BLOCK_STEPS * np.maximum(self.seen / BLOCK_STEPS, 1) ** _MEMORY_EXPONENT
        for table, kept in (
            (self.recent, np.exp(-new / span)),
            (self.averaged, 1 - new / np.maximum(self.seen, 1)),
        ):
            table *= kept[:, None]
            table += em.statistics

    def _review(self, state: Learning, guess: SensingModel, rows: ReadingSequence) -> None:
        """Fit the stored rows afresh, and go on from there if that is clearly better."""
        searches = "means" in self._learn
        best = BatchEM(state.model, state.prior, rows)
        standing = best.score()
        best.pace().fit(10 if searches else 2)
        # A fit to the stored rows alone gains about half a unit for each parameter from noise.
        noise = len(best.statistics) * guess.n_states
        adopt = len(rows.has_previous) == state.steps or best.log_likelihood > standing + noise
        if searches:
            rival = self._search(unpack_parameters(state.model, guess), best, state.steps)
            if merit(rival) > merit(best) + len(best.statistics) / 2:
                best, adopt = rival, True
        if adopt:
            for model, prior in (state.model, state.prior), (self.em.model, self.em.prior):
                model.memory[:], prior.memory[:] = best.model.memory, best.prior.memory
            self.recent[:] = self.averaged[:] = best.statistics
            self.seen[:] = self._counts(rows)
            state.belief[: guess.n_states] = self.em.start[: guess.n_states] = best.beliefs[-1]

    def _search(self, model: SensingModel, current: BatchEM, seed: int) -> BatchEM:
        """Find the states with every part free, then name them to suit the parts that are known."""
        rows, learn, rng = current.rows, self._learn, np.random.default_rng(seed)
        free = find_states(model, rows, rng, rounds=3, start=current.beliefs)
        guess = pooled_model(model, rows, model.n_states, learn)
        named = (
            BatchEM.around(guess, learn, rows).assume(free.beliefs[:, order])
            for order in {tuple(order): order for order in _namings(free, current, rng)}.values()
        )
        return max(named, key=BatchEM.score).fit(6)


def _history(state: Learning) -> ReadingSequence:
    return ReadingSequence(state.history.values, state.history.has_previous)


def _namings(free: BatchEM, current: BatchEM, rng: Generator) -> Iterator[NDArray[np.int64]]:
    """Yield orders of the free model's states: as they were, then to fit each known part."""
    from scipy.optimize import linear_sum_assignment, quadratic_assignment

    q, known = free.model.n_states, current.model
    yield linear_sum_assignment(current.beliefs.T @ free.beliefs, maximize=True)[1]
    if not current.prior.learns_covariances:
        yield linear_sum_assignment(-(known.log_scales.T @ free.model.log_scales)[:q, :q])[1]
    if not current.prior.learns_transition:
        logs, moves = np.log(known.transition[:, :q] + 1e-3 / q), free.statistics[:q, :q]
        options = {"maximize": True, "P0": "randomized", "rng": rng}
        tries = [quadratic_assignment(logs, moves, options=options) for _ in range(40)]
        yield max(tries, key=lambda result: result.fun).col_ind
