"""The polynomial in `confusability`, against the exact error that it approximates."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from gem_env.scheduling.expected_error.bayes_error import confusability


def exact_mse(overlaps):
    """For two equally likely states, whose readings are N(0, 1) and N(d, 1)."""
    distance = np.sqrt(-8 * np.log(overlaps))[:, None]  # The overlap is exp(-d² / 8).
    reading = np.linspace(-12, 12, 2001)  # In the first state; the second is its mirror image.
    wrong_belief = special.expit(distance * reading - distance**2 / 2)
    return integrate.trapezoid(2 * wrong_belief**2 * stats.norm.pdf(reading), reading)


def approximate_mse(overlaps):
    confusable = confusability(overlaps)
    return confusable / (1 + confusable)


def test_the_absolute_error_is_small_at_every_overlap():
    overlaps = np.linspace(1e-6, 1, 500)
    np.testing.assert_allclose(approximate_mse(overlaps), exact_mse(overlaps), rtol=0, atol=0.012)


def test_the_relative_error_is_small_unless_the_states_are_far_apart():
    overlaps = np.linspace(0.05, 1, 500)
    np.testing.assert_allclose(approximate_mse(overlaps), exact_mse(overlaps), rtol=0.063)
    far_apart = np.array([0.01])
    assert approximate_mse(far_apart) / exact_mse(far_apart) == pytest.approx(1.2, abs=0.01)


def test_a_useless_sensor_and_a_perfect_one_are_exact():
    assert confusability(1.0) == pytest.approx(1)
    assert confusability(0.0) == 0
