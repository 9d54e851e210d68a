"""A recording, played as sensors that answer only when woken."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
from paho.mqtt.client import MQTTMessage

from gem_env import Recording
from gem_env.base import check, list_briefly, parse_json, say

from .broker import Broker
from .link import Link
from .topics import Topics


def play_recording(recording: Recording, broker: Broker, topics: Topics) -> None:
    """Answer each woken sensor from the row of the tracker's step, until interrupted.

    After the last row it starts again from the first.
    """
    sensor_by_topic = {topic: k for k, topic in enumerate(topics.wake)}
    step = -1  # The tracker's, once it has published its state.
    answered: list[str] = []  # The sensors that were woken in this step.
    unknown_sensors: set[str] = set()  # Those that were reported as not in the recording.

    def receive(message: MQTTMessage) -> None:
        if message.topic == topics.state:
            with suppress(ValueError, KeyError, TypeError):  # Not a tracker's, or cleared.
                follow_tracker(parse_json(message.payload.decode()))
        elif message.payload == b"ON" and step >= 0:
            k = sensor_by_topic[message.topic]
            link.publish(topics.reading[k], _payload(recording, k, step % len(recording)))
            if recording.sensors[k] not in answered:
                answered.append(recording.sensors[k])

    def follow_tracker(answer: Any) -> None:
        nonlocal step
        if answered and answer["step"] == step + 1:
            say(_describe_step(recording, step % len(recording), answered, str(answer["state"])))
        answered.clear()
        step = check.whole("step", answer["step"])
        newly_unknown = set(map(str, answer["wake"])) - set(recording.sensors) - unknown_sensors
        if newly_unknown:
            say(f"the recording has no sensor {list_briefly(sorted(newly_unknown))}", stderr=True)
            unknown_sensors.update(newly_unknown)

    with Link(broker, [topics.state, *sensor_by_topic], receive) as link:
        link.sleep()


def _payload(recording: Recording, k: int, row: int) -> str:
    """Return sensor k's reading in a row, as a device would send it."""
    values = recording.readings[k][row]
    if np.isnan(values).any():
        return "nan"
    labels = recording.labels[k]
    if labels:
        return labels[int(values[0])]
    return json.dumps(values.squeeze().tolist())


def _describe_step(recording: Recording, row: int, answered: list[str], tracked: str) -> str:
    """Return a line that says which sensors were woken, and the tracked and recorded states."""
    line = f"row {row + 1}: woke {list_briefly(answered)}; tracked {tracked}"
    if recording.states is not None and recording.states[row] >= 0:
        line += f", recorded {recording.state_names[recording.states[row]]}"
    return line
