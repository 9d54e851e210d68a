"""What a tracker knows of the hardware: warmth, the chance of an answer, and the gauges."""

from typing import Any

import numpy as np

from ..compiled import Indices, Matrix, Packed, Vector
from ..compiled.simd import pad
from ..model import SensingModel, answer_evidence, losses


class Hardware(Packed):
    """Each part is empty where it is not in play."""

    warmup: Indices  # (N,)
    warmth: Indices  # (N,) the steps for which each has been on, up to its warm-up
    evidence: Matrix  # (2N, Q) in the silence of sensor k, then in its answer, if any is telling
    capacity: float
    day: int  # The world sets this and the charges, as an agent could read them off gauges.
    charge: Vector  # (N,)


def new_hardware(model: SensingModel, capacity: float | None) -> Hardware:
    """Return the hardware before its first step. `capacity` is the batteries', if any."""
    n, parts = model.n_sensors, dict[str, Any]()
    if any(warmup := [sensor.warmup for sensor in model.sensors]):
        parts |= {"warmup": warmup, "warmth": (n,)}
    if (evidence := answer_evidence(losses(model))).any():
        parts["evidence"] = pad(evidence.swapaxes(0, 1).reshape(2 * n, -1))
    if capacity is not None:
        parts |= {"capacity": capacity, "day": 1, "charge": np.full(n, capacity)}
    return Hardware(**parts)
