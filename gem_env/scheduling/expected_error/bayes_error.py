"""The error that the exact filter can expect from a set of sensors.

The MSE is the sum, over ordered pairs of distinct states, of E[x̂ᵢ x̂ⱼ]. With p the prediction,
each term is approximated by

    pᵢ pⱼ Kᵢⱼ / √(nᵢ nⱼ),  where  nᵢ = Σₗ pₗ Kᵢₗ

is the probability mass that can be confused with i. The confusability Kᵢⱼ is a function of the
pair's overlap: the Bhattacharyya coefficient of the readings in the two states, which is a product
over the sensors. With no sensor, K is 1 and the sum is exact.

A pair is open while it may still add a noticeable error. Where many are open, the sums are taken
over a sample of them. See docs/methods.md, "Expected error".
"""

import math
from typing import Any

import numpy as np

from ...compiled import Indices, Matrix, Packed, Vector, inline, outline
from ...compiled.simd import SIMD_WIDTH, fma, load, padded, root, store
from ...numerics import fill

# Both are empirical.
_NEGLIGIBLE = 1e-4  # Pairs whose errors cannot add up to this share of `error_scale` are dropped.
_SAMPLE_SIZE = 256  # The most pairs that a sensor is judged on.

# The coefficients of `confusability`, by the power of the overlap.
_LINEAR = 0.22
_QUADRATIC = 0.31
_SEXTIC = 0.47


class BayesError(Packed):
    """The pairs of states, and how well the sensors added so far tell each apart.

    P is the number of pairs. S is N + 1, padded: column N stands for adding no sensor.
    """

    # The model's tables. The overlaps are kept twice, since both are read a row at a time.
    overlaps_by_pair: Matrix  # (P, S)
    overlaps_by_sensor: Matrix  # (N, P)
    pair_weights: Vector  # (P,) 1 for this step, plus what telling the pair apart saves later
    first_state: Indices  # (P,)
    second_state: Indices  # (P,)

    # The open pairs fill the first `n_open` entries of these arrays.
    n_open: int
    open_pair: Indices  # (P,) the pair's row in the tables
    open_prior: Vector  # (P,) √(pᵢ pⱼ); times the overlap, it bounds the pair's error
    open_overlap: Vector  # (P,) the product of the overlaps of the sensors added so far

    # What `score_sensors` last worked with.
    is_sampled: int  # 1 if it took a sample of the open pairs, and 0 if it took all
    sample: Indices  # positions among the open pairs
    sample_weights: Vector  # how many open pairs each stands for
    mass: Matrix  # (q, S) scratch: nᵢ with each sensor added, and then pᵢ / √nᵢ


def new_bayes_error(n_sensors: int, n_states: int) -> BayesError:
    """Return space for a model's pairs, with the overlaps and weights still to be set."""
    first_state, second_state = np.tril_indices(n_states, -1)
    n_pairs = len(first_state)
    n_columns = padded(n_sensors + 1)
    max_sample = min(n_pairs, _SAMPLE_SIZE + 1)
    return BayesError(
        overlaps_by_pair=(n_pairs, n_columns),
        overlaps_by_sensor=(n_sensors, n_pairs),
        pair_weights=(n_pairs,),
        first_state=first_state,
        second_state=second_state,
        open_pair=(n_pairs,),
        open_prior=(n_pairs,),
        open_overlap=(n_pairs,),
        sample=(max_sample,),
        sample_weights=(max_sample,),
        mass=(n_states, n_columns),
    )


@inline
def confusability(overlap: Any) -> Any:
    """Evaluate K = 0.22 B + 0.31 B² + 0.47 B⁶ for an overlap B, a float or a SIMD vector.

    For two equally likely states the approximate MSE is K / (1 + K). The polynomial is an empirical
    fit of that to the exact MSE for Gaussian readings of equal variance. Against quadrature it is
    off by at most 0.012, and by at most 6.3% where B ≥ 0.05. For smaller B it is too high: by 20%
    at 0.01. The coefficients sum to 1, so that a useless sensor changes nothing.

    Returns:
        K, from 0 for states that are told apart surely to 1 for states that look the same.
    """
    square = overlap * overlap
    return overlap * fma(fma(_SEXTIC, square * square, _QUADRATIC), overlap, _LINEAR)


@inline
def start(pairs: BayesError, prediction: Vector, n_states: int, error_scale: float) -> float:
    """Open every pair that is not negligible, and return the error with no sensor."""
    threshold = _NEGLIGIBLE * error_scale / n_states
    roots = pairs.mass[:, 0]  # Borrowed as scratch.
    error = 0.0
    pair = 0
    n_open = 0
    for i in range(n_states):
        roots[i] = math.sqrt(prediction[i])
        for j in range(i):
            prior = roots[i] * roots[j]
            error += 2.0 * prediction[i] * prediction[j] * pairs.pair_weights[pair]
            # Always write, and advance only to keep the pair: an `if` takes 3% longer on `large`.
            pairs.open_pair[n_open] = pair
            pairs.open_prior[n_open] = prior
            pairs.open_overlap[n_open] = 1.0
            n_open += prior > threshold
            pair += 1
    pairs.n_open = n_open
    return error


