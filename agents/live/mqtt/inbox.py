"""What becomes of each message that arrives over MQTT."""

import math
from collections import defaultdict
from typing import Any

from paho.mqtt.client import MQTTMessage

from gem_env.base import check
from gem_env.model import checked_reading

from .. import Session
from .payloads import MissingKey, as_label, parse_reading
from .topics import Topics


class Inbox:
    """Keeps the first good sample of each awaited sensor, and passes all other kinds to a mailbox.

    Attributes:
        listeners: For each topic, the sensors that it may speak for, each with its key.
        awaited: The woken sensors that have yet to answer. Changes and events never end a wait.
        readings: The answers so far, with None for one that is in a mailbox.
    """

    def __init__(self, session: Session, topics: Topics) -> None:
        self._session = session
        self._sensors = session.tracker.model.sensors
        self._understood: set[int] = set()  # The sensors that have sent a good message.
        self.listeners: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for k, sources in enumerate(topics.sources):
            for source in sources:
                self.listeners[source.topic].append((k, source.key))
        self.expect([])

    def expect(self, woken: list[int], answers_until: float = math.inf) -> None:
        """Forget the last period's answers, and await these sensors.

        Args:
            woken: The sensors.
            answers_until: The time until which a message speaks for the whole of the coming step.
        """
        self._answers_until = answers_until
        self.awaited = set(woken)
        self.readings: dict[int, Any] = {}
        self._woken = set(woken)
        self._already_logged: set[int] = set()  # One bad answer a period is logged for a sensor.

    def receive(self, message: MQTTMessage, now: float) -> None:
        """Take what a message holds, given the time at which it came."""
        is_mid_step = now > self._answers_until and not message.retain
        for k, key in self.listeners.get(message.topic, ()):
            sensor = self._sensors[k]
            # A retained message is from an earlier time, which only a value that holds outlasts.
            if message.dup or (message.retain and sensor.reports != "changes"):
                continue
            if sensor.reports == "samples" and k not in self.awaited:
                if k not in self._woken:
                    self._session.mismatches.hear(k)
                continue
            try:
                value = parse_reading(message.payload, key, sensor)
                value = as_label(self._session.translate(k, value), sensor)
                self._take(k, value, is_mid_step)
            except ValueError as error:
                self._log(k, error)

    def _take(self, k: int, value: Any, is_mid_step: bool) -> None:
        sensor = self._sensors[k]
        if sensor.reports == "samples":
            checked_reading(sensor, value)  # Only to check it.
        else:
            if isinstance(value, list) and sensor.dimension == 1 and len(value) != 1:
                raise ValueError("the payload is a list; pick from it by --topic SENSOR=TOPIC:KEY")
            self._session.hear(k, math.nan if value is None else value, is_mid_step)
            value = None
        self._understood.add(k)
        if k in self.awaited and sensor.reports in ("samples", "total"):
            self.readings[k] = value
            self.awaited.remove(k)

    def _log(self, k: int, error: ValueError) -> None:
        # A device that reports changes leaves out the keys that have not changed.
        is_usual = isinstance(error, MissingKey) and self._sensors[k].reports != "samples"
        if k not in self._already_logged and not (is_usual and k in self._understood):
            self._session.log(f"sensor {check.show(self._session.keys[k])}: {error}")
            self._already_logged.add(k)
