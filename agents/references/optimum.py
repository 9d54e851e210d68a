"""The optimal policy's cost for a very small chain, by relative value iteration on beliefs."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from gem_env import SensingModel
from gem_env.base import Floats
from gem_env.hardware import longest_warmup
from gem_env.model import costs, is_stationary

from .oracle import Bound, OutOfReach, checked_goal, checked_span, draw_likelihoods

_MAX_STATES, _MAX_SENSORS = 3, 6
_DRAWS = 300_000
_RESOLUTION = 14


def is_small(n_sensors: int, n_states: int) -> bool:
    """Whether `optimal` takes a model of this size."""
    return n_states <= _MAX_STATES and n_sensors <= _MAX_SENSORS


def optimal(
    model: SensingModel,
    sensor_cost: float = 0.04,
    budget: float | None = None,
    *,
    steps: int | None = None,
    skip: int = 0,
) -> Bound:
    """Return the least long-run cost of any policy that knows the model and filters exactly.

    Under a budget it is the least MSE, through the Lagrangian dual. `error` is how far the result
    moves when the grid of beliefs is made half as fine, plus the error of sampling the readings.

    Given `steps` and `skip`, as for `lower_bound`, it also counts what so short a run can gain
    from where it starts. If that is much, or there are more than three states or six sensors,
    or a sensor must warm up, it raises a `ValueError`.
    """
    from scipy.optimize import minimize_scalar

    sensor_cost, budget = checked_goal(model, sensor_cost, budget)
    if not is_small(model.n_sensors, model.n_states):
        raise OutOfReach(f"it takes at most {_MAX_STATES} states and {_MAX_SENSORS} sensors")
    if longest_warmup(model):
        raise OutOfReach("it does not apply to sensors that warm up")
    q, span = model.n_states, checked_span(steps, skip)
    likelihoods = draw_likelihoods(model, np.full(q, 1 / q), _DRAWS, 0)
    subsets = [list(s) for s in itertools.product([False, True], repeat=model.n_sensors)]
    finest, middle, coarsest = (_Grid(q, _RESOLUTION * scale // 2) for scale in (4, 2, 1))
    drawn = (finest.locate(likelihoods[subset].prod(axis=0)[None]) for subset in subsets)
    evidence = np.vstack([finest.gather(*located) for located in drawn])
    places, shares = middle.locate(finest.points)
    halved = middle.gather(places, evidence[..., None] * shares)
    counts = np.array(subsets) @ costs(model)
    fine = _Problem(model, finest, evidence, middle, counts)
    coarse = _Problem(model, middle, halved, coarsest, counts)
    price = sensor_cost
    if budget is not None:
        dearest = 5 / counts[counts > 0].min(initial=1)
        price = float(minimize_scalar(lambda x: x * budget - fine.cost(x), bounds=(0, dearest)).x)
    cost = fine.cost(price)
    active = (fine.cost(price + 1e-4) - cost) / 1e-4 if budget is None else budget
    mse = cost - price * active
    # By Bellman's equation, no policy gains more over a whole run than the values' range. From
    # the stationary law, which is the start that knows least, it gains nothing.
    settled = span is None or (not span.start and is_stationary(model.transition, model.initial))
    gain = 0.0 if span is None or settled else fine.spread / len(span)
    if gain > 0.05 * mse + 1e-3:
        raise OutOfReach("it is a long-run figure, and these steps still depend on the start")
    error = abs(cost - coarse.cost(price)) + math.sqrt(max(mse * (1 - mse), 0) / _DRAWS) + gain
    return Bound(mse + sensor_cost * active, mse, active, error)


class _Grid:
    """Beliefs whose ratios to their largest entry are among 0, (1/R)², (2/R)², ..., 1.

    The points crowd where a state is unlikely, which is where values curve most.
    """

    def __init__(self, q: int, resolution: int) -> None:
        self._marks = np.linspace(0, 1, resolution + 1) ** 2
        cube = self._marks[np.indices([resolution + 1] * q).reshape(q, -1).T]
        outer = cube.max(axis=1) == 1
        self._strides = (resolution + 1) ** np.arange(q)[::-1]
        self._index, self._sums = np.maximum(np.cumsum(outer) - 1, 0), cube[outer].sum(axis=1)
        self.points = cube[outer] / self._sums[:, None]

    def locate(self, beliefs: Floats) -> tuple[NDArray[np.int64], Floats]:
        """Return the q points around each belief (..., q), and the shares whose mean it is."""
        ratios = (beliefs + 1e-300) / (beliefs.max(axis=-1, keepdims=True) + 1e-300)
        cells = len(self._marks) - 1
        base = np.minimum(np.sqrt(ratios) * cells, cells - 1).astype(int)
        within = (ratios - self._marks[base]) / np.diff(self._marks)[base]
        order = np.argsort(-within, axis=-1)
        corners = (base @ self._strides)[..., None] + np.cumsum(self._strides[order], axis=-1)
        places = self._index[corners]
        shares = -np.diff(np.take_along_axis(within, order, -1), append=0) * self._sums[places]
        return places, shares / ratios.sum(axis=-1, keepdims=True)

    def gather(self, places: NDArray[np.int64], shares: Floats) -> Floats:
        """Add up located masses (n, M, q) at each point: (n, points)."""
        size = len(self.points)
        rows = size * np.arange(len(shares))[:, None, None]
        table = np.bincount((rows + places).ravel(), shares.ravel(), size * len(shares))
        return np.asarray(table, float).reshape(-1, size)


class _Problem:
    """The decision problem on a grid of beliefs.

    `evidence` (subsets, points) is the law, on the grid `atoms`, of the posterior that each
    subset's readings give from a uniform prior. That is all there is to know about the subset.
    """

    def __init__(
        self,
        model: SensingModel,
        atoms: _Grid,
        evidence: Floats,
        grid: _Grid,
        counts: Floats,
    ) -> None:
        joint = (grid.points @ model.transition)[:, None] * atoms.points
        chances = joint.sum(axis=2)
        errors = 1 - (joint**2).sum(axis=2) / np.maximum(chances**2, 1e-300)
        moves, stage, (places, shares) = [], [], grid.locate(joint)
        for law in evidence:
            masses = chances * law / (chances @ law)[:, None]
            moves.append(grid.gather(places, masses[..., None] * shares))
            stage.append((masses * errors).sum(axis=1))
        self._moves, self._errors, self._counts = np.array(moves), np.array(stage), counts[:, None]
        self._values = np.zeros(len(grid.points))

    @property
    def spread(self) -> float:
        """How much more one belief is worth than another, at most, at the last price."""
        return float(np.ptp(self._values))

    def cost(self, price: float) -> float:
        """Return the optimal average cost. Half steps make the iteration settle on a cycle too."""
        for _ in range(5000):
            totals = self._errors + price * self._counts + self._moves @ self._values
            change = totals.min(axis=0) - self._values
            self._values += (change - change[0]) / 2
            if np.ptp(change) < 1e-8:
                return float(change.mean())
        raise OutOfReach("value iteration does not settle on this chain")
