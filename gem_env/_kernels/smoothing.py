"""Baum-Welch on stored rows of readings, at O(q²) a row. NaN marks a sensor that was not read."""

import math

from .bayes import condition, predict
from .jit import kernel
from .lanes import LANES, fma, load, splat, store, total
from .linalg import fill, scale
from .m_step import Prior, describe_reading, learns_sensors, maximise_sensor, maximise_transition
from .packed import Indices, Matrix, Packed, Vector
from .parameters import Parameters, add_log_density


class Smoother(Packed):
    """Space for T rows."""

    beliefs: Matrix  # (T + 1, Q) of the step before the rows, then of each row
    ahead: Matrix  # (T, Q) the prediction of each row
    scratch: Vector  # (Q,)
    statistics: Vector  # counts, with a stride of Q


@kernel
def forward(work: Smoother, model: Parameters, values: Matrix, moved: Indices) -> float:
    """Filter, starting from `beliefs[0]`. Return the log-likelihood."""
    log_likelihood = 0.0
    for t in range(len(values)):
        row, ahead = values[t], work.ahead[t]
        if moved[t]:
            predict(ahead, model, work.beliefs[t])
        else:
            scale(ahead, 1.0, model.initial)
        fill(work.scratch, 0.0)
        for k in range(model.n_sensors):
            if not math.isnan(row[model.slot[k]]):
                add_log_density(work.scratch, model, k, row)
        log_likelihood += condition(work.beliefs[t + 1], ahead, work.scratch, model.n_states)
    return log_likelihood


@kernel
def backward(work: Smoother, model: Parameters, moved: Indices) -> None:
    """Turn filtered beliefs into smoothed ones, and add up the expected moves."""
    ratio, width = work.scratch, len(work.scratch)
    for t in range(len(moved) - 1, -1, -1):
        if not moved[t]:
            continue
        for j in range(0, width, LANES):
            store(ratio, j, load(work.beliefs[t + 1], j) / (load(work.ahead[t], j) + 1e-300))
        before = work.beliefs[t]
        for i in range(model.n_states):
            mass = splat(0.0)
            # Products of a smaller belief would be subnormal numbers, which are slow.
            for j in range(0, width if before[i] > 1e-200 else 0, LANES):
                moves = before[i] * load(model.transition[i], j) * load(ratio, j)
                store(work.statistics, i * width + j, moves + load(work.statistics, i * width + j))
                mass = mass + moves
            before[i] = total(mass)


@kernel
def tally(work: Smoother, model: Parameters, prior: Prior, values: Matrix) -> None:
    """Add each reading to its sensor's statistics, weighted by the beliefs."""
    width, statistics = len(work.scratch), work.statistics
    for t in range(len(values) if learns_sensors(prior) else 0):
        for k in range(model.n_sensors):
            if math.isnan(values[t, model.slot[k]]):
                continue
            for row in range(describe_reading(prior, model, k, values[t])):
                start = (model.statistic[k] + row) * width
                for j in range(0, width, LANES):
                    share, feature = load(work.beliefs[t + 1], j), load(prior.features[row], j)
                    store(statistics, start + j, fma(share, feature, load(statistics, start + j)))


@kernel
def maximise(model: Parameters, prior: Prior, statistics: Vector) -> None:
    """The M-step for every part that is learned."""
    if prior.learns_transition:
        maximise_transition(model, prior, statistics, len(model.mask), 1.0)
    for k in range(model.n_sensors if learns_sensors(prior) else 0):
        maximise_sensor(model, prior, k, statistics, len(model.mask), 1.0)
