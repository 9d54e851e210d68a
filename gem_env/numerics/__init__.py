"""Small linear algebra and random numbers, for use inside kernels."""

from .linalg import add_scaled, cholesky, dot, fill, mix_rows, scale, triangle
from .noise import branch, choose, cumulative, normal, uniform

__all__ = [
    "add_scaled",
    "branch",
    "cholesky",
    "choose",
    "cumulative",
    "dot",
    "fill",
    "mix_rows",
    "normal",
    "scale",
    "triangle",
    "uniform",
]
