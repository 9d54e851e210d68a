"""A session over MQTT: one step in each period."""

import copy
import json
from collections import defaultdict
from time import time
from typing import Any

from paho.mqtt.client import MQTTMessage

from gem_env.base import check
from gem_env.model import take_reading

from .. import Session
from .broker import Broker
from .discovery import announcements
from .link import Link
from .payloads import by_label, reading_in
from .topics import Topics


class _Inbox:
    """The first good answer of each sensor that is awaited. Nothing else is kept."""

    def __init__(self, session: Session, topics: Topics) -> None:
        self._session, self._fields = session, topics.fields
        self._sensors = session.tracker.model.sensors
        self.senders: dict[str, list[int]] = defaultdict(list)
        for k, topic in enumerate(topics.reading):
            self.senders[topic].append(k)
        self.expect([])

    def expect(self, woken: list[int]) -> None:
        self.awaited, self.heard, self._blamed = set(woken), dict[int, Any](), set[int]()

    def receive(self, message: MQTTMessage) -> None:
        if message.retain or message.dup:
            return
        for k in self.awaited.intersection(self.senders.get(message.topic, ())):
            sensor = self._sensors[k]
            try:
                value = reading_in(message.payload, self._fields.get(k, ""), sensor)
                value = by_label(self._session.unless_missing(value), sensor)
                take_reading(sensor, value)
            except ValueError as error:
                if k not in self._blamed:
                    self._session.log(f"sensor {check.show(self._session.keys[k])}: {error}")
                self._blamed.add(k)
            else:
                self.heard[k] = value
                self.awaited.remove(k)


def serve_periods(
    session: Session,
    broker: Broker,
    topics: Topics,
    period: float,
    discovery: bool,
    last: float | None,
) -> None:
    """Track until interrupted. `last` is the time of a checkpoint's last step."""
    inbox = _Inbox(session, topics)
    copy.copy(session.tracker).update({})  # So that no period is spent on compiling.
    link = Link(broker, inbox.senders, inbox.receive, topics.identity, topics.availability)
    if discovery:
        for topic, config in announcements(topics, session).items():
            link.keep(topic, json.dumps(config))

    def call(woken: list[int], before: list[int]) -> None:
        for k in sorted(set(before) - set(woken)):
            link.keep(topics.wake[k], "OFF")
        for k in woken:
            link.send(topics.wake[k], "ON", retain=True)

    def announce() -> None:
        link.keep(topics.state, json.dumps(session.answer()))

    def catch_up(due: float) -> int:
        """Predict across the periods that went by since one was due."""
        if (missed := round((time() - due) / period)) <= 0:
            return 0
        session.log(f"{missed:,} step(s) were missed")
        session.miss(missed)
        return missed

    with link:
        link.wait(lambda: link.up)
        if last is not None:
            session.cool()
            catch_up(last + period)
        announce()
        due, on = max(time(), 0 if last is None else last + period), list(range(len(topics.wake)))
        try:
            while True:
                link.sleep(min(due - time(), period))
                link.wait(lambda: link.up)
                if catch_up(due):
                    announce()
                if abs(time() - due) > period / 2:  # After a gap, or a clock that was set back.
                    due = time()
                due += period
                with link.changed:
                    inbox.expect(session.woken)
                    call(session.woken, on)
                    on = session.woken
                    link.probe()
                link.wait(lambda: not (inbox.awaited and link.up), min(due - time(), period))
                with link.changed:
                    # A sensor is not to blame for an answer that had no way to come.
                    readings = inbox.heard | dict.fromkeys(inbox.awaited if link.alive else ())
                    inbox.expect([])
                session.update(readings)
                announce()
        finally:
            call([], on)
