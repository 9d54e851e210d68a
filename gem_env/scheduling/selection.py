"""Choosing one step's sensors by greedy forward selection.

The objective of a set is its expected error, plus the price of its energy, plus its surcharges.
Sensors are added one at a time, the best first, which gives a path. The choice is the prefix of
that path with the lowest objective. See docs/methods.md, "Greedy selection".
"""

import math

from ..compiled import Indices, Packed, Vector, inline, outline
from ..model import Parameters
from .expected_error import ExpectedError, add_sensor, score_sensors, sensor_gain, start

_NO_SENSOR = -1
# The two rules by which a path ranks sensors.
_BY_NET_GAIN = 0  # the gain less the price
_BY_RATIO = 1  # the gain over the price
# Looking ahead is uncertain anyway, so it neglects errors this many times larger. Empirical.
_LOOKAHEAD_COARSENESS = 1e4


class Selection(Packed):
    """What is known of each sensor for this step, and the path that is being built."""

    max_active: int  # the most sensors in a step
    cost: Vector  # (N,) energy
    arrival_probability: Vector  # (N,) that a reading which was paid for arrives

    # These are set anew for each step.
    surcharge: Vector  # (N,) what being on costs later steps; below 0 if it serves them
    available: Indices  # (N,) 0 for a sensor that may not be chosen, as with a flat battery
    all_ideal: int  # 1 if every sensor costs 1, surely answers at once, and has no surcharge
    n_forced: int
    forced: Indices  # (N,) the first `n_forced` are switched on whatever they gain

    path: Indices  # (N,) the sensors in the order in which they were added
    on_path: Indices  # (N,) 1 for each of those
    best_length: int  # of the prefix with the lowest objective

    # The expected error in three periods. The last two are empty unless sensors warm up.
    now: ExpectedError  # the coming step
    soon: ExpectedError  # the steps before the slowest sensor can be ready
    later: ExpectedError  # all the rest


@inline
def force_on(selection: Selection, k: int) -> None:
    """Have sensor k switched on in this step, if it is available and the limits allow."""
    for n in range(selection.n_forced):
        if selection.forced[n] == k:
            return
    selection.forced[selection.n_forced] = k
    selection.n_forced += 1


@outline
def choose_sensors(
    action: Vector,
    selection: Selection,
    model: Parameters,
    price: float,
    min_energy: float,
    max_energy: float,
) -> None:
    """Choose the set of sensors with the lowest objective that greedy selection finds.

    With equal prices the two rules rank sensors alike, so one path is enough. Otherwise both are
    tried, except while looking ahead, which has time for one only.

    Args:
        action: (N,) receives 1 for each chosen sensor and 0 for the rest.
        selection: Its inputs for this step must be set.
        model: The tracker's model.
        price: Of a unit of energy.
        min_energy: Sensors are added until they spend this much, even if they do not pay.
        max_energy: The set never spends more.
    """
    first_rule = last_rule = _BY_NET_GAIN
    if not selection.all_ideal and _prices_differ(selection):
        last_rule = _BY_RATIO
        if selection.later.weight:
            first_rule = _BY_RATIO

    lowest_objective = math.inf
    for rule in range(first_rule, last_rule + 1):
        objective = _build_path(selection, model, price, min_energy, max_energy, rule)
        if rule == first_rule or objective < lowest_objective:
            lowest_objective = objective
            for k in range(len(action)):
                action[k] = 0.0
            for n in range(selection.best_length):
                action[selection.path[n]] = 1.0


@inline
def _prices_differ(selection: Selection) -> bool:
    cost, surcharge = selection.cost, selection.surcharge
    for k in range(len(cost)):  # noqa: SIM110 (a kernel cannot use a generator)
        if cost[k] != cost[0] or surcharge[k] != surcharge[0]:
            return True
    return False


