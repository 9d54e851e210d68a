"""The error that can be expected from a growing set of sensors, under either estimator.

A search calls `start` once. Then, for each sensor that it adds, it calls `score_sensors`, compares
the sensors by `sensor_gain`, and calls `add_sensor`. See docs/methods.md, "Expected error".
"""

from ...base import Entry, Floats, check
from ...compiled import Packed, Vector, inline, outline
from ...compiled.simd import SIMD_WIDTH, padded
from ...estimators import Linearised
from ...model import Parameters
from ...numerics import scale
from . import bayes_error, kalman_error
from .bayes_error import BayesError, new_bayes_error
from .kalman_error import KalmanError, new_kalman_error

_MAX_WEIGHT = 1e30  # In a stored file.


class ExpectedError(Packed):
    """The expected error in one period: the coming step, or a span of later ones."""

    is_kalman: int  # 1 for the Kalman-like estimator, 0 for the exact filter
    weight: float  # of this period in the choice; with 0 it is skipped
    scale: float  # on its errors: 1, or the Z of `surrogate.py`
    prediction: Vector  # (Q,) the distribution of the state in this period
    answer_probability: Vector  # (N,) in this period, for a sensor that is on from the coming step
    errors: Vector  # (N + 1, padded) with each sensor added, and at N with none added
    bayes: BayesError  # empty for the Kalman-like estimator
    kalman: KalmanError  # empty for the exact filter


def unused_expected_error() -> ExpectedError:
    """Return an empty block, for a period that never counts."""
    return ExpectedError(bayes=BayesError(), kalman=KalmanError(linearised=Linearised()))


def new_expected_error(model: Parameters, is_kalman: bool) -> ExpectedError:
    """Return space for one period, or refuse a model whose pairs need too much memory."""
    n_sensors, n_states = model.n_sensors, model.n_states
    if is_kalman:
        bayes = BayesError()
        kalman = new_kalman_error(model)
    else:
        n_pairs = n_states * (n_states - 1) // 2
        # Two tables of 8-byte overlaps, with a margin for the pairs' other arrays.
        n_bytes = 2 * 8 * n_pairs * (padded(n_sensors + 1) + SIMD_WIDTH)
        check.memory("the planner", n_bytes, check.MAX_TRACKER_BYTES, "use fewer states")
        bayes = new_bayes_error(n_sensors, n_states)
        kalman = KalmanError(linearised=Linearised())
    return ExpectedError(
        is_kalman=is_kalman,
        scale=1.0,
        prediction=(padded(n_states),),
        answer_probability=(n_sensors,),
        errors=(padded(n_sensors + 1),),
        bayes=bayes,
        kalman=kalman,
    )


def set_weights(period: ExpectedError, pair_weights: Floats) -> None:
    """Weight the confusion of each pair of states. The Kalman-like estimator takes the mean."""
    if period.is_kalman:
        period.kalman.trace_weight = float(pair_weights.mean()) if len(pair_weights) else 1.0
    else:
        period.bayes.pair_weights = pair_weights


def weights_entry(period: ExpectedError) -> Entry:
    """Return what `set_weights` wrote, as an entry of a saved agent."""
    if period.is_kalman:
        return Entry(period.kalman, "trace_weight", 0, _MAX_WEIGHT)
    return Entry(period.bayes, "pair_weights", 0, _MAX_WEIGHT)


def copy_weights(period: ExpectedError, source: ExpectedError) -> None:
    """Give one period the weights of another."""
    period.bayes.pair_weights = source.bayes.pair_weights
    period.kalman.trace_weight = source.kalman.trace_weight


@inline
def tilt(period: ExpectedError, state_weights: Vector) -> None:
    """Weight the period's prediction by state, for the surrogate of another objective."""
    prediction = period.prediction
    total = 1e-300
    for i in range(len(state_weights)):
        prediction[i] *= state_weights[i]
        total += prediction[i]
    for i in range(len(state_weights)):
        prediction[i] /= total
    period.scale = total


@outline
def start(period: ExpectedError, model: Parameters, error_scale: float) -> float:
    """Empty the set of sensors.

    Args:
        period: Its prediction and weight must be set.
        model: The tracker's model.
        error_scale: The size of error that matters, such as a sensor's price. Far smaller errors
            may be neglected.

    Returns:
        The error with no sensor, times the period's weight.
    """
    if period.weight == 0:
        return 0.0
    if period.is_kalman:
        error = kalman_error.start(period.kalman, model, period.prediction)
    else:
        error = bayes_error.start(period.bayes, period.prediction, model.n_states, error_scale)
    return period.weight * period.scale * error


@outline
def score_sensors(period: ExpectedError, model: Parameters) -> None:
    """Write to `period.errors` the error that each sensor's answer would leave, unweighted."""
    if period.weight == 0:
        return
    if period.is_kalman:
        kalman_error.score_sensors(period.errors, period.kalman, model)
    else:
        bayes_error.score_sensors(period.errors, period.bayes, period.prediction, model.n_states)
    if period.scale != 1:
        scale(period.errors, period.scale, period.errors)


@inline
def sensor_gain(period: ExpectedError, k: int) -> float:
    """Return by how much sensor k would lower the weighted error, after `score_sensors`."""
    if period.weight == 0:
        return 0.0
    n_sensors = len(period.answer_probability)
    reduction = period.errors[n_sensors] - period.errors[k]
    return period.weight * period.answer_probability[k] * reduction


@outline
def add_sensor(period: ExpectedError, model: Parameters, k: int, error_scale: float) -> None:
    """Add sensor k to the set. `error_scale` is as for `start`."""
    if period.weight == 0 or period.answer_probability[k] == 0:
        return
    probability = period.answer_probability[k]
    if period.is_kalman:
        kalman_error.add_sensor(period.kalman, model, k, probability)
    else:
        bayes_error.add_sensor(period.bayes, k, probability, model.n_states, error_scale)
