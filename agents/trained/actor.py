"""Kernels for a trained policy: a network with two hidden layers, and the bias for a budget."""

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

NOISE_ROWS = 512  # Noise is drawn in Python, for at most this many steps at a time.
UNSET = -1.0  # Stands for None in a field of `Actor` that is otherwise not negative.

# The step size of the bias at step t is max(_FIRST_GAIN / √t, _MIN_GAIN). Both are empirical.
_FIRST_GAIN = 0.3
_MIN_GAIN = 0.01

_OUTPUT_LAYER = 2  # Layers 0 and 1 are hidden.


class Layers(NamedTuple):
    """A network from the observation to each sensor's logit."""

    linear: Sequence[tuple[Floats, Floats]]  # three of (weights (outputs, inputs), biases)
    relu: bool  # Whether the hidden layers use ReLU. Otherwise they use tanh.
    n_sqrt_inputs: int = 0  # How many of the first inputs go in as their square roots.


class Actor(Packed):
    """A policy's state. If torch runs the network, the weights and the noise are empty."""

    budget: float  # or UNSET
    sensor_cost: float  # the λ that the network is shown, or UNSET for the observation's
    bias: float  # added to every logit, to keep to the budget
    steps: int  # taken under a budget
    cost: Vector  # (N,) each sensor's energy for a step
    relu: int  # as in `Layers`
    n_sqrt_inputs: int  # as in `Layers`
    weights_0: Matrix  # (inputs + 1, padded outputs), with the biases as the last row
    weights_1: Matrix
    weights_2: Matrix
    activations: Matrix  # scratch: row i holds the inputs of layer i, and the last row the logits
    noise: Matrix  # (NOISE_ROWS, N) standard logistic, or zero for the likeliest action
    noise_row: int  # the row for the coming step


_actor_at = pointer_to(Actor)


def new_actor(cost: Floats, sensor_cost: float | None, layers: Layers | None) -> Actor:
    """Return an actor that has taken no step. `layers` is None for a network that torch runs."""
    shown_cost = UNSET if sensor_cost is None else sensor_cost
    if layers is None:
        return Actor(cost=cost, sensor_cost=shown_cost)
    matrices = [pad(np.vstack([weights.T, biases])) for weights, biases in layers.linear]
    widest = max(max(matrix.shape) for matrix in matrices)
    return Actor(
        cost=cost,
        sensor_cost=shown_cost,
        relu=layers.relu,
        n_sqrt_inputs=layers.n_sqrt_inputs,
        weights_0=matrices[0],
        weights_1=matrices[1],
        weights_2=matrices[2],
        activations=(len(matrices) + 1, padded(1 + widest)),
        noise=(NOISE_ROWS, len(cost)),
    )


@inline
def _tanh(x: Any) -> Any:
    """Return tanh of a SIMD vector, to within 1e-13."""
    # Clip x to ±16, with min(x, 16) written as −max(−x, −16), and take u = x / 16.
    at_most_16 = 0.0 - larger(0.0 - x, -16.0)
    u = larger(at_most_16, -16.0) * 0.0625
    # The [5/4] Padé approximant: tanh u ≈ u (u⁴ + 105 u² + 945) / (15 u⁴ + 420 u² + 945).
    square = u * u
    numerator = u * fma(square + 105.0, square, 945.0)
    denominator = fma(fma(15.0, square, 420.0), square, 945.0)
    tanh = numerator / denominator
    # Double the argument four times: tanh 2u = 2 tanh u / (1 + tanh² u).
    for _ in range(4):
        tanh = 2.0 * tanh / fma(tanh, tanh, 1.0)
    return tanh


@outline
def _apply_layer(actor: Actor, layer: int, weights: Matrix) -> None:
    """Compute row `layer + 1` of the activations from row `layer`."""
    inputs = actor.activations[layer]
    outputs = actor.activations[layer + 1][: weights.shape[1]]
    inputs[len(weights) - 1] = 1.0  # This multiplies the row of biases.
    mix_rows(outputs, inputs, weights, len(weights))
    if layer < _OUTPUT_LAYER:
        for j in range(0, len(outputs), SIMD_WIDTH):
            if actor.relu:
                store(outputs, j, larger(load(outputs, j), 0.0))
            else:
                store(outputs, j, _tanh(load(outputs, j)))


@inline
def _update_bias(actor: Actor, tracker: TrackerState, action: Vector) -> None:
    """Raise the bias if the action spends less than the budget, and lower it if more."""
    # This is stochastic approximation: see docs/methods.md, "Budgets in training".
    if actor.budget >= 0:
        actor.steps += 1
        shortfall = actor.budget - energy_paid(tracker.hardware, actor.cost, action)
        gain = max(_FIRST_GAIN / math.sqrt(actor.steps), _MIN_GAIN)
        actor.bias += gain / max(actor.budget, 1.0) * shortfall


update_bias = kernel(_update_bias)  # For Python to call, when torch runs the network.


@kernel
def decide(address: int, tracker: TrackerState, observation: Float32Vector, action: Vector) -> None:
    """Run the network of the `Actor` at `address`, and write zeros and ones into `action` (N,)."""
    actor = _actor_at(address)
    for i in range(len(observation)):
        if i < actor.n_sqrt_inputs:
            actor.activations[0, i] = math.sqrt(observation[i])
        else:
            actor.activations[0, i] = observation[i]
    if actor.sensor_cost >= 0:
        actor.activations[0, tracker.price_index] = actor.sensor_cost
    _apply_layer(actor, 0, actor.weights_0)
    _apply_layer(actor, 1, actor.weights_1)
    _apply_layer(actor, _OUTPUT_LAYER, actor.weights_2)
    # A logit exceeds standard logistic noise with probability sigmoid(logit).
    for k in range(len(action)):
        logit = actor.activations[_OUTPUT_LAYER + 1, k] + actor.bias
        action[k] = logit > actor.noise[actor.noise_row, k]
    actor.noise_row += 1
    _update_bias(actor, tracker, action)
