"""A connection to the broker that reconnects by itself."""

import socket
import ssl
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from gem_env.base import check, say

from .broker import PASSWORD_VARIABLE, Broker

KEEPALIVE = 15  # Seconds. A dead peer is noticed within two of these.
BACK_OFF = 1, 30  # Seconds between tries, doubling from the first to the second.
_GOODBYE_SECONDS = 2  # The longest wait, on leaving, for "offline" to be delivered.
# Two clients with one name keep throwing each other out. So many brief connections in a row
# suggest that.
_SUSPICIOUS_DROPS = 3


class Link:
    """A connection that subscribes again, and publishes its retained messages again, after a drop.

    Messages go at most once, with no stored session: a reading or a call that came late would
    be taken for a new one. A refusal ends the program only if the broker has never let it in.
    It is a context manager, and runs the network in a thread of its own.

    Args:
        broker: Where to connect.
        topics: The topics to subscribe to.
        receive: Called for each message, in the network's thread and holding `condition`.
        client_id: A client's lasting name. The broker then drops what a killed run left open,
            whose will would otherwise come after the new run's "online".
        availability_topic: The topic that says "online" or "offline".
        optional_topics: More topics to subscribe to, which the broker may refuse.

    Attributes:
        condition: Guards all that the two threads share, and is notified after each event.
        connected: Whether the broker has accepted the connection and answered the subscriptions.
        responsive: Whether the broker has answered the latest `probe`.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Iterable[str],
        receive: Callable[[MQTTMessage], None],
        client_id: str = "",
        availability_topic: str | None = None,
        optional_topics: Iterable[str] = (),
    ) -> None:
        self.condition = threading.Condition()
        self.connected = False
        self.responsive = False

        self._broker = broker
        self._topics = list(topics)
        self._optional_topics = [topic for topic in optional_topics if topic not in self._topics]
        self._availability_topic = availability_topic
        self._retained: dict[str, str] = {}  # What to publish again after each connection.
        self._failure: BaseException | None = None  # The first error in the network's thread.
        self._last_problem = ""  # So that a problem is reported once, and not at each try.
        self._ever_connected = False
        self._closed = False
        self._probe_id: int | None = None
        self._connected_at = 0.0
        self._brief_connections = 0  # In a row.

        client = Client(CallbackAPIVersion.VERSION2, client_id)
        client.on_connect = self._guarded(self._on_connect)
        client.on_connect_fail = self._guarded(self._on_connect_fail)
        client.on_subscribe = self._guarded(self._on_subscribe)
        client.on_unsubscribe = self._guarded(self._on_unsubscribe)
        client.on_disconnect = self._guarded(self._on_disconnect)
        client.on_message = self._guarded(receive)
        client.on_socket_open = _send_at_once
        client.reconnect_delay_set(*BACK_OFF)
        if availability_topic:
            client.will_set(availability_topic, "offline", qos=1, retain=True)
            self._retained[availability_topic] = "online"
        self._client = client

    def __enter__(self) -> "Link":
        self._broker.connect(self._client, KEEPALIVE)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        with self.condition:
            self._closed = True
        if self._availability_topic and self.connected:
            with suppress(RuntimeError):  # The connection has just gone, so the will says it.
                sent = self._client.publish(self._availability_topic, "offline", qos=1, retain=True)
                sent.wait_for_publish(_GOODBYE_SECONDS)
        self._client.disconnect()
        if self.connected:  # Otherwise its thread may be stuck in a handshake, and ends by itself.
            self._client.loop_stop()

    def publish(self, topic: str, payload: str, retain: bool = False) -> None:
        """Publish a message if connected, and otherwise drop it."""
        with self.condition:
            self._retained.pop(topic, None)
            if self.connected:
                self._client.publish(topic, payload, retain=retain)

    def keep_published(self, topic: str, payload: str) -> None:
        """Publish a retained message, and again after each connection: a broker may forget it."""
        with self.condition:
            self.publish(topic, payload, retain=True)
            self._retained[topic] = payload

    def probe(self) -> None:
        """Ask for a sign of life, which sets `responsive`. A frozen broker long seems connected."""
        with self.condition:
            # A broker acknowledges any request to unsubscribe, and this one changes nothing.
            _, self._probe_id = self._client.unsubscribe("gem-env/probe")
            self.responsive = False

    def sleep(self, seconds: float | None = None) -> None:
        """Wait for so long, or for ever."""
        self.wait(lambda: False, seconds)

    def wait(self, until: Callable[[], bool], seconds: float | None = None) -> None:
        """Wait for a condition, or for so long. Raise whatever went wrong in the other thread."""
        with self.condition:
            self.condition.wait_for(lambda: self._failure or until(), seconds)
        if self._failure:
            raise self._failure

    def _guarded(self, handle: Callable[..., None]) -> Callable[..., None]:
        """Return a paho callback that holds the lock, and keeps any error for `wait` to raise."""

        def callback(_client: Client, _data: Any, *arguments: Any) -> None:
            with self.condition:
                try:
                    if not self._closed:
                        handle(*arguments)
                except Exception as error:
                    self._failure = self._failure or error
                self.condition.notify_all()

        return callback

    def _on_connect(self, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason in ("Not authorized", "Bad user name or password"):
            self._refused(f"refused the login; check the user in --mqtt, and {PASSWORD_VARIABLE}")
        elif reason.is_failure:
            self._report_problem(f"refused the connection ({reason})")
        else:
            qos = 0  # At most once.
            self._client.subscribe([(topic, qos) for topic in self._topics + self._optional_topics])

    def _on_subscribe(self, _message_id: int, reasons: list[Any], _properties: Any) -> None:
        for topic, reason in zip(self._topics, reasons, strict=False):
            if reason.is_failure:
                refusal = f"the broker {self._broker} forbids reading {check.show(topic)}"
                if not self._ever_connected:
                    raise ValueError(refusal)
                say(refusal, stderr=True)
        self.connected = True
        self._ever_connected = True
        self._last_problem = ""
        self._connected_at = time.monotonic()
        say(f"connected to {self._broker}", stderr=True)
        for topic, payload in self._retained.items():
            self._client.publish(topic, payload, retain=True)

    def _on_unsubscribe(self, message_id: int, *_: Any) -> None:
        if message_id == self._probe_id:
            self.responsive = True

    def _on_connect_fail(self) -> None:
        error = sys.exception()  # paho calls this while it handles the error.
        if isinstance(error, ssl.SSLCertVerificationError):
            cause = error.verify_message.rstrip(".")
            self._refused(f"has a certificate that fails ({cause}); see --ca-file")
        else:
            self._report_problem(f"cannot be reached ({getattr(error, 'strerror', None) or error})")

    def _on_disconnect(self, *_: Any) -> None:
        if self.connected:
            longest_back_off = max(BACK_OFF)
            if time.monotonic() - self._connected_at < longest_back_off:
                self._brief_connections += 1
            else:
                self._brief_connections = 0
            if self._availability_topic and self._brief_connections >= _SUSPICIOUS_DROPS:
                self._report_problem("was lost again (has another tracker this --prefix?)")
            else:
                self._report_problem("was lost")
        elif not self._last_problem and not self._failure:
            self._report_problem("hung up; check the login, and whether its port needs mqtts://")
        self.connected = False
        self.responsive = False

    def _refused(self, problem: str) -> None:
        """End the program, unless the broker has accepted these settings before."""
        if not self._ever_connected:
            raise ValueError(f"the broker {self._broker} {problem}")
        self._report_problem(problem)

    def _report_problem(self, problem: str) -> None:
        if problem != self._last_problem:
            say(f"the broker {self._broker} {problem}; trying again", stderr=True)
        self._last_problem = problem


def _send_at_once(_client: Client, _data: Any, connection: Any) -> None:
    """Turn off Nagle's algorithm, by which a wake would wait for the last message's receipt."""
    with suppress(OSError):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
