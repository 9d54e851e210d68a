"""Finding the states in readings when nothing says where they are.

EM stops where one of its states covers two true ones while another is wasted. With twice the
states it rarely does. So the search splits every state, runs EM, and merges back the pairs that
differ least. Each move is made on the beliefs, and so works for every kind of sensor.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.random import Generator

from ..base import Floats
from ..model import (
    SensingModel,
    Sensor,
    altered,
    pooled_sensor,
    sensor_columns,
    sensor_from_layout,
    sensor_layout,
)
from .batch_em import BatchEM, ReadingSequence
from .m_step import PARTS

_FEWEST_READINGS = 8  # Of a sensor, for the data to replace its guess.


def _pooled_sensor(sensor: Sensor, values: Floats, q: int, learn: Sequence[str]) -> Sensor:
    """Return a sensor whose learned parts fit its readings (T, dimension) in all q states alike."""
    sensor = altered(sensor, loss=0)  # It may be given by state, and EM does not use it.
    if len(seen := values[~np.isnan(values[:, 0])]) >= _FEWEST_READINGS:
        return pooled_sensor(sensor, seen, q, learn)
    layout, states = sensor_layout(sensor), np.arange(q) % sensor.n_states
    return sensor_from_layout(sensor, layout.means[states], layout.covariances[states])


def pooled_model(
    like: SensingModel, rows: ReadingSequence, q: int, learn: Sequence[str]
) -> SensingModel:
    """Replace the means, and what else is learned, by a guess at the data's own place and scale."""
    columns = sensor_columns(like, rows.values)
    sensors = [_pooled_sensor(s, v, q, learn) for s, v in zip(like.sensors, columns, strict=True)]
    transition = np.full((q, q), 1 / q) if "transition" in learn else like.transition
    return SensingModel(transition, sensors, like.initial if q == like.n_states else None)


def find_states(
    like: SensingModel,
    rows: ReadingSequence,
    rng: Generator,
    rounds: int,
    start: Floats | None = None,
) -> BatchEM:
    """Return the best model found with every part free. `start` is beliefs (T, q) to improve on."""
    q, steps = like.n_states, len(rows.has_previous)
    guess = cache(lambda states: pooled_model(like, rows, states, PARTS))

    def fitted(beliefs: Floats, iterations: int) -> BatchEM:
        em = BatchEM.around(guess(beliefs.shape[1]), PARTS, rows)
        return em.assume(beliefs).fit(iterations)

    def pruned(beliefs: Floats) -> BatchEM:
        beliefs = fitted(beliefs, 14).beliefs
        return fitted(_merge(fitted(_merge(beliefs, q + q // 3), 4).beliefs, q), 10)

    # Labels that hold for a while suit a slow chain, and labels that do not a fast one.
    labels = np.repeat(rng.integers(2 * q, size=steps), rng.choice([1, 12]))[:steps]
    starts = [np.eye(2 * q)[labels], *([] if start is None else [_split(start, rng)])]
    best = max(map(pruned, starts), key=merit)
    for _ in range(rounds):
        previous = merit(best)
        best = max(best, pruned(_split(best.beliefs, rng)), key=merit)
        if merit(best) < previous + 0.005 * steps:
            break
    return best


def merit(em: BatchEM) -> float:
    """Return the log-likelihood, less what the states in use could have gained from noise."""
    in_use = np.count_nonzero(em.beliefs.sum(axis=0) > 1)
    return em.log_likelihood - in_use * (len(em.statistics) + 10)


def _split(beliefs: Floats, rng: Generator) -> Floats:
    """Share each state between two new ones, by a coin for each visit."""
    visits = np.cumsum(np.diff(beliefs.argmax(axis=1), prepend=0) != 0)
    coins = rng.integers(2, size=(visits[-1] + 1, 1))[visits]
    return np.hstack([beliefs * coins, beliefs * (1 - coins)])


def _merge(beliefs: Floats, q: int) -> Floats:
    """Merge states down to q by Ward's rule, with the Bhattacharyya distance of their beliefs."""
    roots, alive = np.sqrt(beliefs), np.ones(beliefs.shape[1], bool)
    overlaps = roots.T @ roots
    while alive.sum() > q:
        mass = np.diag(overlaps) + 1e-9
        products = np.outer(mass, mass)
        loss = -np.log(overlaps / np.sqrt(products) + 1e-12) * products / (mass[:, None] + mass)
        loss[~np.triu(np.outer(alive, alive), 1)] = np.inf
        kept, gone = np.unravel_index(loss.argmin(), loss.shape)
        roots[:, kept], alive[gone] = np.hypot(roots[:, kept], roots[:, gone]), False
        overlaps[kept] = overlaps[:, kept] = roots[:, kept] @ roots
    return np.asarray(roots[:, alive] ** 2)
