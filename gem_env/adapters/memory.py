"""Running summaries of a tracker's readings and beliefs, for agents that doubt its model.

The belief is all that an agent needs if the model is right. If it is wrong, two things that the
belief forgets are worth keeping: how each sensor's readings differ from what the belief expects,
and how long the likeliest state has lasted. See docs/methods.md, "Running summaries".
"""

import math
from collections.abc import Sequence

import numpy as np

from ..base import MAX_COUNT, Array, Entry
from ..compiled import IndexMatrix, Indices, Matrix, Packed, inline, kernel, pointer_to
from ..numerics import dot
from ..tracking import Tracker, TrackerState, core_of
from .features import HardwareFeatures

# All of these constants are empirical, chosen on instances 0 to 9 of `drift` and `cycle`.
_RESIDUAL_WEIGHT = 0.2  # A new residual's weight in the running mean.
_FADING = 0.998  # The factor on that mean in a step without a reading.
_MAX_RESIDUAL = 10.0  # In standard deviations. It keeps one wild reading from lingering.
# A filter for each sensor asks whether it reads too high or too low. It assumes these:
_OFFSET = 3.0  # the error, in standard deviations,
_ONSET = 0.0005  # the chance that an error of one sign begins in a step,
_RECOVERY = 0.0025  # and the chance that it ends.
_AGE_SCALE = 50  # The steps since a reading at which its feature is ½.
_RAMP = (0.85, 1.1)  # The shares of a state's usual time between which one feature rises to 1.
_FALSE_ALARM_STEPS = 8  # A shorter visit that ends where it began was a misreading.

_NO_STATE = -1
_tracker_at = pointer_to(TrackerState)


class SummaryArrays(Packed):
    """The summaries of n trackers."""

    addresses: Indices  # (n,) of their states
    steps: Indices  # (n,) their counts of steps at the last update
    residual: Matrix  # (n, N) running means, in standard deviations
    too_high: Matrix  # (n, N) the probability that a sensor reads too high
    too_low: Matrix  # (n, N) and too low
    age: IndexMatrix  # (n, N) the steps since each sensor answered
    likeliest: Indices  # (n,) the likeliest state
    dwell: Indices  # (n,) for how many steps it has been that
    previous: Indices  # (n,) the likeliest state before that
    previous_dwell: Indices  # (n,) the steps since that one began
    stay: Matrix  # (n, 1) the model's probability of staying in the likeliest state


@inline
def _residual(tracker: TrackerState, k: int) -> float:
    """Return a Gaussian sensor's first value less its mean under the estimate, in deviations."""
    model = tracker.model
    mean = dot(tracker.estimate, model.means[model.channel[k]])
    variance = dot(tracker.estimate, model.covariances[model.cell[k]])
    deviation = math.sqrt(max(variance, model.floors[model.channel[k]]))
    residual = (tracker.readings[model.slot[k]] - mean) / deviation
    return float(min(max(residual, -_MAX_RESIDUAL), _MAX_RESIDUAL))


@inline
def _offset_ratios(tracker: TrackerState, k: int) -> tuple[float, float]:
    """Return the likelihood ratios of a reading that is too high, and too low, to a true one."""
    # With z standardised, the ratio in one state is exp(±δ z − δ² / 2). Its mean under the estimate
    # is the ratio given every other reading, since the estimate already holds this one as true.
    model = tracker.model
    channel = model.channel[k]
    high = 0.0
    low = 0.0
    for i in range(model.n_states):
        deviation = math.sqrt(max(model.covariances[model.cell[k], i], model.floors[channel]))
        z = (tracker.readings[model.slot[k]] - model.means[channel, i]) / deviation
        ratio = math.exp(_OFFSET * min(max(z, -_MAX_RESIDUAL), _MAX_RESIDUAL))
        high += tracker.estimate[i] * ratio
        low += tracker.estimate[i] / ratio
    scale = math.exp(-(_OFFSET**2) / 2)
    return scale * high, scale * low


@inline
def _update_sensor(summaries: SummaryArrays, n: int, tracker: TrackerState, k: int) -> None:
    """Update sensor k's age, its running mean residual, and the filter on its calibration."""
    answered = not math.isnan(tracker.readings[tracker.model.slot[k]])
    summaries.age[n, k] = 0 if answered else summaries.age[n, k] + 1
    if tracker.model.symbols[k]:  # Symbols have no mean to differ from.
        return
    in_order = max(1.0 - summaries.too_high[n, k] - summaries.too_low[n, k], 0.0)
    high = summaries.too_high[n, k] * (1.0 - _RECOVERY) + in_order * _ONSET
    low = summaries.too_low[n, k] * (1.0 - _RECOVERY) + in_order * _ONSET
    in_order = 1.0 - high - low
    if answered:
        change = _residual(tracker, k) - summaries.residual[n, k]
        summaries.residual[n, k] += _RESIDUAL_WEIGHT * change
        high_ratio, low_ratio = _offset_ratios(tracker, k)
        high *= high_ratio
        low *= low_ratio
    else:
        summaries.residual[n, k] *= _FADING
    summaries.too_high[n, k] = high / (in_order + high + low)
    summaries.too_low[n, k] = low / (in_order + high + low)


