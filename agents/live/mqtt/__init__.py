"""A session over MQTT, and a recording that plays its sensors."""

from .broker import Broker
from .periods import is_model_step, serve_periods
from .player import play_recording
from .topics import Topics

__all__ = ["Broker", "Topics", "is_model_step", "play_recording", "serve_periods"]
