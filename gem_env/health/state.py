"""What the health tests keep about each sensor, and what agents and reports read from it."""

import math
from collections.abc import Iterator

import numpy as np

from ..base import Floats
from ..compiled import IndexMatrix, Indices, Matrix, Packed, Vector, inline
from ..model import Habits, SensingModel, losses, sensor_layout
from .conflicts import Conflicts, is_streak_surprising, new_conflicts

STATUSES = ("ok", "silent", "stuck", "implausible")
N_STATUSES = len(STATUSES)
OK, SILENT, STUCK, IMPLAUSIBLE = range(N_STATUSES)

# The columns of `Health.habits`, which are the fields of `Habits` in order:
MAX_REPEATS = 0  # the longest run of one value that is never called stuck
REST_VALUE = 1  # a value that may repeat for ever, as where the sensor saturates
MISFIT_LIMIT = 2  # the threshold of the CUSUM test, in nats
LOWEST = 3  # the range of a binned sensor's plausible numbers
HIGHEST = 4

# The columns of `Health.log`, in which sensor k and a status have row N_STATUSES * k + status:
COUNT = 0  # how often the sensor was checked and had that status
FIRST_STEP = 1
LAST_STEP = 2
_LOG_COLUMNS = 3

# A sensor that never loses a reading is given this chance of it, so that its logarithm is finite.
_LEAST_LOSS = 1e-9
# Pseudo-counts of changes, against one repeat. A sensor with habits is expected to change nearly
# always, which is empirical. One without may repeat every other time until it shows otherwise.
_PRIOR_CHANGES_WITH_HABITS = 100
_PRIOR_CHANGES_WITHOUT_HABITS = 1


class Health(Packed):
    """The tests' statistics. Arrays are (N,) unless marked, and empty if health is not watched."""

    trusts_model: int  # 0 while the sensors are learned from scratch, so that misfit proves nothing
    habits: Matrix  # (N, 5) with the columns above, and NaN for None
    status: Indices  # a place in `STATUSES`, as of the last time that the sensor was on

    # The test for silence.
    silence_evidence: Vector  # the evidence of a fault in one silence, in nats
    silences: Indices  # how many there have been in a row

    # The test for implausible readings.
    misfit: Vector  # the CUSUM statistic, in nats

    # The test for a stuck sensor.
    last_reading: Vector  # (slots,) the last raw answer
    run_length: Indices  # how many times in a row it was given
    repeats: Vector  # answers that were the same as the one before, up to the start of this run
    changes: Vector  # answers that differed from it

    # What follows from the tests.
    working: Vector  # a moving average of answering (1) against being called silent (0)
    trouble_since: Indices  # the step at which the sensor's trouble began, or -1 if it has none
    retry_step: Indices  # the step from which a sensor in trouble should be tried again
    log: IndexMatrix  # (N * N_STATUSES, 3) with the columns above

    conflicts: Conflicts


def new_health(model: SensingModel, trusts_model: bool) -> Health:
    """Return the health of sensors that have not yet been read.

    Args:
        model: The tracker's starting guess.
        trusts_model: Whether its sensors are good enough to judge readings by. If not, there is
            neither a test of misfit nor a cross-check.

    Returns:
        The statistics, with every sensor ok.
    """
    n = model.n_sensors
    prior_changes = [
        _PRIOR_CHANGES_WITH_HABITS if sensor.habits else _PRIOR_CHANGES_WITHOUT_HABITS
        for sensor in model.sensors
    ]
    return Health(
        trusts_model=trusts_model,
        habits=_habit_table(model),
        status=(n,),
        silence_evidence=_silence_evidence(model),
        silences=(n,),
        misfit=(n,),
        last_reading=(sum(sensor.dimension for sensor in model.sensors),),
        run_length=(n,),
        repeats=np.ones(n),
        changes=prior_changes,
        working=np.ones(n),
        trouble_since=np.full(n, -1),
        retry_step=(n,),
        log=(N_STATUSES * n, _LOG_COLUMNS),
        conflicts=new_conflicts(model) if trusts_model else Conflicts(),
    )


def unwatched_health() -> Health:
    """Return the empty health of a tracker that believes every sensor."""
    return Health(conflicts=Conflicts())


def _habit_table(model: SensingModel) -> Floats:
    """Return each sensor's habits as a row, with the defaults where it has none."""
    habits = np.array([sensor.habits or Habits() for sensor in model.sensors], float)
    for k, sensor in enumerate(model.sensors):
        if sensor_layout(sensor).may_repeat:
            habits[k, MAX_REPEATS] = math.inf
        if sensor.reports != "samples":
            habits[k, MAX_REPEATS] = math.inf  # A value that holds, or an idle meter, is not stuck.
    return habits


def _silence_evidence(model: SensingModel) -> Floats:
    """Return −log of each sensor's chance of silence, in the state where that is greatest."""
    loss = losses(model)
    greatest_loss = loss.max(axis=1)
    # A sensor that is mostly silent in some states is silent for as long as they last. Its
    # silence is no evidence by itself, and only the other sensors can refute it.
    explained_by_state = (np.ptp(loss, axis=1) > 0) & (greatest_loss > 0.5)
    chance = np.where(explained_by_state, 1.0, greatest_loss)
    return np.asarray(-np.log(np.maximum(chance, _LEAST_LOSS)))


@inline
def working_probability(health: Health, k: int, step: int) -> float:
    """Return the chance that sensor k would give a usable reading, for an agent to plan with.

    Returns:
        0 for a sensor that is stuck or implausible, and otherwise its `working`. A sensor whose
        streak is surprising also gets 0 in odd steps, so that other sensors are read and can
        refute it.
    """
    if len(health.status) == 0:
        return 1.0
    if health.status[k] == STUCK or health.status[k] == IMPLAUSIBLE:
        return 0.0
    if step % 2 == 1 and is_streak_surprising(health.conflicts, k):
        return 0.0
    return health.working[k]


@inline
def is_retry_due(health: Health, k: int, step: int) -> bool:
    """Whether sensor k is in trouble, and has waited long enough to be tried again."""
    return len(health.status) > 0 and health.trouble_since[k] >= 0 and step >= health.retry_step[k]


def status_names(health: Health, n_sensors: int) -> list[str]:
    """Return each sensor's status as a word. Sensors that are not watched are all ok."""
    statuses = health.status.tolist() or [OK] * n_sensors
    return [STATUSES[status] for status in statuses]


def failures(health: Health) -> Iterator[tuple[int, str, int, int, int]]:
    """List the faults that have been seen.

    Yields:
        A sensor's index, a status other than ok, how often the sensor had it, and the first and
        the last step at which it did.
    """
    if not len(health.log):  # Health is not watched.
        return
    for row in np.flatnonzero(health.log[:, COUNT]).tolist():
        k, status = divmod(row, N_STATUSES)
        if status != OK:
            entry = health.log[row].tolist()
            yield k, STATUSES[status], entry[COUNT], entry[FIRST_STEP], entry[LAST_STEP]
