"""The learned estimator: a readout's answer, from the filter's belief and the history."""

import math

import numpy as np

from ..compiled import IndexMatrix, Indices, Matrix, Packed, Vector, inline, outline
from ..compiled.simd import pad
from ..model import HISTORY_FEATURES, Parameters, SensingModel
from ..numerics import add_scaled, scale
from .history import AGE, COVERAGE, WIDTH, forget, note


class Learned(Packed):
    """A `Readout` as the kernel sees it, and the history. It is empty for other estimators."""

    answers: int
    filter: float
    prior: Vector  # (Q,) the initial law, times its share
    followed: Indices  # the sensors of the rota,
    limits: Matrix  # and their limits
    history: Matrix  # (slots, WIDTH)
    roots: Indices
    weights: Vector
    features: Indices
    thresholds: Vector
    children: IndexMatrix
    leaves: Matrix  # (leaves, Q) probabilities


def new_learned(model: SensingModel) -> Learned:
    """Lay out a model's readout, with no history."""
    if (readout := model.readout) is None:
        raise ValueError(
            'estimator "learned" needs a model with a readout; fit one with a budget, as in '
            "gem_env.fit(recording, budget=3) or gem-env fit --budget 3"
        )
    forest, followed = readout.forest, np.flatnonzero(readout.rota[:, 0])
    history = np.zeros((sum(sensor.dimension for sensor in model.sensors), WIDTH))
    for row in history:
        forget(row)
    leaves = forest.leaves.reshape(-1, model.n_states)
    return Learned(
        answers=1,
        filter=readout.filter,
        prior=pad(readout.prior * model.initial),
        followed=followed,
        limits=readout.limits[followed],
        history=history,
        **forest._asdict() | {"leaves": pad(leaves / leaves.sum(axis=1, keepdims=True))},
    )


@inline
def _remember(work: Learned, model: Parameters, read: Indices, readings: Vector) -> bool:
    """Take in this step's readings. Return whether their pattern is one that training had."""
    familiar = True
    for n in range(len(work.followed)):
        k, heard = work.followed[n], False
        for m in range(len(read)):
            heard |= read[m] == k
        for s in range(model.slot[k], model.slot[k + 1]):
            note(work.history[s], readings[s] if heard else math.nan)
        row = work.history[model.slot[k]]
        familiar &= row[COVERAGE] >= work.limits[n, 0] and row[AGE] <= work.limits[n, 1]
    return familiar


@outline
def read_out(
    estimate: Vector, work: Learned, model: Parameters, read: Indices, readings: Vector
) -> None:
    """Turn the filter's belief, in `estimate`, into the answer. The trees see raw readings."""
    if not _remember(work, model, read, readings):
        return
    scale(estimate, work.filter, estimate)
    add_scaled(estimate, 1.0, work.prior)
    for tree in range(len(work.roots)):
        node = work.roots[tree]
        while node >= 0:
            feature = work.features[node]
            above = (
                work.history[feature // HISTORY_FEATURES, feature % HISTORY_FEATURES]
                > work.thresholds[node]
            )
            node = work.children[node, int(above)]
        add_scaled(estimate, work.weights[tree], work.leaves[-1 - node])
