"""Sensors that must be on for some steps before they answer."""

from ..compiled import Indices, inline
from ..model import SensingModel
from .state import Hardware


def longest_warmup(model: SensingModel) -> int:
    """Return the most steps that any sensor takes to warm up: 0 if none does."""
    return max(int(sensor.warmup) for sensor in model.sensors)


def check_warmth(hardware: Hardware) -> None:
    """Refuse a stored state in which a sensor is more than fully warm."""
    if (hardware.warmth > hardware.warmup).any():
        raise ValueError("warmth is beyond a sensor's warm-up")


@inline
def is_ready(hardware: Hardware, k: int) -> bool:
    """Whether sensor k has warmed up, and so can answer in the coming step."""
    return len(hardware.warmup) == 0 or hardware.warmth[k] == hardware.warmup[k]


@inline
def cool_all(hardware: Hardware) -> None:
    """Make every sensor cold, as at the start of a segment."""
    for k in range(len(hardware.warmth)):
        hardware.warmth[k] = 0


@inline
def step_warmup(hardware: Hardware, active: Indices) -> int:
    """Warm the sensors that are on by one step, and make the rest cold.

    Args:
        hardware: Its `warmth` is updated.
        active: The sensors that are on. Those that were ready are moved to its front, in order.

    Returns:
        The number that were ready before this step, and so can answer in it.
    """
    if len(hardware.warmup) == 0:
        return len(active)
    warmth = hardware.warmth
    n_ready = 0
    for n in range(len(active)):
        k = active[n]
        if is_ready(hardware, k):
            active[n_ready] = k
            n_ready += 1
        # A kernel cannot allocate a mask, so a minus sign marks the sensors that are on.
        warmth[k] = -min(warmth[k] + 1, hardware.warmup[k])
    for k in range(len(warmth)):
        warmth[k] = max(-warmth[k], 0)  # Those that are not marked fall to 0.
    return n_ready
