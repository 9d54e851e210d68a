"""The seeds that kernels take, and the generators that they are drawn from."""

import numpy as np
from numpy.random import Generator

_SEEDS = 2**63  # A seed has to fit in a kernel's 64-bit integer.
_AGENT_SPAWN_KEY = (2,)  # Keeps an agent's stream apart from the world's under the same seed.


def draw_seed(rng: Generator) -> int:
    """Draw the seed of a world, or of a policy's kernel."""
    return int(rng.integers(_SEEDS))


def agent_generator(seed: int) -> Generator:
    """Return the generator of an agent that is reset with this seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_AGENT_SPAWN_KEY))
