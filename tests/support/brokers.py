"""Real MQTT brokers on loopback, and a client that listens. Run as a program, it is amqtt."""

import asyncio
import json
import os
import queue
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
PATIENCE = 120  # Seconds, after which a test has hung.


class Server:
    """A broker that forgets everything when it is stopped."""

    def __init__(self, kind="amqtt", listener=None, passwords=None):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        if kind == "mosquitto":
            settings = Path("mosquitto.conf").absolute()
            settings.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n")
            self._command = [MOSQUITTO, "-c", settings]
            return
        plugin = {"AnonymousAuthPlugin": {"allow_anonymous": True}}
        if passwords:
            plugin = {"FileAuthPlugin": {"password_file": passwords}}
        config = {
            "listeners": {"default": {"type": "tcp", "bind": self.address, **(listener or {})}},
            "plugins": {f"amqtt.plugins.authentication.{k}": v for k, v in plugin.items()},
        }
        self._command = [sys.executable, __file__, json.dumps(config)]

    def __enter__(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        while True:
            assert self._process.poll() is None
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return self
            time.sleep(0.02)

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()


class Peer:
    """Another client. `on_wake` is called with each sensor that is woken."""

    def __init__(self, server, prefix="gem", on_wake=None):
        self.seen, self.retained = [], {}
        self._news, self._on_wake, self._prefix = queue.SimpleQueue(), on_wake, prefix
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe(
            [(f"{prefix}/#", 0), ("homeassistant/#", 0)]
        )
        client.on_subscribe = lambda *_: self._news.put(("subscribed", ""))
        client.on_message = self._receive
        client.reconnect_delay_set(0.05, 0.05)
        client.connect("127.0.0.1", server.port)

    def __enter__(self):
        self.client.loop_start()
        self.wait("subscribed")
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def _receive(self, _client, _data, message):
        topic = message.topic.removeprefix(f"{self._prefix}/")
        text = message.payload.decode(errors="replace")
        self.seen.append((topic, text))
        if message.retain:
            self.retained[topic] = text
        if self._on_wake and topic.startswith("wake/") and text == "ON":
            self._on_wake(self.client, topic.removeprefix("wake/"))
        self._news.put((topic, text))

    def wait(self, topic, part=""):
        """Return the next message on a topic that holds some text."""
        while True:
            found, text = self._news.get(timeout=PATIENCE)
            if found == topic and part in text:
                return text

    @property
    def states(self):
        """The tracker's message for each step."""
        messages = [json.loads(text) for topic, text in self.seen if topic == "state"]
        return {message["step"]: message for message in messages}


async def _serve(config):
    from amqtt.broker import Broker

    await Broker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve(json.loads(sys.argv[1])))
