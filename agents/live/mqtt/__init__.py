"""A session over MQTT, and a recording that plays its sensors."""

from .broker import Broker
from .periods import serve_periods
from .player import play_recording
from .topics import Topics

__all__ = ["Broker", "Topics", "play_recording", "serve_periods"]
