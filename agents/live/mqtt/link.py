"""A connection to the broker that mends itself."""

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

from .broker import PASSWORD, Broker

KEEPALIVE = 15  # Seconds. A dead peer is noticed within two of these.
BACK_OFF = 1, 30  # Seconds between tries, doubling from the first to the second.


class Link:
    """Subscribes again after each connection, and publishes again all that is kept.

    Messages go at most once, with no stored session: a reading or a call that came late would
    be taken for a new one. A refusal ends the program only if the broker has never let it in.

    Args:
        receive: Called for each message, in the network's thread and holding `changed`.
        name: A client's lasting name. The broker then drops what a killed run left open, whose
            will would otherwise come after the new run's "online".
        presence: The topic that says "online" or "offline".
    """

    def __init__(
        self,
        broker: Broker,
        topics: Iterable[str],
        receive: Callable[[MQTTMessage], None],
        name: str = "",
        presence: str | None = None,
    ) -> None:
        self._broker, self._topics = broker, list(topics)
        self._presence, self._retained = presence, dict[str, str]()
        self._failure: BaseException | None = None
        self._trouble = ""
        self.changed = threading.Condition()
        self.up = self.alive = self._admitted = self._closed = False
        self._probe: int | None = None
        self._since, self._brief = 0.0, 0  # The last connection's start; brief ones in a row.
        self._client = client = Client(CallbackAPIVersion.VERSION2, name)
        client.on_connect = self._guarded(self._connected)
        client.on_connect_fail = self._guarded(self._unreachable)
        client.on_subscribe = self._guarded(self._subscribed)
        client.on_unsubscribe = self._guarded(self._echoed)
        client.on_disconnect = self._guarded(self._dropped)
        client.on_message = self._guarded(receive)
        client.reconnect_delay_set(*BACK_OFF)
        if presence:
            client.will_set(presence, "offline", qos=1, retain=True)
            self._retained[presence] = "online"

    def __enter__(self) -> "Link":
        self._broker.dial(self._client, KEEPALIVE)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        with self.changed:
            self._closed = True
        if self._presence and self.up:
            with suppress(RuntimeError):  # The connection has just gone, so the will says it.
                self._client.publish(self._presence, "offline", 1, True).wait_for_publish(2)
        self._client.disconnect()
        if self.up:  # Otherwise its thread may be stuck in a handshake, and ends by itself.
            self._client.loop_stop()

    def send(self, topic: str, payload: str, retain: bool = False) -> None:
        """Publish now or never."""
        with self.changed:
            self._retained.pop(topic, None)
            if self.up:
                self._client.publish(topic, payload, retain=retain)

    def keep(self, topic: str, payload: str) -> None:
        """Have the broker retain a message, even if it forgets in a restart."""
        with self.changed:
            self.send(topic, payload, retain=True)
            self._retained[topic] = payload

    def probe(self) -> None:
        """Ask for a sign of life, which sets `alive`. A frozen broker long seems to be `up`."""
        with self.changed:
            self.alive, self._probe = False, self._client.unsubscribe("gem-env/probe")[1]

    def sleep(self, seconds: float | None = None) -> None:
        """Wait for so long, or for ever."""
        self.wait(lambda: False, seconds)

    def wait(self, until: Callable[[], bool], seconds: float | None = None) -> None:
        """Wait for a condition, or for so long. Raise whatever went wrong in the other thread."""
        with self.changed:
            self.changed.wait_for(lambda: self._failure or until(), seconds)
        if self._failure:
            raise self._failure

    def _guarded(self, handle: Callable[..., None]) -> Callable[..., None]:
        def callback(_client: Client, _data: Any, *arguments: Any) -> None:
            with self.changed:
                try:
                    if not self._closed:
                        handle(*arguments)
                except Exception as error:
                    self._failure = self._failure or error
                self.changed.notify_all()

        return callback

    def _connected(self, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason in ("Not authorized", "Bad user name or password"):
            self._refused(f"refused the login; check the user in --mqtt, and {PASSWORD}")
        elif reason.is_failure:
            self._complain(f"refused the connection ({reason})")
        else:
            self._client.subscribe([(topic, 0) for topic in self._topics])

    def _subscribed(self, _id: int, reasons: list[Any], _properties: Any) -> None:
        for topic, reason in zip(self._topics, reasons, strict=False):
            if reason.is_failure:
                refusal = f"the broker {self._broker} forbids reading {check.show(topic)}"
                if not self._admitted:
                    raise ValueError(refusal)
                say(refusal, stderr=True)
        self.up = self._admitted = True
        self._trouble, self._since = "", time.monotonic()
        say(f"connected to {self._broker}", stderr=True)
        for topic, payload in self._retained.items():
            self._client.publish(topic, payload, retain=True)

    def _echoed(self, number: int, *_: Any) -> None:
        self.alive |= number == self._probe

    def _unreachable(self) -> None:
        error = sys.exception()  # paho calls this while it handles the error.
        if isinstance(error, ssl.SSLCertVerificationError):
            cause = error.verify_message.rstrip(".")
            self._refused(f"has a certificate that fails ({cause}); see --ca-file")
        else:
            self._complain(f"cannot be reached ({getattr(error, 'strerror', None) or error})")

    def _dropped(self, *_: Any) -> None:
        if self.up:
            self._brief = (self._brief + 1) * (time.monotonic() - self._since < BACK_OFF[1])
            rival = self._presence and self._brief >= 3
            self._complain("was lost" + " again (has another tracker this --prefix?)" * bool(rival))
        elif not self._trouble and not self._failure:
            self._complain("hung up; check the login, and whether its port needs mqtts://")
        self.up = self.alive = False

    def _refused(self, trouble: str) -> None:
        if not self._admitted:
            raise ValueError(f"the broker {self._broker} {trouble}")
        self._complain(trouble)

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble:
            say(f"the broker {self._broker} {trouble}; trying again", stderr=True)
        self._trouble = trouble
