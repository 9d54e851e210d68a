"""The categorical type of sensor: in state i, a reading is symbol c with probability pᵢ(c).

Its channels are the S entries of its one-hot reading, so their means are the probabilities.
`sensor_types.py` lists the functions that every type of sensor defines, and `parameters.py` gives
the layout of the arrays that the kernels use.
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
from .sensor import Habits, Sensor, SensorLayout, altered, error_prefix

_TINY = 1e-300  # Stands for a probability of zero, so that its logarithm is finite.
_VARIANCE_FLOOR = 1e-12  # Of a one-hot channel. It is empirical.

# The labels that a reading of True or False may stand for, in order of preference.
_BOOLEAN_SPELLINGS = {
    True: ("true", "on", "yes", "1", "1.0", "y", "t"),
    False: ("false", "off", "no", "0", "0.0", "n", "f"),
}


class CategoricalSensor(Sensor):
    """A sensor whose reading is one of a few symbols, with probabilities for each of the q states.

    A sensor is immutable. Each argument becomes an attribute of the same name.

    Args:
        probabilities: (q, symbols), with rows that sum to 1. Without `edges` or `labels`, a
            reading is a symbol's index.
        name: The sensor's name, by which a tracker may be given its readings.
        edges: (symbols − 1,) increasing edges of bins. With them a reading is any number, and its
            symbol is the count of edges that are at or below it.
        labels: The symbols' names. A reading may then be one of them, in upper or lower case. If
            any is a number, a numeric reading is a label too, and not an index.
        weight: How far a tracker trusts the sensor, in [0, 1]: the power to which its
            likelihood is raised. At 0 its readings are ignored.
        cost: The energy of being on for a step.
        warmup: The sensor answers only if it was also on in each of this many previous steps.
        loss: The probability that a reading which was paid for does not arrive, or (q,) that
            probability in each state. In the second form, silence is evidence of the state.
        habits: Set by `fit`: what the healthy sensor was seen to do, which the health check then
            does not take for a fault. The keys are `repeats`, `rest`, `misfit`, `low` and `high`;
            see docs/file-formats.md.
        reports: What a message from it means: "samples", the value now; "changes", the value
            from now on; "events", that something happened; or "total", a rising count, whose
            rise in a step is the reading. See docs/live.md.

    Raises:
        ValueError: If an argument has the wrong shape or is out of range, a row of
            `probabilities` is not a distribution, or both `edges` and `labels` are given.

    Example:
        >>> from gem_env import CategoricalSensor
        >>> door = CategoricalSensor([[0.9, 0.1], [0.4, 0.6]], "door", labels=["shut", "open"])
        >>> door
        CategoricalSensor(name='door', symbols=2)

        A light meter whose readings fall in three bins, split at 50 and at 300:

        >>> light = CategoricalSensor([[0.8, 0.1, 0.1], [0.1, 0.2, 0.7]], edges=[50, 300])
        >>> light.edges.tolist()
        [50.0, 300.0]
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
        reports: str = "samples",
    ) -> None:
        with error_context(error_prefix(name)):
            table = check.finite("probabilities", probabilities)
            if table.ndim != 2 or not table.size:
                raise ValueError(
                    f"probabilities must have shape (states, symbols), not {table.shape}"
                )
            n_symbols = table.shape[1]
            check.whole("the number of symbols", n_symbols, least=1, most=check.MAX_SYMBOLS)
            if edges is not None:
                edges = _checked_edges(edges, n_symbols)
            if labels is not None:
                if edges is not None:
                    raise ValueError("give edges or labels, not both")
                labels = _checked_labels(labels, n_symbols)
            table = check.distributions("probabilities", table)
            self._set_fields(
                {"probabilities": table, "edges": edges, "labels": labels},
                name=name,
                weight=weight,
                cost=cost,
                warmup=warmup,
                loss=loss,
                habits=habits,
                reports=reports,
            )

    def to_dict(self) -> dict[str, Any]:
        """Return the sensor's entry in a model file.

        Returns:
            The constructor's arguments as plain lists, numbers and text, without those that are
            at their defaults.
        """
        return self._file_entry(
            probabilities=self.probabilities, edges=self.edges, labels=self.labels
        )

    def __repr__(self) -> str:
        return f"CategoricalSensor(name={self.name!r}, symbols={self.probabilities.shape[1]})"


CLASS = CategoricalSensor
KEY = "probabilities"  # The field by which an entry in a model file is known to be of this type.


def _checked_edges(values: ArrayLike, n_symbols: int) -> Floats:
    """Check the argument `edges`."""
    edges = check.finite("edges", values)
    if edges.shape != (n_symbols - 1,) or (np.diff(edges) <= 0).any():
        raise ValueError(f"edges must be {n_symbols - 1} increasing numbers")
    return edges


