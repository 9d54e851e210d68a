"""One step of the environment: action → world → tracker → score → observation."""

import math

from ..compiled import Indices, Matrix, Packed, Singles, Vector, inline, kernel, outline
from ..model import Parameters, Sampler, move, sense
from ..numerics import branch, dot
from ..tracking import TrackerState, observe, restart, track
from .matching import Matching, compare_beliefs

# A step's outcome, as bits. The first two ask Python for occasional work that is not compiled.
BLOCK_READY, MATCH_DUE, RECORDING_OVER, BAD_ACTION = 1, 2, 4, 8
MATCH_STEPS = 32


class World(Packed):
    """What is true. It never changes, so copies of an environment share it."""

    sampler: Sampler
    truth: Parameters  # empty unless learned states are matched to the true ones
    recorded_states: Indices  # (rows,); this and the rest are empty in simulation
    recorded_values: Matrix  # (rows, slots), NaN where a sensor did not answer
    recorded_moved: Indices  # (rows,) 0 where a stretch begins


class Episode(Packed):
    """Where one copy of the environment stands, and how its last step scored."""

    seed: int
    time: int
    row: int  # the coming row of a recording
    state: int
    sensor_cost: float
    scores_posterior: int
    reward: float
    squared_error: float
    unmatched_error: float
    posterior_mse: float
    active: int
    total_error: float  # over the episode, for rendering
    total_cost: float
    action: Vector  # (N,)
    observation: Singles  # (2q + 1,)
    estimate: Vector  # (q,) over the true states
    names: Indices  # (q,) the true state that each of the tracker's states stands for
    matching: Matching


@inline
def is_binary(action: Vector) -> bool:
    """Whether an action holds only zeros and ones."""
    wrong = 0
    for k in range(len(action)):
        wrong += (action[k] != 0.0) & (action[k] != 1.0)
    return wrong == 0


@inline
def _replay(values: Vector, world: World, k: int, row: int) -> bool:
    """Copy sensor k's recorded reading into `values`. Return whether it answered."""
    slot = world.sampler.slot
    for s in range(slot[k], slot[k + 1]):
        values[s] = world.recorded_values[row, s]
    return not math.isnan(values[slot[k]])


@inline
def _gather(world: World, episode: Episode, tracker: TrackerState, action: Vector) -> None:
    """Move the world on, and hand the tracker the readings of the active sensors."""
    read, active = tracker.read, 0
    for k in range(len(action)):  # No branch: a random action would defeat its prediction.
        read[active] = k
        active += action[k] != 0.0
    episode.active = tracker.n_read = active
    if len(world.recorded_states):
        episode.state, tracker.n_read = world.recorded_states[episode.row], 0
        for n in range(active):
            read[tracker.n_read] = read[n]
            tracker.n_read += _replay(tracker.values, world, read[n], episode.row)
    else:
        stream = branch(episode.seed, episode.time)
        episode.state = move(world.sampler, episode.state, stream)
        for n in range(active):
            sense(tracker.values, world.sampler, read[n], episode.state, stream)
    episode.time += 1


@inline
def _score(episode: Episode, estimate: Vector) -> None:
    for i in range(len(episode.names)):
        episode.estimate[episode.names[i]] = estimate[i]
    norm = dot(estimate, estimate)
    episode.posterior_mse = max(1.0 - norm, 0.0)
    episode.squared_error = max(1.0 + norm - 2.0 * episode.estimate[episode.state], 0.0)
    episode.unmatched_error = max(1.0 + norm - 2.0 * estimate[episode.state], 0.0)
    error = episode.posterior_mse if episode.scores_posterior else episode.squared_error
    episode.reward = -(error + episode.sensor_cost * episode.active)
    episode.total_error += episode.squared_error
    episode.total_cost += episode.squared_error + episode.sensor_cost * episode.active


@outline
def advance(world: World, episode: Episode, tracker: TrackerState, action: Vector) -> int:
    """Take one step with a binary action (N,), and return the outcome bits."""
    _gather(world, episode, tracker, action)
    outcome = BLOCK_READY * track(tracker)
    _score(episode, tracker.estimate)
    if len(episode.matching.agreement):
        compare_beliefs(episode.matching, world.truth, tracker, episode.time == 1)
        outcome |= MATCH_DUE * (tracker.steps % MATCH_STEPS == 0)
    if len(world.recorded_states):
        episode.row = (episode.row + 1) % len(world.recorded_states)
        if episode.row == 0:
            outcome |= RECORDING_OVER
        if not world.recorded_moved[episode.row]:
            restart(tracker)
    observe(episode.observation, tracker, episode.sensor_cost)
    return outcome


@kernel
def step(
    world: World, episode: Episode, tracker: TrackerState
) -> tuple[int, float, float, float, int, int]:
    """Step with `episode.action`. Return the outcome bits, the reward and the info's scalars."""
    valid = is_binary(episode.action)
    outcome = advance(world, episode, tracker, episode.action) if valid else BAD_ACTION
    errors = episode.squared_error, episode.posterior_mse
    return outcome, episode.reward, errors[0], errors[1], episode.active, episode.state
