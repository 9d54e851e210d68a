"""Sensors that must be on for some steps before they answer."""

from ..compiled import Indices, inline
from ..model import SensingModel
from .state import Hardware


def longest_warmup(model: SensingModel) -> int:
    """Return the most steps that any sensor takes to warm up: 0 if none does."""
    return max(int(sensor.warmup) for sensor in model.sensors)


@inline
def is_ready(hardware: Hardware, k: int) -> bool:
    """Whether sensor k has warmed up, and so can answer in the coming step."""
    return len(hardware.warmup) == 0 or hardware.warmth[k] == hardware.warmup[k]


@inline
def warm(hardware: Hardware, on: Indices) -> int:
    """Warm the sensors that are on, and cool the rest. Leave in `on` those that were ready."""
    ready, warmth = 0, hardware.warmth
    for n in range(len(on)):
        k = on[ready] = on[n]
        ready += is_ready(hardware, k)
        warmth[k] = -min(warmth[k] + 1, hardware.warmup[k])  # The sign marks it as on.
    for k in range(len(warmth)):
        warmth[k] = max(-warmth[k], 0)
    return ready
