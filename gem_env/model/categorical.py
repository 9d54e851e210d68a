"""The categorical type of sensor. `sensor_types` says what each function is for.

Its channels are its one-hot reading, whose means are its probabilities.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..base import Floats, check, error_context, fold_case
from ..compiled import Matrix, Vector, inline, outline
from ..numerics import add_scaled, cumulative, dot, draw_index, fill, substream, triangle, uniform
from .parameters import Parameters, Prior, Sampler
from .sensor import Habits, Sensor, SensorLayout, altered, subject


class CategoricalSensor(Sensor):
    """A sensor whose reading is one of a few symbols.

    Args:
        probabilities: (q, symbols); rows sum to 1. A reading is a symbol's index.
        name: Readings may be given by this name.
        edges: (symbols − 1,), increasing. With them a reading is any number, and its symbol
            is the count of edges that are at or below it.
        labels: The symbols' names. A reading may then be one of them, in any case. If any is a
            number, a numeric reading is a label too, and not an index.

    The other arguments are as for `GaussianSensor`.
    """

    probabilities: Floats
    edges: Floats | None
    labels: tuple[str, ...] | None

    def __init__(
        self,
        probabilities: ArrayLike,
        name: str | None = None,
        *,
        edges: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
        weight: float = 1.0,
        cost: float = 1.0,
        warmup: int = 0,
        loss: ArrayLike = 0.0,
        habits: Mapping[str, Any] | None = None,
    ) -> None:
        with error_context(subject(name)):
            table = check.finite("probabilities", probabilities)
            if table.ndim != 2 or not table.size:
                raise ValueError(
                    f"probabilities must have shape (states, symbols), not {table.shape}"
                )
            symbols = check.whole("the number of symbols", table.shape[1], 1, check.MAX_SYMBOLS)
            cuts = None if edges is None else check.finite("edges", edges)
            if cuts is not None and (cuts.shape != (symbols - 1,) or (np.diff(cuts) <= 0).any()):
                raise ValueError(f"edges must be {symbols - 1} increasing numbers")
            if labels is not None:
                if cuts is not None:
                    raise ValueError("give edges or labels, not both")
                labels = check.names("labels", labels, symbols)
                check.names("labels, ignoring case,", [fold_case(text) for text in labels], symbols)
            table = check.distributions("probabilities", table)
            self._finish(locals(), probabilities=table, edges=cuts, labels=labels)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as they stand in a model file."""
        return self._describe(
            probabilities=self.probabilities, edges=self.edges, labels=self.labels
        )

    def __repr__(self) -> str:
        return f"CategoricalSensor(name={self.name!r}, symbols={self.probabilities.shape[1]})"


CLASS, KEY = CategoricalSensor, "probabilities"
_TRUTHS = {
    True: ("true", "on", "yes", "1", "1.0", "y", "t"),
    False: ("false", "off", "no", "0", "0.0", "n", "f"),
}


def parse_reading(sensor: CategoricalSensor, reading: Any) -> Floats | None:
    if isinstance(reading, str | bool | np.bool_) and sensor.labels is not None:
        known = [fold_case(label) for label in sensor.labels]
        spellings = (fold_case(reading),) if isinstance(reading, str) else _TRUTHS[bool(reading)]
        word = next((each for each in spellings if each in known), spellings[0])
        return np.array([known.index(check.one_of("label", word, known))], float)
    value = check.array("the reading", reading).ravel()
    if value.size != 1 or math.isinf(value[0]):
        raise ValueError(f"expected one finite value, got {check.show(reading)}")
    if math.isnan(value[0]):
        return None
    return encode_numbers(sensor, value) if sensor.edges is None else value


def encode_numbers(sensor: CategoricalSensor, values: Floats) -> Floats:
    if sensor.edges is not None:
        return np.where(np.isnan(values), np.nan, np.searchsorted(sensor.edges, values, "right"))
    count = sensor.probabilities.shape[1]
    numbers = np.array([as_number(label) for label in sensor.labels or ()])
    by_label = not np.isnan(numbers).all()
    matches = values[..., None] == (numbers if by_label else np.arange(count))
    for value in values[~matches.any(axis=-1) & ~np.isnan(values)][:1]:
        if by_label:
            raise ValueError(f"{value:g} is not among the labels {check.show(sensor.labels)}")
        raise ValueError(f"a symbol is a whole number from 0 to {count - 1}, not {value:g}")
    return np.where(np.isnan(values), np.nan, matches.argmax(axis=-1))


def as_number(label: str) -> float:
    """Return the number that a label spells, or NaN."""
    try:
        return float(label)
    except ValueError:
        return math.nan


def sensor_layout(sensor: CategoricalSensor) -> SensorLayout:
    """The last symbol follows from the others."""
    q, n = sensor.probabilities.shape
    cells = np.zeros((q, triangle(n - 1)))
    return SensorLayout(n - 1, n, 1 + n, sensor.probabilities, cells, np.full(n, 1e-12))


def sensor_from_layout(sensor: CategoricalSensor, means: Floats, cells: Floats) -> Sensor:
    return altered(sensor, probabilities=means)


def uninformed_sensor(sensor: CategoricalSensor, learn: Sequence[str], rng: Generator) -> Sensor:
    if "means" not in learn:
        return sensor
    table = rng.uniform(0.5, 1.5, size=sensor.probabilities.shape)
    return altered(sensor, probabilities=table / table.sum(axis=1, keepdims=True))


