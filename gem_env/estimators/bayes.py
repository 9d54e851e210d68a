"""The exact forward filter: the paper's φ."""

import math

import numpy as np

from ..compiled import Vector, inline, outline
from ..compiled.simd import SIMD_WIDTH, larger, largest, load, splat, where_positive
from ..model import Parameters
from ..numerics import mix_rows, scale


@inline
def predict(out: Vector, model: Parameters, belief: Vector) -> None:
    """Move a belief (Q,) one step forward."""
    mix_rows(out, belief, model.transition, model.n_states)


@outline
def condition(out: Vector, prediction: Vector, log_density: Vector, n_states: int) -> float:
    """Apply Bayes' rule to a prediction (Q,). Return the log-likelihood of the readings."""
    peaks = splat(-math.inf)
    for j in range(0, len(out), SIMD_WIDTH):
        peaks = larger(peaks, where_positive(load(prediction, j), load(log_density, j), peaks))
    peak, evidence = largest(peaks), 0.0
    for i in range(n_states):
        out[i] = prediction[i] * math.exp(min(log_density[i] - peak, 0.0))
        evidence += out[i]
    if evidence < 1e-100:
        # The best fit is a state that is all but impossible: work with log-posteriors.
        top, evidence = -math.inf, 0.0
        for i in range(n_states):
            out[i] = np.log(prediction[i]) + (log_density[i] - peak)
            top = max(top, out[i])
        for i in range(n_states):
            out[i] = math.exp(out[i] - top)
            evidence += out[i]
        peak += top
    scale(out, 1.0 / evidence, out)
    return peak + math.log(evidence)
