"""Small linear algebra and random numbers, for use inside kernels."""

from .linalg import add_scaled, cholesky, dot, fill, mix_rows, scale, triangle
from .random import cumulative, draw_index, normal, substream, uniform

__all__ = [
    "add_scaled",
    "cholesky",
    "cumulative",
    "dot",
    "draw_index",
    "fill",
    "mix_rows",
    "normal",
    "scale",
    "substream",
    "triangle",
    "uniform",
]
