"""Each sensor's health, judged from its own readings and silences.

Each test adds up evidence, in nats, against the sensor being as the model says. A healthy sensor
gathers x of it about once in eˣ readings.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..compiled import IndexMatrix, Indices, Matrix, Packed, Vector, inline, outline
from ..model import Habits, Parameters, SensingModel, losses, misfit, sensor_layout
from .conflicts import Conflicts, end_streak, is_doubted, is_refuted, is_telling, new_conflicts

STATUSES = ("ok", "silent", "stuck", "implausible")
OK, SILENT, STUCK, IMPLAUSIBLE = range(4)

_INCREDIBLE = Habits().misfit
_PROBATION = 8.0  # Misfit beyond the limit that is kept, and must be worked off: nine readings.
_RELAPSE = 3.0  # How much of that one reading can add.
_TRUST = 0.4  # How far one answer or silence moves `working`.
_WELL = 0.9  # Below this `working`, a sensor is tried again even if it seems not worth it.
_LONGEST_WAIT = 200  # Steps between tries, which otherwise grow by half each time.


class Health(Packed):
    """Each array has an entry for each sensor, or none if health is not watched."""

    judges: int  # 0 while the sensors are learned from scratch, so that the model proves nothing
    habits: Matrix  # (N, 5) `Habits`, with NaN for None
    silence: Vector  # the evidence in each silence
    status: Indices
    misfit: Vector  # the evidence that its latest readings fit no state
    last: Vector  # (slots,) its last answer,
    run: Indices  # and how many times in a row it gave that
    repeats: Vector  # in all, before this run
    changes: Vector
    gap: Indices  # silences in a row
    working: Vector  # the share of recent tries in which it was not silent
    since: Indices  # the step at which its trouble began, or -1
    retry: Indices  # the step from which it is then worth another try
    log: IndexMatrix  # (4N, 3) for each sensor and status: how often, the first step, the last
    conflicts: Conflicts


def new_health(model: SensingModel, judges: bool) -> Health:
    """Return the health of sensors that have not yet been read."""
    n, loss = model.n_sensors, losses(model)
    habits = np.array([sensor.habits or Habits() for sensor in model.sensors], float)
    for k, sensor in enumerate(model.sensors):
        layout = sensor_layout(sensor)
        if not layout.symbols and not layout.covariances.any(axis=1).all():
            habits[k, 0] = math.inf  # In some state it has no noise.
    # Silence that some state all but predicts can be faulted only by the other sensors.
    likeliest = np.where(np.ptp(loss, axis=1) * (loss.max(axis=1) > 0.5), 1, loss.max(axis=1))
    return Health(
        judges=judges,
        habits=habits,
        silence=-np.log(np.maximum(likeliest, 1e-9)),
        last=(sum(sensor.dimension for sensor in model.sensors),),
        repeats=np.ones(n),
        # Without habits, a sensor may repeat itself every other time until it shows otherwise.
        changes=[100 if sensor.habits else 1 for sensor in model.sensors],
        working=np.ones(n),
        since=np.full(n, -1),
        log=(4 * n, 3),
        conflicts=new_conflicts(model) if judges else Conflicts(),
        **dict.fromkeys(("status", "misfit", "run", "gap", "retry"), (n,)),
    )


@inline
def _is_stuck(health: Health, model: Parameters, k: int, readings: Vector) -> bool:
    """Count repeats. A number may repeat as its past makes credible; a symbol until refuted."""
    slot, binned, same = model.slot[k], model.binned[k] != 0, health.run[k] > 0
    for s in range(slot, model.slot[k + 1]):
        same, health.last[s] = same and readings[s] == health.last[s], readings[s]
    if not same:
        health.repeats[k] += max(health.run[k] - 1, 0) * (health.status[k] != STUCK)
        health.changes[k], health.run[k] = health.changes[k] + 1, 0
    health.run[k] += 1
    symbol = model.symbols[k] > 0 and not binned
    if symbol and not same:
        end_streak(health.conflicts, k)
    if health.run[k] <= health.habits[k, 0] or health.last[slot] == health.habits[k, 1]:
        return False
    if symbol:
        return is_refuted(health.conflicts, k)
    return health.run[k] * math.log1p(health.changes[k] / health.repeats[k]) > _INCREDIBLE


@inline
def _judge_answer(
    health: Health, model: Parameters, k: int, readings: Vector, values: Vector
) -> bool:
    """Set the status of a sensor that answered. Return whether the reading speaks for it."""
    if health.gap[k] and is_telling(health.conflicts, k):
        end_streak(health.conflicts, k)
    health.gap[k] = 0
    health.working[k] += _TRUST * (1.0 - health.working[k])
    evidence = misfit(model, k, values) if health.judges else -1.0
    number = readings[model.slot[k]]
    if model.binned[k] and (number < health.habits[k, 3] or number > health.habits[k, 4]):
        evidence = math.inf
    limit, before = health.habits[k, 2], health.misfit[k]
    # One glitch only reaches the limit, so that the next good reading is trusted again.
    ceiling = min(before + _RELAPSE, limit + _PROBATION) if before >= limit else limit
    now = min(max(before + evidence, 0.0), ceiling)
    health.misfit[k] = min(now, limit / 2) if now < limit <= before else now
    stuck = _is_stuck(health, model, k, readings)
    health.status[k] = STUCK if stuck else IMPLAUSIBLE if now >= limit else OK
    return evidence < 0 and not stuck


@inline
def _judge_silence(health: Health, k: int) -> None:
    """Set the status of a sensor that did not answer."""
    telling = is_telling(health.conflicts, k)
    if telling and not health.gap[k]:
        end_streak(health.conflicts, k)
    health.gap[k] += 1
    if health.gap[k] * health.silence[k] > _INCREDIBLE or (
        telling and is_refuted(health.conflicts, k)
    ):
        # One silence of a sensor that should always answer is less sure than a long run.
        health.working[k] *= (1.0 - _TRUST) * (health.silence[k] > _INCREDIBLE)
        health.status[k] = SILENT


@outline
def check_sensor(
    health: Health, model: Parameters, k: int, readings: Vector, values: Vector, step: int
) -> bool:
    """Judge a sensor that was on and warm. Return whether its reading, or its silence, counts."""
    hopeful = False
    if math.isnan(values[model.slot[k]]):
        _judge_silence(health, k)
    else:
        hopeful = _judge_answer(health, model, k, readings, values)
    status = health.status[k]
    entry = health.log[4 * k + status]
    entry[0], entry[1], entry[2] = entry[0] + 1, entry[1] if entry[0] else step, step
    if status == OK and health.working[k] >= _WELL:
        health.since[k] = -1
    else:
        health.since[k] = step if health.since[k] < 0 else health.since[k]
        wait = 0 if hopeful or status == OK else min((step - health.since[k]) // 2, _LONGEST_WAIT)
        health.retry[k] = step + 1 + wait
    return status == OK


@inline
def working_probability(health: Health, k: int, step: int) -> float:
    """Return the chance that sensor k is in order. One in doubt rests in every other step."""
    if len(health.status) == 0:
        return 1.0
    resting = step % 2 == 1 and is_doubted(health.conflicts, k)
    return 0.0 if health.status[k] >= STUCK or resting else health.working[k]


@inline
def is_retry_due(health: Health, k: int, step: int) -> bool:
    """Whether a sensor in trouble should be tried again."""
    return len(health.status) > 0 and health.since[k] >= 0 and step >= health.retry[k]


def failures(health: Health) -> Iterator[tuple[int, str, int, int, int]]:
    """Yield each sensor and fault that was seen, how often, and at which steps first and last."""
    for row in np.flatnonzero(health.log[:, 0]).tolist():
        if row % 4 != OK:
            count, first, last = health.log[row].tolist()
            yield row // 4, STATUSES[row % 4], count, first, last
