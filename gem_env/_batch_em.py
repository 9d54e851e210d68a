"""EM on stored readings. The block learner and `fit` are built on it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ._checks import Floats
from ._kernels.m_step import Prior
from ._kernels.parameters import Parameters
from ._kernels.smoothing import Smoother, backward, forward, maximise, tally
from ._model import SensingModel
from ._packing import pack_parameters
from ._tracker_state import new_prior, statistic_rows


class Rows(NamedTuple):
    """Consecutive steps."""

    values: Floats  # (T, slots), NaN where a sensor was not read; symbols, not raw readings
    moved: NDArray[np.int64]  # (T,) 0 where a stretch begins

    def take(self, index: slice | NDArray[np.int64]) -> "Rows":
        """Return some of the rows."""
        return Rows(self.values[index], self.moved[index])


class BatchEM:
    """A model that is being fitted to some rows. It works on its own copy of the parameters."""

    def __init__(self, model: Parameters, prior: Prior, rows: Rows) -> None:
        self.model, self.prior, self.rows = model.copy(), prior.copy(), rows
        steps, width = len(rows.moved), len(model.mask)
        count = statistic_rows(model, bool(prior.learns_means or prior.learns_covariances))
        self._work = Smoother(
            beliefs=(steps + 1, width),
            ahead=(steps, width),
            scratch=(width,),
            statistics=(count * width,),
        )
        self.start = model.initial.copy()  # The belief about the step before the rows.
        self.log_likelihood = -np.inf

    @classmethod
    def around(cls, guess: SensingModel, learn: Sequence[str], rows: Rows) -> Self:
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
        backward(self._work, self.model, self.rows.moved)
        tally(self._work, self.model, self.prior, self.rows.values)
        return self.log_likelihood

    def assume(self, beliefs: Floats) -> Self:
        """Fit the parameters to given beliefs (T, q), or to known states as one-hot rows."""
        q, later = beliefs.shape[1], np.flatnonzero(self.rows.moved[1:]) + 1
        self.beliefs[:], self.statistics[:] = beliefs, 0.0
        self.statistics[:q, :q] = beliefs[later - 1].T @ beliefs[later]
        tally(self._work, self.model, self.prior, self.rows.values)
        maximise(self.model, self.prior, self._work.statistics)
        return self

    def climb(self, iterations: int, tolerance: float = 2e-4) -> Self:
        """Iterate until a row gains less than `tolerance`. It ends on an E-step."""
        previous = self.expect()
        for _ in range(iterations):
            maximise(self.model, self.prior, self._work.statistics)
            if self.expect() - previous < tolerance * len(self.rows.moved):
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
