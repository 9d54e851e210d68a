"""A session over MQTT: one step in each period."""

import copy
import json
from collections import defaultdict
from time import time
from typing import Any

from paho.mqtt.client import MQTTMessage

from gem_env.base import check
from gem_env.model import checked_reading

from .. import Session
from .broker import Broker
from .discovery import discovery_messages
from .link import Link
from .payloads import as_label, parse_reading
from .topics import Topics


class _Inbox:
    """Collects the first good answer of each sensor that is awaited. Nothing else is kept."""

    def __init__(self, session: Session, topics: Topics) -> None:
        self._session = session
        self._fields = topics.fields
        self._sensors = session.tracker.model.sensors
        # Several sensors may share a topic, each under its own key.
        self.sensors_by_topic: dict[str, list[int]] = defaultdict(list)
        for k, topic in enumerate(topics.reading):
            self.sensors_by_topic[topic].append(k)
        self.expect([])

    def expect(self, woken: list[int]) -> None:
        """Forget the last period's answers, and await these sensors."""
        self.awaited = set(woken)
        self.readings: dict[int, Any] = {}
        self._already_logged: set[int] = set()  # One bad answer a period is logged for a sensor.

    def receive(self, message: MQTTMessage) -> None:
        """Take what a message holds for the awaited sensors."""
        if message.retain or message.dup:
            return  # It may be from an earlier period.
        for k in self.awaited.intersection(self.sensors_by_topic.get(message.topic, ())):
            sensor = self._sensors[k]
            try:
                value = parse_reading(message.payload, self._fields.get(k, ""), sensor)
                value = as_label(self._session.unless_missing(value), sensor)
                checked_reading(sensor, value)  # Only to check it.
            except ValueError as error:
                if k not in self._already_logged:
                    self._session.log(f"sensor {check.show(self._session.keys[k])}: {error}")
                self._already_logged.add(k)
            else:
                self.readings[k] = value
                self.awaited.remove(k)


class _PeriodLoop:
    """In each period, wakes the chosen sensors, collects their answers and publishes the state."""

    def __init__(
        self, session: Session, link: Link, inbox: _Inbox, topics: Topics, period: float
    ) -> None:
        self._session = session
        self._link = link
        self._inbox = inbox
        self._topics = topics
        self._period = period
        # The sensors that may be on. At the start that is all, since an earlier run may have died.
        self._switched_on = list(range(len(topics.wake)))

    def run(self, last_step_time: float | None) -> None:
        """Take steps until interrupted, and then switch the sensors off."""
        link, period = self._link, self._period
        link.wait(lambda: link.connected)
        due = 0.0  # When the next period begins.
        if last_step_time is not None:
            due = last_step_time + period
            self._session.reset_warmup()
            self._skip_missed_steps(due)
        self._publish_state()
        due = max(time(), due)
        try:
            while True:
                link.sleep(min(due - time(), period))
                link.wait(lambda: link.connected)
                if self._skip_missed_steps(due):
                    self._publish_state()
                if abs(time() - due) > period / 2:  # After a gap, or a clock that was set back.
                    due = time()
                due += period
                self._session.update(self._collect_readings(deadline=due))
                self._publish_state()
        finally:
            self._switch_on_only([])

    def _collect_readings(self, deadline: float) -> dict[int, Any]:
        """Wake the chosen sensors, and return their answers, with None for each silent one."""
        link, inbox = self._link, self._inbox
        with link.condition:
            inbox.expect(self._session.woken)
            self._switch_on_only(self._session.woken)
            link.probe()
        timeout = min(deadline - time(), self._period)
        link.wait(lambda: not inbox.awaited or not link.connected, timeout)
        with link.condition:
            readings = dict(inbox.readings)
            # A sensor is not to blame for an answer that had no way to come.
            if link.responsive:
                readings |= dict.fromkeys(inbox.awaited)
            inbox.expect([])
        return readings

    def _switch_on_only(self, sensors: list[int]) -> None:
        """Send ON to these sensors, and OFF to any others that may be on."""
        for k in sorted(set(self._switched_on) - set(sensors)):
            self._link.keep_published(self._topics.wake[k], "OFF")
        for k in sensors:
            self._link.publish(self._topics.wake[k], "ON", retain=True)
        self._switched_on = sensors

    def _publish_state(self) -> None:
        self._link.keep_published(self._topics.state, json.dumps(self._session.answer()))

    def _skip_missed_steps(self, due: float) -> bool:
        """Predict across the periods that went by since one was due. Return whether any did."""
        missed = round((time() - due) / self._period)
        if missed <= 0:
            return False
        self._session.log(f"{missed:,} step(s) were missed")
        self._session.skip_steps(missed)
        return True


def serve_periods(
    session: Session,
    broker: Broker,
    topics: Topics,
    period: float,
    discovery: bool,
    last_step_time: float | None,
) -> None:
    """Track over MQTT, until interrupted.

    Args:
        session: The tracker and its agent.
        broker: Where to connect.
        topics: The tracker's topics.
        period: The seconds of a step.
        discovery: Whether to announce the tracker to Home Assistant.
        last_step_time: The Unix time of a checkpoint's last step, or None for a fresh start.
    """
    inbox = _Inbox(session, topics)
    copy.copy(session.tracker).update({})  # So that no period is spent on compiling.
    link = Link(
        broker,
        topics=inbox.sensors_by_topic,
        receive=inbox.receive,
        client_id=topics.identity,
        availability_topic=topics.availability,
    )
    if discovery:
        for topic, config in discovery_messages(topics, session).items():
            link.keep_published(topic, json.dumps(config))
    with link:
        _PeriodLoop(session, link, inbox, topics, period).run(last_step_time)
