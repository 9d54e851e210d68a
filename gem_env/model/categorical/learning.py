"""First guesses, sufficient statistics and the M-step."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ...base import Floats
from ...compiled import Vector, inline, outline
from ...numerics import fill
from ..parameters import Parameters, Prior
from ..sensor import Sensor, altered
from .fields import CategoricalFields
from .likelihood import refresh_sensor


def sensor_from_layout(sensor: CategoricalFields, means: Floats, cells: Floats) -> Sensor:
    """Return the sensor with the probabilities `means` (q, S), which determine the `cells`."""
    return altered(sensor, probabilities=means)


def uninformed_sensor(sensor: CategoricalFields, learn: Sequence[str], rng: Generator) -> Sensor:
    """Return a first guess, if means are learned: pᵢ(c) in proportion to draws from U[0.5, 1.5]."""
    if "means" not in learn:
        return sensor
    table = rng.uniform(0.5, 1.5, size=sensor.probabilities.shape)
    return altered(sensor, probabilities=table / table.sum(axis=1, keepdims=True))


def pooled_sensor(sensor: CategoricalFields, seen: Floats, q: int, learn: Sequence[str]) -> Sensor:
    """Give every state p(c) ∝ ½ + the count of c among the symbols `seen` (T, 1)."""
    counts = 0.5 + np.bincount(seen[:, 0].astype(int), minlength=sensor.probabilities.shape[1])
    return altered(sensor, probabilities=np.tile(counts / counts.sum(), (q, 1)))


@inline
def reading_statistics(model: Parameters, k: int, values: Vector, prior: Prior) -> None:
    """Write 1 and then the one-hot reading, alike for every state, to rows of `prior.features`."""
    fill(prior.features[0], 1.0)
    for c in range(model.symbols[k]):
        indicator = 1.0 if values[model.slot[k]] == c else 0.0
        fill(prior.features[1 + c], indicator)


@outline
def maximise_sensor(
    model: Parameters, k: int, prior: Prior, statistics: Vector, stride: int, steps: float
) -> None:
    """Apply the M-step to sensor k's probabilities, if means are learned.

    For one state, let n be the expected number of readings, and n(c) that of symbol c. The
    prior p⁰ counts as m = prior.readings + 1 readings:

        p(c) = (n(c) + m p⁰(c)) / (n + m)

    Args:
        model: The parameters, which are updated in place.
        k: The sensor.
        prior: What is learned, and the prior's values.
        statistics: The expected statistics. Row r, for state i, is at r · stride + i.
        stride: The distance between rows of `statistics`.
        steps: The factor that turns `statistics` into counts.
    """
    channel = model.channel[k]
    if prior.learns_means:
        for i in range(model.n_states):
            count_at = model.statistic[k] * stride + i
            count = steps * statistics[count_at]
            # A probability must never reach zero, so this prior does not decay.
            prior_count = prior.readings[i] + 1.0
            data_scale = steps / (count + prior_count)
            prior_share = prior_count / (count + prior_count)
            for c in range(model.symbols[k]):
                from_data = data_scale * statistics[count_at + (1 + c) * stride]
                model.means[channel + c, i] = prior_share * prior.means[channel + c, i] + from_data
    refresh_sensor(model, k)
