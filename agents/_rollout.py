"""Long runs of an agent."""

from functools import cache
from typing import Any, NamedTuple

import numba
import numba.experimental.function_type  # Lets a kernel take a function pointer.
import numpy as np

from gem_env import ActiveTrackingEnv
from gem_env import _checks as check
from gem_env._checks import Floats
from gem_env._kernels.jit import bind
from gem_env._kernels.parameters import Parameters

from ._compiled import CompiledAgent
from ._kernels.loop import run

_CHUNK = 100_000  # Steps between chances for Ctrl-C.


class Rollout(NamedTuple):
    """A value for each step of a run."""

    reward: Floats
    squared_error: Floats
    posterior_mse: Floats
    active: Floats
    unmatched_error: Floats  # the squared error if learned states were not matched to true ones


def rollout(env: Any, agent: Any, steps: int, seed: int | None = None) -> Rollout:
    """Run an agent on `env.unwrapped`, so with no time limit and no other wrapper.

    With a seed, the environment and the agent are first reset with it; otherwise the run goes
    on from where they stand. The built-in agents run in a compiled loop, which gives exactly
    the numbers that `env.step(agent.act(observation))` gives. Any other agent is stepped.
    """
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, ActiveTrackingEnv):
        raise ValueError(f"rollout needs a single ActiveTracking-v0, not {check.show(env)}")
    check_agent(agent)
    if getattr(agent, "_reads_model", False) and agent.tracker is not base.tracker:
        raise ValueError("the agent was made for another environment, whose tracker it reads")
    log = np.empty((check.whole("steps", steps, 0, 10**8), len(Rollout._fields)))
    if seed is not None or not base._started:
        env.reset(seed=seed)
    simulation = base._simulation
    if simulation.task.replay and not simulation.task.random_start:
        left = len(simulation.setup.world.recorded_states) - simulation.episode.row
        check.whole("steps, in what is left of the recording,", steps, 0, left)
    if seed is not None:
        agent.reset(seed)
    compiled = getattr(agent.act, "__func__", None) is CompiledAgent.act
    if compiled and agent.tracker is base.tracker:
        _run_compiled(base, agent, log)
    else:
        _run_stepped(base, agent, log)
    return Rollout(*log.T)


def check_agent(agent: Any) -> None:
    """Refuse an object that cannot be run."""
    for method in "reset", "act":
        if not callable(getattr(agent, method, None)):
            kind = type(agent).__name__
            raise ValueError(
                f"an agent needs reset(seed) and act(observation); {kind} has no {method}"
            )


def _run_stepped(env: ActiveTrackingEnv, agent: Any, log: Floats) -> None:
    episode = env._simulation.episode
    observation = episode.observation.copy()
    for row in log:
        observation, reward, _, _, info = env.step(agent.act(observation))
        scores = info["squared_error"], info["posterior_mse"], info["active"]
        row[:] = reward, *scores, episode.unmatched_error


def _run_compiled(env: ActiveTrackingEnv, agent: CompiledAgent, log: Floats) -> None:
    simulation = env._simulation
    blocks, decide = simulation.blocks(), _pointer(agent._decide)
    loop, observation = bind(run, decide, 0, *blocks, log), simulation.episode.observation
    while len(log):
        shown = observation.item(-1)  # It lags a step behind a change of λ.
        most = _CHUNK if shown == np.float32(simulation.sensor_cost) else 1
        chunk = log[: min(agent._allow(shown), most)]
        steps, outcome = loop(decide, agent._memory.address, *blocks, chunk)
        agent._allowance -= steps
        simulation.attend(outcome)
        log = log[steps:]


class _Pointer(numba.types.WrapperAddressProtocol):
    """A decision kernel as a function pointer, so that one compiled loop serves every agent."""

    def __init__(self, decide: Any) -> None:
        types = numba.types
        self._signature = types.none(
            types.int64, Parameters._numba_type_, types.float32[::1], types.float64[::1]
        )
        decide.compile(self._signature.args)
        result = decide.overloads[self._signature.args]
        name = result.fndesc.llvm_cfunc_wrapper_name
        self._address: int = result.library.get_pointer_to_function(name)

    def __wrapper_address__(self) -> int:
        return self._address

    def signature(self) -> Any:
        return self._signature


_pointer = cache(_Pointer)
