"""The forms that a sensor's model can take, each fitted to rows whose states are known.

docs/methods.md, "Sensor forms and weights", has the equations. The constants are empirical.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...base import Floats
from ...model import CategoricalSensor, GaussianSensor, Sensor

States = NDArray[np.int64]  # (T,) each row's state, or -1 for no label

_ENTROPY_BINS = (2, 4, 8)  # The sizes of the forms whose bins best separate the states,
_QUANTILE_BINS = (8, 16)  # and of those whose bins are equally full.
_MAX_CANDIDATE_EDGES = 256
_MIN_BIN_ROWS = 5  # A split must leave this many rows on each side, and 1% of all the rows.
_MIN_INFORMATION_GAIN = 1e-6  # Less is taken for rounding.

_VARIANCE_PSEUDO_COUNT = 0.1  # Each state gets this much of a reading with the overall variance.
# Each state gets this many readings that follow the overall shares of the symbols,
_SYMBOL_PSEUDO_COUNT = 2
_SYMBOL_PSEUDO_SHARE = 0.01  # and this many more for each reading that it has.

# Longer columns are thinned before they are sorted.
_RESOLUTION_ROWS = 20_000
_EDGE_ROWS = 100_000


def fit_forms(
    values: Floats, states: States, q: int, labels: tuple[str, ...] | None
) -> Iterator[Sensor]:
    """Fit each form that suits one sensor's readings.

    Args:
        values: (T, dimension) the readings, with NaN where there was none.
        states: (T,) each row's state, or -1.
        q: The number of states.
        labels: The words that the readings are indices of, or None for numbers.

    Yields:
        A sensor of each form, the plainest first. Words are categorical, vectors are normal, and
        single numbers are normal and then binned in five ways. The forms are the same, in the same
        order, for any rows of the same sensor.
    """
    is_usable = ~np.isnan(values[:, 0]) & (states >= 0)
    values = values[is_usable]
    states = states[is_usable]
    if labels is not None:
        counts = _contingency_table(values[:, 0].astype(np.int64), len(labels), states, q)
        yield CategoricalSensor(_smoothed_probabilities(counts), labels=labels)
        return
    yield _fit_gaussian(values, states, q)
    if values.shape[1] == 1:
        yield from _fit_binned_forms(values[:, 0], states, q)


def _fit_gaussian(values: Floats, states: States, q: int) -> GaussianSensor:
    """Fit each state's mean and covariance, the latter shrunk a little towards the overall one."""
    dimension = values.shape[1]
    if not len(values):
        return GaussianSensor(np.zeros((q, dimension)), np.tile(np.eye(dimension), (q, 1, 1)))
    # Moments are taken about the first reading, so a constant column has no rounding noise.
    origin = values[0]
    values = values - origin
    overall_mean = values.mean(axis=0)
    overall_variances = np.diag(values.var(axis=0))
    means = np.empty((q, dimension))
    covariances = np.empty((q, dimension, dimension))
    for i in range(q):
        in_state = values[states == i]
        means[i] = in_state.mean(axis=0) if len(in_state) else overall_mean
        deviations = in_state - means[i]
        scatter = deviations.T @ deviations + _VARIANCE_PSEUDO_COUNT * overall_variances
        covariances[i] = scatter / (max(len(in_state) - 1, 0) + _VARIANCE_PSEUDO_COUNT)

    # No variance is below that of rounding to the sensor's resolution, which is step² / 12.
    floors = np.diag([_resolution(column) ** 2 / 12 for column in values.T])
    # A constant column says nothing, so it gets the same wide variance in every state.
    is_constant = ~values.any(axis=0)
    floors += np.diag(np.where(is_constant, np.maximum(origin**2, 1), 0.0))
    floored = np.where(floors > np.maximum(covariances, 0), floors, covariances)
    return GaussianSensor(origin + means, floored)


