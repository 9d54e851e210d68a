"""The loop of deciding and stepping, with no interpreter in it."""

from collections.abc import Callable

from gem_env._kernels.jit import kernel
from gem_env._kernels.packed import Matrix, Singles, Vector
from gem_env._kernels.parameters import Parameters
from gem_env._kernels.step import Episode, advance
from gem_env._kernels.tracking import TrackerState
from gem_env._kernels.world import World

# Every compiled agent has this form: (address of its memory, learned model, observation, action).
Decide = Callable[[int, Parameters, Singles, Vector], None]


@kernel
def is_observation(observation: Singles) -> bool:
    """Whether every entry lies in [0, 1]."""
    inside = True
    for i in range(len(observation)):
        inside &= 0.0 <= observation[i] <= 1.0
    return inside


@kernel
def run(
    decide: Decide,
    address: int,
    world: World,
    episode: Episode,
    tracker: TrackerState,
    log: Matrix,
) -> tuple[int, int]:
    """Fill the log's rows, or stop at a step with an outcome. Return the steps and the outcome."""
    for t in range(len(log)):
        decide(address, tracker.model, episode.observation, episode.action)
        outcome = advance(world, episode, tracker, episode.action)
        log[t, 0] = episode.reward
        log[t, 1] = episode.squared_error
        log[t, 2] = episode.posterior_mse
        log[t, 3] = episode.active
        log[t, 4] = episode.unmatched_error
        if outcome:
            return t + 1, outcome
    return len(log), 0
