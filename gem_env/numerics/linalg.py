"""Small dense linear algebra, for use inside kernels.

The vector operations take lengths that are multiples of `SIMD_WIDTH`. They run over the whole of
their first argument, and the others must be at least as long.
"""

import math

from ..compiled import Matrix, Vector, inline
from ..compiled.simd import SIMD_WIDTH, fma, load, splat, store, total

# The least pivot, as a share of its diagonal entry: well above float64's rounding. It is empirical.
_MIN_RELATIVE_PIVOT = 1e-12


@inline
def fill(out: Vector, value: float) -> None:
    """Set every entry of `out` to `value`."""
    for j in range(0, len(out), SIMD_WIDTH):
        store(out, j, value)


@inline
def scale(out: Vector, factor: float, x: Vector) -> None:
    """Set `out` to factor · x. The two may be the same array."""
    for j in range(0, len(out), SIMD_WIDTH):
        store(out, j, factor * load(x, j))


@inline
def add_scaled(out: Vector, factor: float, x: Vector) -> None:
    """Add factor · x to `out`."""
    for j in range(0, len(out), SIMD_WIDTH):
        store(out, j, fma(factor, load(x, j), load(out, j)))


@inline
def dot(x: Vector, y: Vector) -> float:
    """Return the dot product of x and y."""
    partial = splat(0.0)
    for j in range(0, len(x), SIMD_WIDTH):
        partial = fma(load(x, j), load(y, j), partial)
    return total(partial)


@inline
def mix_rows(out: Vector, weights: Vector, matrix: Matrix, rows: int) -> None:
    """Set `out` to the vector-matrix product Σ weights[i] · matrix[i], over i below `rows`."""
    for j in range(0, len(out), SIMD_WIDTH):
        # Two sums, so that each addition need not wait for the one before.
        even = splat(0.0)
        odd = splat(0.0)
        for i in range(0, rows - 1, 2):
            even = fma(weights[i], load(matrix[i], j), even)
            odd = fma(weights[i + 1], load(matrix[i + 1], j), odd)
        if rows % 2:
            even = fma(weights[rows - 1], load(matrix[rows - 1], j), even)
        store(out, j, even + odd)


@inline
def triangle(row: int) -> int:
    """Return row (row + 1) / 2: where a row starts in a lower triangle stored row after row."""
    return (row * (row + 1)) >> 1


@inline
def cholesky(lower: Vector, size: int, floors: Vector) -> None:
    """Factorise a covariance in place as L Lᵀ, row by row (Cholesky–Banachiewicz).

    Args:
        lower: The covariance's lower triangle, stored row after row. It becomes L, except that the
            diagonal holds 1 / L_cc, so that solving needs no division.
        size: The number of rows.
        floors: (size,) the least value of each pivot L_cc². With them, constant and duplicate
            channels still give a usable factor.
    """
    for c in range(size):
        row = triangle(c)
        pivot = lower[row + c]
        min_pivot = max(floors[c], _MIN_RELATIVE_PIVOT * pivot)
        for d in range(c):
            earlier_row = triangle(d)
            value = lower[row + d]
            for e in range(d):
                value -= lower[row + e] * lower[earlier_row + e]
            value *= lower[earlier_row + d]
            lower[row + d] = value
            pivot -= value * value
        lower[row + c] = 1.0 / math.sqrt(max(pivot, min_pivot))
