"""The seeds and random generators of a vector environment's copies."""

from collections.abc import Iterable
from typing import Any

from gymnasium.utils import seeding
from numpy.random import Generator

from ..base import check


def checked_seeds(seed: Any, n_copies: int) -> list[int | None]:
    """Return a seed or None for each copy, from what was passed to `reset`.

    Args:
        seed: None, a number s, which gives copy i the seed s + i, or an entry for each copy.
        n_copies: The number of copies.

    Raises:
        ValueError: If a seed is not a whole number, or there is not one for each copy.
    """
    if seed is None:
        return [None] * n_copies
    if not isinstance(seed, Iterable):
        first = check.whole("seed", seed)
        seed = range(first, first + n_copies)
    seeds = [None if entry is None else check.whole("seed", entry) for entry in seed]
    if len(seeds) != n_copies:
        raise ValueError(f"give one seed or {n_copies}, not {len(seeds)}")
    return seeds


class CopyGenerators:
    """A generator for each copy. As in `gym.Env`, an unseeded one is made when it is first used."""

    def __init__(self) -> None:
        self._generators: dict[int, Generator] = {}
        self._seeds: dict[int, int] = {}

    def reseed(self, index: int, seed: int | None) -> None:
        """Give a copy a new generator. With None, the operating system supplies the seed."""
        self._generators[index], self._seeds[index] = seeding.np_random(seed)

    def generator(self, index: int) -> Generator:
        """Return a copy's generator."""
        if index not in self._generators:
            self.reseed(index, None)
        return self._generators[index]

    def seed(self, index: int) -> int:
        """Return the seed of a copy's generator."""
        if index not in self._seeds:
            self.reseed(index, None)
        return self._seeds[index]
