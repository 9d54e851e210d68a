"""The tests that give a sensor its status, each time that it is on and warm.

- Silent: it has not answered for longer than its chance of loss explains (`_test_silence`).
- Stuck: it has repeated one value for longer than its past explains (`_test_repeats`).
- Implausible: its latest readings fit no state (`_test_misfit`).

Each test adds up evidence, in nats, against the sensor being as the model says. A healthy sensor
gathers x nats about once in eˣ readings. See docs/methods.md, "Health tests".
"""

import math

from ..compiled import Vector, inline, outline
from ..model import Parameters, misfit
from .conflicts import end_streak, is_silence_informative, is_streak_refuted
from .state import (
    COUNT,
    FIRST_STEP,
    HIGHEST,
    IMPLAUSIBLE,
    LAST_STEP,
    LOWEST,
    MAX_REPEATS,
    MISFIT_LIMIT,
    N_STATUSES,
    OK,
    REST_VALUE,
    SILENT,
    STUCK,
    Health,
)

# The evidence, in nats, beyond which a run of silences or repeats is a fault. Chance reaches it
# about once in e¹² ≈ 160,000 readings.
_RUN_THRESHOLD = 12.0  # A sensor's own `habits.misfit` does not move it.

# The rest are empirical.
_MAX_EXCESS = 8.0  # Nats of misfit kept beyond the limit. About nine good readings remove them.
_MAX_EXCESS_STEP = 3.0  # How much of that excess one reading can add.
_UNTRUSTED_MISFIT = -1.0  # What a reading counts for when the model cannot judge it.
_WORKING_GAIN = 0.4  # The weight of the newest answer or silence in the average `working`.
_RECOVERED = 0.9  # A sensor's trouble ends when it is ok and its `working` is at least this.
_LONGEST_WAIT = 200  # The most steps between two tries of a sensor in trouble.


@outline
def check_sensor(
    health: Health, model: Parameters, k: int, readings: Vector, values: Vector, step: int
) -> bool:
    """Test a sensor that was on and warm, and record its status.

    Args:
        health: Updated in place.
        model: The tracker's current model.
        k: The sensor.
        readings: (slots,) this step's raw readings, with NaN for no answer.
        values: (slots,) the same as the filter sees them, with bins in place of binned numbers.
        step: The number of steps before this one.

    Returns:
        Whether the sensor is ok, so that the filter should use its reading or its silence.
    """
    if math.isnan(values[model.slot[k]]):
        _test_silence(health, k)
        looks_healthy = False
    else:
        looks_healthy = _test_answer(health, model, k, readings, values)
    _log_status(health, k, step)
    _schedule_retry(health, k, step, looks_healthy)
    return health.status[k] == OK


@inline
def _test_silence(health: Health, k: int) -> None:
    """Test a run of silences against the geometric distribution.

    With p the sensor's greatest chance of loss in any state, n silences in a row are a fault if
    −n log p > `_RUN_THRESHOLD`. Silence that depends on the state is also a fault once the other
    sensors refute it. Otherwise the status stays as it was.
    """
    informative = is_silence_informative(health.conflicts, k)
    if informative and health.silences[k] == 0:
        end_streak(health.conflicts, k)  # A streak of silences begins.
    health.silences[k] += 1

    too_long = health.silences[k] * health.silence_evidence[k] > _RUN_THRESHOLD
    if too_long or (informative and is_streak_refuted(health.conflicts, k)):
        health.status[k] = SILENT
        if health.silence_evidence[k] > _RUN_THRESHOLD:
            # It should always answer, so one silence fails the test. That may be a passing fault.
            health.working[k] *= 1.0 - _WORKING_GAIN
        else:
            health.working[k] = 0.0  # It took a whole run to fail the test.


@inline
def _test_answer(
    health: Health, model: Parameters, k: int, readings: Vector, values: Vector
) -> bool:
    """Set the status of a sensor that answered. Return whether this one reading looks healthy."""
    if health.silences[k] > 0 and is_silence_informative(health.conflicts, k):
        end_streak(health.conflicts, k)
    health.silences[k] = 0
    health.working[k] += _WORKING_GAIN * (1.0 - health.working[k])

    evidence = misfit(model, k, values) if health.trusts_model else _UNTRUSTED_MISFIT
    if model.binned[k]:
        # The outer bins take any number, however wild. A bound of NaN excludes nothing.
        number = readings[model.slot[k]]
        if number < health.habits[k, LOWEST] or number > health.habits[k, HIGHEST]:
            evidence = math.inf

    implausible = _test_misfit(health, k, evidence)
    stuck = _test_repeats(health, model, k, readings)
    if stuck:
        health.status[k] = STUCK
    elif implausible:
        health.status[k] = IMPLAUSIBLE
    else:
        health.status[k] = OK
    return evidence < 0 and not stuck


