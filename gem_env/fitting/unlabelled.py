"""Fitting by EM to rows whose states are not known."""

import numpy as np

from ..base import Floats
from ..learners import PARTS, BatchEM, Rows, find_states, merit, pooled_model
from ..model import CategoricalSensor, GaussianSensor, SensingModel, Sensor, unpack_parameters
from ..recordings import Recording, encoded_readings, moved_rows, sample_rows

_RESTARTS = 3
_FEW_VALUES = 8  # A normal law would collapse on one of so few values.
_SEARCH_NUMBERS, _CLIMB_NUMBERS = 2**18, 2**22  # Readings in the search, and in the last climb.


def fit_unlabelled(recording: Recording, q: int, seed: int) -> tuple[SensingModel, float]:
    """Return the model, and what a row gains over one state in penalised log-likelihood."""
    width = sum(values.shape[1] for values in recording.readings) + q
    many = sample_rows(recording, max(_CLIMB_NUMBERS // width, 2000))
    sensors = map(_blank, many.sensors, many.readings, many.labels, [q] * len(many.sensors))
    like = SensingModel(np.full((q, q), 1 / q), sensors)

    def rows_of(part: Recording) -> Rows:
        return Rows(encoded_readings(part, like), moved_rows(part))

    few = rows_of(sample_rows(many, max(_SEARCH_NUMBERS // width, 2000)))
    rng = np.random.default_rng(seed)
    best = max((find_states(like, few, rng, rounds=3) for _ in range(_RESTARTS)), key=merit)
    em = BatchEM(best.model, best.prior, rows_of(many)).climb(30, tolerance=1e-5)
    single = BatchEM.around(pooled_model(like, em.rows, 1, PARTS), PARTS, em.rows).climb(2)
    fitted = unpack_parameters(em.model, like)
    return SensingModel(fitted.transition, fitted.sensors), (merit(em) - merit(single)) / len(many)


def _blank(name: str, values: Floats, labels: tuple[str, ...] | None, q: int) -> Sensor:
    """Return a sensor of the form that suits these readings."""
    n, levels = values.shape[1], np.unique(values[~np.isnan(values)])
    if labels is not None:
        return CategoricalSensor(np.full((q, len(labels)), 1 / len(labels)), name, labels=labels)
    if n == 1 and 0 < len(levels) <= _FEW_VALUES:
        edges = np.unique((levels[1:] + levels[:-1]) / 2)
        bins = len(edges) + 1
        return CategoricalSensor(np.full((q, bins), 1 / bins), name, edges=edges)
    return GaussianSensor(np.zeros((q, n)), np.tile(np.eye(n), (q, 1, 1)), name)
