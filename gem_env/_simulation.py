"""One copy of the environment: what happens between compiled steps."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ._kernels.step import BLOCK_READY, MATCH_DUE, Episode
from ._kernels.tracking import TrackerState
from ._kernels.world import World
from ._model import SensingModel
from ._task import Task
from ._tracker import Tracker

_AGREEMENT_KEPT = 0.98  # Each time states are matched, so that a renaming is followed.


class Simulation:
    """The state of one copy, shared by the single and the vector environment."""

    __slots__ = ("episode", "setup", "task", "tracker")

    def __init__(self, task: Task) -> None:
        q = task.n_states
        self.task, self.setup = task, task.first
        self.tracker = Tracker.__new__(Tracker)
        self.tracker._become(self.setup.tracker)
        self.episode = Episode(
            sensor_cost=task.sensor_cost,
            scores_posterior=task.error == "posterior",
            action=(task.n_sensors,),
            observation=(2 * q + 1,),
            estimate=(q,),
            names=np.arange(q),
            agreement=(q * task.matches_states, q),
        )

    def reset(self, rng: Generator, seeded: bool) -> NDArray[np.float32]:
        """Start an episode, and return its first observation."""
        task, episode = self.task, self.episode
        episode.seed, episode.time, episode.state = int(rng.integers(2**63)), 0, task.n_states
        episode.total_error = episode.total_cost = 0.0
        episode.row = (
            int(rng.integers(len(self.setup.world.recorded_states))) if task.random_start else 0
        )
        if task.keep_learning and not seeded:
            self.tracker.restart()
        else:
            self.setup = task.next_setup(rng)
            self.tracker._become(self.setup.tracker)
            if task.matches_states:
                episode.names[:], episode.agreement[:] = range(task.n_states), 0
        observation = self.tracker.observation(episode.sensor_cost)
        episode.observation = observation
        return observation

    @property
    def true_model(self) -> SensingModel:
        """The hidden model of this episode."""
        return self.setup.truth

    @property
    def sensor_cost(self) -> float:
        """λ."""
        return self.episode.sensor_cost

    def blocks(self) -> tuple[World, Episode, TrackerState]:
        """Return what a step works on. A reset may replace them."""
        return self.setup.world, self.episode, self.tracker._state

    def attend(self, outcome: int) -> None:
        """Do the occasional work that a step's outcome asks for."""
        episode = self.episode
        if outcome & MATCH_DUE:
            from scipy.optimize import linear_sum_assignment

            episode.names = linear_sum_assignment(episode.agreement, maximize=True)[1]
            episode.agreement *= _AGREEMENT_KEPT
        if outcome & BLOCK_READY:
            self.tracker._learn_block()
            episode.observation = self.tracker.observation(episode.sensor_cost)
