"""The cross-check: whether the other sensors refute one sensor's streak.

A streak is one symbol again and again, or a run of silences that depend on the state. Its length
proves nothing, since a door that stays shut fits a room that stays empty, however long. So each
streak has a leave-one-out filter, which takes in every reading but the streak's. The streak is
refuted when the other readings are far likelier without it. See docs/methods.md, "Health tests".
"""

import math

import numpy as np

from ..compiled import Indices, Matrix, Packed, Vector, inline, outline
from ..compiled.simd import padded
from ..estimators import condition, predict
from ..model import (
    Parameters,
    SensingModel,
    add_log_density,
    is_binned,
    losses,
    symbol_count,
)
from ..numerics import add_scaled, fill, scale

# All of these are empirical.
_SHORTEST_STREAK = 3  # The length at which a streak's leave-one-out filter starts.
_LONGEST_PAUSE = 8  # That filter stops when the streak has not grown for more steps than this.
_DRIFT = (
    0.3  # Nats by which each reading of a true streak may surprise, as staying in a state does.
)
_CONFLICT_THRESHOLD = 9.0  # Nats of conflict beyond which a streak is refuted.
_SURPRISE_THRESHOLD = 3.0  # Nats of surprise beyond which other sensors should be read.


class Conflicts(Packed):
    """Each sensor's streak. It is empty unless some sensor has symbols or informative silence."""

    informative_silence: Indices  # (N,) 1 where the chance of loss depends on the state
    streak: Indices  # (N,) its length
    last_step: Indices  # (N,) the step at which it last grew
    conflict: Vector  # (N,) the CUSUM statistic against it, in nats
    surprise: Vector  # (N,) −log of its probability under the main filter's predictions
    left_out_prediction: Matrix  # (N, Q) the prediction of its leave-one-out filter
    streak_log_density: Matrix  # (N, Q) scratch: of this step's symbol or silence
    other_log_density: Vector  # (Q,) scratch: of this step's other readings
    belief: Vector  # (Q,) scratch


def new_conflicts(model: SensingModel) -> Conflicts:
    """Return the cross-check's state before any step."""
    informative_silence = np.ptp(losses(model), axis=1) > 0
    has_symbols = any(symbol_count(sensor) or is_binned(sensor) for sensor in model.sensors)
    if not (informative_silence.any() or has_symbols):
        return Conflicts()
    n = model.n_sensors
    width = padded(model.n_states)
    return Conflicts(
        informative_silence=informative_silence,
        streak=(n,),
        last_step=(n,),
        conflict=(n,),
        surprise=(n,),
        left_out_prediction=(n, width),
        streak_log_density=(n, width),
        other_log_density=(width,),
        belief=(width,),
    )


@inline
def is_silence_informative(conflicts: Conflicts, k: int) -> bool:
    """Whether sensor k's silence is evidence of the state, and so is cross-checked."""
    return len(conflicts.streak) > 0 and conflicts.informative_silence[k] != 0


@inline
def is_streak_refuted(conflicts: Conflicts, k: int) -> bool:
    """Whether the other sensors have shown sensor k's streak to be false."""
    return len(conflicts.streak) > 0 and conflicts.conflict[k] > _CONFLICT_THRESHOLD


@inline
def is_streak_surprising(conflicts: Conflicts, k: int) -> bool:
    """Whether sensor k's streak is so long that other sensors should be read to check it."""
    return len(conflicts.streak) > 0 and conflicts.surprise[k] > _SURPRISE_THRESHOLD


@inline
def end_streak(conflicts: Conflicts, k: int) -> None:
    """Drop sensor k's streak and the evidence against it, because it said something else."""
    if len(conflicts.streak):
        conflicts.streak[k] = 0
        conflicts.conflict[k] = 0.0
        conflicts.surprise[k] = 0.0


@inline
def restart_streaks(conflicts: Conflicts) -> None:
    """Stop every leave-one-out filter at the start of a segment. The evidence so far is kept."""
    for k in range(len(conflicts.streak)):
        conflicts.streak[k] = 0


