"""The learned estimator: a blend of the filter's belief, the prior, and decision trees.

The trees look at running summaries of the sensors that the readout reads on a fixed schedule. See
docs/methods.md, "Learned estimator".
"""

import math

import numpy as np

from ..base import Entry
from ..compiled import IndexMatrix, Indices, Matrix, Packed, Vector, inline, outline
from ..compiled.simd import pad
from ..model import HISTORY_FEATURES, Parameters, SensingModel
from ..numerics import add_scaled, scale
from .history import AGE, COVERAGE, SUMMARY_WIDTH, reset_summary, update_summary

_PERIOD = 0  # The column of `Readout.rota` that is 0 for a sensor with no schedule.
_LEAST_COVERAGE, _GREATEST_AGE = range(2)  # The columns of `Readout.limits`.
_MAX_SUMMARY = 1e60  # A stored summary must be no larger, so that its square stays finite.


class Learned(Packed):
    """A `Readout` as the kernel sees it, and the summaries. It is empty for other estimators."""

    enabled: int
    filter_weight: float
    weighted_prior: Vector  # (Q,) the initial distribution, times its weight
    scheduled: Indices  # the sensors that are read on a fixed schedule
    limits: Matrix  # a row of `Readout.limits` for each of those
    summaries: Matrix  # (slots, WIDTH)

    # The trees, as in `Forest`.
    roots: Indices
    weights: Vector
    features: Indices
    thresholds: Vector
    children: IndexMatrix
    leaves: Matrix  # (leaves, Q) probabilities


def new_learned(model: SensingModel) -> Learned:
    """Lay out a model's readout for the kernel, with summaries of no readings."""
    readout = model.readout
    if readout is None:
        raise ValueError(
            'estimator "learned" needs a model with a readout; fit one with a budget, as in '
            "gem_env.fit(recording, budget=3) or gem-env fit --budget 3"
        )
    scheduled = np.flatnonzero(readout.rota[:, _PERIOD])
    summaries = np.zeros((sum(sensor.dimension for sensor in model.sensors), SUMMARY_WIDTH))
    for summary in summaries:
        reset_summary(summary)
    forest = readout.forest
    leaf_counts = forest.leaves.reshape(-1, model.n_states)
    return Learned(
        enabled=1,
        filter_weight=readout.filter,
        weighted_prior=pad(readout.prior * model.initial),
        scheduled=scheduled,
        limits=readout.limits[scheduled],
        summaries=summaries,
        roots=forest.roots,
        weights=forest.weights,
        features=forest.features,
        thresholds=forest.thresholds,
        children=forest.children,
        leaves=pad(leaf_counts / leaf_counts.sum(axis=1, keepdims=True)),
    )


def learned_entries(learned: Learned) -> dict[str, Entry]:
    """Return the key of the summaries that are saved with a tracker, if it has any."""
    if not learned.enabled:
        return {}
    return {"summaries": Entry(learned, "summaries", -_MAX_SUMMARY, _MAX_SUMMARY)}


def check_summaries(learned: Learned) -> None:
    """Refuse stored summaries in which a column after the features is negative."""
    if (learned.summaries[:, COVERAGE:] < 0).any():
        raise ValueError("summaries holds a negative count")


@inline
def _update_summaries(learned: Learned, model: Parameters, read: Indices, readings: Vector) -> bool:
    """Take in a step. Return whether every scheduled sensor is read as often as in training."""
    within_limits = True
    for n in range(len(learned.scheduled)):
        k = learned.scheduled[n]
        was_read = False
        for m in range(len(read)):
            if read[m] == k:
                was_read = True
        for slot in range(model.slot[k], model.slot[k + 1]):
            update_summary(learned.summaries[slot], readings[slot] if was_read else math.nan)
        summary = learned.summaries[model.slot[k]]
        too_sparse = summary[COVERAGE] < learned.limits[n, _LEAST_COVERAGE]
        too_old = summary[AGE] > learned.limits[n, _GREATEST_AGE]
        if too_sparse or too_old:
            within_limits = False
    return within_limits


@inline
def _find_leaf(learned: Learned, tree: int) -> int:
    """Return the leaf of a tree to which the summaries lead."""
    node = learned.roots[tree]
    while node >= 0:
        feature = learned.features[node]
        value = learned.summaries[feature // HISTORY_FEATURES, feature % HISTORY_FEATURES]
        side = 1 if value > learned.thresholds[node] else 0
        node = learned.children[node, side]
    return -1 - node  # Leaf n is stored as −1 − n.


@outline
def read_out(
    estimate: Vector, learned: Learned, model: Parameters, read: Indices, readings: Vector
) -> None:
    """Update the summaries, and blend the filter's belief with the prior and the trees.

    The estimate is filter_weight × belief + weighted_prior + Σ weights[tree] × the tree's leaf. It
    stays the filter's belief while any scheduled sensor is beyond its limits, because the trees
    were not trained on such summaries.

    Args:
        estimate: (Q,) holds the filter's belief, and receives the blend.
        learned: Its summaries are updated.
        model: The tracker's current model.
        read: The sensors whose readings count in this step.
        readings: (slots,) the raw readings, not their bins.
    """
    if not _update_summaries(learned, model, read, readings):
        return
    scale(estimate, learned.filter_weight, estimate)
    add_scaled(estimate, 1.0, learned.weighted_prior)
    for tree in range(len(learned.roots)):
        add_scaled(estimate, learned.weights[tree], learned.leaves[_find_leaf(learned, tree)])
