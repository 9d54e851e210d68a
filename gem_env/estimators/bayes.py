"""The exact forward filter: the paper's φ."""

import math

import numpy as np

from ..compiled import Vector, inline, outline
from ..compiled.simd import SIMD_WIDTH, larger, largest, load, splat, where_positive
from ..model import Parameters
from ..numerics import mix_rows, scale

# Below this normaliser, terms of the posterior may have underflowed. It is far above the least
# float, about 1e-308, and its exact value does not matter.
_LEAST_NORMALISER = 1e-100


@inline
def predict(out: Vector, model: Parameters, belief: Vector) -> None:
    """Move a belief (Q,) one step forward: out[j] = Σᵢ belief[i] transition[i, j]."""
    if len(model.first_move) == 0:
        mix_rows(out, belief, model.transition, model.n_states)
        return
    first_move, source, probability = model.first_move, model.move_source, model.move_probability
    for j in range(model.n_states):
        total = 0.0
        for move in range(first_move[j], first_move[j + 1]):
            total += belief[source[move]] * probability[move]
        out[j] = total


@outline
def condition(out: Vector, prediction: Vector, log_density: Vector, n_states: int) -> float:
    """Apply Bayes' rule: out[i] ∝ prediction[i] exp(log_density[i]).

    Args:
        out: (Q,) receives the posterior.
        prediction: (Q,) the belief before the readings.
        log_density: (Q,) the readings' log-density in each state.
        n_states: q, the number of entries that are not padding.

    Returns:
        The log-likelihood of the readings, log Σᵢ prediction[i] exp(log_density[i]).
    """
    # As in log-sum-exp, shift by the greatest log-density of any state that is possible.
    peaks = splat(-math.inf)
    for j in range(0, len(out), SIMD_WIDTH):
        peaks = larger(peaks, where_positive(load(prediction, j), load(log_density, j), peaks))
    shift = largest(peaks)

    normaliser = 0.0
    for i in range(n_states):
        # An impossible state may lie above the shift, and 0 × ∞ would be NaN.
        out[i] = prediction[i] * math.exp(min(log_density[i] - shift, 0.0))
        normaliser += out[i]

    if normaliser < _LEAST_NORMALISER:
        # The best fit is a state that is all but impossible: shift by the greatest log-posterior.
        peak = -math.inf
        for i in range(n_states):
            out[i] = np.log(prediction[i]) + (log_density[i] - shift)
            peak = max(peak, out[i])
        normaliser = 0.0
        for i in range(n_states):
            out[i] = math.exp(out[i] - peak)
            normaliser += out[i]
        shift += peak

    scale(out, 1.0 / normaliser, out)
    return shift + math.log(normaliser)