@inline
def add_answer(
    conflicts: Conflicts, model: Parameters, k: int, values: Vector, prediction: Vector, step: int
) -> None:
    """Add a healthy sensor's answer to its streak, if the answer is a symbol.

    Args:
        conflicts: Updated in place.
        model: The tracker's current model.
        k: The sensor.
        values: (slots,) this step's readings as the filter sees them.
        prediction: (Q,) the main filter's prediction for this step.
        step: The number of steps before this one.
    """
    if len(conflicts.streak) and model.raw_symbols[k]:
        fill(conflicts.streak_log_density[k], 0.0)
        add_log_density(model, k, values, conflicts.streak_log_density[k])
        _extend_streak(conflicts, k, prediction, step)


@inline
def add_silence(
    conflicts: Conflicts, model: Parameters, k: int, log_loss: Vector, prediction: Vector, step: int
) -> None:
    """Add a healthy sensor's informative silence to its streak.

    `log_loss` (Q,) is the log-likelihood of that silence in each state, before the sensor's
    weight. The other arguments are those of `add_answer`.
    """
    scale(conflicts.streak_log_density[k], model.weight[k], log_loss)
    _extend_streak(conflicts, k, prediction, step)


@inline
def _is_filter_running(conflicts: Conflicts, k: int, step: int) -> bool:
    """Whether sensor k's streak is long and recent enough to have a leave-one-out filter."""
    pause = step - conflicts.last_step[k]
    return conflicts.streak[k] >= _SHORTEST_STREAK and pause <= _LONGEST_PAUSE


@inline
def _extend_streak(conflicts: Conflicts, k: int, prediction: Vector, step: int) -> None:
    """Lengthen a streak. Its filter starts from the main filter's prediction."""
    if not _is_filter_running(conflicts, k, step):
        scale(conflicts.left_out_prediction[k], 1.0, prediction)
    conflicts.streak[k] += 1
    conflicts.last_step[k] = step


@outline
def cross_check(
    conflicts: Conflicts,
    model: Parameters,
    prediction: Vector,
    log_density: Vector,
    log_likelihood: float,
    step: int,
) -> None:
    """Step each leave-one-out filter, and the CUSUM test that compares it with the main filter.

    The statistic is C ← max(C + log ratio, 0). The ratio's numerator is the likelihood of the
    other readings under the leave-one-out filter, times that of the streak's reading in the state
    that suits it best. Its denominator is the likelihood of all readings under the main filter.

    Args:
        conflicts: Updated in place, after `add_answer` or `add_silence` for this step.
        model: The tracker's current model.
        prediction: (Q,) the main filter's prediction for this step.
        log_density: (Q,) the log-density, in each state, of all that counted in this step.
        log_likelihood: The log-likelihood of the same under `prediction`.
        step: The number of steps before this one.
    """
    q = model.n_states
    belief = conflicts.belief
    other_log_density = conflicts.other_log_density
    for k in range(len(conflicts.streak)):
        if not _is_filter_running(conflicts, k, step) or is_streak_refuted(conflicts, k):
            continue
        scale(other_log_density, 1.0, log_density)
        log_ratio = -log_likelihood
        if conflicts.last_step[k] == step:
            streak_log_density = conflicts.streak_log_density[k]
            add_scaled(other_log_density, -1.0, streak_log_density)
            conflicts.surprise[k] -= condition(belief, prediction, streak_log_density, q)
            # With a floor of one half, a symbol that is unlikely in every state counts against
            # its own streak.
            best_fit = model.weight[k] * math.log(0.5)
            for i in range(q):
                best_fit = max(best_fit, streak_log_density[i])
            log_ratio += best_fit - _DRIFT
        log_ratio += condition(belief, conflicts.left_out_prediction[k], other_log_density, q)
        predict(conflicts.left_out_prediction[k], model, belief)
        conflicts.conflict[k] = max(conflicts.conflict[k] + log_ratio, 0.0)
