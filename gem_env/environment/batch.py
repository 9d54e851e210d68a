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
from ..tracking import TrackerState
from ..world import World
from .step import Episode, Step, is_binary

TIME_UP = 16  # An outcome bit, beside those of a single step.

_world_at, _episode_at = pointer_to(World), pointer_to(Episode)
_tracker_at = pointer_to(TrackerState)


class Batch(Packed):
    """The inputs and outputs of n copies."""

    time_limit: int  # -1 for none
    addresses: IndexMatrix  # (n, 3) of each copy's world, episode and tracker
    resting: Indices  # (n,) 1 for a copy that sits this step out
    actions: Matrix  # (n, N)
    outcome: Indices
    observation: Float32Matrix
    reward: Vector
    squared_error: Vector
    posterior_mse: Vector
    active: Indices
    state: Indices
    energy: Vector
    estimate: Matrix


@kernel
def first_bad_action(batch: Batch) -> int:
    """Return the first copy whose action is not binary, or -1."""
    for n in range(len(batch.actions)):
        if not is_binary(batch.actions[n]):
            return n
    return -1


@inline
def step_copies(step: Step, batch: Batch, start: int, stop: int) -> None:
    """Step a range of copies."""
    for n in range(start, stop):
        if batch.resting[n]:
            batch.outcome[n] = 0
            continue
        world, episode = _world_at(batch.addresses[n, 0]), _episode_at(batch.addresses[n, 1])
        for k in range(len(episode.action)):
            episode.action[k] = batch.actions[n, k]
        outcome = step(world, episode, _tracker_at(batch.addresses[n, 2]))[0]
        if episode.world.time == batch.time_limit:
            outcome |= TIME_UP
        batch.outcome[n] = outcome
        batch.reward[n] = episode.reward
        batch.squared_error[n] = episode.squared_error
        batch.posterior_mse[n] = episode.posterior_mse
        batch.active[n] = episode.world.active
        batch.energy[n] = episode.world.energy
        batch.state[n] = episode.world.state
        for i in range(len(episode.observation)):
            batch.observation[n, i] = episode.observation[i]
        for i in range(len(episode.estimate)):
            batch.estimate[n, i] = episode.estimate[i]
