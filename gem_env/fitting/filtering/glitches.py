"""Readings that a model should not be fitted to: outliers, and those of a stuck sensor.

The constants are empirical.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, check, list_briefly
from ...recordings import Recording, name_rows
from .forms import States
from .losses import Flags, true_runs

_MIN_READINGS = 20  # A sensor with fewer is not examined.

_MIN_STUCK_ROWS = 20  # A run of equal readings is long from this length on.
_MAX_STUCK_RUNS = 3  # A sensor with more long runs repeats itself by nature,
_MAX_MEAN_RUN = 1.5  # and so does one whose short runs are longer than this on average.
_MIN_STUCK_RATIO = 4  # A stuck run is over this many times as long as any short run,
_MAX_STUCK_STATE_SHARE = 0.8  # and no one state has this share of its rows.

_FENCE_WIDTHS = 6.0  # An outlier lies this many widths of the usual range beyond that range.
_GRADUAL_SHARE = 0.5  # A move of less than this share of its distance is no jump.
_ABSURD_WIDTHS = 30.0  # One that is this far out is more likely a code than a measurement.
_MAX_UNLABELLED_BURST = 2  # Without states, a longer run of outliers may be a rare state.
_SIGNIFICANCE = 1e-3  # The level of the test that outliers keep to one state.


class Cleaned(NamedTuple):
    """A recording with NaN for its glitches, and the messages that name them."""

    recording: Recording
    notes: list[str]
    warnings: list[str]  # Of those that point to a fault which the user can mend.


def without_glitches(recording: Recording) -> Cleaned:
    """Leave out stuck readings, and then outliers."""
    readings = list(recording.readings)
    # The sensors of each finding. A glitch of the logger hits many at once, and is told once.
    findings: dict[tuple[str, str], list[str]] = {}

    def leave_out(k: int, rows: NDArray[np.int64], description: str, advice: str) -> None:
        if len(rows):
            readings[k] = readings[k].copy()
            readings[k][rows] = np.nan
            finding = f"{description} at {name_rows(recording, rows)}"
            findings.setdefault((finding, advice), []).append(check.show(recording.sensors[k]))

    for k, values in enumerate(recording.readings):
        rows = np.flatnonzero(~np.isnan(values[:, 0]))
        # Words have no range, and repeat by nature.
        if recording.labels[k] is not None or len(rows) < _MIN_READINGS:
            continue
        # A value that holds, or an idle meter, is not stuck.
        if not recording.reports or recording.reports[k] == "samples":
            is_stuck = _find_stuck(values[rows], _states_in(recording, rows))
            leave_out(k, rows[is_stuck], "stuck", advice="check that sensor")
            rows = rows[~is_stuck]
        if len(rows) >= _MIN_READINGS:
            is_far, is_absurd = _find_outliers(values[rows], _states_in(recording, rows))
            advice = "if that means no reading, name it by --missing" if is_absurd else ""
            leave_out(k, rows[is_far], "far from all its other readings", advice)

    notes: list[str] = []
    warnings: list[str] = []
    for (finding, advice), names in findings.items():
        subject = names[0] if len(names) == 1 else f"each of {list_briefly(names)}"
        message = f"left out of the fit: {subject} is {finding}"
        (warnings if advice else notes).append(f"{message}; {advice}" if advice else message)
    if findings:
        recording = replace(recording, readings=tuple(readings))
    return Cleaned(recording, notes, warnings)


def equal_runs(values: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the start and the length of each run of equal readings (T, dimension)."""
    changes = (values[1:] != values[:-1]).any(axis=1)
    starts = np.flatnonzero(np.r_[True, changes])
    return starts, np.diff(starts, append=len(values))


def _states_in(recording: Recording, rows: NDArray[np.int64]) -> States | None:
    """Return the states of these rows, with the unlabelled ones as one more state."""
    if recording.states is None:
        return None
    states = recording.states[rows]
    return np.where(states < 0, len(recording.state_names), states)