@inline
def _test_misfit(health: Health, k: int, evidence: float) -> bool:
    """Take a step of Page's CUSUM test, with a ceiling: S ← min(max(S + evidence, 0), ceiling).

    Args:
        health: Its `misfit` is S.
        k: The sensor.
        evidence: The log-likelihood ratio of the reading, for a broken sensor against a healthy
            one in the state that fits best.

    Returns:
        Whether the sensor is implausible, which is when S has reached its limit.
    """
    limit = health.habits[k, MISFIT_LIMIT]
    previous = health.misfit[k]
    was_implausible = previous >= limit
    # One glitch only reaches the limit, so that the next good reading is trusted again.
    ceiling = min(previous + _MAX_EXCESS_STEP, limit + _MAX_EXCESS) if was_implausible else limit
    statistic = min(max(previous + evidence, 0.0), ceiling)
    if was_implausible and statistic < limit:
        # A sensor that has recovered starts well below the limit, or its status would flicker.
        health.misfit[k] = min(statistic, limit / 2)
    else:
        health.misfit[k] = statistic
    return statistic >= limit


@inline
def _test_repeats(health: Health, model: Parameters, k: int, readings: Vector) -> bool:
    """Test a run of equal readings against the geometric distribution.

    The sensor's past gives its chance of a repeat, p = repeats / (repeats + changes). A run of n
    equal numbers is a fault if −n log p > `_RUN_THRESHOLD`. A symbol, such as a door's "shut", may
    repeat until the other sensors refute it. A run within the sensor's habits is never a fault.

    Returns:
        Whether the sensor is stuck.
    """
    first_slot = model.slot[k]
    is_symbolic = model.raw_symbols[k] > 0
    repeated = health.run_length[k] > 0
    for slot in range(first_slot, model.slot[k + 1]):
        if readings[slot] != health.last_reading[slot]:
            repeated = False
        health.last_reading[slot] = readings[slot]

    if not repeated:
        # A stuck run says nothing of how a healthy sensor repeats. A known flaw: it does count if
        # the sensor was called silent in between, which slows the next detection. Mending that
        # would change the numbers of the frozen task `faulty`.
        if health.status[k] != STUCK:
            health.repeats[k] += max(health.run_length[k] - 1, 0)
        health.changes[k] += 1
        health.run_length[k] = 0
        if is_symbolic:
            end_streak(health.conflicts, k)
    health.run_length[k] += 1

    if health.run_length[k] <= health.habits[k, MAX_REPEATS]:
        return False
    if health.last_reading[first_slot] == health.habits[k, REST_VALUE]:
        return False
    if is_symbolic:
        return is_streak_refuted(health.conflicts, k)
    repeat_evidence = math.log1p(health.changes[k] / health.repeats[k])  # −log p
    return health.run_length[k] * repeat_evidence > _RUN_THRESHOLD


@inline
def _log_status(health: Health, k: int, step: int) -> None:
    """Count sensor k's present status in the log."""
    entry = health.log[N_STATUSES * k + health.status[k]]
    if entry[COUNT] == 0:
        entry[FIRST_STEP] = step
    entry[COUNT] += 1
    entry[LAST_STEP] = step


@inline
def _schedule_retry(health: Health, k: int, step: int, looks_healthy: bool) -> None:
    """Set when to try a sensor in trouble again, by exponential backoff.

    The wait is half the time for which the trouble has lasted, so it grows by half at each try.
    There is no wait for a sensor that seems to be recovering.
    """
    is_ok = health.status[k] == OK
    if is_ok and health.working[k] >= _RECOVERED:
        health.trouble_since[k] = -1
        return
    if health.trouble_since[k] < 0:
        health.trouble_since[k] = step
    health.retry_step[k] = step + 1
    if not (is_ok or looks_healthy):
        health.retry_step[k] += min((step - health.trouble_since[k]) // 2, _LONGEST_WAIT)
