"""The hidden chain and its sensors, simulated or replayed."""

import math

from .jit import inline, kernel
from .noise import branch, choose, normal
from .packed import Indices, Matrix, Packed, Vector


class World(Packed):
    """What is true. It never changes, so copies of an environment share it."""

    slot: Indices  # (N + 1,) where each sensor starts in a row of readings,
    entry: Indices  # and in a row of `sensors`
    symbols: Indices  # (N,) 0 for a Gaussian sensor
    chain: Matrix  # (q + 1, q) cumulative rows; the last is the initial law
    # For each state: a sensor's cumulative probabilities, or for each of its channels the mean
    # and a row of the covariance's square root.
    sensors: Matrix
    recorded_states: Indices  # (rows,); this and the rest are empty in simulation
    recorded_values: Matrix  # (rows, slots), NaN where a sensor did not answer
    recorded_moved: Indices  # (rows,) 0 where a stretch begins


@inline
def move(world: World, state: int, stream: int) -> int:
    """Draw the state after this one. State q stands for "not yet started"."""
    return choose(world.chain[state], branch(stream, 0))


@inline
def sense(values: Vector, world: World, k: int, state: int, stream: int) -> None:
    """Draw sensor k's reading into its slots of `values`."""
    slot, size = world.slot[k], world.slot[k + 1] - world.slot[k]
    entries, noise = world.sensors[state, world.entry[k] :], branch(stream, 1 + k)
    if world.symbols[k]:
        values[slot] = choose(entries[: world.symbols[k]], noise)
        return
    for c in range(size):
        values[slot + c] = entries[c * (size + 1)]
    for d in range(size):
        draw = normal(branch(noise, d))
        for c in range(size):
            values[slot + c] += entries[c * (size + 1) + 1 + d] * draw


@inline
def replay(values: Vector, world: World, k: int, row: int) -> bool:
    """Copy sensor k's recorded reading into `values`. Return whether it answered."""
    for s in range(world.slot[k], world.slot[k + 1]):
        values[s] = world.recorded_values[row, s]
    return not math.isnan(values[world.slot[k]])


@kernel
def simulate(states: Indices, values: Matrix, world: World, seed: int) -> None:
    """Draw a path (T,) and the readings of every sensor along it (T, slots)."""
    state = len(world.chain) - 1
    for t in range(len(states)):
        state = states[t] = move(world, state, branch(seed, t))
        for k in range(len(world.symbols)):
            sense(values[t], world, k, state, branch(seed, t))
