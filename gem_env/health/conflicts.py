"""Whether the other sensors refute a streak: one symbol, or a telling silence, again and again.

A door that stays shut fits a room that stays empty, however long. So a streak is judged by a second
filter, which leaves it out. It is refuted when the other readings are far likelier without it.
"""

import math

import numpy as np

from ..compiled import Indices, Matrix, Packed, Vector, inline, outline
from ..compiled.simd import padded
from ..estimators import condition, predict
from ..model import Parameters, SensingModel, losses, sensor_layout
from ..numerics import add_scaled, scale

_SHORTEST = 3  # The streak at which its second filter starts.
_STALE = 8  # Steps without a reading after which that filter stops.
_MARGIN = 0.3  # Nats a reading by which a streak may surprise, as staying in a state does.
_REFUTED, _DOUBTED = 9.0, 3.0


class Conflicts(Packed):
    """It is empty unless some sensor has symbols or a telling silence."""

    telling: Indices  # (N,) 1 where silence is evidence
    streak: Indices  # (N,) its length
    seen: Indices  # (N,) the step of its latest member
    conflict: Vector  # (N,) the evidence against it
    surprise: Vector  # (N,) how unlikely so long a streak was, in nats
    own: Matrix  # (N, Q) scratch: this step's log-likelihood of each streak's member
    without: Matrix  # (N, Q) the second filter's prediction
    others: Vector  # (Q,) scratch
    belief: Vector  # (Q,) scratch


def new_conflicts(model: SensingModel) -> Conflicts:
    """Return the conflicts before any step."""
    n, row, telling = model.n_sensors, (padded(model.n_states),), np.ptp(losses(model), axis=1) > 0
    if not (telling.any() or any(sensor_layout(sensor).symbols for sensor in model.sensors)):
        return Conflicts()
    each = dict.fromkeys(("streak", "seen", "conflict", "surprise"), (n,))
    return Conflicts(
        telling=telling, own=(n, *row), without=(n, *row), others=row, belief=row, **each
    )


@inline
def is_telling(work: Conflicts, k: int) -> bool:
    """Whether sensor k's silence is evidence."""
    return len(work.streak) > 0 and work.telling[k] != 0


@inline
def is_refuted(work: Conflicts, k: int) -> bool:
    """Whether the other sensors have shown sensor k's streak to be false."""
    return len(work.streak) > 0 and work.conflict[k] > _REFUTED


@inline
def is_doubted(work: Conflicts, k: int) -> bool:
    """Whether sensor k's streak is so long that other sensors should be asked."""
    return len(work.streak) > 0 and work.surprise[k] > _DOUBTED


@inline
def end_streak(work: Conflicts, k: int) -> None:
    """Note that sensor k said something else."""
    if len(work.streak):
        work.streak[k], work.conflict[k], work.surprise[k] = 0, 0.0, 0.0


@inline
def extend_streak(work: Conflicts, k: int, ahead: Vector, step: int) -> None:
    """Count in a member whose log-likelihood is in `own[k]`."""
    if work.streak[k] < _SHORTEST or step - work.seen[k] > _STALE:
        scale(work.without[k], 1.0, ahead)
    work.streak[k], work.seen[k] = work.streak[k] + 1, step


@outline
def cross_check(
    work: Conflicts,
    model: Parameters,
    ahead: Vector,
    log_density: Vector,
    evidence: float,
    step: int,
) -> None:
    """Step each second filter, given this step's prediction, log-densities and their evidence."""
    for k in range(len(work.streak)):
        if work.streak[k] < _SHORTEST or step - work.seen[k] > _STALE or is_refuted(work, k):
            continue
        scale(work.others, 1.0, log_density)
        change = -evidence
        if work.seen[k] == step:
            add_scaled(work.others, -1.0, work.own[k])
            work.surprise[k] -= condition(work.belief, ahead, work.own[k], model.n_states)
            best = model.weight[k] * math.log(0.5)  # A symbol that no state favours may not rest.
            for i in range(model.n_states):
                best = max(best, work.own[k, i])
            change += best - _MARGIN
        change += condition(work.belief, work.without[k], work.others, model.n_states)
        predict(work.without[k], model, work.belief)
        work.conflict[k] = max(work.conflict[k] + change, 0.0)
