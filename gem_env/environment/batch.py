"""Many copies of the environment in one compiled call."""

from ..compiled import inline, kernel
from ..compiled.packed import (
    Float32Matrix,
    IndexMatrix,
    Indices,
    Matrix,
    Packed,
    Vector,
    pointer_to,
)
from ..simulation import Episode, Step, is_binary
from ..tracking import TrackerState
from ..world import World
from .problem import Problem

# An outcome bit, above those of a single step: the episode has reached the time limit. Like
# RECORDING_OVER it truncates the episode, so `outcome >= RECORDING_OVER` tests for both.
TIME_UP = 16
NO_TIME_LIMIT = -1

# The columns of `Batch.addresses`, in the order of `Simulation.blocks`.
_WORLD, _EPISODE, _TRACKER = range(3)
_ADDRESS_COLUMNS = 3

_world_at = pointer_to(World)
_episode_at = pointer_to(Episode)
_tracker_at = pointer_to(TrackerState)


class Batch(Packed):
    """The inputs and outputs of one step of n copies. From `reward` on, see `Episode`."""

    time_limit: int  # the steps in an episode, or NO_TIME_LIMIT
    addresses: IndexMatrix  # (n, 3) where each copy's world, episode and tracker are in memory
    awaiting_reset: Indices  # (n,) 1 for a copy whose episode has ended, and which is not stepped
    actions: Matrix  # (n, N)
    outcome: Indices  # (n,) each copy's outcome bits
    observation: Float32Matrix  # (n, observation size)
    reward: Vector  # (n,)
    squared_error: Vector  # (n,)
    posterior_mse: Vector  # (n,)
    active: Indices  # (n,)
    state: Indices  # (n,)
    energy: Vector  # (n,)
    estimation_error: Vector  # (n,)
    estimate: Matrix  # (n, q)


def new_batch(problem: Problem, n_copies: int, time_limit: int) -> Batch:
    """Return a batch of zeros with room for `n_copies` copies of a problem."""
    per_copy = (n_copies,)
    return Batch(
        time_limit=time_limit,
        addresses=(n_copies, _ADDRESS_COLUMNS),
        awaiting_reset=per_copy,
        actions=(n_copies, problem.n_sensors),
        outcome=per_copy,
        observation=(n_copies, problem.observation_size),
        reward=per_copy,
        squared_error=per_copy,
        posterior_mse=per_copy,
        active=per_copy,
        state=per_copy,
        energy=per_copy,
        estimation_error=per_copy,
        estimate=(n_copies, problem.n_states),
    )


@kernel
def first_bad_action(batch: Batch) -> int:
    """Return the first copy whose action is not binary, or -1."""
    for n in range(len(batch.actions)):
        if not is_binary(batch.actions[n]):
            return n
    return -1


@inline
def step_copies(step: Step, batch: Batch, start: int, stop: int) -> None:
    """Step the copies from `start` to `stop - 1`, and write their results into the batch."""
    for n in range(start, stop):
        if batch.awaiting_reset[n]:
            batch.outcome[n] = 0
            continue
        world = _world_at(batch.addresses[n, _WORLD])
        episode = _episode_at(batch.addresses[n, _EPISODE])
        for k in range(len(episode.action)):
            episode.action[k] = batch.actions[n, k]
        tracker = _tracker_at(batch.addresses[n, _TRACKER])
        outcome = step(world, episode, tracker)[0]
        if episode.world.time == batch.time_limit:
            outcome |= TIME_UP

        batch.outcome[n] = outcome
        batch.reward[n] = episode.reward
        batch.squared_error[n] = episode.squared_error
        batch.posterior_mse[n] = episode.posterior_mse
        batch.active[n] = episode.world.active
        batch.energy[n] = episode.world.energy
        batch.estimation_error[n] = episode.estimation_error
        batch.state[n] = episode.world.state
        for i in range(len(episode.observation)):
            batch.observation[n, i] = episode.observation[i]
        for i in range(len(episode.estimate)):
            batch.estimate[n, i] = episode.estimate[i]
