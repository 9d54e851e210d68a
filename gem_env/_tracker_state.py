"""A tracker's settings, the memory that they call for, and its starting state."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from . import _checks as check
from ._kernels.kalman import Kalman, Linearised
from ._kernels.lanes import LANES, pad, padded
from ._kernels.m_step import Prior
from ._kernels.online_em import TILE_ROWS, OnlineEM
from ._kernels.parameters import Parameters
from ._kernels.tracking import TrackerState
from ._model import SensingModel
from ._packing import pack_parameters, symbol_count

PARTS = ("transition", "means", "covariances")
ESTIMATORS = ("kalman", "bayes")
LEARNERS = ("online", "block")
HISTORY_STEPS = 4096


class TrackerSettings(NamedTuple):
    """The checked arguments of a `Tracker`, apart from its model."""

    learn: tuple[str, ...]
    estimator: str
    learner: str
    guess_steps: int

    @property
    def learns_sensors(self) -> bool:
        """Whether means or covariances are learned."""
        return bool(set(self.learn) - {"transition"})

    def uses(self, learner: str) -> bool:
        """Whether this learner has anything to do."""
        return bool(self.learn) and self.learner == learner


def tracker_settings(
    learn: Iterable[str] | str, estimator: str, learner: str, guess_steps: int = 0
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
    )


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
    return [symbol_count(sensor) or sensor.dimension for sensor in model.sensors]


def statistic_rows(packed: Parameters, learns_sensors: bool) -> int:
    """Return the number of rows of sufficient statistics."""
    return int(packed.statistic[-1 if learns_sensors else 0])


def new_prior(packed: Parameters, learn: Sequence[str], guess_steps: float = 0) -> Prior:
    """Return a prior at these parameters: one move from each state, plus `guess_steps` in all."""
    share = guess_steps / packed.n_states
    sensors = {
        "means": packed.means,
        "covariances": packed.covariances,
        "features": (np.diff(packed.statistic).max(), len(packed.mask)),
    }
    return Prior(
        **{f"learns_{part}": part in learn for part in PARTS},
        moves=(1 + share) * packed.transition,
        readings=share * packed.mask,
        **(sensors if set(learn) - {"transition"} else {}),
    )


def new_linearised(packed: Parameters) -> Linearised:
    """Return scratch space for the largest sensor."""
    size = int(packed.size.max())
    return Linearised(
        rows=(size, len(packed.mask)), expected=(size,), floors=(size,), factor=packed.factor.shape
    )


def new_kalman(packed: Parameters) -> Kalman:
    """Return scratch space for the Kalman-like estimator."""
    return Kalman(
        sensor=new_linearised(packed),
        innovations=(packed.size.max(),),
        covariance=packed.transition.shape,
        gain=packed.mask.shape,
        last=packed.mask.shape,
        correction=packed.mask.shape,
    )


def _new_online(packed: Parameters, learns_sensors: bool) -> OnlineEM:
    q = packed.n_states
    rows = padded(q, TILE_ROWS)
    count = padded(q * statistic_rows(packed, learns_sensors))
    return OnlineEM(
        readings=(packed.n_sensors,),
        rho=(rows, count),
        backward=(q, padded(rows)),
        keep=(count,),
        strip=(q * LANES,),
        statistics=(count + LANES,),
    )


def new_state(model: SensingModel, settings: TrackerSettings) -> TrackerState:
    """Return the state of a tracker that has seen nothing."""
    tracker_bytes(settings, model.n_states, channel_counts(model))
    packed, start = pack_parameters(model), pad(model.initial)
    slots, history = int(packed.slot[-1]), HISTORY_STEPS * settings.uses("block")
    kalman, online = settings.estimator == "kalman", settings.uses("online")
    return TrackerState(
        uses_kalman=kalman,
        learns_online=online,
        read=(model.n_sensors + 1,),
        values=(slots,),
        belief=start,
        belief_ahead=start,
        estimate=start,
        prediction=start,
        log_density=start.shape,
        model=packed,
        prior=new_prior(packed, settings.learn, settings.guess_steps),
        kalman=new_kalman(packed) if kalman else Kalman(sensor=Linearised()),
        online=_new_online(packed, settings.learns_sensors) if online else OnlineEM(),
        history=(history, slots),
        history_moved=(history,),
    )
