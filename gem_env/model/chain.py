"""Where a chain spends its time."""

import numpy as np
from numpy.typing import NDArray

from ..base import Floats


def stationary_distribution(transition: Floats, start: Floats | None = None) -> Floats:
    """Return the long-run share of time in each state, from `start` or a uniform start."""
    # Staying put half of the time keeps the shares and removes any periodicity.
    power = (transition + np.eye(len(transition))) / 2
    for _ in range(64):
        previous, power = power, power @ power
        power /= power.sum(axis=1, keepdims=True)
        if np.abs(power - previous).max() < 1e-15:
            break
    return power.mean(axis=0) if start is None else start @ power


def is_stationary(transition: Floats, law: Floats) -> bool:
    """Whether a step leaves a law as it is."""
    return bool(np.abs(law @ transition - law).max() < 1e-13)


def expected_visits(transition: Floats, initial: Floats, span: range) -> Floats:
    """Return the expected number of steps in each state, among some consecutive steps."""
    if is_stationary(transition, initial):
        return len(span) * initial
    law, count = initial @ np.linalg.matrix_power(transition, span.start), len(span)
    found, power, summed = np.zeros(len(law)), transition, np.eye(len(law))
    while count:  # In round n, `power` is P^(2ⁿ), and `summed` the sum of the powers below it.
        if count % 2:
            found, law = found + law @ summed, law @ power
        count, power, summed = count // 2, power @ power, summed + summed @ power
    return found


def constant_errors(belief: Floats, states: NDArray[np.int64]) -> Floats:
    """Return the squared error, in each of these states, of a belief that never changes."""
    return np.asarray(1 + belief @ belief - 2 * belief[states])
