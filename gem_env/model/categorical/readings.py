"""What a reading may be, and how one is drawn."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base import Floats, check, fold_case
from ...compiled import Vector, inline
from ...numerics import cumulative, draw_index, substream, uniform
from ..parameters import Parameters, Sampler
from ..sensor import Habits
from .fields import CategoricalFields

_DRIFT_TOTAL_VARIATION = (
    0.3  # A distribution of symbols that moved this far has drifted. Empirical.
)

# The labels that a reading of True or False may stand for, in order of preference.
_BOOLEAN_SPELLINGS = {
    True: ("true", "on", "yes", "1", "1.0", "y", "t"),
    False: ("false", "off", "no", "0", "0.0", "n", "f"),
}


def parse_reading(sensor: CategoricalFields, reading: Any) -> Floats | None:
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


def encode_numbers(sensor: CategoricalFields, values: Floats) -> Floats:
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


def sampling_table(sensor: CategoricalFields) -> Floats:
    """Return (q, 3 S): cumulative probabilities, each symbol's least reading, and its greatest."""
    ranges = np.concatenate(_reading_ranges(sensor))
    return np.hstack([cumulative(sensor.probabilities), np.tile(ranges, (sensor.n_states, 1))])


def reading_limits(sensor: CategoricalFields) -> Floats:
    """Return the ends of the outer bins, or the first and the last symbol's index."""
    least, greatest = _reading_ranges(sensor)
    low = least[0]
    high = greatest[-1] if greatest[-1] > low else low + 1 + abs(low)  # If there is one symbol.
    return np.array([[low, high]])


def _reading_ranges(sensor: CategoricalFields) -> tuple[Floats, Floats]:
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


def symbol_count(sensor: CategoricalFields) -> int:
    """Return the number of symbols, or 0 if a reading is a number that is yet to be binned."""
    return sensor._symbol_count()  # noqa: SLF001


def symbol_labels(sensor: CategoricalFields) -> tuple[str, ...] | None:
    """Return the symbols' names, if they have any."""
    return sensor.labels


def is_binned(sensor: CategoricalFields) -> bool:
    """Return whether the sensor has edges."""
    return sensor.edges is not None


def describe_form(sensor: CategoricalFields) -> str:
    """Return words such as "8 bins"."""
    return f"{sensor.probabilities.shape[1]} {'labels' if sensor.labels else 'bins'}"


def reading_scale(sensor: CategoricalFields) -> tuple[Floats, Floats]:
    """Return the largest edge and the mean width of a bin, or zeros if there are no edges."""
    edges = sensor.edges
    if edges is None or len(edges) == 0:
        return np.zeros(1), np.zeros(1)
    magnitude = np.abs(edges).max(keepdims=True)
    return magnitude, np.diff(edges).mean(keepdims=True) if len(edges) > 1 else magnitude


def drift_score(sensor: CategoricalFields, state: int, values: Floats) -> float:
    """Return how far the symbols' shares have moved, over `_DRIFT_TOTAL_VARIATION`."""
    expected = sensor.probabilities[state]
    observed = np.bincount(values[:, 0].astype(int), minlength=len(expected)) / len(values)
    total_variation = np.abs(observed - expected).sum() / 2
    return float(total_variation / _DRIFT_TOTAL_VARIATION)


@inline
def bin_reading(model: Parameters, k: int, readings: Vector, values: Vector) -> None:
    """Copy sensor k's slot: a symbol as it is, and a number as the count of edges up to it."""
    slot = model.slot[k]
    values[slot] = readings[slot]
    if model.binned[k] and not math.isnan(readings[slot]):
        symbol = 0
        for edge in range(model.channel[k], model.channel[k + 1] - 1):
            if model.edges[edge] <= readings[slot]:
                symbol += 1
        values[slot] = symbol


def shown_reading(sensor: CategoricalFields, raw: Floats) -> Any:
    """Return a label if the sensor has them, and otherwise the number."""
    return raw.item() if sensor.labels is None else sensor.labels[int(raw.item())]
