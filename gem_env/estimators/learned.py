"""The learned estimator: a blend of the filter's belief, the prior, and decision trees.

The trees look at running summaries of the sensors that the readout reads on a fixed schedule. See
docs/methods.md, "Learned estimator".
"""

import math

import numpy as np

from ..base import Entry
from ..compiled import IndexMatrix, Indices, Matrix, Packed, Vector, inline, outline
from ..compiled.simd import pad, padded
from ..model import Parameters, SensingModel
from ..numerics import add_scaled, fill, scale
from .clock import NO_SLOT, weigh_by_clock
from .history import (
    AGE,
    COVERAGE,
    FEATURE_COLUMNS,
    FIRST_MEMORY_COLUMN,
    SUMMARY_WIDTH,
    rank_by_recency,
    reset_summary,
    update_memory,
    update_summary,
)
from .smoothing import smooth_step

_PERIOD = 0  # The column of `Readout.rota` that is 0 for a sensor with no schedule.
_LEAST_COVERAGE, _GREATEST_AGE = range(2)  # The columns of `Readout.limits`.
_EXPONENT, _SHARE = range(2)  # The columns of `Readout.smoothing`.
_MAX_SUMMARY = 1e60  # A stored summary must be no larger, so that its square stays finite.


class Learned(Packed):
    """A `Readout` as the kernel sees it, and the summaries. It is empty for other estimators."""

    enabled: int
    filter_weight: float
    weighted_prior: Vector  # (Q,) the initial distribution, times its weight
    scheduled: Indices  # the sensors that are read on a fixed schedule
    limits: Matrix  # a row of `Readout.limits` for each of those
    summaries: Matrix  # (slots, WIDTH)
    remembered: Indices  # the slots of those sensors, if the trees have a long memory

    # The trees, as in `Forest`, but with each feature as slot · WIDTH + its column of the summary.
    roots: Indices
    weights: Vector
    features: Indices
    thresholds: Vector
    children: IndexMatrix
    leaves: Matrix  # (leaves, Q) probabilities

    # The smoothers of the trees' answer, if any.
    smoothing: Matrix  # (smoothers, 2) as in `Readout`
    hazards: Matrix
    smoothed: Matrix  # (smoothers, Q) their beliefs, which are 0 at the start of a segment
    state_ages: Matrix  # (smoothers, Q)
    answer: Vector  # (Q,) scratch: the trees' answer
    prediction: Vector  # (Q,) scratch

    clock: Matrix  # (slots of time, q) as in `Readout`, or empty
    clock_slot: int  # that of the coming step, or `NO_SLOT`. Whoever has the readings sets it.


def new_learned(model: SensingModel) -> Learned:
    """Lay out a model's readout for the kernel, with summaries of no readings."""
    readout = model.readout
    if readout is None:
        raise ValueError(
            'estimator "learned" needs a model with a readout; fit one with a budget, as in '
            "gem_env.fit(recording, budget=3) or gem-env fit --budget 3"
        )
    scheduled = np.flatnonzero(readout.rota[:, _PERIOD])
    dimensions = [sensor.dimension for sensor in model.sensors]
    scheduled_slots = np.flatnonzero(np.repeat(readout.rota[:, _PERIOD], dimensions))
    summaries = np.zeros((sum(dimensions), SUMMARY_WIDTH))
    for summary in summaries:
        reset_summary(summary)
    forest = readout.forest
    leaf_counts = forest.leaves.reshape(-1, model.n_states)
    slots, features = np.divmod(forest.features, readout.n_features)
    n_smoothers = 0 if readout.smoothing is None else len(readout.smoothing)
    width = padded(model.n_states)
    tables = {name: getattr(readout, name) for name in ("smoothing", "hazards", "clock")}
    return Learned(
        enabled=1,
        filter_weight=readout.filter,
        weighted_prior=pad(readout.prior * model.initial),
        scheduled=scheduled,
        limits=readout.limits[scheduled],
        summaries=summaries,
        remembered=scheduled_slots if readout.memory else scheduled_slots[:0],
        roots=forest.roots,
        weights=forest.weights,
        features=slots * SUMMARY_WIDTH + np.array(FEATURE_COLUMNS)[features],
        thresholds=forest.thresholds,
        children=forest.children,
        leaves=pad(leaf_counts / leaf_counts.sum(axis=1, keepdims=True)),
        smoothed=(n_smoothers, width),
        state_ages=(n_smoothers, width),
        answer=(width,),
        prediction=(width,),
        clock_slot=NO_SLOT,
        **{name: table for name, table in tables.items() if table is not None},
    )