def _checked_labels(values: Sequence[str], n_symbols: int) -> tuple[str, ...]:
    """Check the argument `labels`. They must differ even when their case is ignored."""
    labels = check.names("labels", values, n_symbols)
    check.names("labels, ignoring case,", [fold_case(label) for label in labels], n_symbols)
    return labels


def parse_reading(sensor: CategoricalSensor, reading: Any) -> Floats | None:
    """Check one reading: a label, a boolean or a number.

    Returns:
        An array (1,) with the symbol's index or, for a sensor with edges, the number that is yet
        to be binned. None if the reading is NaN.

    Raises:
        ValueError: If the reading is not one that the sensor can give.
    """
    if isinstance(reading, str | bool | np.bool_) and sensor.labels is not None:
        return np.array([_label_index(sensor.labels, reading)], float)
    value = check.array("the reading", reading).ravel()
    if value.size != 1 or math.isinf(value[0]):
        raise ValueError(f"expected one finite value, got {check.show(reading)}")
    if math.isnan(value[0]):
        return None
    return encode_numbers(sensor, value) if sensor.edges is None else value


def _label_index(labels: Sequence[str], reading: str | bool | np.bool_) -> int:
    """Return the index of the label that a word or a boolean stands for."""
    folded_labels = [fold_case(label) for label in labels]
    if isinstance(reading, str):
        word = fold_case(reading)
    else:
        spellings = _BOOLEAN_SPELLINGS[bool(reading)]
        word = next((text for text in spellings if text in folded_labels), spellings[0])
    return folded_labels.index(check.one_of("label", word, folded_labels))


def encode_numbers(sensor: CategoricalSensor, values: Floats) -> Floats:
    """Turn numeric readings, of any shape, into the indices of symbols.

    A number is binned if the sensor has edges. Otherwise it is a label if any label is a number,
    and else it is already an index.

    Returns:
        The indices as floats, with NaN where `values` has it.

    Raises:
        ValueError: If a number stands for no symbol.
    """
    missing = np.isnan(values)
    if sensor.edges is not None:
        return np.where(missing, np.nan, np.searchsorted(sensor.edges, values, side="right"))

    n_symbols = sensor.probabilities.shape[1]
    label_numbers = np.array([as_number(label) for label in sensor.labels or ()])
    by_label = not np.isnan(label_numbers).all()
    symbol_numbers = label_numbers if by_label else np.arange(n_symbols)
    matches = values[..., None] == symbol_numbers
    unmatched = values[~matches.any(axis=-1) & ~missing]
    if len(unmatched):
        value = unmatched[0]
        if by_label:
            raise ValueError(f"{value:g} is not among the labels {check.show(sensor.labels)}")
        raise ValueError(f"a symbol is a whole number from 0 to {n_symbols - 1}, not {value:g}")
    return np.where(missing, np.nan, matches.argmax(axis=-1))


def as_number(label: str) -> float:
    """Return the number that a label spells, or NaN."""
    try:
        return float(label)
    except ValueError:
        return math.nan


def sensor_layout(sensor: CategoricalSensor) -> SensorLayout:
    """Lay the sensor out as S one-hot channels, with the statistics 1 and the one-hot reading."""
    q, n_symbols = sensor.probabilities.shape
    n_free = n_symbols - 1  # The last channel follows from the others.
    return SensorLayout(
        size=n_free,
        symbols=n_symbols,
        statistics=1 + n_symbols,
        means=sensor.probabilities,
        covariances=np.zeros((q, triangle(n_free))),  # `refresh_sensor` fills them in.
        floors=np.full(n_symbols, _VARIANCE_FLOOR),
    )


def sensor_from_layout(sensor: CategoricalSensor, means: Floats, cells: Floats) -> Sensor:
    """Return the sensor with the probabilities `means` (q, S), which determine the `cells`."""
    return altered(sensor, probabilities=means)


def uninformed_sensor(sensor: CategoricalSensor, learn: Sequence[str], rng: Generator) -> Sensor:
    """Return a first guess, if means are learned: pᵢ(c) in proportion to draws from U[0.5, 1.5]."""
    if "means" not in learn:
        return sensor
    table = rng.uniform(0.5, 1.5, size=sensor.probabilities.shape)
    return altered(sensor, probabilities=table / table.sum(axis=1, keepdims=True))


def pooled_sensor(sensor: CategoricalSensor, seen: Floats, q: int, learn: Sequence[str]) -> Sensor:
    """Give every state p(c) ∝ ½ + the count of c among the symbols `seen` (T, 1)."""
    counts = 0.5 + np.bincount(seen[:, 0].astype(int), minlength=sensor.probabilities.shape[1])
    return altered(sensor, probabilities=np.tile(counts / counts.sum(), (q, 1)))


def sampling_table(sensor: CategoricalSensor) -> Floats:
    """Return (q, 3 S): cumulative probabilities, each symbol's least reading, and its greatest."""
    ranges = np.concatenate(_reading_ranges(sensor))
    return np.hstack([cumulative(sensor.probabilities), np.tile(ranges, (sensor.n_states, 1))])