def _resolution(column: Floats) -> float:
    """Return the least step between distinct readings, or 0 if they are all the same."""
    steps = np.diff(np.unique(column[:: 1 + len(column) // _RESOLUTION_ROWS]))
    return float(steps.min()) if len(steps) else 0.0


def _fit_binned_forms(column: Floats, states: States, q: int) -> Iterator[CategoricalSensor]:
    """Yield the forms with entropy bins, and then those with quantile bins."""
    edges = _candidate_edges(column)
    fine_bins = np.searchsorted(edges, column, side="right")
    counts = _contingency_table(fine_bins, len(edges) + 1, states, q)
    # Cut c is at edges[c - 1], and cumulative[i, c] counts state i's readings below it.
    # The first and the last cut stand for the two ends of the line.
    cumulative = np.cumsum(np.column_stack([np.zeros(q), counts]), axis=1)
    inner_cuts = np.arange(1, len(edges) + 1)

    entropy_cuts = _entropy_cuts(cumulative, max_cuts=max(_ENTROPY_BINS) - 1)
    cuts_by_form = [entropy_cuts[: n_bins - 1] for n_bins in _ENTROPY_BINS]
    for n_bins in _QUANTILE_BINS:
        ranks = np.arange(1, n_bins) / n_bins * len(states)
        cuts_by_form.append(np.searchsorted(cumulative.sum(axis=0), ranks))
    for proposed in cuts_by_form:
        cuts = np.intersect1d(proposed, inner_cuts).astype(np.int64)  # Sorted, and each once.
        bin_counts = np.diff(cumulative[:, [0, *cuts, -1]], axis=1)
        yield CategoricalSensor(_smoothed_probabilities(bin_counts), edges=edges[cuts - 1])


def _contingency_table(
    symbols: NDArray[np.int64], n_symbols: int, states: States, q: int
) -> Floats:
    """Return (q, n_symbols): how often each symbol was read in each state."""
    counts = np.bincount(states * n_symbols + symbols, minlength=q * n_symbols)
    return counts.reshape(q, n_symbols).astype(float)


def _smoothed_probabilities(counts: Floats) -> Floats:
    """Mix each state's counts with the overall shares, so that no reading rules a state out."""
    overall = counts.sum(axis=0) + 0.5  # Jeffreys' prior.
    pseudo_counts = _SYMBOL_PSEUDO_COUNT + _SYMBOL_PSEUDO_SHARE * counts.sum(axis=1, keepdims=True)
    smoothed = counts + overall / overall.sum() * pseudo_counts
    return np.asarray(smoothed / smoothed.sum(axis=1, keepdims=True))


def _candidate_edges(column: Floats) -> Floats:
    """Return points half-way between neighbouring readings, spread evenly by rank."""
    ordered = np.sort(column[:: 1 + len(column) // _EDGE_ROWS])
    gaps = np.flatnonzero(np.diff(ordered))
    if len(gaps) > _MAX_CANDIDATE_EDGES:
        ranks = np.linspace(0, gaps[-1], _MAX_CANDIDATE_EDGES)
        gaps = gaps[np.searchsorted(gaps, ranks)]
    return np.unique((ordered[gaps] + ordered[gaps + 1]) / 2)


def _entropy_cuts(cumulative: Floats, max_cuts: int) -> NDArray[np.int64]:
    """Add cuts greedily by information gain, as a decision tree on this one reading would.

    Args:
        cumulative: (q, cuts) each state's readings below each cut, the two ends included.
        max_cuts: The most cuts to make.

    Returns:
        The cuts in the order in which they were made, so that the first few are a coarser binning.
    """
    min_rows = max(_MIN_BIN_ROWS, cumulative[:, -1].sum() / 100)
    last = cumulative.shape[1] - 1
    candidates = np.arange(1, last)
    cuts: list[int] = []
    while len(candidates) and len(cuts) < max_cuts:
        # Each candidate would split the bin between two neighbouring bounds.
        bounds = np.array([0, *sorted(cuts), last])
        upper = np.searchsorted(bounds, candidates)
        left = cumulative[:, candidates] - cumulative[:, bounds[upper - 1]]
        right = cumulative[:, bounds[upper]] - cumulative[:, candidates]
        gains = _total_entropy(left + right) - _total_entropy(left) - _total_entropy(right)
        gains[np.minimum(left.sum(axis=0), right.sum(axis=0)) < min_rows] = 0
        if gains.max() < _MIN_INFORMATION_GAIN:
            break
        cuts.append(int(candidates[gains.argmax()]))
    return np.array(cuts, np.int64)


def _total_entropy(counts: Floats) -> Floats:
    """Return, for each column of counts (q, bins), its total times the entropy of the state."""
    shares = (counts + 1e-12) / (counts.sum(axis=0) + 1e-12)
    return np.asarray(-(counts * np.log(shares)).sum(axis=0))
