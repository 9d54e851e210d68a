"""Long runs of an agent: `rollout`, and the series that it returns."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit
from numpy.typing import NDArray

from gem_env import ActiveTrackingEnv, Recording
from gem_env.base import Floats, check
from gem_env.environment import EnvironmentCopy, simulation_of
from gem_env.simulation import Log, new_log, playback

from .agent import move_agent, needs_own_tracker
from .foreign import as_agent, check_agent

_ADDED_BY_MAKE = (OrderEnforcing, PassiveEnvChecker, TimeLimit)
_MAX_STEPS = 10**8  # The log of so many takes 6.4 GB.
_ALWAYS_LOGGED = ("energy", "estimation_error")  # Beside the series that are unpacked.
_OTHER_SERIES = (*_ALWAYS_LOGGED, "states", "estimates", "actions")


class _Series(NamedTuple):
    reward: Floats
    squared_error: Floats
    posterior_mse: Floats
    active: Floats
    unmatched_error: Floats


class Rollout(_Series):
    """The scores of a run, as arrays with a value for each step.

    It is a named tuple of the five series below. Its other series are not unpacked.

    Args:
        reward: The environment's reward.
        squared_error: The squared distance from the estimate to the true state's one-hot vector.
        posterior_mse: The error that the tracker itself expects, Tr Σ = 1 − ‖estimate‖².
        active: The number of active sensors.
        unmatched_error: The squared error if learned states were not matched to true ones.
    """

    @property
    def energy(self) -> Floats:
        """What the active sensors cost at each step. In a run built by hand it is `active`."""
        return cast(Floats, vars(self).get("energy", self.active))

    @property
    def estimation_error(self) -> Floats:
        """The error in the reward. In a run built by hand it is `squared_error`."""
        return cast(Floats, vars(self).get("estimation_error", self.squared_error))

    @property
    def states(self) -> NDArray[np.int64] | None:
        """If the run was recorded, the true state of each step, or −1 in a row with no label."""
        return vars(self).get("states")

    @property
    def estimates(self) -> Floats | None:
        """If the run was recorded, the belief (steps, q) after each step."""
        return vars(self).get("estimates")

    @property
    def actions(self) -> NDArray[np.int8] | None:
        """If the run was recorded, the agent's action (steps, N) in each step."""
        return vars(self).get("actions")

    def _replace(self, /, **changes: Any) -> "Rollout":
        """Return a run with some series replaced, whether they are unpacked or not."""
        others = {name: changes.pop(name, getattr(self, name)) for name in _OTHER_SERIES}
        run = super()._replace(**changes)
        vars(run).update(others)
        return run

    __replace__ = _replace


def rollout(
    env: Any,
    agent: Any,
    steps: int,
    seed: int | None = None,
    *,
    agent_seed: int | None = None,
    record: bool = False,
) -> Rollout:
    """Run an agent for some steps, and return the scores of each.

    The run is on `env.unwrapped`, so it has no time limit, and a warning names any other wrapper
    that it leaves out. The built-in agents and plain policies run in a compiled loop, which gives
    exactly the numbers that `env.step(agent.act(observation))` gives. Others are stepped.

    Args:
        env: A single `ActiveTracking-v0` environment, wrapped or not.
        agent: An `Agent`, or any object with `reset(seed)` and `act(observation)`. Or a
            Stable-Baselines3 model, or a function of the observation; a seed then seeds torch. A
            model's actions are sampled, its recurrent state lasts for this call, and any
            `VecNormalize` of its training is applied.
        steps: How many steps to take.
        seed: The environment and the agent are first reset with it. Without one, the run goes
            on from where they stand.
        agent_seed: Resets the agent with a seed of its own. Give one whenever you score an agent
            that runs a simulator: seeded like the environment, that would draw the true path in
            advance.
        record: Whether to keep each step's true state, belief and action too.

    Returns:
        The reward, the errors and the sensors used, at each step.

    Raises:
        ValueError: If `env` is not a single environment, the agent lacks a method or reads
            another environment's tracker, or `steps` is out of range or overruns a recording.

    Example:
        >>> import gymnasium as gym
        >>> import gem_agents
        >>> env = gym.make("ActiveTracking-v0", scenario="tiny")
        >>> agent = gem_agents.make("round-robin", env, budget=2)
        >>> run = gem_agents.rollout(env, agent, steps=1000, seed=0)
        >>> run.squared_error.shape
        (1000,)
        >>> float(run.active.mean())
        2.0
    """
    unwrapped = getattr(env, "unwrapped", None)
    if not isinstance(unwrapped, ActiveTrackingEnv):
        raise ValueError(f"rollout needs a single ActiveTracking-v0, not {check.show(env)}")
    agent = as_agent(agent, unwrapped.tracker)
    check_agent(agent)
    _warn_of_dropped_wrappers(env)
    if needs_own_tracker(agent) and agent.tracker is not unwrapped.tracker:
        raise ValueError("the agent was made for another environment, whose tracker it reads")
    steps = check.whole("steps", steps, 0, _MAX_STEPS)
    agent_seed = seed if agent_seed is None else check.whole("agent_seed", agent_seed)

    simulation = simulation_of(unwrapped)
    if seed is not None or not simulation.started:
        env.reset(seed=seed)
    _check_rows_left(simulation, steps)
    log = new_log(simulation, steps, check.flag("record", record))
    if agent_seed is not None:
        agent.reset(agent_seed)

    if (
        _runs_compiled(agent)
        and agent.tracker is unwrapped.tracker
        and not _has_own_step(unwrapped)
    ):
        agent._run(simulation, log)  # noqa: SLF001
    else:
        _run_stepped(unwrapped, agent, log)
    run = _from_series(log.series)
    if record:
        states = log.series["states"].astype(np.int64)
        vars(run).update(
            states=states, estimates=log.estimates, actions=log.actions.astype(np.int8)
        )
    return run


