"""Counter-based random numbers: SplitMix64, and a ziggurat for normal variates.

A stream is one 64-bit integer, and `substream` derives an independent one from it. The world
branches by step and then by sensor, so a sensor's noise does not depend on which others are
on, and a sensor that is off costs nothing.
"""

import math

import numpy as np

from ..compiled import Matrix, Vector, inline, outline

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment: 2⁶⁴ / the golden ratio.

_LAYERS = 256
_TAIL = 3.6541528853610088  # Where the lowest of 256 equal-area layers meets the tail.


def _layer_edges() -> Vector:
    """Cover exp(−x² / 2), for x ≥ 0, with a ziggurat: a stack of rectangles of equal area.

    Returns:
        Each layer's width, from the lowest up, and then 0. The lowest includes the tail's area.
    """
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


@inline
def substream(stream: int, index: int) -> int:
    """Return output number `index` of SplitMix64: 64 random bits, and a stream of its own."""
    z = np.uint64(stream) + np.uint64(index + 1) * _GOLDEN_GAMMA
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@inline
def uniform(bits: int) -> float:
    """Turn the top 53 of 64 random bits into a number in [0, 1)."""
    return ((bits >> 11) & (2**53 - 1)) * 2.0**-53


@inline
def draw_index(sums: Vector, bits: int) -> int:
    """Draw an index, given cumulative probabilities that end at exactly 1."""
    draw = uniform(bits)
    index = 0
    for j in range(len(sums)):
        if sums[j] <= draw:
            index += 1
    return index


@outline
def normal(bits: int) -> float:
    """Turn 64 random bits into a standard normal variate, by Marsaglia and Tsang's ziggurat."""
    while True:
        # The low bits choose a layer, and the high bits a point across it.
        layer = bits & (_LAYERS - 1)
        x = (2.0 * uniform(bits) - 1.0) * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:  # Here the whole height of the layer is under the curve.
            return x
        if layer == 0:  # Draw from the tail, by rejection from an exponential distribution.
            while True:
                excess = -math.log(1.0 - uniform(substream(bits, 0))) / _TAIL
                if -2.0 * math.log(1.0 - uniform(substream(bits, 1))) > excess * excess:
                    return _TAIL + excess if x > 0 else -_TAIL - excess
                bits = substream(bits, 2)
        # The curve crosses this end of the layer: draw a height, and accept a point under it.
        bottom = _HEIGHTS[layer]
        top = _HEIGHTS[layer + 1]
        height = bottom + uniform(substream(bits, 0)) * (top - bottom)
        if height < math.exp(-0.5 * x * x):
            return x
        bits = substream(bits, 1)


def cumulative(rows: Matrix) -> Matrix:
    """Turn rows of probabilities into cumulative sums that end at exactly 1, for `draw_index`."""
    sums = np.cumsum(rows, axis=1)
    return sums / sums[:, -1:]
