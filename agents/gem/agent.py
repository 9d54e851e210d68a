"""The paper's agent."""

from typing import Any

import numpy as np

from gem_env.base import MAX_COUNT, Entry, check

from ..core import CompiledAgent
from .gibbs import WORD_BITS, Gibbs, index_subsets, sample_subset

_CARRIED = ("steps", "seed", "pending", "visited", "multiplier", "subset")
_TABLE = ("subsets", "f", "visits")


class Gem(CompiledAgent):
    """Gibbs sampling on h(b) = f(b) + λ‖b‖₁, one sensor a step, as in the paper.

    Where sensors' costs differ, ‖b‖₁ is their sum.
    f(b) follows Tr Σ with step α(visits of b). Under a budget, λ follows the excess of energy
    with step γ(t); otherwise it is the environment's. The first subset is drawn as
    `uniform` would draw it. Memory grows with the subsets visited.

    Args:
        beta: The inverse temperature β.
        alpha_exponent: α(n) = n^−alpha_exponent.
        gamma_exponent: γ(t) = t^−gamma_exponent.
        initial_lambda: λ(0), under a budget.
        initial_f: f of a subset that has not been visited.
        limit: The paper's l; f and λ are projected on [0, l].
    """

    _name = "gem"
    _reads_model = False
    _decide = staticmethod(sample_subset)
    _memory: Gibbs

    def __init__(
        self,
        env: Any,
        budget: float | None = None,
        seed: int | None = None,
        *,
        beta: float = 10.0,
        alpha_exponent: float = 0.7,
        gamma_exponent: float = 0.8,
        initial_lambda: float = 0.1,
        initial_f: float = 1.0,
        limit: float = 100.0,
    ) -> None:
        limit = check.real("limit", limit)
        self._options = {
            "beta": check.real("beta", beta),
            "alpha_exponent": check.real("alpha_exponent", alpha_exponent, 0, 1),
            "gamma_exponent": check.real("gamma_exponent", gamma_exponent, 0, 1),
            "initial_lambda": check.real("initial_lambda", initial_lambda, 0, limit),
            "initial_f": check.real("initial_f", initial_f, 0, limit),
            "limit": limit,
        }
        super().__init__(env, budget, seed)

    @property
    def multiplier(self) -> float:
        """λ(t)."""
        return self._memory.multiplier

    def _new_memory(self, seed: int) -> Gibbs:
        memory = self._empty(0)
        memory.seed, memory.pending = seed, -1
        for k in np.flatnonzero(
            self.rng.random(self.n_sensors) * self.n_sensors < self._blind_rate
        ):
            memory.subset[k // WORD_BITS] |= 1 << k % WORD_BITS
        return memory

    def _empty(self, visited: int) -> Gibbs:
        """Return a table with room for more than this many subsets."""
        options, words = dict(self._options), -(-self.n_sensors // WORD_BITS)
        capacity = max(1024, 1 << visited.bit_length())
        return Gibbs(
            multiplier=options.pop("initial_lambda"),
            budget=-1 if self.budget is None else self.budget,
            cost=self._costs,
            subset=(words,),
            subsets=(capacity, words),
            f=(capacity,),
            visits=(capacity,),
            buckets=(2 * capacity,),
            **options,
        )

    def _arguments(self) -> dict[str, Any]:
        return dict(self._options)

    def _entries(self) -> dict[str, Entry]:
        gem, word = self._memory, 2**WORD_BITS - 1
        used = np.s_[: gem.visited]
        return super()._entries() | {
            "pending": Entry(gem, "pending", -1, gem.visited - 1),
            "multiplier": Entry(gem, "multiplier", 0),
            "subset": Entry(gem, "subset", 0, word),
            "subsets": Entry(gem, "subsets", 0, word, used),
            "f": Entry(gem, "f", 0, part=used),
            "visits": Entry(gem, "visits", 1, MAX_COUNT, used),
        }

    def _fill(self, state: Any) -> None:
        listed = isinstance(state, dict) and isinstance(state.get("f"), list)
        visited = len(state["f"]) if listed else 0
        self._memory = self._empty(visited)
        self._memory.visited = visited
        super()._fill(state)
        self._allowance = 0  # The room in the table is counted again.
        index_subsets(self._memory)

    def _change_budget(self) -> None:
        # γ(t) starts again, or λ would take as long to move as it has had to settle.
        self._memory.steps, self._memory.multiplier = 0, self._options["initial_lambda"]

    def _begin_episode(self) -> None:
        self._memory.pending = -1  # The new observation says nothing about the last subset.

    def _upkeep(self, sensor_cost: float) -> int:
        old = self._memory
        if old.visited == len(old.f):
            new = self._memory = self._empty(old.visited)
            for name in _CARRIED:
                setattr(new, name, getattr(old, name))
            for name in _TABLE:
                getattr(new, name)[: old.visited] = getattr(old, name)
            index_subsets(new)
        return len(self._memory.f) - self._memory.visited
