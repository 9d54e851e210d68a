"""The paper's policy: Gibbs sampling over subsets, with f and λ learned as it goes."""

import numpy as np

from gem_env.compiled import inline, kernel
from gem_env.compiled.packed import Float32Vector, IndexMatrix, Indices, Packed, Vector, pointer_to
from gem_env.hardware import energy_paid
from gem_env.numerics import substream, uniform
from gem_env.tracking import TrackerState

WORD_BITS = 32


class Gibbs(Packed):
    """Subsets are bit sets. Only visited ones are stored, in a hash table of some capacity."""

    steps: int
    seed: int
    pending: int  # the entry of b(t − 1), which awaits its Tr Σ, or -1
    visited: int
    multiplier: float  # λ(t)
    budget: float  # N̄, or -1 to take λ from the observation
    beta: float
    alpha_exponent: float
    gamma_exponent: float
    initial_f: float
    limit: float  # l
    cost: Vector  # (N,)
    subset: Indices  # (words,) b(t)
    subsets: IndexMatrix  # (capacity, words)
    f: Vector  # (capacity,)
    visits: Indices  # (capacity,) ν
    buckets: Indices  # (2 · capacity,) an entry plus one, or 0; the length is a power of two


_gibbs_at = pointer_to(Gibbs)


@inline
def _bucket(gem: Gibbs, subset: Indices) -> int:
    """Find the subset's bucket, or the free one where it belongs."""
    code = 0
    for w in range(len(subset)):
        code = substream(code, subset[w])
    while True:
        code &= len(gem.buckets) - 1
        entry, differences = gem.buckets[code] - 1, 0
        for w in range(len(subset) if entry >= 0 else 0):
            differences |= gem.subsets[entry, w] ^ subset[w]
        if differences == 0:
            return code
        code += 1


@inline
def _f_with(gem: Gibbs, sensor: int, on: int) -> float:
    """Set one sensor of the current subset, and return f of the result."""
    word, bit = sensor // WORD_BITS, sensor % WORD_BITS
    gem.subset[word] = gem.subset[word] & ~(1 << bit) | on << bit
    entry = gem.buckets[_bucket(gem, gem.subset)] - 1
    return gem.f[entry] if entry >= 0 else gem.initial_f


@inline
def _update_f(gem: Gibbs, observation: Float32Vector, q: int) -> None:
    """The paper's f update, from Tr Σ = 1 − ‖x̂‖² of the step just taken."""
    entry, trace = gem.pending, 1.0
    for i in range(q, 2 * q):
        trace -= np.float64(observation[i]) * observation[i]
    alpha = float(gem.visits[entry]) ** -gem.alpha_exponent
    gem.f[entry] = min(max(gem.f[entry] + alpha * (trace - gem.f[entry]), 0.0), gem.limit)


@inline
def _sample(gem: Gibbs, n_sensors: int) -> None:
    """The paper's Gibbs sampling: redraw one sensor, chosen uniformly, given the others."""
    stream = substream(gem.seed, gem.steps)
    sensor = int(uniform(substream(stream, 0)) * n_sensors)
    extra_cost = (
        gem.multiplier * gem.cost[sensor] + _f_with(gem, sensor, 1) - _f_with(gem, sensor, 0)
    )
    if uniform(substream(stream, 1)) < 1.0 / (1.0 + np.exp(gem.beta * extra_cost)):
        gem.subset[sensor // WORD_BITS] |= 1 << sensor % WORD_BITS


@inline
def _visit(gem: Gibbs) -> None:
    bucket = _bucket(gem, gem.subset)
    if gem.buckets[bucket] == 0:
        for w in range(len(gem.subset)):
            gem.subsets[gem.visited, w] = gem.subset[w]
        gem.f[gem.visited] = gem.initial_f
        gem.visited += 1
        gem.buckets[bucket] = gem.visited
    gem.pending = gem.buckets[bucket] - 1
    gem.visits[gem.pending] += 1


@inline
def _update_multiplier(gem: Gibbs, energy: float) -> None:
    """The paper's λ update."""
    gamma = float(gem.steps) ** -gem.gamma_exponent
    gem.multiplier = min(max(gem.multiplier + gamma * (energy - gem.budget), 0.0), gem.limit)


@kernel
def sample_subset(
    address: int, tracker: TrackerState, observation: Float32Vector, action: Vector
) -> None:
    """Decide one step. The table must have room for one more subset."""
    gem, q = _gibbs_at(address), tracker.model.n_states
    if gem.pending >= 0:
        _update_f(gem, observation, q)
    if gem.budget < 0:
        gem.multiplier = observation[2 * q]
    _sample(gem, len(action))
    _visit(gem)
    gem.steps += 1
    for k in range(len(action)):
        action[k] = gem.subset[k // WORD_BITS] >> k % WORD_BITS & 1
    if gem.budget >= 0:
        _update_multiplier(gem, energy_paid(tracker.hardware, gem.cost, action))


@kernel
def index_subsets(gem: Gibbs) -> None:
    """Fill empty buckets from the visited subsets."""
    for entry in range(gem.visited):
        gem.buckets[_bucket(gem, gem.subsets[entry])] = entry + 1
