"""Which slow sensors to have on: the set that would be best if it were held from now on.

Step h from now counts by persistenceʰ, since by then the set may have been chosen anew. A cold
sensor pays in every step and gains only once it is warm, so it is woken ahead of need, and a warm
one is kept through a lull. Later steps are pooled in two prospects: those before the slowest sensor
can be ready, and all the rest.
"""

import numpy as np

from ..base import Floats
from ..compiled import Matrix, Packed, inline
from ..compiled.simd import pad
from ..hardware import Hardware
from ..numerics import mix_rows
from .selection import Selection

_FADING = 6


class Warming(Packed):
    """It is empty unless sensors warm up."""

    longest: int  # warm-up
    persistence: float
    eagerness: float  # A factor on gains, for what predictions without readings get wrong.
    soon: Matrix  # (q, Q) from the coming step's prediction to the mean over the first span,
    later: Matrix  # and over the second


def new_warming(hardware: Hardware, q: int) -> Warming:
    """Return room for what `foresee` writes."""
    longest = int(hardware.warmup.max(initial=0))
    blank = pad(np.eye(q)) if longest else (0, 0)
    return Warming(longest=longest, persistence=0.5, eagerness=1, soon=blank, later=blank)


def foresee(warming: Warming, transition: Floats) -> None:
    """Work out the mean predictions from the chain and the persistence."""
    step, one = warming.persistence * transition, np.eye(len(transition))
    ready = np.linalg.matrix_power(step, warming.longest)
    soon = (step - ready) @ np.linalg.inv(one - step)
    # Readings will have sharpened the far predictions, so they fade faster than the weights.
    later = ready @ np.linalg.inv(one - warming.persistence**_FADING * transition)
    for out, total in (warming.soon, soon), (warming.later, later):
        out[:] = pad(np.maximum(total, 0) / np.maximum(total.sum(axis=1, keepdims=True), 1e-300))


@inline
def weigh_ahead(work: Selection, warming: Warming) -> None:
    """Have the selection count the later steps."""
    now, soon, later, q = work.now, work.soon, work.later, len(warming.soon)
    mix_rows(soon.prediction, now.prediction, warming.soon, q)
    mix_rows(later.prediction, now.prediction, warming.later, q)
    late = warming.persistence**warming.longest
    now.weight = warming.eagerness * (1.0 - warming.persistence)
    soon.weight = warming.eagerness * (warming.persistence - late)
    later.weight = warming.eagerness * late


@inline
def chances_ahead(
    work: Selection, warming: Warming, hardware: Hardware, k: int, chance: float
) -> None:
    """Set sensor k's chances in the later steps, given its chance once it is warm."""
    wait, late = hardware.warmup[k] - hardware.warmth[k], warming.persistence**warming.longest
    if len(hardware.charge) and hardware.charge[k] < (wait + 1) * work.cost[k] - 1e-9:
        chance = 0.0  # It would be flat before it answered.
    share = (warming.persistence ** max(wait, 1) - late) / (warming.persistence - late + 1e-300)
    work.soon.chance[k], work.later.chance[k] = chance * share, chance
