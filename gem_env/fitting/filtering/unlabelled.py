"""Fitting by EM to rows whose states are not known.

Several starts are tried on a small sample of the rows, and the best is refined on a large one.
The constants are empirical.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base import Floats
from ...learners import (
    PARTS,
    BatchEM,
    ReadingSequence,
    penalised_log_likelihood,
    pooled_model,
    split_merge_em,
)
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
from .habits import fit_habits
from .losses import fit_loss

# The sizes of the two samples, in rows times (the values in a row + q).
_SEARCH_VALUES = 2**18
_FINAL_VALUES = 2**22
_MIN_SAMPLE_ROWS = 2000

_RANDOM_STARTS = 3
_MAX_CLUSTERED_ROWS = 1500
_MAX_CLUSTERED_COLUMNS = 64  # Of those that are tried alone.
_CLUSTER_REFITS = 4
_MAX_DISCRETE_LEVELS = 8  # A normal distribution would collapse on one of so few values.


def fit_unlabelled(recording: Recording, q: int, seed: int) -> tuple[SensingModel, float]:
    """Fit a model with q states to readings alone.

    Args:
        recording: Rows without states.
        q: The number of states to look for.
        seed: Seeds the random starts.

    Returns:
        The model, and its gain per row in penalised log-likelihood over a model with one state.
    """
    row_size = sum(values.shape[1] for values in recording.readings) + q
    sample = sample_rows(recording, max(_FINAL_VALUES // row_size, _MIN_SAMPLE_ROWS))
    columns = list(zip(sample.sensors, sample.readings, sample.labels, strict=True))
    blank_sensors = [_blank_sensor(name, values, labels, q) for name, values, labels in columns]
    template = SensingModel(np.full((q, q), 1 / q), blank_sensors)

    search_sample = sample_rows(sample, max(_SEARCH_VALUES // row_size, _MIN_SAMPLE_ROWS))
    start = _best_start(template, _reading_sequence(search_sample, template), seed)
    rows = _reading_sequence(sample, template)
    em = BatchEM(start.model, start.prior, rows).fit(max_iterations=30, tolerance=1e-5)

    one_state_guess = pooled_model(template, rows, q=1, learn=PARTS)
    one_state = BatchEM.from_guess(one_state_guess, PARTS, rows).fit(max_iterations=2)
    gain = penalised_log_likelihood(em) - penalised_log_likelihood(one_state)

    fitted = unpack_parameters(em.model, template)
    likeliest_states = em.beliefs.argmax(axis=1)
    sensors = []
    for sensor, (_, values, labels) in zip(fitted.sensors, columns, strict=True):
        loss, _ = fit_loss(np.isnan(values[:, 0]), likeliest_states, q)
        habits = fit_habits(sensor, values, reads_words=bool(labels))
        sensors.append(altered(sensor, loss=loss, habits=habits))
    return SensingModel(fitted.transition, sensors), gain / len(sample)


def _blank_sensor(name: str, values: Floats, labels: tuple[str, ...] | None, q: int) -> Sensor:
    """Return a sensor of the form that suits these readings, the same in every state."""
    if labels is not None:
        return CategoricalSensor(np.full((q, len(labels)), 1 / len(labels)), name, labels=labels)
    dimension = values.shape[1]
    levels = np.unique(values[~np.isnan(values)])
    if dimension == 1 and 0 < len(levels) <= _MAX_DISCRETE_LEVELS:
        edges = np.unique((levels[1:] + levels[:-1]) / 2)
        n_bins = len(edges) + 1
        return CategoricalSensor(np.full((q, n_bins), 1 / n_bins), name, edges=edges)
    return GaussianSensor(np.zeros((q, dimension)), np.tile(np.eye(dimension), (q, 1, 1)), name)


def _reading_sequence(recording: Recording, template: SensingModel) -> ReadingSequence:
    return ReadingSequence(encoded_readings(recording, template), has_previous_row(recording))


def _best_start(template: SensingModel, rows: ReadingSequence, seed: int) -> BatchEM:
    """Return the best of several fits: from random labels, and from clusters of the readings."""
    rng = np.random.default_rng(seed)
    fits = [split_merge_em(template, rows, rng) for _ in range(_RANDOM_STARTS)]
    for beliefs in _clusterings(rows, template.n_states):
        fits.append(_fit_from_clusters(template, rows, beliefs))
    return max(fits, key=penalised_log_likelihood)


class _Clustering(NamedTuple):
    inertia: float  # the sum of the squared distances to the nearest centres
    beliefs: Floats  # (T, q) each row's cluster, one-hot


def _clusterings(rows: ReadingSequence, q: int) -> Iterator[Floats]:
    """Cluster the standardised readings, as starts for EM.

    EM from random labels can merge levels that lie far apart, and these starts do not.

    Yields:
        One-hot beliefs (T, q): from all the columns, and from the column that clusters best alone.
    """
    table = np.ma.masked_invalid(rows.values)
    standardised = ((table - table.mean(axis=0)) / table.std(axis=0)).filled(0.0)
    yield _ward_clustering(standardised, q).beliefs
    continuous_columns = [
        column[:, None]
        for column in standardised.T[:_MAX_CLUSTERED_COLUMNS]
        if len(np.unique(column)) > max(q, _MAX_DISCRETE_LEVELS)
    ]
    if continuous_columns and standardised.shape[1] > 1:
        clusterings = (_ward_clustering(column, q) for column in continuous_columns)
        yield min(clusterings, key=lambda clustering: clustering.inertia).beliefs


def _ward_clustering(points: Floats, q: int) -> _Clustering:
    """Cluster a sample of the points by Ward's method, and give each point its nearest centre."""
    from scipy.cluster.hierarchy import fcluster, ward
    from scipy.cluster.vq import vq

    shuffled = np.random.default_rng(0).permutation(len(points))
    sample = points[shuffled[:_MAX_CLUSTERED_ROWS]]
    clusters = fcluster(ward(sample), q, criterion="maxclust")
    centres = np.array([sample[clusters == cluster].mean(axis=0) for cluster in set(clusters)])
    nearest, distances = vq(points, centres)
    return _Clustering(inertia=float(distances @ distances), beliefs=np.eye(q)[nearest])


def _fit_from_clusters(template: SensingModel, rows: ReadingSequence, beliefs: Floats) -> BatchEM:
    """Run EM from the parameters that fit a clustering (T, q)."""
    guess = pooled_model(template, rows, template.n_states, PARTS)
    # As a prior, the pooled guess would blur narrow states. So each fit is the prior of the next.
    for _ in range(_CLUSTER_REFITS):
        em = BatchEM.from_guess(guess, PARTS, rows).fit_to_beliefs(beliefs)
        guess = altered_model(guess, sensors=unpack_parameters(em.model, template).sensors)
    return em.fit(max_iterations=14)