def reading_limits(sensor: CategoricalSensor) -> Floats:
    """Return the ends of the outer bins, or the first and the last symbol's index."""
    least, greatest = _reading_ranges(sensor)
    low = least[0]
    high = greatest[-1] if greatest[-1] > low else low + 1 + abs(low)  # If there is one symbol.
    return np.array([[low, high]])


def _reading_ranges(sensor: CategoricalSensor) -> tuple[Floats, Floats]:
    """Find the range of the raw readings that a simulation gives for each symbol.

    The two outer bins have no end. They are taken to be as wide as the others are on average,
    within the range that the sensor's `habits` call plausible.

    Returns:
        The least readings (S,) and the greatest (S,). Without edges, both are the indices.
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
    """Draw a symbol, and write a raw reading, uniform over its range, to sensor k's slot."""
    table = sampler.sensors[state, sampler.entry[k] : sampler.entry[k + 1]]
    n_symbols = len(table) // 3  # `sampling_table` has three entries for each.
    symbol = draw_index(table[:n_symbols], noise)
    least = table[n_symbols + symbol]
    greatest = table[2 * n_symbols + symbol]
    reading = least + (greatest - least) * uniform(substream(noise, 0))
    values[sampler.slot[k]] = min(reading, greatest)  # Rounding must not reach the next bin.


@outline
def refresh_sensor(model: Parameters, k: int) -> None:
    """Recompute sensor k's log-probabilities, and its moments for the Kalman-like estimator.

    The weight w moves each state's distribution, geometrically, towards the mean p̄ of all the
    states' distributions. See docs/methods.md, "Sensor weights".

        tempered: p̃ᵢ(c) = p̄(c)^(1 − w) pᵢ(c)^w / Zᵢ, where Zᵢ makes them sum to 1
        log_scales = log Zᵢ
        covariances = diag(p̃ᵢ) − p̃ᵢ p̃ᵢᵀ, without the last symbol
    """
    channel = model.channel[k]
    cell = model.cell[k]
    weight = model.weight[k]
    tempered = model.tempered[channel : channel + model.symbols[k]]
    for c in range(len(tempered)):
        mean_probability = dot(model.means[channel + c], model.mask) / model.n_states
        common_factor = mean_probability ** (1.0 - weight)
        for i in range(model.n_states):
            log_probability = math.log(max(model.means[channel + c, i], _TINY))
            model.log_probabilities[channel + c, i] = log_probability
            tempered[c, i] = common_factor * math.exp(weight * log_probability)
    for i in range(model.n_states):
        normaliser = 0.0
        for c in range(len(tempered)):
            normaliser += tempered[c, i]
        for c in range(len(tempered)):
            tempered[c, i] /= normaliser
        model.log_scales[k, i] = math.log(normaliser)
        for c in range(model.size[k]):
            for d in range(c + 1):
                identity = 1.0 if c == d else 0.0
                covariance = tempered[c, i] * (identity - tempered[d, i])
                model.covariances[cell + triangle(c) + d, i] = covariance


@inline
def add_log_density(model: Parameters, k: int, values: Vector, out: Vector) -> None:
    """Add w · log pᵢ(symbol) to out[i] for every state i, where w is the sensor's weight."""
    symbol = int(values[model.slot[k]])
    add_scaled(out, model.weight[k], model.log_probabilities[model.channel[k] + symbol])


@inline
def misfit(model: Parameters, k: int, values: Vector) -> float:
    """Weigh the evidence, in one reading, that sensor k is faulty.

    A faulty sensor is modelled as giving all S symbols alike. That probability is halved, as a
    margin in favour of a healthy sensor:

        log (1 / 2S) − maxᵢ log pᵢ(symbol)

    Returns:
        That log-likelihood ratio, in nats.
    """
    symbol = int(values[model.slot[k]])
    log_probabilities = model.log_probabilities[model.channel[k] + symbol]
    best = -math.inf
    for i in range(model.n_states):
        best = max(best, log_probabilities[i])
    return -math.log(2.0 * model.symbols[k]) - best


@inline
def moments(model: Parameters, k: int) -> tuple[Matrix, float, bool]:
    """Give the Kalman-like estimator the moments of p̃, as `refresh_sensor` defines it.

    Returns:
        The tempered probabilities of all channels, a factor of 1 on the covariances, which are
        tempered already, and True: the channels are one-hot.
    """
    return model.tempered, 1.0, True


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


@inline
def log_overlap(model: Parameters, k: int, i: int, j: int, whitened: Vector) -> float:
    """Return the log Bhattacharyya coefficient, log Σ_c √(pᵢ(c) pⱼ(c)). `whitened` is not used."""
    overlap = _TINY
    for c in range(model.channel[k], model.channel[k + 1]):
        overlap += math.sqrt(model.means[c, i] * model.means[c, j])
    return math.log(overlap)
