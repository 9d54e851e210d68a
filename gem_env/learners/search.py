"""Split-and-merge EM: finding the states in readings when nothing says where they are.

EM stops where one of its states covers two true ones while another is wasted. With twice the
states it rarely does. So the search splits every state, runs EM, and merges back the pairs that
differ least. Each move is made on the beliefs, and so works for every kind of sensor.

docs/methods.md, "Block learner", has the equations. The constants are empirical.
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

_MIN_READINGS = 8  # Of a sensor, for the data to replace its guess.
_MAX_ROUNDS = 3  # Of splitting and merging, after the first.
_MIN_GAIN_PER_ROW = 0.005  # A round that gains less penalised log-likelihood is the last.
# The steps for which a random label holds: short suits a fast chain, and long a slow one.
_LABEL_DURATIONS = (1, 12)
_EXTRA_STATE_PENALTY = 10  # In nats, on top of one for each of a state's statistics.


def pooled_model(
    template: SensingModel, rows: ReadingSequence, q: int, learn: Sequence[str]
) -> SensingModel:
    """Return a guess at the data's own location and scale, with all its states alike.

    Args:
        template: It gives the sensors' forms, and the parts that are not learned.
        rows: The readings.
        q: The number of states. It may differ from the template's if every part is learned.
        learn: Which of `PARTS` to replace. The means are replaced in any case.

    Returns:
        A model whose learned parts fit all the rows pooled together.
    """
    columns = sensor_columns(template, rows.values)
    sensors = [
        _pooled_or_repeated(sensor, values, q, learn)
        for sensor, values in zip(template.sensors, columns, strict=True)
    ]
    transition = np.full((q, q), 1 / q) if "transition" in learn else template.transition
    initial = template.initial if q == template.n_states else None
    return SensingModel(transition, sensors, initial)


def _pooled_or_repeated(sensor: Sensor, values: Floats, q: int, learn: Sequence[str]) -> Sensor:
    """Fit q like states to readings (T, dimension). With too few, repeat the sensor's states."""
    sensor = altered(sensor, loss=0)  # It may be given by state, and EM does not use it.
    readings = values[~np.isnan(values[:, 0])]
    if len(readings) >= _MIN_READINGS:
        return pooled_sensor(sensor, readings, q, learn)
    layout = sensor_layout(sensor)
    states = np.arange(q) % sensor.n_states
    return sensor_from_layout(sensor, layout.means[states], layout.covariances[states])


def split_merge_em(
    template: SensingModel, rows: ReadingSequence, rng: Generator, start: Floats | None = None
) -> BatchEM:
    """Search for the best model of some rows, with every part learned.

    Args:
        template: It gives the number of states and the sensors' forms.
        rows: The readings.
        rng: Draws the random labels and the splits.
        start: (T, q) beliefs to start from, besides random labels.

    Returns:
        The fit with the highest penalised log-likelihood. Its states are in no particular order.
    """
    q = template.n_states
    n_rows = len(rows.has_previous)

    @cache
    def guess(n_states: int) -> SensingModel:
        return pooled_model(template, rows, n_states, PARTS)

    def run_em(beliefs: Floats, max_iterations: int) -> BatchEM:
        em = BatchEM.from_guess(guess(beliefs.shape[1]), PARTS, rows)
        return em.fit_to_beliefs(beliefs).fit(max_iterations)

    def fit_and_merge(beliefs: Floats) -> BatchEM:
        """Go from 2q states to q in two stages, with EM before and after each."""
        em = run_em(beliefs, max_iterations=14)
        em = run_em(_merge_states(em.beliefs, q + q // 3), max_iterations=4)
        return run_em(_merge_states(em.beliefs, q), max_iterations=10)

    labels = rng.integers(2 * q, size=n_rows)
    held_labels = np.repeat(labels, rng.choice(_LABEL_DURATIONS))[:n_rows]
    starts = [np.eye(2 * q)[held_labels]]
    if start is not None:
        starts.append(_split_states(start, rng))
    best = max(map(fit_and_merge, starts), key=penalised_log_likelihood)
    for _ in range(_MAX_ROUNDS):
        previous_score = penalised_log_likelihood(best)
        proposal = fit_and_merge(_split_states(best.beliefs, rng))
        best = max(best, proposal, key=penalised_log_likelihood)
        if penalised_log_likelihood(best) < previous_score + _MIN_GAIN_PER_ROW * n_rows:
            break
    return best


def penalised_log_likelihood(em: BatchEM) -> float:
    """Return the log-likelihood, less what the states in use could have gained from noise."""
    states_in_use = np.count_nonzero(em.beliefs.sum(axis=0) > 1)
    return em.log_likelihood - states_in_use * (len(em.statistics) + _EXTRA_STATE_PENALTY)


def _split_states(beliefs: Floats, rng: Generator) -> Floats:
    """Return beliefs (T, 2q), in which a coin gives each visit to one of a state's two halves."""
    visit_of_row = np.cumsum(np.diff(beliefs.argmax(axis=1), prepend=0) != 0)
    coins = rng.integers(2, size=(visit_of_row[-1] + 1, 1))[visit_of_row]
    return np.hstack([beliefs * coins, beliefs * (1 - coins)])


def _merge_states(beliefs: Floats, q: int) -> Floats:
    """Merge states down to q by Ward's rule, with the Bhattacharyya distance of their beliefs."""
    roots = np.sqrt(beliefs)
    overlaps = roots.T @ roots  # Its diagonal is each state's expected number of rows.
    is_alive = np.ones(beliefs.shape[1], bool)
    while is_alive.sum() > q:
        sizes = np.diag(overlaps) + 1e-9
        size_products = np.outer(sizes, sizes)
        distances = -np.log(overlaps / np.sqrt(size_products) + 1e-12)
        merge_costs = distances * size_products / (sizes[:, None] + sizes)
        is_pair = np.triu(np.outer(is_alive, is_alive), k=1)
        merge_costs[~is_pair] = np.inf
        kept, absorbed = np.unravel_index(merge_costs.argmin(), merge_costs.shape)
        roots[:, kept] = np.hypot(roots[:, kept], roots[:, absorbed])  # Their beliefs add up.
        is_alive[absorbed] = False
        overlaps[kept] = roots[:, kept] @ roots
        overlaps[:, kept] = overlaps[kept]
    return np.asarray(roots[:, is_alive] ** 2)
