"""What a tracker knows of the hardware: warm-up, lost readings and the batteries' charge."""

from typing import Any

import numpy as np

from ..base import Entry, check
from ..compiled import Indices, Matrix, Packed, Vector, inline
from ..compiled.simd import pad
from ..model import SensingModel, answer_evidence, losses


class Hardware(Packed):
    """The arrays of each group are empty unless some sensor needs them."""

    # Warm-up.
    warmup: Indices  # (N,) the steps for which each sensor must have been on before it answers
    warmth: Indices  # (N,) the steps for which it has been on, up to its warm-up

    # Loss that depends on the state: the log-likelihood of each sensor's silence and of its
    # answer, less the greatest in the row.
    evidence: Matrix  # (2N, Q) indexed by `evidence_row`

    # Batteries. The world sets `day` and `charge`, which a real agent could measure.
    capacity: float
    day: int  # 1 by day, 0 by night
    charge: Vector  # (N,)


def new_hardware(model: SensingModel, capacity: float | None) -> Hardware:
    """Return cold sensors, by day, with full batteries of this capacity, or none for None."""
    n = model.n_sensors
    fields: dict[str, Any] = {}
    warmup = [sensor.warmup for sensor in model.sensors]
    if any(warmup):
        fields |= {"warmup": warmup, "warmth": (n,)}
    evidence = answer_evidence(losses(model))  # (2, N, q)
    if evidence.any():
        fields["evidence"] = pad(evidence.swapaxes(0, 1).reshape(2 * n, -1))
    if capacity is not None:
        fields |= {"capacity": capacity, "day": 1, "charge": np.full(n, capacity)}
    return Hardware(**fields)


@inline
def evidence_row(k: int, answered: bool) -> int:
    """Return the row of `Hardware.evidence` for sensor k's answer, or for its silence."""
    return 2 * k + int(answered)


def hardware_entries(hardware: Hardware) -> dict[str, Entry]:
    """Return each key of the hardware that is saved with a tracker, with its bounds."""
    entries = {}
    if len(hardware.warmth):
        entries["warmth"] = Entry(hardware, "warmth", 0, check.MAX_WARMUP)
    if len(hardware.charge):
        entries["charge"] = Entry(hardware, "charge", 0, hardware.capacity)
        entries["day"] = Entry(hardware, "day", 0, 1)
    return entries
