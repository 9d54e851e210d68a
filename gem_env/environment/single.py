"""The Gymnasium environment."""

from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..base import FilePath, check
from ..compiled import bind
from ..model import PerSensor, SensingModel
from ..recordings import Recording
from ..rendering import FPS, MODES, Viewer
from ..tracking import Tracker
from .problem import Problem
from .simulation import Simulation
from .spec import HasSpec
from .step import BAD_ACTION, RECORDING_OVER

Observation = NDArray[np.float32]


class ActiveTrackingEnv(HasSpec, gym.Env[Observation, Any]):
    """Choose which of N noisy sensors to pay for while tracking a Markov chain on q states.

    In each step the chain moves, the active sensors read it, and the tracker estimates the
    state and then improves its model. For one seed, the chain's path and each sensor's noise do
    not depend on the actions.

    ## Action space
    `MultiBinary(N)`: which sensors are on. Zeros and ones of any numeric or bool type.

    ## Observation space
    float32 `Box(0, 1)`, of length 2q + 1 unless there is warm-up, a battery or faults.

    | entries | meaning |
    |---|---|
    | 0 to q − 1 | the tracker's prediction for the coming step |
    | q to 2q − 1 | its estimate x̂ of the last step |
    | 2q | the price of energy, λ |
    | N more, with warm-up | how warm each sensor is; at 1 it can answer |
    | N + 1 more, with a battery | each charge over the capacity; then 1 by day and 0 by night |
    | N more, with faults | each sensor's health: 1 well, 0 failed, ½ due for another try |

    ## Reward
    −(MSE + λ · energy). `error` chooses the MSE.

    ## Info
    | key | meaning |
    |---|---|
    | `squared_error` | ‖x̂ − x‖², where x is the true state as a one-hot vector |
    | `posterior_mse` | the tracker's own Tr Σ = 1 − ‖x̂‖² |
    | `active` | the number of sensors on |
    | `state` | the true state's index |
    | `estimate` | x̂ |
    | `energy` | the sum of the costs of the sensors that are on |

    `reset` gives the same keys: state −1, the first prediction, and the error that it expects.

    When means are learned, the tracker's states have no fixed names. The reward and the info then
    match them to the states that the true model would infer. The observation does not.

    ## Starting state
    The first step's state is drawn from the model's `initial`. The tracker starts from a guess
    for each part in `learn`: uniform transitions, means drawn from U[0, 1], unit covariances.

    ## Episode end
    It never terminates. `gym.make` truncates it at 2,000 steps; `max_episode_steps` changes
    that. A replay is also truncated at its last row.

    ## Replay
    A model is fitted to a recording's first rows, the tracker starts from it, and each episode
    replays the other rows from the first of them. With `model`, nothing is fitted. `true_model`
    is the model that the tracker starts from. The labels reach the score alone. A model's own
    `loss` drops nothing, since a recording has its gaps already; the argument `loss` drops more.

    ## Arguments
    - `scenario`: A family of models: paper (the default), sticky, field, mixed or tiny.
    - `instance`: The hidden model's seed. None draws a new model for each episode.
    - `n_sensors`: N, if not the scenario's.
    - `n_states`: q, if not the scenario's.
    - `model`: A model, or its file, instead of a scenario.
    - `recording`: A recording or CSV file to replay. Repeat the flag for several stretches.
    - `learn`: What the tracker is not told: any of transition, means and covariances, or none.
    - `estimator`: kalman (the paper's), bayes (the exact filter) or learned (a fitted readout).
    - `learner`: online (the paper's) or block.
    - `sensor_cost`: λ, the price of a unit of energy, in [0, 1].
    - `error`: The MSE in the reward: true (squared_error) or posterior (posterior_mse).
    - `keep_learning`: Carry what was learned across a reset without a seed.
    - `cost`: The sensors' energy for a step: one number, one for each, or some by name.
    - `warmup`: The steps that sensors must be on before they answer, given likewise.
    - `loss`: The chance that a reading does not arrive, given likewise.
    - `battery`: Each sensor's capacity (10), harvest (0.2) by day, and spell (50) of day or night.
    - `faults`: Each sensor's rate (0.002) and duration (100) of failure, and share stuck (0.5).
    - `watch_health`: Whether the tracker looks for failures; by default in replays and with faults.
    - `state`: The state column of a recording's file, by name or by index.
    - `train_rows`: Rows to fit and train on, which are not scored. Half, or 0 with a model.
    - `random_start`: Start each episode of a replay at a random row, as for training.
    - `render_mode`: rgb_array, ansi or human.
    """

    metadata = {"render_modes": list(MODES), "render_fps": FPS}  # noqa: RUF012

    # The vector class and the command's flags take their arguments from this signature, and the
    # flags their help from the list above.
    def __init__(
        self,
        *,
        scenario: str | None = None,
        instance: int | None = 0,
        n_sensors: int | None = None,
        n_states: int | None = None,
        model: SensingModel | FilePath | None = None,
        recording: Recording | FilePath | None = None,
        learn: Iterable[str] = ("transition",),
        estimator: str = "kalman",
        learner: str = "online",
        sensor_cost: float = 0.04,
        error: str = "true",
        keep_learning: bool = False,
        cost: PerSensor = None,
        warmup: PerSensor = None,
        loss: PerSensor = None,
        battery: Mapping[str, float | None] | None = None,
        faults: Mapping[str, float] | None = None,
        watch_health: bool | None = None,
        state: str | int | None = None,
        train_rows: int | None = None,
        random_start: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self._viewer, self.render_mode = Viewer(render_mode), render_mode
        self._simulation = Simulation(Problem(SimpleNamespace(**locals())))
        self.observation_space, self.action_space = self._simulation.problem.spaces()

    @property
    def tracker(self) -> Tracker:
        """The tracker. It is the same object in every episode."""
        return self._simulation.tracker

    @property
    def true_model(self) -> SensingModel:
        """The hidden model, for analysis. Agents must not read it."""
        return self._simulation.true_model

    @property
    def sensor_cost(self) -> float:
        """λ. A new value counts from the next step on."""
        return self._simulation.sensor_cost

    @sensor_cost.setter
    def sensor_cost(self, value: float) -> None:
        self._simulation.episode.sensor_cost = check.real("sensor_cost", value, 0, 1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. With a seed, nothing carries over from earlier ones."""
        super().reset(seed=None if seed is None else check.whole("seed", seed))
        observation = self._simulation.reset(self.np_random, seeded=seed is not None)
        self._connect()
        if self.render_mode == "human":
            self.render()
        return observation, self._simulation.first_info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Read the sensors that are on. If the action is refused, nothing changes."""
        if not self._simulation.started:
            raise gym.error.ResetNeeded("call reset() before step()")
        step, world, episode, tracker, inbox, observation, estimate = self._hot
        inbox[...] = check.actions(action, inbox.shape)
        outcome, reward, error, posterior_mse, active, state, energy = step(world, episode, tracker)
        if outcome:
            if outcome == BAD_ACTION:
                raise check.not_binary(inbox)
            self._simulation.handle_outcome(outcome)
        if self.render_mode == "human":
            self.render()
        info = {
            "squared_error": error,
            "posterior_mse": posterior_mse,
            "active": active,
            "state": state,
            "estimate": estimate.copy(),
            "energy": energy,
        }
        return observation.copy(), reward, False, outcome >= RECORDING_OVER, info

    def render(self) -> Any:
        """Show the belief against the true state, the sensors that are on, and running means.

        "rgb_array" returns pixels and "ansi" text. "human" draws each step in a window, or
        prints the text where there is no display.
        """
        return self._viewer.render(self._simulation.scene)

    def close(self) -> None:
        """Close any window."""
        self._viewer.close()

    def _connect(self) -> None:
        """Look up once what every step needs."""
        blocks, episode = self._simulation.blocks(), self._simulation.episode
        views = episode.action, episode.observation, episode.estimate
        self._hot = (bind(self._simulation.problem.step, *blocks), *blocks, *views)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_hot"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._simulation.started:
            self._connect()


def simulation_of(env: ActiveTrackingEnv) -> Simulation:
    """Return an environment's inside."""
    return env._simulation  # noqa: SLF001


def make_problem(**arguments: Any) -> Problem:
    """Check an environment's arguments, and return what its copies share."""
    return simulation_of(ActiveTrackingEnv(**arguments)).problem
