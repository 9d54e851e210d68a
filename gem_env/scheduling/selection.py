"""Choosing one step's sensors: add the most useful one for as long as that pays."""

import math

from ..compiled import Indices, Packed, Vector, inline, outline
from ..model import Parameters
from .prospect import Prospect, add, begin, gain_of, try_each

_ROUGH = 1e4  # Looking ahead is uncertain anyway, so it neglects errors this much larger.


class Selection(Packed):
    """What is known of each sensor for this step, and scratch space."""

    even: int  # 1 if every sensor costs 1, surely answers, and has no surcharge
    cap: int
    cost: Vector  # (N,) energy
    arrival: Vector  # (N,) the chance that a paid reading arrives
    surcharge: Vector  # (N,) what being on now costs later steps; below 0 if it serves them
    able: Indices  # (N,) 0 for a flat battery
    n_insisted: int  # How many are on whatever they promise,
    insisted: Indices  # and which.
    order: Indices  # (N,) the greedy path,
    taken: Indices  # and 1 for its members
    kept: int  # the length of its best beginning
    now: Prospect
    soon: Prospect  # This and the next are empty unless sensors warm up.
    later: Prospect


@inline
def insist(work: Selection, k: int) -> None:
    """Have sensor k switched on, if the limits allow."""
    for n in range(work.n_insisted):
        if work.insisted[n] == k:
            return
    work.insisted[work.n_insisted] = k
    work.n_insisted += 1


@inline
def _gain(work: Selection, k: int) -> float:
    return gain_of(work.now, k) + gain_of(work.soon, k) + gain_of(work.later, k)


@inline
def _is_open(work: Selection, k: int, room: float) -> bool:
    return work.taken[k] == 0 and work.able[k] != 0 and work.cost[k] <= room


@inline
def _best_addition(work: Selection, price: float, room: float, by_ratio: bool) -> tuple[int, float]:
    """Return the best sensor to add, or -1, and the least that any would cost."""
    best, highest, cheapest = -1, -math.inf, math.inf
    for k in range(len(work.cost)):
        if _is_open(work, k, room):
            own = max(price * work.cost[k] + work.surcharge[k], 0.0)
            merit = _gain(work, k) / (own + 1e-12) if by_ratio else _gain(work, k) - own
            merit, cheapest = -work.now.errors[k] if work.even else merit, min(cheapest, own)
            if best < 0 or merit > highest:
                best, highest = k, merit
    return best, cheapest


@outline
def _follow(
    work: Selection, model: Parameters, price: float, least: float, most: float, by_ratio: bool
) -> float:
    """Follow a greedy path, and keep its best beginning that spends enough. Return its cost."""
    now, soon, later, rough = work.now, work.soon, work.later, _ROUGH * price
    fine = rough if later.weight else price
    error = lowest = (
        begin(now, model, fine) + begin(soon, model, rough) + begin(later, model, rough)
    )
    count, place, spent, extra, last_gain = 0, 0, 0.0, 0.0, 0.0
    for k in range(len(work.taken)):
        work.taken[k] = 0
    work.kept = 0
    while count < work.cap:
        try_each(now, model)
        try_each(soon, model)
        try_each(later, model)
        k, cheapest = _best_addition(work, price, most - spent, by_ratio)
        while place < work.n_insisted and not _is_open(work, work.insisted[place], most - spent):
            place += 1
        insisted, needed = place < work.n_insisted, spent < least
        k = work.insisted[place] if insisted else k
        if k < 0:
            break
        exact = work.even and not now.confusion.sampled  # A sample is good for differences only.
        gain = error - now.errors[k] if exact else _gain(work, k)
        error = now.errors[k] if exact else error - gain
        work.taken[k], work.order[count] = 1, k
        count, spent, extra = count + 1, spent + work.cost[k], extra + work.surcharge[k]
        if insisted or needed or error + price * spent + extra < lowest:
            lowest, work.kept = error + price * spent + extra, count
        # Gains can grow at first, so one that does not pay ends the path only once they fall.
        own = price * work.cost[k] + work.surcharge[k]
        over = price * spent + extra + cheapest >= lowest or gain <= min(own, last_gain)
        if over and spent >= least and not insisted:
            break
        last_gain = 0.0 if insisted and not work.even else gain
        add(now, model, k, fine)
        add(soon, model, k, rough)
        add(later, model, k, rough)
    return lowest


@inline
def _take(action: Vector, work: Selection) -> None:
    for k in range(len(action)):
        action[k] = 0.0
    for n in range(work.kept):
        action[work.order[n]] = 1.0


@outline
def choose(
    action: Vector, work: Selection, model: Parameters, price: float, least: float, most: float
) -> None:
    """Write the action. Unequal prices are also tried by gain over cost."""
    lowest, paths = math.inf, 1
    for k in range(0 if work.even else len(action)):
        if work.cost[k] != work.cost[0] or work.surcharge[k] != work.surcharge[0]:
            paths = 2
    first = paths - 1 if work.later.weight else 0  # Looking ahead has time for one path only.
    for path in range(first, paths):
        cost = _follow(work, model, price, least, most, path == 1)
        if path == first or cost < lowest:
            lowest = cost
            _take(action, work)


@outline
def marginal_gains(
    out: Vector, work: Selection, model: Parameters, action: Vector, price: float
) -> None:
    """Write what each sensor, if it were ready, would add to the others that are on."""
    n, now = len(action), work.now
    for turn in range(n + 1):
        left_out = turn - 1  # At first none, which serves every sensor that does not count now.
        if turn and action[left_out] * now.chance[left_out] == 0:
            continue
        begin(now, model, price)
        for k in range(n):
            if k != left_out and action[k] * now.chance[k] > 0:
                add(now, model, k, price)
        try_each(now, model)
        for k in range(max(left_out, 0), turn if turn else n):
            out[k] = work.arrival[k] * (now.errors[n] - now.errors[k])
