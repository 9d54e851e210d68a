"""A grid over beliefs, with linear interpolation. See docs/methods.md, "Optimal policy"."""

import numpy as np
from numpy.typing import NDArray

from gem_env.base import Floats

TINY = 1e-300  # Keeps 0 / 0 away.


class BeliefGrid:
    """The beliefs whose ratios to their largest entry are all among 0, (1/R)², (2/R)², ..., 1.

    The points crowd where a state is unlikely, which is where value functions curve most. As
    ratios they lie on the outer faces of a cubic lattice, where some coordinate is 1.

    Args:
        n_states: The number of states, q.
        resolution: R.

    Attributes:
        points: (P, q) the beliefs.
    """

    def __init__(self, n_states: int, resolution: int) -> None:
        self._levels = np.linspace(0, 1, resolution + 1) ** 2
        coordinates = np.indices([resolution + 1] * n_states).reshape(n_states, -1).T
        lattice = self._levels[coordinates]
        on_outer_face = lattice.max(axis=1) == 1
        # A node's flat index in the lattice is its coordinates times the strides.
        self._strides = (resolution + 1) ** np.arange(n_states)[::-1]
        self._point_of_node = np.maximum(np.cumsum(on_outer_face) - 1, 0)
        self._ratio_sums = lattice[on_outer_face].sum(axis=1)
        self.points = lattice[on_outer_face] / self._ratio_sums[:, None]

    def interpolate(self, beliefs: Floats) -> tuple[NDArray[np.int64], Floats]:
        """Write each belief as a weighted mean of q points, by Freudenthal's triangulation.

        Args:
            beliefs: (..., q). They need not be normalised.

        Returns:
            The indices (..., q) of the points around each belief, and their weights (..., q).
        """
        ratios = (beliefs + TINY) / (beliefs.max(axis=-1, keepdims=True) + TINY)
        resolution = len(self._levels) - 1
        cell = np.minimum(np.sqrt(ratios) * resolution, resolution - 1).astype(int)
        fractions = (ratios - self._levels[cell]) / np.diff(self._levels)[cell]

        # The simplex's vertices are reached from the cell's lowest corner by a step along each
        # axis, the largest fraction first. That fraction is 1, so the corner itself has no weight.
        axes = np.argsort(-fractions, axis=-1)
        nodes = (cell @ self._strides)[..., None] + np.cumsum(self._strides[axes], axis=-1)
        indices = self._point_of_node[nodes]
        ratio_weights = -np.diff(np.take_along_axis(fractions, axes, -1), append=0)

        # Weights that give the ratios from the nodes become those that give the belief.
        weights = ratio_weights * self._ratio_sums[indices] / ratios.sum(axis=-1, keepdims=True)
        return indices, weights

    def accumulate(self, indices: NDArray[np.int64], masses: Floats) -> Floats:
        """Add up masses at the grid's points, as n separate histograms.

        Args:
            indices: (n, M, q) or (M, q), from `interpolate`.
            masses: (n, M, q) the mass to put at each of those points.

        Returns:
            The total (n, P) at each point.
        """
        n_points = len(self.points)
        n_histograms = len(masses)
        offsets = n_points * np.arange(n_histograms)[:, None, None]
        totals = np.bincount(
            (offsets + indices).ravel(), weights=masses.ravel(), minlength=n_points * n_histograms
        )
        return np.asarray(totals, float).reshape(-1, n_points)
