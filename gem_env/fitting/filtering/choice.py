"""Choosing each sensor's form and weight.

Real readings are neither normal nor independent, so a filter that multiplies their likelihoods
is sure of itself and wrong. Each sensor's form and weight are therefore chosen for the filter's
error on held-out rows. A weight is the power to which a sensor's likelihood is raised.

docs/methods.md, "Sensor forms and weights", has the equations. The constants are empirical.
"""

import math

import numpy as np

from ...base import Floats
from .losses import Flags
from .validation import BlockedCrossValidation

_PLAINEST_FORM = 0
_WEIGHT_GRID = (1.0, 0.3, 0.1, 0.03)  # The weights at which forms are compared.
_TIE_RATIO = 1.03  # Among errors within this ratio, the plainer choice wins.
_SWITCH_RATIO = 0.99  # A sensor changes its form only for an error below this share of the last.

# The optimiser of the weights starts them equal, with this sum, unless each would pass the cap.
_START_WEIGHT_SUM = 0.5
_MAX_START_WEIGHT = 0.1
_MAX_ITERATIONS = 60
_L1_PENALTY = 0.001  # The error that a sensor of weight 1 must save.
# Sensor dropout: in half of the blocks of rows, each sensor is on with only this chance.
_DROPOUT_BLOCK_ROWS = 50
_DROPOUT_ON_CHANCE = 0.3

# The plain model may have this many times the error that it expects of itself,
_MAX_OVERCONFIDENCE = 2
_PLAIN_ALLOWANCE = 0.01  # and this much more, because tuning flatters the tuned model's error.


def choose_forms_and_weights(
    validation: BlockedCrossValidation, n_sensors: int
) -> tuple[list[int], Floats]:
    """Choose the forms and weights with which the filter does best on held-out rows.

    Args:
        validation: Gives each form's held-out log-densities, and scores their weighted sums.
        n_sensors: N.

    Returns:
        Each sensor's form, as an index into what `fit_forms` yields, and the weights (N,).
    """
    forms = []
    chosen_log_densities = []
    plain_total = np.zeros(1)  # The sum over the sensors in their plainest forms, at weight 1.
    for k in range(n_sensors):
        by_form = validation.log_densities(k)
        forms.append(_best_form_alone(validation, by_form))
        chosen_log_densities.append(by_form[forms[k]].copy())  # The other forms can be freed.
        plain_total = plain_total + by_form[_PLAINEST_FORM]
    log_densities = np.array(chosen_log_densities)  # (N, T, q)

    start = np.full(n_sensors, min(_MAX_START_WEIGHT, _START_WEIGHT_SUM / n_sensors))
    weights = _optimise_weights(validation, log_densities, start)
    _revise_forms(validation, forms, weights, log_densities)
    weights = _optimise_weights(validation, log_densities, weights)

    # Where the readings are what the plain model assumes, keep that model.
    tuned_error = validation.mean_error(np.tensordot(weights, log_densities, axes=1))
    plain_error, expected_error = validation.actual_and_expected_error(plain_total)
    acceptable = min(_TIE_RATIO * tuned_error, _MAX_OVERCONFIDENCE * expected_error)
    if plain_error <= acceptable + _PLAIN_ALLOWANCE:
        return [_PLAINEST_FORM] * n_sensors, np.ones(n_sensors)
    return forms, weights


def _best_form_alone(validation: BlockedCrossValidation, by_form: Floats) -> int:
    """Return the plainest form that is about as good as any, for a sensor that is read alone."""
    errors = np.array(
        [_best_grid_weight(validation, form, others=0, current=1)[0] for form in by_form]
    )
    is_good = errors <= _TIE_RATIO * errors.min()
    return int(np.argmax(is_good))


def _best_grid_weight(
    validation: BlockedCrossValidation, log_density: Floats, others: Floats | float, current: float
) -> tuple[float, float]:
    """Try one sensor's log-density (T, q) at each weight of the grid, and at its current weight.

    Returns:
        The least error when it is added to the `others`, and the weight that gives that error.
    """
    return min(
        (validation.mean_error(others + weight * log_density), weight)
        for weight in {current, *_WEIGHT_GRID}
    )


def _revise_forms(
    validation: BlockedCrossValidation, forms: list[int], weights: Floats, log_densities: Floats
) -> None:
    """Choose each sensor's form again, for what it adds to the other sensors.

    This is one pass of coordinate descent. It changes `forms`, `weights` and `log_densities`.
    """
    total = np.tensordot(weights, log_densities, axes=1)
    for k in range(len(forms)):
        error_to_beat = _SWITCH_RATIO * validation.mean_error(total)
        total -= weights[k] * log_densities[k]
        for form, log_density in enumerate(validation.log_densities(k)):
            error, weight = _best_grid_weight(
                validation, log_density, others=total, current=weights[k]
            )
            if error < error_to_beat:
                error_to_beat = error
                forms[k] = form
                weights[k] = weight
                log_densities[k] = log_density
        total += weights[k] * log_densities[k]


def _optimise_weights(
    validation: BlockedCrossValidation, log_densities: Floats, start: Floats
) -> Floats:
    """Return the weights in [0, 1] of least penalised error under sensor dropout, by L-BFGS-B."""
    from scipy.optimize import minimize

    n_sensors, n_rows, _ = log_densities.shape
    is_on = _dropout_mask(n_sensors, n_rows)
    masked = (log_densities * is_on[:, :, None]).reshape(n_sensors, -1)

    def objective(weights: Floats) -> tuple[float, Floats]:
        total = (weights @ masked).reshape(n_rows, -1)
        error, gradient = validation.error_and_gradient(total)
        return error + _L1_PENALTY * weights.sum(), masked @ gradient.ravel() + _L1_PENALTY

    bounds = [(0, 1)] * n_sensors
    result = minimize(
        objective, start, jac=True, bounds=bounds, options={"maxiter": _MAX_ITERATIONS}
    )
    return np.asarray(result.x.round(3))


def _dropout_mask(n_sensors: int, n_rows: int) -> Flags:
    """Return (N, T): which sensors are on. The weights must also suit steps that read only some."""
    rng = np.random.default_rng(0)
    n_blocks = math.ceil(n_rows / _DROPOUT_BLOCK_ROWS)
    sensor_is_on = rng.random((n_sensors, n_blocks)) < _DROPOUT_ON_CHANCE
    all_are_on = rng.random(n_blocks) > 0.5
    return np.repeat(sensor_is_on | all_are_on, _DROPOUT_BLOCK_ROWS, axis=1)[:, :n_rows]
