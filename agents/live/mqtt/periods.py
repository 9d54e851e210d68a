"""A session over MQTT: one step in each period."""

import copy
import json
import math
from time import time
from typing import Any

from gem_env import SensingModel

from .. import Session
from .broker import Broker
from .discovery import discovery_messages
from .inbox import Inbox
from .link import Link
from .topics import Topics

# A message this soon after the wake is taken as the answer to it, and so speaks for the whole step.
_ANSWER_SHARE = 0.25  # of the period,
_MAX_ANSWER_SECONDS = 1.0  # or at most this long.
_PERIOD_TOLERANCE = 0.1  # The share by which a period may differ from the model's step.


def is_model_step(period: float, model: SensingModel) -> bool:
    """Whether a period is about the step to which a model was fitted."""
    return model.step is not None and math.isclose(period, model.step, rel_tol=_PERIOD_TOLERANCE)


class _PeriodLoop:
    """In each period, wakes the chosen sensors, collects their answers and publishes the state."""

    def __init__(
        self, session: Session, link: Link, inbox: Inbox, topics: Topics, period: float
    ) -> None:
        self._session = session
        self._link = link
        self._inbox = inbox
        self._topics = topics
        self._period = period
        # At another pace, as when a log is played quickly, the time of day means nothing.
        self._is_real_time = is_model_step(period, session.tracker.model)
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
                readings = self._collect_readings(deadline=due)
                with link.condition:  # The network's thread writes to the mailboxes.
                    self._session.update(readings, now=time() if self._is_real_time else math.nan)
                self._publish_state()
        finally:
            self._switch_on_only([])

    def _collect_readings(self, deadline: float) -> dict[int, Any]:
        """Wake the chosen sensors, and return their answers, with None for each silent one."""
        link, inbox = self._link, self._inbox
        with link.condition:
            answer_seconds = min(_ANSWER_SHARE * self._period, _MAX_ANSWER_SECONDS)
            inbox.expect(self._session.woken, answers_until=time() + answer_seconds)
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
        with self._link.condition:
            self._link.keep_published(self._topics.state, json.dumps(self._session.answer()))

    def _skip_missed_steps(self, due: float) -> bool:
        """Predict across the periods that went by since one was due. Return whether any did."""
        missed = round((time() - due) / self._period)
        if missed <= 0:
            return False
        self._session.log(f"{missed:,} step(s) were missed")
        with self._link.condition:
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
    inbox = Inbox(session, topics)
    copy.copy(session.tracker).update({})  # So that no period is spent on compiling.
    link = Link(
        broker,
        topics=dict.fromkeys(topics.reading),
        optional_topics=inbox.listeners,
        receive=lambda message: inbox.receive(message, now=time()),
        client_id=topics.identity,
        availability_topic=topics.availability,
    )
    if discovery:
        for topic, config in discovery_messages(topics, session).items():
            link.keep_published(topic, json.dumps(config))
    with link:
        _PeriodLoop(session, link, inbox, topics, period).run(last_step_time)
