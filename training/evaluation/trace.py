"""What an agent did in the last steps of a run."""

from typing import Any

import numpy as np

from gem_agents import Rollout, rollout
from gem_agents.core import joined
from gem_env.environment import simulation_of
from gem_env.hardware import broken_sensors

from ..console import Row

OFF, READ, WARMING, UNANSWERED = range(4)


def traced_rollout(env: Any, agent: Any, steps: int, last: int) -> tuple[Rollout, Row]:
    """Go on as `rollout` does, and describe each of the last steps in plain data."""
    simulation, first = simulation_of(env.unwrapped), max(steps - last, 0)
    parts, frames = [rollout(env, agent, first)], []
    for _ in range(first, steps):
        parts.append(rollout(env, agent, 1))
        scene, episode = simulation.scene(), simulation.episode
        marks = np.where(scene.lit, READ, UNANSWERED * episode.action.astype(int))
        frame = {"state": episode.world.state, "belief": scene.belief.round(2), "marks": marks}
        if scene.warming is not None:
            marks[scene.warming] = WARMING
        if scene.charge is not None:
            frame |= {"charge": scene.charge.round(2), "day": scene.day}
        if len(episode.world.faults):
            frame["broken"] = broken_sensors(episode.world.faults).astype(int)
        frames.append(frame)
    series = {name: np.array([frame[name] for frame in frames]).tolist() for name in frames[0]}
    names = {"states": scene.states, "sensors": scene.sensors}
    return joined(parts), series | names | {"first": first + 1}
