"""A tracker's settings, and the memory that they call for."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..base import check
from ..compiled.simd import padded
from ..hardware import Battery, Faults
from ..learners import HISTORY_STEPS, PARTS
from ..model import SensingModel, sensor_layout

FILTERS = ("kalman", "bayes")
ESTIMATORS = (*FILTERS, "learned")
LEARNERS = ("online", "block")


class TrackerSettings(NamedTuple):
    """The checked arguments of a `Tracker`, apart from its model."""

    learn: tuple[str, ...]
    estimator: str
    learner: str
    guess_steps: int
    watch_health: bool
    battery: Battery | None = None  # This and the next are set by the environment.
    faults: Faults | None = None  # Only their rates, by which `best-fixed` simulates.

    @property
    def learns_sensors(self) -> bool:
        """Whether means or covariances are learned."""
        return bool(set(self.learn) - {"transition"})

    @property
    def filter(self) -> str:
        """The estimator whose prediction steers the sensors."""
        return "bayes" if self.estimator == "learned" else self.estimator

    def uses(self, learner: str) -> bool:
        """Whether this learner has anything to do."""
        return bool(self.learn) and self.learner == learner


def tracker_settings(
    learn: Iterable[str] | str,
    estimator: str,
    learner: str,
    guess_steps: int = 0,
    watch_health: bool = False,
) -> TrackerSettings:
    """Check a tracker's arguments."""
    if not isinstance(learn, Iterable):
        raise ValueError(f"learn must be (), or any of {', '.join(PARTS)}; got {check.show(learn)}")
    if isinstance(learn, str):  # As on the command line.
        learn = [] if learn == "none" else [part.strip() for part in learn.split(",")]
    chosen = {check.one_of("part to learn", part, PARTS) for part in learn}
    return TrackerSettings(
        tuple(part for part in PARTS if part in chosen),
        check.one_of("estimator", estimator, ESTIMATORS),
        check.one_of("learner", learner, LEARNERS),
        check.whole("guess_steps", guess_steps, 0, 10**12),
        check.flag("watch_health", watch_health),
    )


def hardware_arguments(settings: TrackerSettings) -> dict[str, Any]:
    """Return `battery` and `faults` as the environment takes them."""
    parts = {"battery": settings.battery, "faults": settings.faults}
    return {name: part and part._asdict() for name, part in parts.items()}


def tracker_bytes(settings: TrackerSettings, q: int, channels: Sequence[int]) -> int:
    """Estimate a tracker's memory from each sensor's channels, and refuse what is too large."""
    sensor_rows = sum(1 + n + n * (n + 1) // 2 for n in channels)
    statistics = q * (q + settings.learns_sensors * sensor_rows)
    numbers, advice = padded(q) * (4 * q + 2 * sensor_rows), "use fewer states or sensors"
    if settings.uses("online"):
        advice = 'use the block learner, learner="block"'
        if q > check.MAX_ONLINE_STATES:
            raise ValueError(
                f"the online learner costs O(q⁴) a step and takes at most "
                f"{check.MAX_ONLINE_STATES} states, not {q}; {advice}"
            )
        numbers += q * statistics
    elif settings.uses("block"):
        numbers += 8 * statistics + HISTORY_STEPS * (sum(channels) + 1)
    check.memory("the tracker", 8 * numbers, check.MAX_TRACKER_BYTES, advice)
    return 8 * numbers


def channel_counts(model: SensingModel) -> list[int]:
    """Return each sensor's number of dimensions or symbols."""
    return [len(sensor_layout(sensor).floors) for sensor in model.sensors]
