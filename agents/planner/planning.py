"""The planner's decision: add the most useful sensor for as long as that pays."""

import math

import numpy as np

from gem_env.compiled import Indices, Packed, Singles, Vector, inline, kernel, pointer_to
from gem_env.model import Parameters
from gem_env.numerics import branch, uniform

from . import confusion, variance
from .confusion import Confusion
from .variance import Variance


class Plan(Packed):
    """The planner's state, and its scratch space."""

    steps: int
    seed: int
    budget: float  # N̄, or -1 to take the price from the observation
    credit: float  # readings that the budget allowed and that were not taken
    log_price: float
    cap: int
    exploration: float  # random sensors a step
    linear: int  # 1 for the Kalman-like estimator
    prediction: Vector  # (Q,)
    errors: Vector  # (padded N,)
    order: Indices  # (N,)
    trusted: Indices  # the sensors that are worth exploring
    confusion: Confusion
    variance: Variance


_plan_at = pointer_to(Plan)


@inline
def _best_addition(plan: Plan, model: Parameters, action: Vector) -> int:
    errors, best = plan.errors, -1
    if plan.linear:
        variance.try_each(errors, plan.variance, model)
    else:
        confusion.try_each(errors, plan.confusion, plan.prediction, model.n_states)
    for k in range(len(action)):
        if action[k] == 0 and (best < 0 or errors[k] < errors[best]):
            best = k
    return best


@inline
def _explore(plan: Plan, most: int) -> int:
    """Put some random sensors at the head of `order`, and return how many."""
    count, n, stream = 0, len(plan.trusted), branch(plan.seed, plan.steps)
    wanted = min(int(plan.exploration + uniform(branch(stream, 0))), most, n)
    for k in range(n if wanted else 0):
        if uniform(branch(stream, 1 + k)) * (n - k) < wanted - count:
            plan.order[count] = plan.trusted[k]
            count += 1
    return count


@inline
def _choose(
    plan: Plan, model: Parameters, action: Vector, price: float, fewest: int, most: int
) -> int:
    """Follow the greedy path, and keep its best beginning. Return the number of sensors."""
    if plan.linear:
        error = variance.open_channels(plan.variance, model, plan.prediction)
    else:
        error = confusion.open_pairs(plan.confusion, plan.prediction, model.n_states, price)
    random, count, kept, lowest, last_gain = _explore(plan, most), 0, 0, error, 0.0
    fewest = max(fewest, random)
    while count < most:
        k = _best_addition(plan, model, action)
        k = plan.order[count] if count < random else k
        gain, error = error - plan.errors[k], plan.errors[k]
        action[k], plan.order[count] = 1.0, k
        count += 1
        if count <= fewest or error + price * count < lowest:
            lowest, kept = error + price * count, count
        # Gains can grow at first, so one that does not pay ends the path only once they fall.
        spent = price * (count + 1) >= lowest or gain <= min(price, last_gain)
        if spent and count >= fewest and count > random:
            break
        last_gain = gain
        if plan.linear:
            variance.add_sensor(plan.variance, model, k)
        else:
            confusion.add_sensor(plan.confusion, k, plan.prediction, model.n_states, price)
    for n in range(kept, count):
        action[plan.order[n]] = 0.0
    return kept


@kernel
def plan_step(address: int, model: Parameters, observation: Singles, action: Vector) -> None:
    """Decide one step."""
    plan = _plan_at(address)
    for i in range(model.n_states):
        plan.prediction[i] = observation[i]
    for k in range(len(action)):
        action[k] = 0.0
    price, fewest, most = float(np.float64(observation[len(observation) - 1])), 0, plan.cap
    # Under a budget the price is steered so that the credit stays near 0, and never leaves ±bank.
    bank = plan.budget * min(10.0 + plan.steps / 200.0, 100.0) + 0.5
    if plan.budget >= 0:
        price = math.exp(plan.log_price - plan.credit / bank)
        plan.credit += plan.budget
        most = min(max(int(plan.credit + bank), 0), most)
        fewest = min(math.ceil(plan.credit - bank), most)
    count = _choose(plan, model, action, price, fewest, most)
    if plan.budget >= 0:
        plan.credit = min(plan.credit - count, bank)
        pace = max(0.3 / math.sqrt(1.0 + plan.steps), 0.002)
        plan.log_price = min(max(plan.log_price - pace * plan.credit / bank, -30.0), 3.0)
    plan.steps += 1
