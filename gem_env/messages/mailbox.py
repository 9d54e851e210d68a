"""A mailbox takes in the messages of one channel of a sensor, and gives a reading for each step.

    reports   a message means             with no message in a step
    samples   the value now               no answer
    changes   the value from now on       the value holds
    events    something happened          nothing happened, which is a reading too
    total     a count that rises          no answer

An on/off sensor that reports changes or events is on in a step if it was on at any time in it. A
total's reading is its mean rise for each step since its last message. A message of NaN says that
the sensor has no value. Kernels call these functions, and so does plain Python.
"""

import math

import numpy as np

from ..base import Floats
from ..compiled import Matrix, Vector, inline
from ..model import REPORTS

SAMPLES, CHANGES, EVENTS, TOTAL = range(len(REPORTS))

# The entries of a mailbox. These are its settings,
KIND = 0  # an index into `REPORTS`
QUIET = 1  # what a step with no message reads, unless a value holds: "off" for events, else NaN
# and these are its state.
LATEST = 2  # the latest message that still counts, or else QUIET
IS_ON = 3  # 1 if that is "on"
PULSE = 4  # the value "on" if the sensor has been on in this step, or else NaN
LAST_TOTAL = 5  # the total of an earlier step, or NaN
TOTAL_AGE = 6  # the steps that have ended since then
WIDTH = 7

# A rise is rounded to this many digits of its total, so that equal rises give equal readings.
_TOTAL_DIGITS = 12
_LEAST_MAGNITUDE = 1e-9  # A smaller total is rounded as this one is.


def new_mailbox(reports: str, quiet: float = math.nan) -> Floats:
    """Return a mailbox (WIDTH,) that has had no message."""
    mailbox = np.zeros(WIDTH)
    mailbox[KIND] = REPORTS.index(reports)
    mailbox[[QUIET, LATEST]] = quiet
    mailbox[[PULSE, LAST_TOTAL]] = math.nan
    return mailbox


@inline
def receive(mailbox: Vector, value: float, is_on: bool, is_mid_step: bool) -> None:
    """Take in a message.

    Args:
        mailbox: Updated in place.
        value: What the message says.
        is_on: Whether that is an on/off sensor's "on".
        is_mid_step: Whether the value before it lasted into this step. That is not so if the
            message speaks for the whole step, as a row of a table or the answer to a wake does.
    """
    if is_mid_step and mailbox[IS_ON]:
        mailbox[PULSE] = mailbox[LATEST]
    if is_on:
        mailbox[PULSE] = value
    mailbox[LATEST] = value
    mailbox[IS_ON] = is_on


@inline
def end_step(mailbox: Vector) -> float:
    """Return the reading of the step that has ended, or NaN, and begin the next."""
    reading: float = mailbox[LATEST] if math.isnan(mailbox[PULSE]) else mailbox[PULSE]
    mailbox[PULSE] = math.nan
    if mailbox[KIND] != CHANGES:
        mailbox[LATEST] = mailbox[QUIET]
        mailbox[IS_ON] = 0.0
    if mailbox[KIND] == TOTAL:
        return _mean_rise(mailbox, reading)
    return reading


@inline
def _mean_rise(mailbox: Vector, total: float) -> float:
    """Return a total's rise for each step since its last message, or NaN if that is not known."""
    mailbox[TOTAL_AGE] += 1.0
    if math.isnan(total):
        return math.nan
    last_total = mailbox[LAST_TOTAL]
    steps = mailbox[TOTAL_AGE]
    mailbox[LAST_TOTAL] = total
    mailbox[TOTAL_AGE] = 0.0

    if total >= last_total:
        rise = total - last_total
    elif 0.0 <= total < last_total / 2:  # It was reset, and has counted from zero since.
        rise = total
    else:  # It is the first total, or the meter was set to another.
        return math.nan
    magnitude = max(abs(total), abs(last_total), _LEAST_MAGNITUDE)
    scale = math.pow(10.0, _TOTAL_DIGITS - math.ceil(math.log10(magnitude)))
    return float(math.floor(rise * scale + 0.5) / scale / steps)


@inline
def forget_totals(mailboxes: Matrix) -> None:
    """Forget the last total in each of some mailboxes, after a gap of unknown length."""
    for slot in range(len(mailboxes)):
        mailboxes[slot, LAST_TOTAL] = math.nan


@inline
def counts_as_off(has_answered: bool, reading: float, warmup: int) -> bool:
    """Whether a sensor is left out of a step: a first total has no rise, and yet is no silence."""
    return has_answered and math.isnan(reading) and warmup == 0  # Or else it would cool.
