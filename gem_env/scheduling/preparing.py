"""A plan for a tracker, and the tables that it takes from that tracker's model."""

import math

import numpy as np

from ..base import Floats
from ..compiled.simd import pad
from ..hardware import Hardware
from ..model import Sensor, bhattacharyya_coefficients, costs, losses
from ..tracking import TrackerCore
from .charge import charge_levels
from .planning import Plan
from .prospect import Prospect, new_prospect
from .selection import Selection
from .warming import new_warming

# The share of a step's error that outlives the next step's readings, or is paid for by them.
# Chosen on instances 0 to 2 of each scenario.
_CARRIED = {"bayes": 0.6, "kalman": 0.75}
_HORIZON = 6
FIRST_LOG_PRICE = math.log(0.04)
# A weight below 1 admits that the model is wrong, and a wrong sensor can go on confirming the
# belief that has it chosen. This many random readings a step break that circle.
_SECOND_OPINIONS = 0.1
_TRUSTED = 0.1  # Of the largest weight.


def new_plan(
    core: TrackerCore,
    budget: float | None,
    seed: int,
    looks_ahead: bool = True,
    cap: int | None = None,
    surveyed: int = 0,
) -> Plan:
    """Return a plan. It needs `lay_overlaps` and `weigh_pairs` before its first step."""
    model, cost = core.state.model, costs(core.guess)
    hardware = core.state.hardware if looks_ahead else Hardware()
    levels = 2 * len(hardware.charge) * charge_levels(hardware.capacity)
    rota, spare = np.zeros((0, 2), int), math.inf
    if looks_ahead and core.readout:
        spare = (math.inf if budget is None else budget) - core.readout.energy(cost)
        rota = core.readout.rota if spare > -1e-9 and cap is None else rota
    return Plan(
        seed=seed,
        budget=-1 if budget is None else budget,
        log_price=FIRST_LOG_PRICE,
        night=3 * (battery.spell or 0) if (battery := core.settings.battery) else 0,
        dearest=cost.max() or 1,
        looks_ahead=looks_ahead,
        hold=1 + 3 * int(hardware.warmup.max(initial=0)),
        trusted=np.flatnonzero(model.weight >= _TRUSTED * model.weight.max()),
        rota=rota,
        ceiling=budget if rota.any() and spare < 1e-9 else math.inf,
        selection=_new_selection(core, len(hardware.warmup) > 0, cap),
        warming=new_warming(hardware, model.n_states),
        held=hardware.warmup.shape,
        charge_prices=(levels, model.n_states),
        survey=(surveyed, model.n_states + model.n_sensors),
    )


def _new_selection(core: TrackerCore, warms: bool, cap: int | None) -> Selection:
    model, n, linear = core.state.model, core.guess.n_sensors, core.settings.filter == "kalman"
    now, soon, later = (new_prospect(model, linear, used) for used in (True, warms, warms))
    now.chance = 1 - losses(core.guess).min(axis=1)
    return Selection(
        cap=n if cap is None else min(cap, n),
        cost=costs(core.guess),
        arrival=now.chance,
        able=np.ones(n),
        now=now,
        soon=soon,
        later=later,
        **dict.fromkeys(("surcharge", "insisted", "order", "taken"), (n,)),
    )


def prospects(plan: Plan) -> list[Prospect]:
    """Return those that are in use."""
    work = plan.selection
    return [each for each in (work.now, work.soon, work.later) if len(each.chance)]


def pair_overlaps(core: TrackerCore) -> Floats:
    """Return the sensors' overlaps (pairs, N), which the Kalman-like estimator does not need."""
    if core.settings.filter == "kalman":
        return np.zeros((0, core.guess.n_sensors))
    table = bhattacharyya_coefficients(core.state.model)
    for k, sensor in enumerate(core.guess.sensors):
        if np.ndim(sensor.loss) and sensor.weight:
            table[:, k] = _with_silence(table[:, k], sensor)
    return table


def lay_overlaps(plan: Plan, table: Floats) -> None:
    """Give a plan the overlaps."""
    if table.size:
        with_none = pad(np.c_[table, np.ones(len(table))])
        for work in prospects(plan):
            work.confusion.by_pair, work.confusion.by_sensor = with_none, table.T


def weigh_pairs(plan: Plan, core: TrackerCore, rate: float) -> None:
    """Give each pair of states its worth: 1, plus how far apart their futures lie, discounted.

    Also set the random readings, given about how many sensors a step will be on.
    """
    model, q = core.state.model, core.guess.n_states
    step = math.sqrt(_CARRIED[core.settings.filter]) * model.transition
    products = np.zeros((q, q))
    for _ in range(_HORIZON):
        products = step[:, :q] @ (np.eye(q) + products) @ step[:, :q].T
    norms = np.diag(products)
    worth = (1 + (norms[:, None] + norms) / 2 - products)[np.tri(q, k=-1, dtype=bool)]
    for work in prospects(plan):
        if work.linear:
            work.variance.worth = float(worth.mean()) if len(worth) else 1.0
        else:
            work.confusion.worth = worth
    plan.exploration = _SECOND_OPINIONS * min(rate, 1) * (model.weight.min() < 1)


def _with_silence(overlap: Floats, sensor: Sensor) -> Floats:
    """Count into a sensor's overlaps the part of its loss that depends on the state."""
    loss = (sensor.loss - sensor.loss.min()) / (1 - sensor.loss.min())
    first, second = (loss[each] for each in np.tril_indices(len(loss), -1))
    heard = np.sqrt((1 - first) * (1 - second)) * overlap ** (1 / sensor.weight)
    return np.asarray(np.minimum(np.sqrt(first * second) + heard, 1) ** sensor.weight)
