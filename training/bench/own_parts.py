"""A user's parts, and workloads that time them inside the environment and by themselves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from gem_env import Estimator, SensingModel, Sensor, make_scenario
from gem_env.base import Floats

from .workloads import N_ACTIVE, Workload, single_steps

_STEPS = 500


class Counter(Sensor):
    """A Poisson sensor."""

    def __init__(self, rates: Floats) -> None:
        super().__init__(len(rates))
        self.rates = rates

    def log_likelihood(self, reading: Any) -> Floats:
        """Return a count's log-likelihood in each state, up to a constant."""
        return np.asarray(reading * np.log(self.rates) - self.rates)

    def sample(self, state: int, rng: Generator) -> int:
        """Draw a count."""
        return int(rng.poisson(self.rates[state]))


class Prior(Estimator):
    """An estimator that ignores the readings."""

    def reset(self) -> None:
        """Forget nothing, as it holds nothing."""

    def update(self, readings: dict[int, Any]) -> Floats:
        """Return the law of the first state."""
        return self.model.initial


def counters(rng: Generator) -> SensingModel:
    """Return the default model, with counters in place of its sensors."""
    model = make_scenario()
    rates = rng.uniform(1, 5, (model.n_sensors, model.n_states))
    return SensingModel(model.transition, map(Counter, rates))


def in_turn(model: SensingModel, rng: Generator) -> Iterator[int]:
    """Yield the states in order, for ever."""
    while True:
        yield from range(model.n_states)


def missing_mass(belief: Floats, true_state: int) -> float:
    """Return the probability that a belief gives to the wrong states."""
    return float(1 - belief[true_state])


def steps_with_own_parts() -> Workload:
    """Step an environment of the default size that has all of these parts."""
    return single_steps(
        steps=_STEPS, scenario=counters, dynamics=in_turn, estimator=Prior, objective=missing_mass
    )


def own_code_alone() -> Workload:
    """Make the calls of those steps, with no environment."""
    rng = np.random.default_rng(0)
    model = counters(rng)
    path = in_turn(model, rng)

    def workload() -> int:
        for _ in range(_STEPS):
            state = next(path)
            for sensor in model.sensors[:N_ACTIVE]:
                sensor.log_likelihood(sensor.sample(state, rng))
            missing_mass(model.initial, state)
        return _STEPS

    return workload
