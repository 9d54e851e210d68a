"""Sensors that come and go: those installed late in a log, and those that stopped for good.

Such a sensor is silent at one end of the log. If it holds its values, it only seems to stay the
same there. See docs/methods.md, "Sensors that come and go". The constants are empirical.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, check
from ..recordings import Recording, name_rows
from .filtering import States, equal_runs, run_numbers, true_runs, tuned_error

# An absence is at least this many rows, this share of the log, and this many times as long as any
# other silence of the same sensor.
_MIN_ROWS = 30
_MIN_SHARE = 0.02
_MIN_RATIO = 2
_SIGNIFICANCE = 1e-5  # The chance that a working sensor would say nothing for so long.

# Choices are made on the rows since an installation only if there are this many, with this many
# visits to states, and the new sensors leave at most this share of the error.
_MIN_JUDGED_ROWS = 100
_MIN_JUDGED_VISITS = 4
_CLEAR_GAIN = 0.8
_MAX_TRIED_INSTALLATIONS = 3
_TRIAL_ROWS = 2000


class Absences(NamedTuple):
    """What is known of the sensors that were not there all the time."""

    recording: Recording  # With NaN where a sensor was absent, and throughout if it stopped.
    installed_at: dict[int, int]  # The first row of each late sensor that has not stopped.
    stopped: list[int]
    notes: list[str]
    warnings: list[str]


def find_absences(recording: Recording) -> Absences:
    """Find the sensors that begin late or end early, and blank what they did not really say."""
    readings = list(recording.readings)
    states = np.zeros(len(recording), np.int64) if recording.states is None else recording.states
    found = Absences(recording, installed_at={}, stopped=[], notes=[], warnings=[])
    for k, (name, values) in enumerate(zip(recording.sensors, recording.readings, strict=True)):
        holds = recording.reports[k] in ("changes", "events")
        n_after = _n_absent_at_end(values, states, holds)
        n_before = _n_absent_at_end(values[::-1], states[::-1], recording.reports[k] == "events")
        if n_after:
            readings[k] = np.full_like(values, np.nan)
            found.stopped.append(k)
            where = name_rows(recording, [len(values) - n_after])
            found.warnings.append(
                f"{check.show(name)} stopped for good at {where}, so it is not scheduled or "
                "trusted; once it is mended, fit to rows in which it works"
            )
        elif n_before:
            readings[k] = np.where(np.arange(len(values))[:, None] < n_before, np.nan, values)
            found.installed_at[k] = n_before
            found.notes.append(
                f"{check.show(name)} begins only at {name_rows(recording, [n_before])}, and is "
                "judged by its own rows"
            )
    if len(found.stopped) == len(readings):  # It is the log that stopped, and not a sensor.
        return Absences(recording, installed_at={}, stopped=[], notes=[], warnings=[])
    if found.stopped or found.installed_at:
        return found._replace(recording=replace(recording, readings=tuple(readings)))
    return found


def _n_absent_at_end(values: Floats, states: States, holds: bool) -> int:
    """Return for how many of the last rows a sensor was gone, or 0 if it was not."""
    is_silent = np.isnan(values[:, 0])
    if is_silent.all() or not (holds or is_silent[-1]):
        return 0
    if is_silent[-1]:
        is_active = ~is_silent
    else:
        is_active = np.zeros(len(values), bool)
        is_active[equal_runs(np.nan_to_num(values, nan=np.inf))[0]] = True
    first, last = np.flatnonzero(is_active)[[0, -1]]
    n_rows = len(values) - 1 - int(last)
    longest_before = np.diff(true_runs(~is_active[first:last])).max(initial=0)
    if n_rows < max(_MIN_ROWS, _MIN_SHARE * len(values), _MIN_RATIO * longest_before):
        return 0
    # Silence in a state in which it used to answer at most steps needs no test.
    earlier_states = states[first:last]
    usual_states = [
        state
        for state in np.unique(earlier_states)
        if is_active[first:last][earlier_states == state].mean() > 0.5
    ]
    if is_silent[-1] and np.isin(states[last + 1 :], usual_states).sum() >= _MIN_ROWS:
        return n_rows
    return n_rows if _chance_of_silence(is_active[first:], states[first:]) < _SIGNIFICANCE else 0


def _chance_of_silence(is_active: NDArray[np.bool_], states: States) -> float:
    """Return the chance that a sensor says nothing in the visits to states after its last word.

    A sensor may speak only as one state begins or ends. So visits are of one kind if they have the
    same state, and the same ones before and after. Each kind has its own chance of a visit with no
    word, which is counted from the earlier visits.

    Returns:
        The product of those chances over the later visits.
    """
    visits = run_numbers(states) - 1
    visit_states = states[np.flatnonzero(np.diff(visits, prepend=-1))]
    neighbourhoods = [np.roll(visit_states, shift) for shift in (-1, 0, 1)]
    kinds = np.unique(neighbourhoods, axis=1, return_inverse=True)[1].ravel()
    has_word = np.bincount(visits, is_active) > 0
    n_earlier = np.flatnonzero(has_word)[-1] + 1
    log_chance = 0.0
    for kind, n_later in zip(*np.unique(kinds[n_earlier:], return_counts=True), strict=True):
        earlier = has_word[:n_earlier][kinds[:n_earlier] == kind]
        if len(earlier):
            # The beta-binomial probability of that many silent visits, with Jeffreys' prior.
            more = np.arange(n_later)
            log_chance += np.log((np.sum(~earlier) + 0.5 + more) / (len(earlier) + 1 + more)).sum()
    return math.exp(log_chance)


def first_row_to_judge(recording: Recording, installed_at: dict[int, int]) -> int:
    """Return the row from which on `fit` makes its choices.

    Choices should suit the sensors that there are now. But later rows are fewer, so the earlier
    ones are given up only for a sensor that clearly lowers the error.

    Args:
        recording: Rows with states.
        installed_at: The first row of each late sensor.

    Returns:
        The latest row at which such a sensor begins, or 0.
    """
    for first in sorted(set(installed_at.values()), reverse=True)[:_MAX_TRIED_INSTALLATIONS]:
        rows = recording[first:]
        labels = np.asarray(rows.states)[np.asarray(rows.states) >= 0]
        if len(labels) < _MIN_JUDGED_ROWS or run_numbers(labels)[-1] < _MIN_JUDGED_VISITS:
            continue
        earlier_sensors = [
            np.full_like(values, np.nan) if installed_at.get(k, 0) >= first else values
            for k, values in enumerate(rows.readings)
        ]
        error_without = tuned_error(replace(rows, readings=tuple(earlier_sensors)), _TRIAL_ROWS)
        if tuned_error(rows, _TRIAL_ROWS) < _CLEAR_GAIN * error_without:
            return first
    return 0
