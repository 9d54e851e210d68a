"""The error that the exact filter can expect from a set of sensors.

The MSE is the sum, over ordered pairs of states, of E[x̂ᵢ x̂ⱼ]. Each term is taken as

    pᵢ pⱼ Kᵢⱼ / √(nᵢ nⱼ),  where  nᵢ = Σₗ pₗ Kᵢₗ

is the mass that can be confused with i, and K is a function of the product of the sensors'
Bhattacharyya coefficients. This is exact with no sensor. K makes it right, to a few percent,
for two equally likely states with Gaussian readings. Where many pairs are open, the sums are
taken over a sample of them.
"""

import math
from typing import Any

import numpy as np

from ..compiled import Indices, Matrix, Packed, Vector, inline, outline
from ..compiled.simd import SIMD_WIDTH, fma, load, padded, root, store
from ..numerics import fill

_NEGLIGIBLE = 1e-4  # Pairs whose errors cannot add up to this share of a price are dropped.
_SAMPLE = 256  # The most pairs that a sensor is judged on.


class Confusion(Packed):
    """P is the number of pairs of states, and S that of sensors, plus one that is off, padded."""

    by_pair: Matrix  # (P, S) overlaps,
    by_sensor: Matrix  # (N, P) and the same again, since either is read a row at a time
    worth: Vector  # (P,) 1 for this step, plus what telling the pair apart saves later
    first: Indices  # (P,) each pair's states
    second: Indices
    n_open: int  # How many pairs still matter,
    pair: Indices  # which,
    stake: Vector  # their √(pᵢ pⱼ),
    left: Vector  # and the product of their overlaps so far
    sampled: int  # 1 if a sample stood for them in the last `try_each`
    drawn: Indices  # The rest is scratch: the sample's places among the open pairs,
    stands_for: Vector  # how many each stands for,
    mass: Matrix  # and n (q, S).


def new_confusion(n_sensors: int, n_states: int) -> Confusion:
    """Return room for a model's pairs."""
    first, second = np.tril_indices(n_states, -1)
    pairs, width, sample = len(first), padded(n_sensors + 1), min(len(first), _SAMPLE + 1)
    return Confusion(
        by_pair=(pairs, width),
        by_sensor=(n_sensors, pairs),
        first=first,
        second=second,
        drawn=(sample,),
        stands_for=(sample,),
        mass=(n_states, width),
        **dict.fromkeys(("worth", "pair", "stake", "left"), (pairs,)),
    )


@inline
def open_pairs(work: Confusion, prediction: Vector, n_states: int, price: float) -> float:
    """Start with no sensor, and return the error."""
    pair, n, error, least, roots = 0, 0, 0.0, _NEGLIGIBLE * price / n_states, work.mass[:, 0]
    for i in range(n_states):
        roots[i] = math.sqrt(prediction[i])
        for j in range(i):
            stake = roots[i] * roots[j]
            work.pair[n], work.stake[n], work.left[n] = pair, stake, 1.0
            error += 2.0 * prediction[i] * prediction[j] * work.worth[pair]
            n += stake > least
            pair += 1
    work.n_open = n
    return error


@inline
def _draw(work: Confusion) -> int:
    """Sample the open pairs at even intervals of their errors' bounds. Return how many."""
    work.sampled = work.n_open > _SAMPLE
    whole = 0.0
    for n in range(work.n_open * work.sampled):
        whole += work.stake[n] * work.left[n]
    interval, count = whole / _SAMPLE, 0
    passed, mark = 0.0, 0.5 * interval
    for n in range(work.n_open):
        bound = min(work.stake[n] * work.left[n], interval)
        passed += bound
        if passed >= mark and count < len(work.drawn):
            work.drawn[count], work.stands_for[count] = n, interval / bound if interval else 1.0
            count, mark = count + 1, mark + interval
    return count


@inline
def _alike(overlap: Any) -> Any:
    square = overlap * overlap
    return overlap * fma(fma(0.47, square * square, 0.31), overlap, 0.22)


@outline
def try_each(errors: Vector, work: Confusion, prediction: Vector, n_states: int) -> None:
    """Write the error that adding each sensor would leave."""
    mass, count = work.mass, _draw(work)
    for i in range(n_states):
        fill(mass[i], prediction[i] + 1e-100)
    for d in range(count):
        pair, left, many = work.pair[work.drawn[d]], work.left[work.drawn[d]], work.stands_for[d]
        one, other = mass[work.first[pair]], mass[work.second[pair]]
        to_one, to_other = many * prediction[work.second[pair]], many * prediction[work.first[pair]]
        overlaps = work.by_pair[pair]
        for k in range(0, len(errors), SIMD_WIDTH):
            alike = _alike(left * load(overlaps, k))
            store(one, k, fma(to_one, alike, load(one, k)))
            store(other, k, fma(to_other, alike, load(other, k)))
    for i in range(n_states):
        for k in range(0, len(errors), SIMD_WIDTH):
            store(mass[i], k, prediction[i] / root(load(mass[i], k)))
    fill(errors, 0.0)
    for d in range(count - 1, -1, -1):  # The latest rows are still in the cache.
        pair, left = work.pair[work.drawn[d]], work.left[work.drawn[d]]
        one, other = mass[work.first[pair]], mass[work.second[pair]]
        overlaps, worth = work.by_pair[pair], 2.0 * work.stands_for[d] * work.worth[pair]
        for k in range(0, len(errors), SIMD_WIDTH):
            both = worth * load(one, k) * load(other, k)
            store(errors, k, fma(both, _alike(left * load(overlaps, k)), load(errors, k)))


@inline
def add_sensor(work: Confusion, k: int, chance: float, n_states: int, price: float) -> None:
    """Count in sensor k, which answers with this chance, and drop the pairs that it settles."""
    kept, least, overlaps = 0, _NEGLIGIBLE * price / n_states, work.by_sensor[k]
    pairs, stakes, lefts = work.pair, work.stake, work.left
    for n in range(work.n_open):
        pair, stake = pairs[n], stakes[n]
        overlap = overlaps[pair]
        if chance < 1:  # K is close to a square, and it is K that mixes.
            overlap = math.sqrt(1.0 - chance + chance * overlap * overlap)
        left = lefts[n] * overlap
        pairs[kept], stakes[kept], lefts[kept] = pair, stake, left
        kept += left * stake > least
    work.n_open = kept
