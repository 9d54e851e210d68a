"""The families of models. Their definitions, and the order of their draws, are fixed."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..base import Floats, check
from .gaussian import GaussianSensor
from .model import SensingModel


def _random_rows(rng: Generator, q: int, stay: float) -> Floats:
    rows = rng.uniform(size=(q, q))
    return stay * np.eye(q) + (1 - stay) * rows / rows.sum(axis=1, keepdims=True)


def _planar_sensor(rng: Generator, q: int, typical_scale: float, spread: float) -> GaussianSensor:
    means = rng.uniform(size=(q, 2))
    scale = typical_scale * math.sqrt(spread) ** rng.uniform(-1, 1)
    deviations = scale * np.sqrt(rng.uniform(0.5, 1.5, size=(q, 2)))
    correlations = np.where(np.eye(2), 1.0, rng.uniform(-0.3, 0.3, size=(q, 1, 1)))
    return GaussianSensor(means, deviations[:, :, None] * deviations[:, None, :] * correlations)


def _planar(
    rng: Generator, n: int, q: int, *, stay: float, scale: float, spread: float = 16
) -> SensingModel:
    """`spread` is the ratio of the largest scale that a sensor can have to the smallest."""
    transition = _random_rows(rng, q, stay)
    return SensingModel(transition, [_planar_sensor(rng, q, scale, spread) for _ in range(n)])


def grid_cells(q: int) -> Floats:
    """Return the (x, y) of each state of `field`."""
    rows, columns = np.divmod(np.arange(q), math.isqrt(q))
    return np.column_stack([columns, rows]).astype(float)


def field_positions(rng: Generator, n: int, q: int) -> Floats:
    """Return the (x, y) of each sensor of `field`. This is the scenario's first draw."""
    return rng.uniform(-0.3, math.isqrt(q) - 1 + 0.3, size=(n, 2))


def _on_grid(rng: Generator, n: int, q: int) -> tuple[Floats, Floats]:
    """Return a target's moves on the grid, and each sensor's squared distance from each cell."""
    positions, cells = field_positions(rng, n, q), grid_cells(q)
    neighbours = np.abs(cells[:, None] - cells).sum(axis=2) == 1
    weights = neighbours * rng.uniform(0.2, 1, size=(q, q))
    transition = 0.6 * np.eye(q) + 0.4 * weights / weights.sum(axis=1, keepdims=True)
    return transition, ((positions[:, None] - cells) ** 2).sum(axis=2)


def _field(rng: Generator, n: int, q: int) -> SensingModel:
    transition, distances = _on_grid(rng, n, q)
    means = np.exp(-distances / (2 * 0.8**2))
    return SensingModel(transition, [GaussianSensor(row, np.full(q, 0.15**2)) for row in means])


def _mixed(rng: Generator, n: int, q: int) -> SensingModel:
    """`field`, where every fifth sensor is dear, sharp and slow, and the rest cheap and poor."""
    transition, distances = _on_grid(rng, n, q)
    sensors = [
        GaussianSensor(row, np.full(q, 0.25**2), cost=0.5, loss=0.2)
        if k % 5
        else GaussianSensor(row, np.full(q, 0.03**2), cost=3, warmup=2)
        for k, row in enumerate(np.exp(-distances / (2 * 0.8**2)))
    ]
    return SensingModel(transition, sensors)


def _tiny(rng: Generator, n: int, q: int) -> SensingModel:
    transition = _random_rows(rng, q, 0.85)
    means = [1.0 * (np.arange(q) == k) if k < q else rng.uniform(size=q) for k in range(n)]
    return SensingModel(transition, [GaussianSensor(row, np.full(q, 0.5**2)) for row in means])


class Scenario(NamedTuple):
    """A family of models at one size."""

    build: Callable[..., SensingModel]  # from a generator, N and q
    n_sensors: int
    n_states: int
    dimension: int

    def draw(self, instance: int, **variation: float) -> SensingModel:
        """Return the family's model with this seed."""
        rng = np.random.default_rng(instance)
        return self.build(rng, self.n_sensors, self.n_states, **variation)


SCENARIOS = {
    "paper": Scenario(partial(_planar, stay=0.0, scale=0.7), 20, 10, 2),
    "sticky": Scenario(partial(_planar, stay=0.9, scale=1.5), 20, 10, 2),
    "field": Scenario(_field, 20, 16, 1),
    "mixed": Scenario(_mixed, 20, 16, 1),
    "tiny": Scenario(_tiny, 4, 3, 1),
}


ON_GRID = ("field", "mixed")


def sized_scenario(name: str, n_sensors: int | None, n_states: int | None) -> Scenario:
    """Look a scenario up, and check the sizes asked of it."""
    family = SCENARIOS[check.one_of("scenario", name, SCENARIOS)]
    n = family.n_sensors if n_sensors is None else n_sensors
    q = family.n_states if n_states is None else n_states
    n = check.whole("n_sensors", n, 1, check.MAX_SENSORS)
    q = check.whole("n_states", q, 2, check.MAX_STATES)
    if name in ON_GRID and math.isqrt(q) ** 2 != q:
        raise ValueError(f"{name} is a square grid, so n_states must be a square number, not {q}")
    return family._replace(n_sensors=n, n_states=q)


def make_scenario(
    name: str = "paper",
    instance: int = 0,
    n_sensors: int | None = None,
    n_states: int | None = None,
) -> SensingModel:
    """Return the hidden model that the environment builds from these arguments."""
    return sized_scenario(name, n_sensors, n_states).draw(check.whole("instance", instance))