@outline
def _build_path(
    selection: Selection,
    model: Parameters,
    price: float,
    min_energy: float,
    max_energy: float,
    rule: int,
) -> float:
    """Write a greedy `path` and its `best_length`, and return that prefix's objective."""
    now, soon, later = selection.now, selection.soon, selection.later
    scale_ahead = _LOOKAHEAD_COARSENESS * price
    scale_now = scale_ahead if later.weight else price

    # Start from the empty set, whose objective is its error.
    error = start(now, model, scale_now)
    error += start(soon, model, scale_ahead)
    error += start(later, model, scale_ahead)
    energy = 0.0
    surcharges = 0.0
    lowest_objective = error
    previous_gain = 0.0
    selection.best_length = 0
    for k in range(len(selection.on_path)):
        selection.on_path[k] = 0

    for position in range(selection.max_active):
        # Pick the next sensor: a forced one while any is left, and then the best.
        score_sensors(now, model)
        score_sensors(soon, model)
        score_sensors(later, model)
        best, cheapest_price = _best_candidate(selection, price, max_energy - energy, rule)
        forced = _next_forced(selection, max_energy - energy)
        is_forced = forced != _NO_SENSOR
        k = forced if is_forced else best
        if k == _NO_SENSOR:
            break
        is_required = is_forced or energy < min_energy

        # Put it on the path. Its score is the new error only if it surely answers, and if no
        # sample was taken, since a sample is good for differences only.
        if selection.all_ideal and not now.bayes.is_sampled:
            gain = error - now.errors[k]
            error = now.errors[k]
        else:
            gain = _total_gain(selection, k)
            error -= gain
        energy += selection.cost[k]
        surcharges += selection.surcharge[k]
        selection.path[position] = k
        selection.on_path[k] = 1

        objective = error + price * energy + surcharges
        if is_required or objective < lowest_objective:
            lowest_objective = objective
            selection.best_length = position + 1

        # Stop if one more sensor could not win even by removing all error. Stop too if this one
        # did not pay, but only once the gains are falling, because they can grow at first.
        cannot_improve = price * energy + surcharges + cheapest_price >= lowest_objective
        sensor_price = price * selection.cost[k] + selection.surcharge[k]
        has_stopped_paying = gain <= min(sensor_price, previous_gain)
        may_stop = energy >= min_energy and not is_forced
        if may_stop and (cannot_improve or has_stopped_paying):
            break

        # A forced sensor was not picked for its gain, so it does not show that gains are falling.
        previous_gain = 0.0 if is_forced and not selection.all_ideal else gain
        add_sensor(now, model, k, scale_now)
        add_sensor(soon, model, k, scale_ahead)
        add_sensor(later, model, k, scale_ahead)
    return lowest_objective


@inline
def _best_candidate(
    selection: Selection, price: float, energy_left: float, rule: int
) -> tuple[int, float]:
    """Return the best sensor to add, or `_NO_SENSOR`, and the lowest price of any candidate."""
    best = _NO_SENSOR
    best_score = -math.inf
    cheapest_price = math.inf
    for k in range(len(selection.cost)):
        if not _is_candidate(selection, k, energy_left):
            continue
        sensor_price = max(price * selection.cost[k] + selection.surcharge[k], 0.0)
        cheapest_price = min(cheapest_price, sensor_price)
        if selection.all_ideal:
            score = -selection.now.errors[k]
        elif rule == _BY_RATIO:
            score = _total_gain(selection, k) / (sensor_price + 1e-12)  # A sensor may be free.
        else:
            score = _total_gain(selection, k) - sensor_price
        if best == _NO_SENSOR or score > best_score:
            best = k
            best_score = score
    return best, cheapest_price


@inline
def _next_forced(selection: Selection, energy_left: float) -> int:
    """Return the first forced sensor that can still be added, or `_NO_SENSOR`."""
    for n in range(selection.n_forced):
        k: int = selection.forced[n]
        if _is_candidate(selection, k, energy_left):
            return k
    return _NO_SENSOR


@inline
def _is_candidate(selection: Selection, k: int, energy_left: float) -> bool:
    return (
        selection.on_path[k] == 0
        and selection.available[k] != 0
        and selection.cost[k] <= energy_left
    )


@inline
def _total_gain(selection: Selection, k: int) -> float:
    """Return by how much sensor k would lower the error, over all three periods."""
    return (
        sensor_gain(selection.now, k)
        + sensor_gain(selection.soon, k)
        + sensor_gain(selection.later, k)
    )


@outline
def marginal_gains(
    gains: Vector, selection: Selection, model: Parameters, action: Vector, price: float
) -> None:
    """Write to `gains` (N,) what each sensor, if ready, would add to the others that are on."""
    now = selection.now
    n_sensors = len(action)

    # One pass serves every sensor that gives no reading in this step.
    _score_without(now, model, action, price, _NO_SENSOR)
    for k in range(n_sensors):
        gains[k] = selection.arrival_probability[k] * (now.errors[n_sensors] - now.errors[k])

    # Each of the rest must be left out in turn.
    for k in range(n_sensors):
        if action[k] * now.answer_probability[k] > 0:
            _score_without(now, model, action, price, k)
            gains[k] = selection.arrival_probability[k] * (now.errors[n_sensors] - now.errors[k])


@outline
def _score_without(
    now: ExpectedError, model: Parameters, action: Vector, price: float, left_out: int
) -> None:
    """Score every sensor as an addition to those of the action, less the one left out."""
    start(now, model, price)
    for k in range(len(action)):
        if k != left_out and action[k] * now.answer_probability[k] > 0:
            add_sensor(now, model, k, price)
    score_sensors(now, model)
