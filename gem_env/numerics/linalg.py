"""Small dense linear algebra on padded vectors. The output's length sets the extent."""

import math

from ..compiled import Matrix, Vector, inline
from ..compiled.simd import SIMD_WIDTH, fma, load, splat, store, total


@inline
def fill(out: Vector, value: float) -> None:
    """out = value"""
    for j in range(0, len(out), SIMD_WIDTH):
        store(out, j, value)


@inline
def scale(out: Vector, factor: float, x: Vector) -> None:
    """out = factor · x"""
    for j in range(0, len(out), SIMD_WIDTH):
        store(out, j, factor * load(x, j))


@inline
def add_scaled(out: Vector, factor: float, x: Vector) -> None:
    """out += factor · x"""
    for j in range(0, len(out), SIMD_WIDTH):
        store(out, j, fma(factor, load(x, j), load(out, j)))


@inline
def dot(x: Vector, y: Vector) -> float:
    """x · y"""
    partial = splat(0.0)
    for j in range(0, len(x), SIMD_WIDTH):
        partial = fma(load(x, j), load(y, j), partial)
    return total(partial)


@inline
def mix_rows(out: Vector, weights: Vector, matrix: Matrix, rows: int) -> None:
    """out = Σ weights[i] · matrix[i] over the first `rows` rows"""
    for j in range(0, len(out), SIMD_WIDTH):
        # Two sums, so that each addition need not wait for the one before.
        even, odd = splat(0.0), splat(0.0)
        for i in range(0, rows - 1, 2):
            even = fma(weights[i], load(matrix[i], j), even)
            odd = fma(weights[i + 1], load(matrix[i + 1], j), odd)
        if rows % 2:
            even = fma(weights[rows - 1], load(matrix[rows - 1], j), even)
        store(out, j, even + odd)


@inline
def triangle(row: int) -> int:
    """Where a row starts in a lower triangle that is stored row after row."""
    return (row * (row + 1)) >> 1


@inline
def cholesky(lower: Vector, size: int, floors: Vector) -> None:
    """Replace a covariance's lower triangle by its Cholesky factor, with 1/L on the diagonal.

    Each pivot has a floor, so constant and duplicate channels give a usable factor.
    """
    for c in range(size):
        row = triangle(c)
        pivot = lower[row + c]
        least = max(floors[c], 1e-12 * pivot)
        for d in range(c):
            other = triangle(d)
            value = lower[row + d]
            for e in range(d):
                value -= lower[row + e] * lower[other + e]
            value *= lower[other + d]
            lower[row + d] = value
            pivot -= value * value
        lower[row + c] = 1.0 / math.sqrt(max(pivot, least))
