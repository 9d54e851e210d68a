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
    """Answer from the row of the tracker's step, until interrupted. The rows go round."""
    sensors = {topic: k for k, topic in enumerate(topics.wake)}
    step, answered, strangers = -1, dict[str, None](), set[str]()

    def receive(message: MQTTMessage) -> None:
        if message.topic == topics.state:
            with suppress(ValueError, KeyError, TypeError):  # Not a tracker's, or cleared.
                follow(parse_json(message.payload.decode()))
        elif message.payload == b"ON" and step >= 0:
            k = sensors[message.topic]
            link.send(topics.reading[k], _payload(recording, k, step % len(recording)))
            answered[recording.sensors[k]] = None

    def follow(now: Any) -> None:
        nonlocal step
        if answered and now["step"] == step + 1:
            say(_report(recording, step % len(recording), [*answered], str(now["state"])))
        answered.clear()
        step = check.whole("step", now["step"])
        if absent := set(map(str, now["wake"])) - {*recording.sensors, *strangers}:
            say(f"the recording has no sensor {list_briefly(sorted(absent))}", stderr=True)
            strangers.update(absent)

    with Link(broker, [topics.state, *sensors], receive) as link:
        link.sleep()


def _payload(recording: Recording, k: int, row: int) -> str:
    values, labels = recording.readings[k][row], recording.labels[k]
    if np.isnan(values).any():
        return "nan"
    return labels[int(values[0])] if labels else json.dumps(values.squeeze().tolist())


def _report(recording: Recording, row: int, answered: list[str], state: str) -> str:
    known = -1 if recording.states is None else recording.states[row]
    truth = f", recorded {recording.state_names[known]}" if known >= 0 else ""
    return f"row {row + 1}: woke {list_briefly(answered)}; tracked {state}{truth}"
