"""A policy's network in a kernel, where it has two hidden layers, and its hold on a budget."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gem_env.base import Floats
from gem_env.compiled import (
    Float32Vector,
    Matrix,
    Packed,
    Vector,
    inline,
    kernel,
    outline,
    pointer_to,
)
from gem_env.compiled.simd import SIMD_WIDTH, fma, larger, load, pad, padded, store
from gem_env.hardware import energy_paid
from gem_env.numerics import mix_rows
from gem_env.tracking import TrackerState

NOISE_ROWS = 512


class Layers(NamedTuple):
    """A network from the observation to each sensor's logit."""

    linear: Sequence[tuple[Floats, Floats]]  # three of (weights (outputs, inputs), biases)
    rectified: bool  # or else tanh
    rooted: int = 0  # How many of the first inputs go in as their square roots.


class Actor(Packed):
    """The layers are empty for a network that torch runs."""

    budget: float  # or -1
    sensor_cost: float  # the λ that the network is shown, or -1 for the observation's
    bias: float  # on the network's outputs
    steps: int
    cost: Vector  # (N,)
    rectified: int
    rooted: int
    first: Matrix  # (inputs + 1, padded outputs), with the biases last
    second: Matrix
    third: Matrix
    signals: Matrix  # scratch: a row for the inputs, and one for each layer
    noise: Matrix  # (NOISE_ROWS, N) logistic
    row: int  # of the noise, for the coming step


_actor_at = pointer_to(Actor)


def new_actor(cost: Floats, sensor_cost: float | None, layers: Layers | None) -> Actor:
    """Return an actor that has taken no step."""
    fields: dict[str, Any] = {}
    if layers:
        tables = [pad(np.vstack([weights.T, biases])) for weights, biases in layers.linear]
        fields = dict(zip(("first", "second", "third"), tables, strict=True))
        fields |= {"signals": (4, padded(1 + max(max(table.shape) for table in tables)))}
        fields |= {"rectified": layers.rectified, "rooted": layers.rooted}
        fields |= {"noise": (NOISE_ROWS, len(cost))}
    return Actor(cost=cost, sensor_cost=-1 if sensor_cost is None else sensor_cost, **fields)


@inline
def _tanh(x: Any) -> Any:
    """To within 1e-13: a Padé approximant at x / 16, whose argument is then doubled four times."""
    small = larger(0.0 - larger(0.0 - x, -16.0), -16.0) * 0.0625
    square = small * small
    t = small * fma(square + 105.0, square, 945.0) / fma(fma(15.0, square, 420.0), square, 945.0)
    for _ in range(4):
        t = 2.0 * t / fma(t, t, 1.0)
    return t


@outline
def _apply(actor: Actor, layer: int, table: Matrix) -> None:
    given, out = actor.signals[layer], actor.signals[layer + 1][: table.shape[1]]
    given[len(table) - 1] = 1.0
    mix_rows(out, given, table, len(table))
    for j in range(0, len(out) * (layer < 2), SIMD_WIDTH):
        store(out, j, larger(load(out, j), 0.0) if actor.rectified else _tanh(load(out, j)))


@inline
def _steer(actor: Actor, tracker: TrackerState, action: Vector) -> None:
    """Let the bias follow the shortfall of energy."""
    if actor.budget >= 0:
        actor.steps += 1
        short = actor.budget - energy_paid(tracker.hardware, actor.cost, action)
        actor.bias += max(0.3 / math.sqrt(actor.steps), 0.01) / max(actor.budget, 1.0) * short


steer = kernel(_steer)


@kernel
def decide(address: int, tracker: TrackerState, observation: Float32Vector, action: Vector) -> None:
    """Decide one step, with the next row of noise."""
    actor = _actor_at(address)
    for i in range(len(observation)):
        actor.signals[0, i] = math.sqrt(observation[i]) if i < actor.rooted else observation[i]
    if actor.sensor_cost >= 0:
        actor.signals[0, 2 * tracker.model.n_states] = actor.sensor_cost
    _apply(actor, 0, actor.first)
    _apply(actor, 1, actor.second)
    _apply(actor, 2, actor.third)
    for k in range(len(action)):
        action[k] = actor.signals[3, k] + actor.bias > actor.noise[actor.row, k]
    actor.row += 1
    _steer(actor, tracker, action)
