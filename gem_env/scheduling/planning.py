"""The planner's step: what each sensor costs and promises now, within the budget."""

import math
from collections.abc import Callable

import numpy as np

from ..compiled import (
    Float32Vector,
    IndexMatrix,
    Indices,
    Matrix,
    Packed,
    Vector,
    inline,
    kernel,
    pointer_to,
)
from ..hardware import can_pay, energy_paid, is_ready
from ..health import is_retry_due, working_probability
from ..numerics import substream, uniform
from ..tracking import TrackerState
from .charge import charge_price
from .selection import Selection, choose, insist, marginal_gains
from .warming import Warming, chances_ahead, weigh_ahead

_PATIENCE = 10  # Steps for which a sensor may be in trouble before its rota is given up.

# Every compiled choice has this form: (address of its memory, tracker, observation, action).
Decide = Callable[[int, TrackerState, Float32Vector, Vector], None]


class Plan(Packed):
    """The planner's state, and its scratch space."""

    steps: int
    seed: int
    budget: float  # N̄, or -1 to take the price from the observation
    credit: float  # energy that the budget allowed and that was not spent
    log_price: float
    night: float  # steps through which batteries may leave the budget unspent
    dearest: float  # the largest cost, or 1
    looks_ahead: int  # 0 for `greedy`, which minds neither warmth, charge nor health
    exploration: float  # random sensors a step,
    hold: int  # each of which stays on for this long
    trusted: Indices  # the sensors that are worth exploring
    rota: IndexMatrix  # a readout's, or empty
    ceiling: float  # on the energy of each step: the budget, if the rota takes all of it
    selection: Selection
    warming: Warming
    held: Indices  # (N,) 1 for a fixed subset that does as well, while its members are in order
    charge_prices: Matrix  # empty without batteries
    survey: Matrix  # (T, q + N) or empty: each step's last estimate and marginal gains


_plan_at = pointer_to(Plan)


@inline
def _appraise(plan: Plan, tracker: TrackerState, observation: Float32Vector) -> None:
    """Set each sensor's chance of answering and its surcharge, and insist on any that is due."""
    work, hardware, health = plan.selection, tracker.hardware, tracker.health
    q, members, unwell = tracker.model.n_states, 0, 0
    for k in range(len(plan.held)):
        members += plan.held[k]
        unwell += plan.held[k] * (working_probability(health, k, 0) < 0.5)
    for k in range(len(plan.held)):
        work.surcharge[k] = (2.0 - 4.0 * plan.held[k]) * (members > 0 and unwell == 0)
    for k in range(len(work.cost)):
        work.able[k] = can_pay(hardware, k, work.cost[k])
        chance = work.arrival[k] * working_probability(health, k, tracker.steps)
        work.now.chance[k] = chance * is_ready(hardware, k)
        if len(hardware.warmup):
            chances_ahead(work, plan.warming, hardware, k, chance)
        if len(hardware.charge):
            estimate = observation[q : 2 * q]
            work.surcharge[k] = charge_price(plan.charge_prices, hardware, k, estimate)
        if is_retry_due(health, k, tracker.steps):
            insist(work, k)


@inline
def _follow_rota(plan: Plan, tracker: TrackerState) -> None:
    """Insist on the sensors whose turn it is, unless one has failed, and the readout with it."""
    for k in range(len(plan.rota) * (len(tracker.health.since) > 0)):
        if plan.rota[k, 0] and 0 <= tracker.health.since[k] < tracker.steps - _PATIENCE:
            return
    for k in range(len(plan.rota)):
        if plan.rota[k, 0] and tracker.steps % plan.rota[k, 0] == plan.rota[k, 1]:
            insist(plan.selection, k)


@inline
def _explore(plan: Plan, most: float) -> None:
    """Insist on some random sensors."""
    count, n, stream = 0, len(plan.trusted), substream(plan.seed, plan.steps // plan.hold)
    wanted = min(int(min(plan.exploration + uniform(substream(stream, 0)), n)), plan.selection.cap)
    if plan.selection.even:
        wanted = int(min(wanted, most))
    for k in range(n if wanted else 0):
        if uniform(substream(stream, 1 + k)) * (n - k) < wanted - count:
            insist(plan.selection, plan.trusted[k])
            count += 1


@kernel
def plan_step(
    address: int, tracker: TrackerState, observation: Float32Vector, action: Vector
) -> None:
    """Decide one step."""
    plan, model, q = _plan_at(address), tracker.model, tracker.model.n_states
    work = plan.selection
    for i in range(q):
        work.now.prediction[i] = observation[i]
    price, least, most = float(np.float64(observation[2 * q])), 0.0, math.inf
    # Under a budget the price is steered so that the credit stays near 0, and never leaves ±bank.
    bank = plan.budget * (min(10.0 + plan.steps / 200.0, 100.0) + plan.hold - 1 + plan.night)
    bank += (plan.hold - 0.5) * plan.dearest
    if plan.budget >= 0:
        price = math.exp(plan.log_price - plan.credit / bank)
        plan.credit += plan.budget
        least, most = plan.credit - bank, min(max(plan.credit + bank, 0.0), plan.ceiling)
    work.n_insisted = 0
    if plan.looks_ahead:
        _appraise(plan, tracker, observation)
        _follow_rota(plan, tracker)
    work.even = plan.warming.longest == 0
    for k in range(len(action)):
        work.even &= (work.cost[k] == 1) & (work.now.chance[k] == 1) & (work.surcharge[k] == 0)
    _explore(plan, most)
    if plan.warming.longest:  # The slow sensors first. Quick ones stand in, and are chosen anew.
        weigh_ahead(work, plan.warming)
        choose(action, work, model, price, 0.0, most)
        for k in range(len(action)):
            if action[k] and tracker.hardware.warmup[k]:
                insist(work, k)
            elif tracker.hardware.warmup[k] and least <= 0:
                work.able[k] = 0
    work.now.weight, work.soon.weight, work.later.weight = 1.0, 0.0, 0.0
    choose(action, work, model, price, least, most)
    if len(plan.survey):
        row = plan.survey[plan.steps % len(plan.survey)]
        for i in range(q):
            row[i] = observation[q + i]
        marginal_gains(row[q:], work, model, action, price)
    if plan.budget >= 0:
        spent = energy_paid(tracker.hardware, work.cost, action)
        plan.credit = min(plan.credit - spent, bank)
        pace = max(0.3 / math.sqrt(1.0 + plan.steps), 0.002)
        plan.log_price = min(max(plan.log_price - pace * plan.credit / bank, -30.0), 3.0)
    plan.steps += 1
