"""The planner: greedy choice, at prices that look ahead."""

from gem_env.scheduling import Plan, Scheduler, TunedScheduler

from .greedy import Greedy


class Planner(Greedy):
    """`greedy`, which also minds the hardware. With ideal sensors and a filter they act alike.

    It wakes a sensor that must warm up before it is needed, and prices charge by what it will be
    worth later; both follow from simulations of the tracker's model. It values a sensor by its
    chance of being in order, and tries a failed one again at a fading rate. With the learned
    estimator it keeps on the sensors that the readout needs, and adapts with the rest. See
    docs/methods.md, "The planner's step".

    Args:
        env: The environment, or for live use the `Tracker`.
        budget: The mean energy of a step. Without one, the price is the observation's λ.
        seed: Seeds the random readings.
        max_active: A hard cap on the sensors of each step, with or without a budget.

    Raises:
        ValueError: If no `max_active` sensors together cost as much as the budget.
    """

    _name = "planner"

    def _new_scheduler(self, seed: int) -> Scheduler:
        return TunedScheduler(self._core, self.budget, seed, self._max_active)


def prepared_plan(planner: Planner, sensor_cost: float) -> Plan:
    """Return a planner's plan, with the tables that its next decision would use at this λ."""
    planner._upkeep_if_due(sensor_cost)  # noqa: SLF001
    return planner._memory  # noqa: SLF001