def play_recording(
    agent: Any, recording: Recording, sensor_cost: float, seed: int
) -> tuple[Floats, Floats]:
    """Let a compiled agent choose among a recording's readings, as it would among live ones.

    Args:
        agent: Its tracker has seen nothing. The agent is moved to a copy of that, and reset.
        recording: T rows that have the model's sensors.
        sensor_cost: λ, the price of a unit of energy.
        seed: For the agent's `reset`.

    Returns:
        The estimates (T, q), and the actions (T, N).
    """
    simulation = playback(agent.tracker, recording, sensor_cost, as_messages=True)
    move_agent(agent, simulation.tracker)
    agent.reset(seed)
    log = new_log(simulation, len(recording), record=True)
    agent._run(simulation, log)  # noqa: SLF001
    return log.estimates, log.actions


def concatenate_rollouts(runs: Sequence[Rollout]) -> Rollout:
    """Return runs, one after another, as one."""
    names = (*Rollout._fields, *_ALWAYS_LOGGED)
    return _from_series({name: np.hstack([getattr(run, name) for run in runs]) for name in names})


def _warn_of_dropped_wrappers(env: Any) -> None:
    """Name the wrappers that a run will not go through, apart from those that `gym.make` adds."""
    dropped = []
    while isinstance(env, gym.Wrapper):
        if not isinstance(env, _ADDED_BY_MAKE):
            dropped.append(type(env).__name__)
        env = env.env
    if dropped:
        warnings.warn(
            f"rollout steps the unwrapped environment, so {', '.join(dropped)} will have no "
            "effect; to keep a wrapper, call env.step in a loop of your own",
            stacklevel=3,
        )


def _check_rows_left(simulation: EnvironmentCopy, steps: int) -> None:
    """Refuse a run that would pass the end of a recording."""
    if simulation.problem.replay and not simulation.problem.random_start:
        rows_left = len(simulation.setup.world.labels) - simulation.episode.world.row
        check.whole("steps, in what is left of the recording,", steps, 0, rows_left)


def _runs_compiled(agent: Any) -> bool:
    """Return whether an agent offers `_run`, its own compiled loop."""
    method = getattr(agent, "_runs_compiled", None)
    return method is not None and method()


def _run_stepped(env: ActiveTrackingEnv, agent: Any, log: Log) -> None:
    """Fill the log by calling `act` and `step` from Python."""
    episode = simulation_of(env).episode
    observation = episode.observation.copy()
    series = log.series
    for t in range(len(log)):
        observation, reward, _, _, info = env.step(agent.act(observation))
        log.write(t, episode)
        if _has_own_step(env):  # It may have changed the reward or the info.
            series["reward"][t] = reward
            for name in series.keys() & info.keys():
                series[name][t] = info[name]


def _has_own_step(env: ActiveTrackingEnv) -> bool:
    """Return whether a subclass has replaced `step`, which the compiled loop would pass by."""
    return type(env).step is not ActiveTrackingEnv.step


def _from_series(series: dict[str, Floats]) -> Rollout:
    """Return the run that has these series."""
    run = Rollout(*(series[name] for name in Rollout._fields))
    vars(run).update({name: series[name] for name in _ALWAYS_LOGGED})
    return run
