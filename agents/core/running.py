"""Long runs of an agent."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from gem_env import ActiveTrackingEnv
from gem_env.base import Floats, check
from gem_env.environment import simulation_of

from .agent import needs_own_tracker


class _Series(NamedTuple):
    reward: Floats
    squared_error: Floats
    posterior_mse: Floats
    active: Floats
    unmatched_error: Floats  # the squared error if learned states were not matched to true ones


class Rollout(_Series):
    """A value for each step of a run. It unpacks as five series, and also has `energy`."""

    @property
    def energy(self) -> Floats:
        """What the active sensors cost."""
        return cast(Floats, vars(self).get("energy", self.active))

    def _replace(self, /, **changes: Any) -> "Rollout":
        """Return a run with some series replaced, `energy` among them."""
        energy = changes.pop("energy", self.energy)
        run = super()._replace(**changes)
        vars(run)["energy"] = energy
        return run

    __replace__ = _replace


def rollout(
    env: Any, agent: Any, steps: int, seed: int | None = None, *, agent_seed: int | None = None
) -> Rollout:
    """Run an agent on `env.unwrapped`, so with no time limit and no other wrapper.

    With a seed, the environment and the agent are first reset with it; otherwise the run goes
    on from where they stand. The built-in agents and plain policies run in a compiled loop, which
    gives exactly the numbers that `env.step(agent.act(observation))` gives. Others are stepped.

    `agent_seed` resets the agent with a seed of its own. Give one whenever you score an agent that
    runs a simulator: seeded like the environment, that would draw the true path in advance.
    """
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, ActiveTrackingEnv):
        raise ValueError(f"rollout needs a single ActiveTracking-v0, not {check.show(env)}")
    check_agent(agent)
    if needs_own_tracker(agent) and agent.tracker is not base.tracker:
        raise ValueError("the agent was made for another environment, whose tracker it reads")
    log = np.empty((check.whole("steps", steps, 0, 10**8), len(Rollout._fields) + 1))
    agent_seed = seed if agent_seed is None else check.whole("agent_seed", agent_seed)
    simulation = simulation_of(base)
    if seed is not None or not simulation.started:
        env.reset(seed=seed)
    if simulation.problem.replay and not simulation.problem.random_start:
        left = len(simulation.setup.world.labels) - simulation.episode.world.row
        check.whole("steps, in what is left of the recording,", steps, 0, left)
    if agent_seed is not None:
        agent.reset(agent_seed)
    if getattr(agent, "_runs_compiled", bool)() and agent.tracker is base.tracker:
        agent.run(simulation, log)
    else:
        _run_stepped(base, agent, log)
    return _from_series(log.T)


def joined(runs: Sequence[Rollout]) -> Rollout:
    """Return runs, one after another, as one."""
    return _from_series(np.hstack([[*run, run.energy] for run in runs]))


def _from_series(series: Floats) -> Rollout:
    run = Rollout(*series[:-1])
    vars(run)["energy"] = series[-1]
    return run


def check_agent(agent: Any) -> None:
    """Refuse an object that cannot be run."""
    for method in "reset", "act":
        if not callable(getattr(agent, method, None)):
            kind = type(agent).__name__
            raise ValueError(
                f"an agent needs reset(seed) and act(observation); {kind} has no {method}"
            )


def _run_stepped(env: ActiveTrackingEnv, agent: Any, log: Floats) -> None:
    episode = simulation_of(env).episode
    observation = episode.observation.copy()
    for row in log:
        observation, reward, _, _, info = env.step(agent.act(observation))
        scores = info["squared_error"], info["posterior_mse"], info["active"]
        row[:] = reward, *scores, episode.unmatched_error, info["energy"]
