"""What the learned estimator answers from: trees over the readings' history, and a blend."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, check, check_fields
from .sensor import Immutable

HISTORY_FEATURES = 13  # Of each value that a sensor reads; `estimators/history.py` defines them.
_MOST_NODES = 2**20


class Forest(NamedTuple):
    """Decision trees. A child is a later node, or −1 − n for leaf n, and so is a root."""

    roots: NDArray[np.int64]
    weights: Floats  # of each tree in the answer
    features: NDArray[
        np.int64
    ]  # (nodes,) a slot among the readings times FEATURES, plus one's place
    thresholds: Floats  # (nodes,)
    children: NDArray[np.int64]  # (nodes, 2) for a feature at most its threshold, and above it
    leaves: NDArray[Any]  # (leaves, q) in proportion to the states' probabilities


class Readout(Immutable):
    """The answer is `filter` times the belief, plus `prior` times `initial`, plus the trees.

    Attributes:
        budget: The one that it was fitted for.
        rota: (N, 2) a period and a phase. The sensor is read when the step has that remainder. A
            period of 0 leaves it to the agent, and the trees do not look at it.
        limits: (N, 2) the least share of recent steps with a reading, and the greatest age of the
            last, that were usual in training. Beyond either, the answer is the filter's.
    """

    budget: float
    rota: NDArray[np.int64]
    limits: Floats
    filter: float
    prior: float
    forest: Forest

    def __init__(self, fields: dict[str, Any]) -> None:
        check_fields(fields, ["budget", "rota", "limits", "filter", "prior", *Forest._fields])
        rota = _whole("rota", fields["rota"], 0, 1000, 2)
        if (rota[:, 1] >= np.maximum(rota[:, 0], 1)).any():
            raise ValueError("rota has a phase that is not below its period")
        limits = check.finite("limits", fields["limits"])
        if limits.shape != rota.shape:
            raise ValueError("limits must have two numbers for each sensor")
        shares = {name: check.real(name, fields[name], 0, 1) for name in ("filter", "prior")}
        forest = _checked_forest(fields)
        if abs(sum(shares.values()) + forest.weights.sum() - 1) > 1e-6:
            raise ValueError("filter, prior and the trees' weights must sum to 1")
        budget = check.real("budget", fields["budget"])
        self.__setstate__(shares | {"budget": budget, "rota": rota, "limits": limits})
        vars(self)["forest"] = forest

    def energy(self, costs: Floats) -> float:
        """Return what the rota spends in a step, on average."""
        periods = self.rota[:, 0]
        return float((costs[periods > 0] / periods[periods > 0]).sum())

    def check_fits(self, n_states: int, dimensions: list[int]) -> None:
        """Refuse a model that the kernel would read past."""
        leaves, features = self.forest.leaves, self.forest.features
        if len(self.rota) != len(dimensions) or (len(leaves) and leaves.shape[1] != n_states):
            raise ValueError("the readout is for other sensors or states")
        followed = np.flatnonzero(np.repeat(self.rota[:, 0], dimensions))
        if not np.isin(features // HISTORY_FEATURES, followed).all():
            raise ValueError("the readout's trees look at a sensor that is not in its rota")

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain numbers."""
        fields = {name: value for name, value in vars(self).items() if name != "forest"}
        return {k: np.asarray(x).tolist() for k, x in (fields | self.forest._asdict()).items()}

    def __deepcopy__(self, memo: Any) -> "Readout":
        return self


def _whole(name: str, values: Any, least: int, most: int, width: int = 0) -> NDArray[np.int64]:
    found = check.finite(name, values)
    found = found if found.size else found.reshape((0, width) if width else 0)
    shaped = found.ndim == 1 + bool(width) and (not width or found.shape[1] == width)
    if not shaped or ((found < least) | (found > most) | (found % 1 != 0)).any():
        form = f"rows of {width}" if width else "a list of"
        raise ValueError(f"{name} must be {form} whole numbers from {least} to {most}")
    return found.astype(np.int64)


def _checked_forest(fields: dict[str, Any]) -> Forest:
    features = _whole("features", fields["features"], 0, 2**31)
    thresholds = check.finite("thresholds", fields["thresholds"], np.inf)
    weights, leaves = (check.finite(name, fields[name]) for name in ("weights", "leaves"))
    leaves = leaves if leaves.size else leaves.reshape(0, 0)
    if leaves.ndim != 2 or (leaves < 0).any() or (leaves.sum(axis=1) < 1e-9).any():
        raise ValueError("leaves must be rows of counts, each with a positive sum")
    ends = -len(leaves), check.whole("the number of nodes", len(features), 0, _MOST_NODES) - 1
    roots = _whole("roots", fields["roots"], *ends)
    children = _whole("children", fields["children"], *ends, 2)
    if thresholds.shape != features.shape or len(children) != len(features):
        raise ValueError("features, thresholds and children must have an entry for each node")
    if weights.shape != roots.shape or (weights < 0).any():
        raise ValueError("weights must have a share for each root")
    if ((children >= 0) & (children <= np.arange(len(children))[:, None])).any():
        raise ValueError("children must come after their parent")
    counts = _whole("leaves", leaves, 0, 10**6, leaves.shape[1]) if leaves.size else leaves
    return Forest(*map(check.frozen, (roots, weights, features, thresholds, children, counts)))
