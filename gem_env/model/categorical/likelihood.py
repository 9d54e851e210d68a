"""The density, and what the estimators and the planner derive from it."""

import math

import numpy as np

from ...compiled import Matrix, Vector, inline, outline
from ...numerics import add_scaled, dot, scale, triangle
from ..parameters import Parameters
from ..sensor import SensorLayout
from .fields import CategoricalFields

_TINY = 1e-300  # Stands for a probability of zero, so that its logarithm is finite.
_VARIANCE_FLOOR = 1e-12  # Of a one-hot channel. It is empirical.


def sensor_layout(sensor: CategoricalFields) -> SensorLayout:
    """Lay the sensor out as S one-hot channels, with the statistics 1 and the one-hot reading."""
    q, n_symbols = sensor.probabilities.shape
    n_free = n_symbols - 1  # The last channel follows from the others.
    return SensorLayout(
        size=n_free,
        symbols=n_symbols,
        edges=sensor.edges,
        may_repeat=False,  # The other sensors judge a run of one symbol.
        statistics=1 + n_symbols,
        means=sensor.probabilities,
        covariances=np.zeros((q, triangle(n_free))),  # `refresh_sensor` fills them in.
        floors=np.full(n_symbols, _VARIANCE_FLOOR),
    )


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
def moments(model: Parameters, k: int) -> tuple[Matrix, float]:
    """Give the Kalman-like estimator the moments of p̃, as `refresh_sensor` defines it.

    Returns:
        The tempered probabilities of all channels, and a factor of 1 on the covariances, which are
        tempered already.
    """
    return model.tempered, 1.0


@inline
def channel_value(model: Parameters, k: int, values: Vector, c: int) -> float:
    """Return entry c of a reading's one-hot vector."""
    return 1.0 if values[model.slot[k]] == c else 0.0


@inline
def condition_on_tempering(model: Parameters, k: int, belief: Vector) -> None:
    """Condition a belief on Zᵢ, which depends on the state and so is a factor of the likelihood."""
    if 0 < model.weight[k] < 1:
        for i in range(model.n_states):
            belief[i] *= math.exp(model.log_scales[k, i])
        scale(belief, 1.0 / dot(belief, model.mask), belief)


@inline
def log_overlap(model: Parameters, k: int, i: int, j: int, whitened: Vector) -> float:
    """Return the log Bhattacharyya coefficient, log Σ_c √(pᵢ(c) pⱼ(c)). `whitened` is not used."""
    overlap = _TINY
    for c in range(model.channel[k], model.channel[k + 1]):
        overlap += math.sqrt(model.means[c, i] * model.means[c, j])
    return math.log(overlap)