def learned_entries(learned: Learned) -> dict[str, Entry]:
    """Return the keys of what is saved with a tracker, if it answers from a readout."""
    if not learned.enabled:
        return {}

    def columns(part: slice) -> Entry:
        return Entry(learned, "summaries", -_MAX_SUMMARY, _MAX_SUMMARY, part=np.s_[:, part])

    entries = {"summaries": columns(slice(FIRST_MEMORY_COLUMN))}
    if len(learned.remembered):
        entries["memory"] = columns(slice(FIRST_MEMORY_COLUMN, None))
    if len(learned.smoothing):
        states = np.s_[:, : len(learned.hazards)]
        entries["smoothed"] = Entry(learned, "smoothed", 0, 1 + 1e-9, part=states)
        entries["state_ages"] = Entry(learned, "state_ages", 0, _MAX_SUMMARY, part=states)
    return entries


def check_summaries(learned: Learned) -> None:
    """Refuse stored summaries in which a count is negative."""
    if (learned.summaries[:, COVERAGE : FIRST_MEMORY_COLUMN + 1] < 0).any():
        raise ValueError("summaries holds a negative count")


@inline
def restart_learned(learned: Learned) -> None:
    """Forget the readings, at the start of a segment."""
    for slot in range(len(learned.summaries)):
        reset_summary(learned.summaries[slot])
    for n in range(len(learned.smoothed)):
        fill(learned.smoothed[n], 0.0)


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
    for n in range(len(learned.remembered)):
        update_memory(learned.summaries[learned.remembered[n]])
    rank_by_recency(learned.summaries, learned.remembered, 0)
    return within_limits


@inline
def _find_leaf(learned: Learned, tree: int) -> int:
    """Return the leaf of a tree to which the summaries lead."""
    node = learned.roots[tree]
    while node >= 0:
        feature = learned.features[node]
        value = learned.summaries[feature // SUMMARY_WIDTH, feature % SUMMARY_WIDTH]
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
    were not trained on such summaries. Either way, the clock then weighs it.

    Args:
        estimate: (Q,) holds the filter's belief, and receives the blend.
        learned: Its summaries are updated.
        model: The tracker's current model.
        read: The sensors whose readings count in this step.
        readings: (slots,) the raw readings, not their bins.
    """
    if _update_summaries(learned, model, read, readings):
        scale(estimate, learned.filter_weight, estimate)
        add_scaled(estimate, 1.0, learned.weighted_prior)
        if len(learned.smoothing):
            _add_smoothed_trees(estimate, learned, model)
        else:
            _add_trees(estimate, learned)
    else:
        for n in range(len(learned.smoothed)):  # They go on from the filter's belief.
            scale(learned.smoothed[n], 1.0, estimate)
    if len(learned.clock) and learned.clock_slot != NO_SLOT:
        weigh_by_clock(estimate, learned.clock[learned.clock_slot], model.initial, model.n_states)


@inline
def _add_trees(out: Vector, learned: Learned) -> None:
    for tree in range(len(learned.roots)):
        add_scaled(out, learned.weights[tree], learned.leaves[_find_leaf(learned, tree)])


@inline
def _add_smoothed_trees(estimate: Vector, learned: Learned, model: Parameters) -> None:
    """Add the trees' share of the estimate, a part of which goes through each smoother."""
    answer = learned.answer
    fill(answer, 0.0)
    _add_trees(answer, learned)
    tree_share = 0.0
    for i in range(model.n_states):
        tree_share += answer[i]
    if tree_share == 0.0:
        return
    scale(answer, 1.0 / tree_share, answer)
    unsmoothed = 1.0
    for n in range(len(learned.smoothing)):
        smooth_step(
            learned.smoothed[n],
            learned.state_ages[n],
            learned.prediction,
            answer,
            learned.smoothing[n, _EXPONENT],
            model.transition,
            model.initial,
            learned.hazards,
        )
        add_scaled(estimate, tree_share * learned.smoothing[n, _SHARE], learned.smoothed[n])
        unsmoothed -= learned.smoothing[n, _SHARE]
    add_scaled(estimate, tree_share * max(unsmoothed, 0.0), answer)
