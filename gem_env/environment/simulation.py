"""One copy of the environment: what happens between compiled steps."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..compiled import SharedFields
from ..model import ON_GRID, SensingModel, field_positions, sensor_names, state_names
from ..rendering import Scene
from ..tracking import TrackerState, core_of, fresh_copy
from ..world import World, new_world_state, reset_world_state
from .label_switching import match_states, new_matching
from .problem import Problem
from .step import BLOCK_READY, MATCH_DUE, Episode

INFOS = ("squared_error", "posterior_mse", "active", "state", "estimate", "energy")
SCALAR_INFOS = tuple(key for key in INFOS if key != "estimate")


class Simulation:
    """The state of one copy, shared by the single and the vector environment.

    A `shared_fields` is of the state of the problem's first tracker.
    """

    __slots__ = ("core", "episode", "problem", "setup", "shared_fields", "started", "tracker")

    def __init__(
        self, problem: Problem, shared_fields: SharedFields[TrackerState] | None = None
    ) -> None:
        q = problem.n_states
        self.problem, self.setup, self.shared_fields = problem, problem.first, shared_fields
        self.tracker = fresh_copy(self.setup.tracker)
        self.core, self.started = core_of(self.tracker), False
        if shared_fields:
            self.core.state = shared_fields.take()
        self.episode = Episode(
            sensor_cost=problem.sensor_cost,
            scores_posterior=problem.error == "posterior",
            action=(problem.n_sensors,),
            observation=(problem.observation_size,),
            world=new_world_state(problem.n_sensors, problem.faults),
            estimate=(q,),
            names=np.arange(q),
            matching=new_matching(q * problem.matches_states),
        )

    def reset(self, rng: Generator, seeded: bool) -> NDArray[np.float32]:
        """Start an episode, and return its first observation."""
        problem, episode = self.problem, self.episode
        seed = int(rng.integers(2**63))
        row = int(rng.integers(len(self.setup.world.labels))) if problem.random_start else 0
        reset_world_state(episode.world, seed, row, problem.n_states)
        episode.total_error = episode.total_cost = 0.0
        if problem.keep_learning and not seeded:
            self.tracker.restart()
            new = core_of(self.setup.tracker).state  # Each episode has new batteries and faults.
            self.core.state.hardware.memory[:] = new.hardware.memory
            self.core.state.health.memory[:] = new.health.memory
        else:
            self.setup = problem.next_setup(rng)
            shared_fields = self.shared_fields if self.setup is problem.first else None
            self.core.reset_to(core_of(self.setup.tracker), shared_fields)
            if problem.matches_states:
                episode.names[:], episode.matching.agreement[:] = range(problem.n_states), 0
        observation = self.tracker.observation(episode.sensor_cost)
        episode.observation, self.started = observation, True
        episode.estimate[episode.names] = prediction = self.tracker.prediction
        episode.squared_error = episode.posterior_mse = max(1 - float(prediction @ prediction), 0.0)
        return observation

    def first_info(self) -> dict[str, Any]:
        """Return a reset's info: no state yet, and the error that the prediction expects."""
        error, estimate = self.episode.posterior_mse, self.episode.estimate.copy()
        return dict(zip(INFOS, (error, error, 0, -1, estimate, 0.0), strict=True))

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
        return self.setup.world, self.episode, self.core.state

    def handle_outcome(self, outcome: int) -> None:
        """Do the occasional work that a step's outcome asks for."""
        episode = self.episode
        if outcome & MATCH_DUE:
            episode.names = match_states(episode.matching)
        if outcome & BLOCK_READY:
            self.core.learn_block()
            episode.observation = self.tracker.observation(episode.sensor_cost)

    def scene(self) -> Scene:
        """Describe where this copy stands."""
        episode, state, model = self.episode, self.core.state, self.true_model
        steps, lit, positions = episode.world.time, np.zeros(model.n_sensors, bool), None
        hardware = state.hardware
        lit[state.read[: state.n_read if steps else 0]] = True
        if self.problem.scenario in ON_GRID:
            rng = np.random.default_rng(self.setup.instance)
            positions = field_positions(rng, model.n_sensors, model.n_states)
        return Scene(
            step=steps,
            state=episode.world.state if steps and episode.world.state >= 0 else None,
            belief=episode.estimate.copy() if steps else self.tracker.prediction,
            lit=lit,
            mse=episode.total_error / max(steps, 1),
            cost=episode.total_cost / max(steps, 1),
            states=state_names(model),
            sensors=sensor_names(model),
            positions=positions,
            warming=(hardware.warmth > 0) & ~lit if len(hardware.warmth) else None,
            health=tuple(self.tracker.health.values()) if len(state.health.status) else None,
            charge=hardware.charge / hardware.capacity if len(hardware.charge) else None,
            day=bool(hardware.day),
        )