def pooled_sensor(sensor: CategoricalSensor, seen: Floats, q: int, learn: Sequence[str]) -> Sensor:
    counts = 0.5 + np.bincount(seen[:, 0].astype(int), minlength=sensor.probabilities.shape[1])
    return altered(sensor, probabilities=np.tile(counts / counts.sum(), (q, 1)))


def sampling_table(sensor: CategoricalSensor) -> Floats:
    """Return the cumulative probabilities, then each symbol's least reading, then its greatest."""
    ranges = np.concatenate(_reading_ranges(sensor))
    return np.hstack([cumulative(sensor.probabilities), np.tile(ranges, (sensor.n_states, 1))])


def _reading_ranges(sensor: CategoricalSensor) -> tuple[Floats, Floats]:
    """Return the least and the greatest raw reading that a simulation gives for each symbol.

    The two outer bins have no end. They are taken to be as wide as the others are on average,
    within the range that the sensor's habits call plausible.
    """
    edges = sensor.edges
    if edges is None:
        indices = np.arange(sensor.probabilities.shape[1], dtype=float)
        return indices, indices
    habits = sensor.habits or Habits()
    low = -math.inf if habits.low is None else habits.low
    high = math.inf if habits.high is None else habits.high
    if len(edges) == 0:
        return np.clip([0.0], low, high), np.clip([1.0], low, high)
    width = np.diff(edges).mean() if len(edges) > 1 else max(abs(edges[0]), 1.0)
    below_edges = np.nextafter(edges, -np.inf)
    least = min(max(edges[0] - width, low), below_edges[0])
    greatest = max(min(edges[-1] + width, high), edges[-1])
    return np.r_[least, edges], np.r_[below_edges, greatest]


@inline
def draw(sampler: Sampler, k: int, state: int, noise: int, values: Vector) -> None:
    """Draw a symbol, and then a raw reading uniformly from its range."""
    table = sampler.sensors[state, sampler.entry[k] : sampler.entry[k + 1]]
    symbols = len(table) // 3
    symbol = draw_index(table[:symbols], noise)
    least, greatest = table[symbols + symbol], table[2 * symbols + symbol]
    reading = least + (greatest - least) * uniform(substream(noise, 0))
    values[sampler.slot[k]] = min(reading, greatest)


@outline
def refresh_sensor(model: Parameters, k: int) -> None:
    """A weight moves each state's law, geometrically, towards the mean law of all states."""
    channel, cell, weight = model.channel[k], model.cell[k], model.weight[k]
    tempered = model.tempered[channel : channel + model.symbols[k]]
    for c in range(len(tempered)):
        common = (dot(model.means[channel + c], model.mask) / model.n_states) ** (1.0 - weight)
        for i in range(model.n_states):
            log_probability = math.log(max(model.means[channel + c, i], 1e-300))
            model.log_probabilities[channel + c, i] = log_probability
            tempered[c, i] = common * math.exp(weight * log_probability)
    for i in range(model.n_states):
        mass = 0.0
        for c in range(len(tempered)):
            mass += tempered[c, i]
        for c in range(len(tempered)):
            tempered[c, i] /= mass
        model.log_scales[k, i] = math.log(mass)
        for c in range(model.size[k]):
            for d in range(c + 1):
                moment = tempered[c, i] * ((c == d) - tempered[d, i])
                model.covariances[cell + triangle(c) + d, i] = moment


@inline
def add_log_density(model: Parameters, k: int, values: Vector, out: Vector) -> None:
    channel = model.channel[k] + int(values[model.slot[k]])
    add_scaled(out, model.weight[k], model.log_probabilities[channel])


@inline
def misfit(model: Parameters, k: int, values: Vector) -> float:
    """A broken sensor is taken to give every symbol alike. Half of that chance is a margin."""
    logs, best = model.log_probabilities[model.channel[k] + int(values[model.slot[k]])], -math.inf
    for i in range(model.n_states):
        best = max(best, logs[i])
    return -math.log(2.0 * model.symbols[k]) - best


@inline
def moments(model: Parameters, k: int) -> tuple[Matrix, float, bool]:
    return model.tempered, 1.0, True


@inline
def reading_statistics(model: Parameters, k: int, values: Vector, prior: Prior) -> None:
    fill(prior.features[0], 1.0)
    for c in range(model.symbols[k]):
        fill(prior.features[1 + c], 1.0 * (values[model.slot[k]] == c))


@outline
def maximise_sensor(
    model: Parameters, k: int, prior: Prior, statistics: Vector, stride: int, steps: float
) -> None:
    channel = model.channel[k]
    for i in range(model.n_states * prior.learns_means):
        counts = model.statistic[k] * stride + i
        # A probability must never reach zero, so this prior does not fade.
        seen, guessed = steps * statistics[counts], prior.readings[i] + 1.0
        data, guess = steps / (seen + guessed), guessed / (seen + guessed)
        for c in range(model.symbols[k]):
            moment = data * statistics[counts + (1 + c) * stride]
            model.means[channel + c, i] = guess * prior.means[channel + c, i] + moment
    refresh_sensor(model, k)


@inline
def log_overlap(model: Parameters, k: int, i: int, j: int, gaps: Vector) -> float:
    overlap = 1e-300
    for c in range(model.channel[k], model.channel[k + 1]):
        overlap += math.sqrt(model.means[c, i] * model.means[c, j])
    return math.log(overlap)
