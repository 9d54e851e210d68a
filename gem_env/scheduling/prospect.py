"""The error that can be expected at one time, as sensors are added, under either estimator."""

from ..base import check
from ..compiled import Packed, Vector, inline, outline
from ..compiled.simd import SIMD_WIDTH, padded
from ..estimators import Linearised, new_linearised
from ..model import Parameters
from . import confusion, variance
from .confusion import Confusion, new_confusion
from .variance import Variance


class Prospect(Packed):
    """The coming step, or a span of later ones."""

    linear: int  # 1 for the Kalman-like estimator
    weight: float  # of its error in the choice; with 0 it is passed over
    prediction: Vector  # (Q,)
    chance: Vector  # (N,) that a sensor which is on from now counts then
    errors: Vector  # (N + 1, padded) with each sensor added, and then with none
    confusion: Confusion
    variance: Variance


def new_prospect(model: Parameters, linear: bool, used: bool = True) -> Prospect:
    """Return scratch space for a model, or none."""
    n, q = model.n_sensors, model.n_states
    by_pairs, by_channels = Confusion(), Variance(sensor=Linearised())
    if not used:
        return Prospect(confusion=by_pairs, variance=by_channels)
    if linear:
        table = (q, padded(len(model.means)))
        by_channels = Variance(
            sensor=new_linearised(model), rows=table, gains=table, gain=(q,), channels=table[1:]
        )
    else:
        pairs = q * (q - 1) // 2
        size = 16 * pairs * (padded(n + 1) + SIMD_WIDTH)
        check.memory("the planner", size, check.MAX_TRACKER_BYTES, "use fewer states")
        by_pairs = new_confusion(n, q)
    return Prospect(
        linear=linear,
        prediction=model.mask.shape,
        chance=(n,),
        errors=(padded(n + 1),),
        confusion=by_pairs,
        variance=by_channels,
    )


@outline
def begin(work: Prospect, model: Parameters, price: float) -> float:
    """Start with no sensor, and return the weighted error."""
    if work.weight == 0:
        return 0.0
    if work.linear:
        return work.weight * variance.open_channels(work.variance, model, work.prediction)
    q = model.n_states
    return work.weight * confusion.open_pairs(work.confusion, work.prediction, q, price)


@outline
def try_each(work: Prospect, model: Parameters) -> None:
    """Write `errors`."""
    if work.weight == 0:
        return
    if work.linear:
        variance.try_each(work.errors, work.variance, model)
    else:
        confusion.try_each(work.errors, work.confusion, work.prediction, model.n_states)


@inline
def gain_of(work: Prospect, k: int) -> float:
    """Return by how much sensor k would lower the weighted error, after `try_each`."""
    if work.weight == 0:
        return 0.0
    return work.weight * work.chance[k] * (work.errors[len(work.chance)] - work.errors[k])


@outline
def add(work: Prospect, model: Parameters, k: int, price: float) -> None:
    """Count in sensor k."""
    if work.weight == 0 or work.chance[k] == 0:
        return
    if work.linear:
        variance.add_sensor(work.variance, model, k, work.chance[k])
    else:
        confusion.add_sensor(work.confusion, k, work.chance[k], model.n_states, price)
