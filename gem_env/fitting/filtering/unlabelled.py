"""Fitting by EM to rows whose states are not known."""

from collections.abc import Iterator

import numpy as np

from ...base import Floats
from ...learners import PARTS, BatchEM, ReadingSequence, find_states, merit, pooled_model
from ...model import (
    CategoricalSensor,
    GaussianSensor,
    SensingModel,
    Sensor,
    altered,
    altered_model,
    unpack_parameters,
)
from ...recordings import Recording, encoded_readings, has_previous_row, sample_rows
from .answers import fit_loss
from .habits import fit_habits

_RESTARTS = 3
_CLUSTERED_ROWS = 1500
_FEW_VALUES = 8  # A normal law would collapse on one of so few values.
_SEARCH_NUMBERS, _CLIMB_NUMBERS = 2**18, 2**22  # Readings in the search, and in the last climb.


def fit_unlabelled(recording: Recording, q: int, seed: int) -> tuple[SensingModel, float]:
    """Return the model, and what a row gains over one state in penalised log-likelihood."""
    width = sum(values.shape[1] for values in recording.readings) + q
    many = sample_rows(recording, max(_CLIMB_NUMBERS // width, 2000))
    sensors = map(_blank, many.sensors, many.readings, many.labels, [q] * len(many.sensors))
    like = SensingModel(np.full((q, q), 1 / q), sensors)

    def rows_of(part: Recording) -> ReadingSequence:
        return ReadingSequence(encoded_readings(part, like), has_previous_row(part))

    few = rows_of(sample_rows(many, max(_SEARCH_NUMBERS // width, 2000)))
    rng = np.random.default_rng(seed)
    found = [find_states(like, few, rng, rounds=3) for _ in range(_RESTARTS)]
    best = max(
        [*found, *(_from_clusters(like, few, each) for each in _clusterings(few, q))], key=merit
    )
    em = BatchEM(best.model, best.prior, rows_of(many)).fit(30, tolerance=1e-5)
    single = BatchEM.around(pooled_model(like, em.rows, 1, PARTS), PARTS, em.rows).fit(2)
    fitted, states = unpack_parameters(em.model, like), em.beliefs.argmax(axis=1)
    finished = []
    for sensor, values, labels in zip(fitted.sensors, many.readings, many.labels, strict=True):
        loss = fit_loss(np.isnan(values[:, 0]), states, q)[0]
        finished.append(altered(sensor, loss=loss, habits=fit_habits(sensor, values, bool(labels))))
    return SensingModel(fitted.transition, finished), (merit(em) - merit(single)) / len(many)


def _clusterings(rows: ReadingSequence, q: int) -> Iterator[Floats]:
    """Yield beliefs (T, q) from Ward's clusters: of all columns, and of the one that parts best.

    EM from random labels can merge levels that lie far apart, and these starts do not.
    """
    from scipy.cluster.hierarchy import fcluster, ward
    from scipy.cluster.vq import vq

    def parted(points: Floats) -> tuple[float, Floats]:
        some = points[np.random.default_rng(0).permutation(len(points))[:_CLUSTERED_ROWS]]
        groups = fcluster(ward(some), q, "maxclust")
        nearest, distances = vq(
            points, np.array([some[groups == g].mean(axis=0) for g in set(groups)])
        )
        return float(distances @ distances), np.eye(q)[nearest]

    table = np.ma.masked_invalid(rows.values)
    scaled = ((table - table.mean(axis=0)) / table.std(axis=0)).filled(0.0)
    yield parted(scaled)[1]
    columns = [
        column[:, None] for column in scaled.T[:64] if len(np.unique(column)) > max(q, _FEW_VALUES)
    ]
    if columns and scaled.shape[1] > 1:
        yield min(map(parted, columns), key=lambda result: result[0])[1]


def _from_clusters(like: SensingModel, rows: ReadingSequence, beliefs: Floats) -> BatchEM:
    """The pooled guess would blur narrow states, so each fit is the guess of the next."""
    guess = pooled_model(like, rows, like.n_states, PARTS)
    for _ in range(4):
        em = BatchEM.around(guess, PARTS, rows).assume(beliefs)
        guess = altered_model(guess, sensors=unpack_parameters(em.model, like).sensors)
    return em.fit(14)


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