def _find_stuck(values: Floats, states: States | None) -> Flags:
    """Flag long runs of one value, across a change of state, in a sensor that seldom repeats."""
    nothing = np.zeros(len(values), bool)
    if states is None:
        return nothing
    starts, lengths = equal_runs(values)
    is_long = lengths >= _MIN_STUCK_ROWS
    short_lengths = lengths[~is_long]
    if is_long.sum() > _MAX_STUCK_RUNS or is_long.all() or short_lengths.mean() > _MAX_MEAN_RUN:
        return nothing
    is_stuck = np.zeros(len(starts), bool)
    for run in np.flatnonzero(is_long):
        run_states = states[starts[run] : starts[run] + lengths[run]]
        spans_states = np.bincount(run_states).max() / lengths[run] < _MAX_STUCK_STATE_SHARE
        stands_out = lengths[run] > _MIN_STUCK_RATIO * short_lengths.max()
        is_stuck[run] = spans_states and stands_out
    return np.repeat(is_stuck, lengths)


def _find_outliers(values: Floats, states: States | None) -> tuple[Flags, bool]:
    """Flag readings far from those of every state, unless they may be the sign of a state.

    Returns:
        The flags, and whether any flagged reading is too far for noise to explain.
    """
    low, high = _usual_range(values, states)
    width = np.where(high > low, high - low, np.inf)
    distances = (np.maximum(low - values, values - high) / width).max(axis=1)  # In widths.
    is_far = distances > _FENCE_WIDTHS
    if is_far.any():
        is_far &= ~_is_gradual(values / width, distances, is_far)
    if not is_far.any() or _may_signal_a_state(is_far, states):
        return np.zeros(len(values), bool), False
    return is_far, bool(distances[is_far].max() > _ABSURD_WIDTHS)


def _is_gradual(values: Floats, distances: Floats, is_far: Flags) -> Flags:
    """Flag the runs of several far readings with no jump into, within or out of them.

    A glitch is a jump. A signal that only settles, as after switching on, passes by degrees.

    Args:
        values: (T, dimension) the readings, in widths of the usual range.
        distances: (T,) how many widths each lies beyond that range.
        is_far: (T,) the readings in question.

    Returns:
        (T,) the flags.
    """
    moves = np.abs(np.diff(values, axis=0)).max(axis=1)
    is_jump = moves >= _GRADUAL_SHARE * np.maximum(distances[1:], distances[:-1])
    jumps_until = np.r_[0, np.cumsum(is_jump)]  # Between the first reading and each.
    starts, stops = true_runs(is_far).T
    row_before = np.maximum(starts - 1, 0)
    row_after = np.minimum(stops, len(values) - 1)
    lengths = stops - starts
    is_smooth_run = (lengths > 1) & (jumps_until[row_after] == jumps_until[row_before])
    is_gradual = np.zeros(len(values), bool)
    is_gradual[is_far] = np.repeat(is_smooth_run, lengths)
    return is_gradual


def _usual_range(values: Floats, states: States | None) -> tuple[Floats, Floats]:
    """Return the range that covers every state's quartiles, or without states the central 96%."""
    if states is None:
        low, high = np.quantile(values, [0.02, 0.98], axis=0)
        return low, high
    quartiles = [np.quantile(values[states == i], [0.25, 0.75], axis=0) for i in np.unique(states)]
    return np.min(quartiles, axis=(0, 1)), np.max(quartiles, axis=(0, 1))


def _may_signal_a_state(is_far: Flags, states: States | None) -> bool:
    """Whether bursts of far readings start in one state too often for chance, or else last long."""
    from scipy.special import bdtrc

    starts, stops = true_runs(is_far).T
    if states is None:
        return bool(np.max(stops - starts) > _MAX_UNLABELLED_BURST)
    state_shares = np.bincount(states) / len(states)
    bursts_by_state = np.bincount(states[starts], minlength=len(state_shares))
    # A one-sided binomial test for each state, with Bonferroni's correction.
    p_values = bdtrc(bursts_by_state - 1, len(starts), state_shares)
    could_be_chance = p_values.min() * len(state_shares) > _SIGNIFICANCE
    return not could_be_chance