@inline
def _update_dwell(summaries: SummaryArrays, n: int, tracker: TrackerState) -> None:
    """Count the time in the likeliest state. A return to the one before undoes a false alarm."""
    likeliest = 0
    for i in range(tracker.model.n_states):
        if tracker.estimate[i] > tracker.estimate[likeliest]:
            likeliest = i
    if likeliest != summaries.likeliest[n]:
        is_brief = summaries.dwell[n] <= _FALSE_ALARM_STEPS
        is_return = is_brief and likeliest == summaries.previous[n]
        resumed_dwell = summaries.previous_dwell[n] if is_return else 0
        summaries.previous[n] = summaries.likeliest[n]
        summaries.previous_dwell[n] = summaries.dwell[n]
        summaries.likeliest[n] = likeliest
        summaries.dwell[n] = resumed_dwell
    summaries.dwell[n] += 1
    summaries.previous_dwell[n] += 1
    summaries.stay[n, 0] = tracker.model.transition[likeliest, likeliest]


@kernel
def _update(summaries: SummaryArrays) -> None:
    """Take in the last step of each tracker that has taken one since the last call."""
    for n in range(len(summaries.addresses)):
        tracker = _tracker_at(summaries.addresses[n])
        if tracker.steps != summaries.steps[n]:
            summaries.steps[n] = tracker.steps
            for k in range(tracker.model.n_sensors):
                _update_sensor(summaries, n, tracker, k)
            _update_dwell(summaries, n, tracker)


class RunningSummaries:
    """Keeps the `SummaryArrays` of some trackers. Call `update` after each of their steps.

    Attributes:
        arrays: The numbers.
        restarts: (n,) each tracker's count of restarts when its summaries were last cleared.
    """

    def __init__(self, trackers: Sequence[Tracker]) -> None:
        self._cores = [core_of(tracker) for tracker in trackers]
        n = len(trackers)
        table = (n, trackers[0].n_sensors)
        self.restarts = np.full(n, -1)
        self.arrays = SummaryArrays(
            residual=table,
            too_high=table,
            too_low=table,
            age=table,
            stay=(n, 1),
            **dict.fromkeys(("addresses", "steps", "likeliest", "dwell"), (n,)),
            **dict.fromkeys(("previous", "previous_dwell"), (n,)),
        )

    def update(self) -> None:
        """Take in each tracker's last step, or start again if it has restarted."""
        summaries = self.arrays
        restarts = [core.restarts for core in self._cores]
        for n in np.flatnonzero(self.restarts != restarts).tolist():
            self._clear(n)
        self.restarts[:] = restarts
        summaries.addresses[:] = [core.state.address for core in self._cores]
        _update(summaries)

    @property
    def elapsed(self) -> Array:
        """(n,) the time in the likeliest state, with the coming step, over the model's mean."""
        return np.asarray((self.arrays.dwell + 1) * (1 - self.arrays.stay[:, 0]))

    def entries(self) -> dict[str, Entry]:
        """Return what an agent must store of them."""
        last_state = self._cores[0].guess.n_states - 1
        bounds = {
            **dict.fromkeys(("steps", "age", "dwell", "previous_dwell"), (0, MAX_COUNT)),
            **dict.fromkeys(("too_high", "too_low"), (0, 1)),
            "residual": (-_MAX_RESIDUAL, _MAX_RESIDUAL),
            **dict.fromkeys(("likeliest", "previous"), (_NO_STATE, last_state)),
            "stay": (0, 2),  # Rounding can leave it slightly above 1.
        }
        return {f"memory.{name}": Entry(self.arrays, name, *ends) for name, ends in bounds.items()}

    def _clear(self, n: int) -> None:
        summaries = self.arrays
        summaries.steps[n] = self._cores[n].state.steps
        for name in "residual", "too_high", "too_low", "age", "dwell", "previous_dwell", "stay":
            getattr(summaries, name)[n] = 0
        summaries.likeliest[n] = _NO_STATE
        summaries.previous[n] = _NO_STATE


class MemoryFeatures(HardwareFeatures):
    """`HardwareFeatures`, in which suspect sensors are picked last, and eight from summaries.

    | column, after those | meaning |
    |---|---|
    | 0, 1 | the sensor's running mean residual: its size, and with its sign |
    | 2, 3 | the probability that it is out of calibration, and the root of that |
    | 4 | the steps since it answered |
    | 5 | the steps since any sensor answered |
    | 6, 7 | the time in the likeliest state over the usual time; and a ramp around the usual time |

    Args:
        trackers: The tracker of each copy of the environment.
    """

    def __init__(self, trackers: Sequence[Tracker]) -> None:
        super().__init__(trackers)
        self.summaries = RunningSummaries(trackers)

    def __call__(self, observations: Array) -> Array:
        """Return the features (copies, N, 26 or more) for the copies' observations."""
        self.summaries.update()
        summaries = self.summaries.arrays
        residual = summaries.residual.astype(np.float32)
        miscalibrated = np.minimum(summaries.too_high + summaries.too_low, 1, dtype=np.float32)
        age = summaries.age.astype(np.float32)
        elapsed = self.summaries.elapsed[:, None]
        trust = np.square(1 - miscalibrated)
        ramp_start, ramp_end = _RAMP
        columns = [
            _squash(np.abs(residual)),
            (1 + np.tanh(residual / 2)) / 2,
            miscalibrated,
            np.sqrt(miscalibrated),
            _squash(age / _AGE_SCALE),
            _squash(age.min(axis=1, keepdims=True)),
            _squash(elapsed),
            np.clip((elapsed - ramp_start) / (ramp_end - ramp_start), 0, 1),
        ]
        remembered = np.stack(np.broadcast_arrays(*columns), axis=2, dtype=np.float32)
        return np.concatenate([self._hardware_features(observations, trust), remembered], axis=2)


def _squash(values: Array) -> Array:
    """Map [0, ∞) to [0, 1), with 1 going to ½."""
    return values / (1 + values)
