"""What a frame shows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._model import sensor_names, state_names
from .._scenarios import field_positions
from .._simulation import Simulation


class Scene(NamedTuple):
    """An episode after its latest step."""

    step: int
    state: int | None  # The true one; None before the first step.
    belief: Floats  # (q,) over the true states
    lit: NDArray[np.bool_]  # (N,) the sensors that were on and answered
    mse: float  # This and the cost are means over the episode.
    cost: float
    states: tuple[str, ...]
    sensors: tuple[str, ...]
    positions: Floats | None  # (N, 2), on `field`

    @property
    def caption(self) -> str:
        """The step and the running scores."""
        scores = f"MSE {self.mse:.3f}, cost {self.cost:.3f}" if self.step else "no readings yet"
        return f"step {self.step:,}: {self.lit.sum()} of {len(self.lit)} on; {scores}"


def scene_of(simulation: Simulation) -> Scene:
    """Describe where a copy of the environment stands."""
    episode, tracker, model = simulation.episode, simulation.tracker, simulation.true_model
    steps, lit, positions = episode.time, np.zeros(model.n_sensors, bool), None
    lit[tracker._state.read[: tracker._state.n_read if steps else 0]] = True
    if simulation.task.scenario == "field":
        rng = np.random.default_rng(simulation.setup.instance)
        positions = field_positions(rng, model.n_sensors, model.n_states)
    return Scene(
        step=steps,
        state=episode.state if steps else None,
        belief=episode.estimate.copy() if steps else tracker.prediction,
        lit=lit,
        mse=episode.total_error / max(steps, 1),
        cost=episode.total_cost / max(steps, 1),
        states=state_names(model),
        sensors=sensor_names(model),
        positions=positions,
    )
