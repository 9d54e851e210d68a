"""Held-out rows, played to a tracker whose sensors the planner's own step chooses."""

import numpy as np

from ..base import Floats
from ..compiled import Float32Vector, Indices, Matrix, Packed, Vector, bind, callback, kernel
from ..model import SensingModel, costs
from ..recordings import Recording, has_previous_row, raw_readings
from ..scheduling import (
    Decide,
    foresee,
    lay_overlaps,
    new_plan,
    pair_overlaps,
    plan_step,
    weigh_pairs,
)
from ..tracking import Tracker, TrackerState, core_of, observation_size, observe, restart, track


class Play(Packed):
    """T rows, and what the tracker made of them."""

    readings: Matrix  # (T, slots) raw
    has_previous: Indices  # (T,)
    observation: Float32Vector
    beliefs: Matrix  # (T, q)
    actions: Matrix  # (T, N)


@kernel
def _wake_all(
    address: int, tracker: TrackerState, observation: Float32Vector, action: Vector
) -> None:
    for k in range(len(action)):
        action[k] = 1.0


@kernel
def _play(decide: Decide, address: int, tracker: TrackerState, work: Play) -> None:
    for t in range(len(work.has_previous)):
        if not work.has_previous[t]:
            restart(tracker)
        observe(work.observation, tracker, 0.0)
        decide(address, tracker, work.observation, work.actions[t])
        tracker.n_read = 0
        for k in range(tracker.model.n_sensors):
            tracker.read[tracker.n_read] = k
            tracker.n_read += work.actions[t, k] != 0
        for s in range(len(tracker.readings)):
            tracker.readings[s] = work.readings[t, s]
        track(tracker)
        for i in range(tracker.model.n_states):
            work.beliefs[t, i] = tracker.belief[i]


def play(model: SensingModel, rows: Recording, budget: float | None) -> tuple[Floats, Floats]:
    """Return the filter's beliefs (T, q) and the actions (T, N). With no budget, all are on."""
    estimator = "learned" if model.readout else "bayes"
    core = core_of(Tracker(model, estimator=estimator, watch_health=False))
    work = Play(
        readings=raw_readings(rows, model),
        has_previous=has_previous_row(rows),
        observation=(observation_size(core.state),),
        beliefs=(len(rows), model.n_states),
        actions=(len(rows), model.n_sensors),
    )
    choice, address = _wake_all, 0
    if budget is not None:
        plan = new_plan(core, budget, 0)
        lay_overlaps(plan, pair_overlaps(core))
        weigh_pairs(plan, core, budget / (costs(model).mean() or 1))
        if plan.warming.longest:
            plan.warming.persistence = 0.5 ** (1 / plan.warming.longest)
            foresee(plan.warming, model.transition)
        choice, address = plan_step, plan.address
    decide = callback(choice, 0, core.state, work.observation, work.actions[0])
    bind(_play, decide, 0, core.state, work)(decide, address, core.state, work)
    return np.array(work.beliefs), np.array(work.actions)
