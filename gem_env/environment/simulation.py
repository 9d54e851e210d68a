"""One copy of the environment: what happens between compiled steps."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..compiled import SharedFields
from ..hardware import miscalibrated_sensors
from ..model import ON_GRID, SensingModel, field_positions, sensor_names, state_names
from ..rendering import Scene
from ..tracking import TrackerState, core_of, fresh_copy
from ..world import World, new_world_state, reset_world_state
from .label_switching import match_states, new_matching
from .problem import Problem
from .step import BLOCK_READY, MATCH_DUE, Episode

# The keys of a step's info.
INFOS = ("squared_error", "posterior_mse", "active", "state", "estimate", "energy")
SCALAR_INFOS = tuple(key for key in INFOS if key != "estimate")


class Simulation:
    """The state of one copy, in the single and in the vector environment.

    Args:
        problem: What all copies share.
        shared_fields: The arrays of the problem's first tracker that a vector's copies use in
            common. With None, this copy has its own.

    Attributes:
        setup: The hidden model of the current episode.
        tracker: This copy's tracker, which is the same object in every episode.
        core: The tracker's inside.
        episode: The state of the world, and the last step's action and score.
        started: Whether there has been a reset.
    """

    __slots__ = ("core", "episode", "problem", "setup", "shared_fields", "started", "tracker")

    def __init__(
        self, problem: Problem, shared_fields: SharedFields[TrackerState] | None = None
    ) -> None:
        self.problem = problem
        self.setup = problem.first_setup
        self.shared_fields = shared_fields
        self.started = False
        self.tracker = fresh_copy(self.setup.tracker)
        self.core = core_of(self.tracker)
        if shared_fields:
            self.core.state = shared_fields.new_copy()
        q = problem.n_states
        self.episode = Episode(
            sensor_cost=problem.sensor_cost,
            rewards_posterior_mse=problem.error == "posterior",
            action=(problem.n_sensors,),
            observation=(problem.observation_size,),
            world=new_world_state(problem.n_sensors, problem.faults),
            estimate=(q,),
            true_state_of=np.arange(q),
            matching=new_matching(q if problem.matches_states else 0),
        )

    def reset(self, rng: Generator, seeded: bool) -> NDArray[np.float32]:
        """Start an episode.

        Args:
            rng: Draws the world's seed, then any random start, then any new hidden model.
            seeded: Whether the reset has a seed. If so, nothing that was learned carries over.

        Returns:
            The first observation.
        """
        problem = self.problem
        episode = self.episode
        world_seed = problem.next_world_seed(rng)
        first_row = 0
        if problem.random_start:
            first_row = int(rng.integers(len(self.setup.world.labels)))
        reset_world_state(episode.world, world_seed, first_row, problem.n_states)

        if problem.keep_learning and not seeded:
            self._restart_tracker()
        else:
            self._start_from_guess(rng)

        observation = self.tracker.observation(episode.sensor_cost)
        episode.observation = observation
        self._reset_score()
        self.started = True
        return observation

    def _restart_tracker(self) -> None:
        """Keep the learned model, but renew the belief, the batteries and the sensors' health."""
        self.core.restart()
        initial_state = core_of(self.setup.tracker).state
        self.core.state.hardware.memory[:] = initial_state.hardware.memory
        self.core.state.health.memory[:] = initial_state.health.memory

    def _start_from_guess(self, rng: Generator) -> None:
        """Take the next hidden model, and let the tracker forget all that it has learned."""
        problem = self.problem
        self.setup = problem.next_setup(rng)
        # The shared arrays hold the first model, so they are of no use with another.
        shared_fields = self.shared_fields if self.setup is problem.first_setup else None
        self.core.reset_to(core_of(self.setup.tracker), shared_fields)
        if problem.matches_states:
            self.episode.true_state_of[:] = range(problem.n_states)
            self.episode.matching.agreement[:] = 0

    def _reset_score(self) -> None:
        """Clear the totals. Before any reading the estimate is the prediction, with its error."""
        episode = self.episode
        prediction = self.tracker.prediction
        expected_error = max(1 - float(prediction @ prediction), 0.0)
        episode.estimate[episode.true_state_of] = prediction
        episode.squared_error = expected_error
        episode.posterior_mse = expected_error
        episode.total_error = 0.0
        episode.total_cost = 0.0

    def first_info(self) -> dict[str, Any]:
        """Return a reset's info: no state yet, and the error that the prediction expects."""
        expected_error = self.episode.posterior_mse
        return {
            "squared_error": expected_error,
            "posterior_mse": expected_error,
            "active": 0,
            "state": -1,
            "estimate": self.episode.estimate.copy(),
            "energy": 0.0,
        }

    @property
    def true_model(self) -> SensingModel:
        """The hidden model of this episode."""
        return self.setup.truth

    @property
    def sensor_cost(self) -> float:
        """The price of a unit of energy, λ."""
        return self.episode.sensor_cost

    def blocks(self) -> tuple[World, Episode, TrackerState]:
        """Return the arguments of the compiled step. A reset may replace them."""
        return self.setup.world, self.episode, self.core.state

    def handle_outcome(self, outcome: int) -> None:
        """Do the occasional work in Python that a step's outcome bits ask for."""
        episode = self.episode
        if outcome & MATCH_DUE:
            episode.true_state_of = match_states(episode.matching)
        if outcome & BLOCK_READY:
            self.core.learn_block()
            episode.observation = self.tracker.observation(episode.sensor_cost)

    def scene(self) -> Scene:
        """Return what a frame of this copy shows."""
        episode = self.episode
        tracker_state = self.core.state
        hardware = tracker_state.hardware
        model = self.true_model
        steps = episode.world.time

        was_read = np.zeros(model.n_sensors, bool)
        if steps:
            was_read[tracker_state.read[: tracker_state.n_read]] = True
        positions = None
        if self.problem.scenario in ON_GRID:
            # The positions are the scenario's first draws, so the instance's seed repeats them.
            rng = np.random.default_rng(self.setup.instance)
            positions = field_positions(rng, model.n_sensors, model.n_states)
        has_true_state = steps > 0 and episode.world.state >= 0
        return Scene(
            step=steps,
            state=episode.world.state if has_true_state else None,
            belief=episode.estimate.copy() if steps else self.tracker.prediction,
            was_read=was_read,
            mse=episode.total_error / max(steps, 1),
            cost=episode.total_cost / max(steps, 1),
            states=state_names(model),
            sensors=sensor_names(model),
            positions=positions,
            warming=(hardware.warmth > 0) & ~was_read if len(hardware.warmth) else None,
            health=self._shown_health(),
            charge=hardware.charge / hardware.capacity if len(hardware.charge) else None,
            day=bool(hardware.day),
        )

    def _shown_health(self) -> tuple[str, ...] | None:
        """Return the tracker's view of each sensor or, if it has none, any true drift."""
        if self.core.settings.watch_health:
            return tuple(self.tracker.health.values())
        if self.problem.faults and self.problem.faults.drift:
            drifted = miscalibrated_sensors(self.episode.world.faults)
            return tuple("out of calibration" if is_off else "ok" for is_off in drifted)
        return None