@inline
def _sample_pairs(pairs: BayesError) -> int:
    """Fill `sample` and `sample_weights`.

    This is systematic sampling, in proportion to the bound on each pair's error. A pair whose bound
    exceeds the sampling interval is taken once and stands for itself alone.

    Returns:
        The size of the sample.
    """
    pairs.is_sampled = pairs.n_open > _SAMPLE_SIZE
    if not pairs.is_sampled:
        for n in range(pairs.n_open):
            pairs.sample[n] = n
            pairs.sample_weights[n] = 1.0
        return pairs.n_open

    total_bound = 0.0
    for n in range(pairs.n_open):
        total_bound += pairs.open_prior[n] * pairs.open_overlap[n]
    interval = total_bound / _SAMPLE_SIZE

    size = 0
    cumulative = 0.0
    next_point = 0.5 * interval
    for n in range(pairs.n_open):
        bound = min(pairs.open_prior[n] * pairs.open_overlap[n], interval)
        cumulative += bound
        if cumulative >= next_point and size < len(pairs.sample):
            pairs.sample[size] = n
            pairs.sample_weights[size] = interval / bound
            size += 1
            next_point += interval
    return size


@outline
def score_sensors(errors: Vector, pairs: BayesError, prediction: Vector, n_states: int) -> None:
    """Write to `errors` (S,) the error that adding each sensor would leave, all in one pass."""
    sample_size = _sample_pairs(pairs)
    mass = pairs.mass

    # nᵢ = pᵢ + Σⱼ pⱼ Kᵢⱼ. The tiny term keeps an impossible state from dividing by zero.
    for i in range(n_states):
        fill(mass[i], prediction[i] + 1e-100)
    for s in range(sample_size):
        pair = pairs.open_pair[pairs.sample[s]]
        overlap_so_far = pairs.open_overlap[pairs.sample[s]]
        overlaps = pairs.overlaps_by_pair[pair]
        i, j = pairs.first_state[pair], pairs.second_state[pair]
        mass_i, mass_j = mass[i], mass[j]
        weighted_i = pairs.sample_weights[s] * prediction[i]
        weighted_j = pairs.sample_weights[s] * prediction[j]
        for k in range(0, len(errors), SIMD_WIDTH):
            confusable = confusability(overlap_so_far * load(overlaps, k))
            store(mass_i, k, fma(weighted_j, confusable, load(mass_i, k)))
            store(mass_j, k, fma(weighted_i, confusable, load(mass_j, k)))

    # The factors pᵢ / √nᵢ take the place of the nᵢ.
    factors = mass
    for i in range(n_states):
        for k in range(0, len(errors), SIMD_WIDTH):
            store(factors[i], k, prediction[i] / root(load(mass[i], k)))

    # Sum the terms, each twice for (i, j) and (j, i).
    fill(errors, 0.0)
    for s in range(sample_size - 1, -1, -1):  # The latest rows are still in the cache.
        pair = pairs.open_pair[pairs.sample[s]]
        overlap_so_far = pairs.open_overlap[pairs.sample[s]]
        overlaps = pairs.overlaps_by_pair[pair]
        factor_i = factors[pairs.first_state[pair]]
        factor_j = factors[pairs.second_state[pair]]
        weight = 2.0 * pairs.sample_weights[s] * pairs.pair_weights[pair]
        for k in range(0, len(errors), SIMD_WIDTH):
            product = weight * load(factor_i, k) * load(factor_j, k)
            confusable = confusability(overlap_so_far * load(overlaps, k))
            store(errors, k, fma(product, confusable, load(errors, k)))


@inline
def add_sensor(
    pairs: BayesError, k: int, answer_probability: float, n_states: int, error_scale: float
) -> None:
    """Multiply in sensor k's overlaps, and drop the pairs that become negligible."""
    threshold = _NEGLIGIBLE * error_scale / n_states
    sensor_overlaps = pairs.overlaps_by_sensor[k]
    open_pair, open_prior, open_overlap = pairs.open_pair, pairs.open_prior, pairs.open_overlap
    n_kept = 0
    for n in range(pairs.n_open):
        pair = open_pair[n]
        prior = open_prior[n]
        overlap = sensor_overlaps[pair]
        if answer_probability < 1:
            # It is K that averages over answer and silence, and K is close to a square.
            overlap = math.sqrt(1.0 - answer_probability + answer_probability * overlap * overlap)
        overlap_so_far = open_overlap[n] * overlap
        # Always write, and advance only to keep the pair: an `if` takes 3% longer on `large`.
        open_pair[n_kept] = pair
        open_prior[n_kept] = prior
        open_overlap[n_kept] = overlap_so_far
        n_kept += overlap_so_far * prior > threshold
    pairs.n_open = n_kept
