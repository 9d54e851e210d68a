"""Readings that a model should not be fitted to: outliers, and those of a stuck sensor.

The constants are empirical.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, check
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
_MAX_UNLABELLED_BURST = 2  # Without states, a longer run of outliers may be a rare state.
_SIGNIFICANCE = 1e-3  # The level of the test that outliers keep to one state.


def without_glitches(recording: Recording) -> tuple[Recording, list[str]]:
    """Return a recording with NaN for stuck readings and outliers, and warnings that name them."""
    detectors = {"stuck": _find_stuck, "far from all its other readings": _find_outliers}
    readings = list(recording.readings)
    warnings = []
    for k, name in enumerate(recording.sensors):
        if recording.labels[k] is not None:  # Words have no range, and repeat by nature.
            continue
        for description, detect in detectors.items():
            rows = np.flatnonzero(~np.isnan(readings[k][:, 0]))
            if len(rows) < _MIN_READINGS:
                break
            glitch_rows = rows[detect(readings[k][rows], _states_in(recording, rows))]
            if len(glitch_rows):
                readings[k] = readings[k].copy()
                readings[k][glitch_rows] = np.nan
                where = name_rows(recording, glitch_rows)
                warnings.append(
                    f"left out of the fit: {check.show(name)} is {description} at {where}"
                )
    if warnings:
        recording = replace(recording, readings=tuple(readings))
    return recording, warnings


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


def _find_outliers(values: Floats, states: States | None) -> Flags:
    """Flag readings far from those of every state, unless they may be the sign of a state."""
    low, high = _usual_range(values, states)
    margin = np.where(high > low, _FENCE_WIDTHS * (high - low), np.inf)
    is_far = np.asarray(((values < low - margin) | (values > high + margin)).any(axis=1))
    if is_far.any() and _may_signal_a_state(is_far, states):
        return np.zeros(len(values), bool)
    return is_far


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
