"""What an agent did in the last steps of a run."""

from typing import Any

import numpy as np

from gem_agents import Rollout, rollout
from gem_agents.core import concatenate_rollouts
from gem_env.environment import simulation_of
from gem_env.hardware import broken_sensors

from ..console import Row

# What a sensor did in a step. UNANSWERED means that it was switched on, but no reading came.
OFF, READ, WARMING, UNANSWERED = range(4)


def traced_rollout(env: Any, agent: Any, steps: int, traced_steps: int) -> tuple[Rollout, Row]:
    """Go on as `rollout` does without a seed, and record each of the last steps.

    Args:
        env: The environment, already reset.
        agent: The agent, already reset.
        steps: The length of the run.
        traced_steps: How many of the last steps to record.

    Returns:
        The whole run, and the trace as plain data, which a job stores. The trace has a list over
        steps for each key of `_snapshot`, the names of the "states" and "sensors", and the number
        of its "first" step, counted from 1.
    """
    simulation = simulation_of(env.unwrapped)
    untraced_steps = max(steps - traced_steps, 0)
    parts = [rollout(env, agent, untraced_steps)]
    snapshots = []
    for _ in range(untraced_steps, steps):
        parts.append(rollout(env, agent, 1))
        scene = simulation.scene()
        snapshots.append(_snapshot(scene, simulation.episode))
    trace = {
        key: np.array([snapshot[key] for snapshot in snapshots]).tolist() for key in snapshots[0]
    }
    trace |= {"states": scene.states, "sensors": scene.sensors, "first": untraced_steps + 1}
    return concatenate_rollouts(parts), trace


def _snapshot(scene: Any, episode: Any) -> Row:
    """Describe the step just taken. "marks" holds what each sensor did, such as READ."""
    activity = np.where(episode.action, UNANSWERED, OFF)
    activity = np.where(scene.was_read, READ, activity)
    if scene.warming is not None:
        activity[scene.warming] = WARMING
    snapshot = {"state": episode.world.state, "belief": scene.belief.round(2), "marks": activity}
    if scene.charge is not None:
        snapshot["charge"] = scene.charge.round(2)
        snapshot["day"] = scene.day
    if len(episode.world.faults):
        snapshot["broken"] = broken_sensors(episode.world.faults).astype(int)
    return snapshot
