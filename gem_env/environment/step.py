"""One step of the environment: action → world → tracker → score → observation."""

from collections.abc import Callable

from ..compiled import Float32Vector, Indices, Packed, Vector, inline, kernel
from ..numerics import dot
from ..tracking import TrackerState, observe, restart, track
from ..world import World, WorldState, step_recorded_world, step_simulated_world
from .label_switching import StateMatching, compare_beliefs

# A step's outcome, as bits. The first two ask Python for occasional work that is not compiled.
BLOCK_READY, MATCH_DUE, RECORDING_OVER, BAD_ACTION = 1, 2, 4, 8
MATCH_STEPS = 32


class Episode(Packed):
    """Where one copy of the environment stands, and how its last step scored."""

    world: WorldState
    sensor_cost: float
    scores_posterior: int
    reward: float
    squared_error: float
    unmatched_error: float
    posterior_mse: float
    total_error: float  # over the episode, for rendering
    total_cost: float
    action: Vector  # (N,)
    observation: Float32Vector
    estimate: Vector  # (q,) over the true states
    names: Indices  # (q,) the true state that each of the tracker's states stands for
    matching: StateMatching


@inline
def is_binary(action: Vector) -> bool:
    """Whether an action holds only zeros and ones."""
    wrong = 0
    for k in range(len(action)):
        wrong += (action[k] != 0.0) & (action[k] != 1.0)
    return wrong == 0


@inline
def _score(episode: Episode, estimate: Vector) -> None:
    for i in range(len(episode.names)):
        episode.estimate[episode.names[i]] = estimate[i]
    norm, state = dot(estimate, estimate), episode.world.state
    price = episode.sensor_cost * episode.world.energy
    episode.posterior_mse = max(1.0 - norm, 0.0)
    if state < 0:  # A row with no label.
        episode.squared_error = episode.unmatched_error = episode.posterior_mse
    else:
        episode.squared_error = max(1.0 + norm - 2.0 * episode.estimate[state], 0.0)
        episode.unmatched_error = max(1.0 + norm - 2.0 * estimate[state], 0.0)
    error = episode.posterior_mse if episode.scores_posterior else episode.squared_error
    episode.reward = -(error + price)
    episode.total_error += episode.squared_error
    episode.total_cost += episode.squared_error + price


@inline
def _track_and_score(world: World, episode: Episode, tracker: TrackerState) -> int:
    """Let the tracker take the readings that it was handed, and score it. Return outcome bits."""
    outcome = BLOCK_READY if track(tracker) else 0
    _score(episode, tracker.estimate)
    if len(episode.matching.agreement):
        compare_beliefs(episode.matching, world.truth, tracker, episode.world.time == 1)
        if tracker.steps % MATCH_STEPS == 0:
            outcome |= MATCH_DUE
    return outcome


# The outcome bits, the reward, and the scalars of the info: squared_error, posterior_mse, active,
# state and energy.
StepResult = tuple[int, float, float, float, int, int, float]
# An environment chooses one of the two steps below when it is made. Loops take that as a pointer,
# so that it is compiled once for all of them.
Step = Callable[[World, Episode, TrackerState], StepResult]


@inline
def _result(outcome: int, episode: Episode) -> StepResult:
    return (
        outcome,
        episode.reward,
        episode.squared_error,
        episode.posterior_mse,
        episode.world.active,
        episode.world.state,
        episode.world.energy,
    )


@kernel
def simulated_step(world: World, episode: Episode, tracker: TrackerState) -> StepResult:
    """Take a step of a simulation with `episode.action`."""
    if not is_binary(episode.action):
        return _result(BAD_ACTION, episode)
    step_simulated_world(world, episode.world, tracker, episode.action)
    outcome = _track_and_score(world, episode, tracker)
    observe(episode.observation, tracker, episode.sensor_cost)
    return _result(outcome, episode)


@kernel
def replayed_step(world: World, episode: Episode, tracker: TrackerState) -> StepResult:
    """Take a step of a replay with `episode.action`."""
    if not is_binary(episode.action):
        return _result(BAD_ACTION, episode)
    current = episode.world
    step_recorded_world(world, current, tracker, episode.action)
    current.state = world.labels[current.row]
    outcome = _track_and_score(world, episode, tracker)
    current.row = (current.row + 1) % len(world.labels)
    if current.row == 0:
        outcome |= RECORDING_OVER
    if world.recording.starts_segment[current.row]:
        restart(tracker)
    observe(episode.observation, tracker, episode.sensor_cost)
    return _result(outcome, episode)
