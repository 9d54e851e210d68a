import numpy as np
import pytest

from gem_training.reports.statistics import paired_db


def rows(values):
    return [{"instance": 0, "seed": seed, "mse": value} for seed, value in enumerate(values)]


def test_decibels_agree_with_the_means_beside_them():
    # The agent wins three seeds of four by far, and yet has the higher mean.
    difference = paired_db(rows([0.01, 0.01, 0.01, 0.97]), rows([0.2] * 4), "mse")
    assert difference.mean == pytest.approx(10 * np.log10(0.25 / 0.2))


def test_the_interval_covers_the_true_ratio():
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        shared = rng.lognormal(sigma=0.3, size=6)
        own, others = shared * rng.lognormal(sigma=0.2, size=(2, 6))
        difference = paired_db(rows(2 * own), rows(others), "mse")
        covered.append(difference.low < 10 * np.log10(2) < difference.high)
    assert 0.92 < np.mean(covered) < 0.98
