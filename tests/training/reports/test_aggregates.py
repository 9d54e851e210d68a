import numpy as np
import pytest
from helpers import slow
from scipy import stats

from gem_training.reports.aggregates import (
    interquartile_mean,
    performance_profile,
    probability_of_improvement,
)


def test_each_statistic_equals_a_direct_computation():
    scores = list(np.random.default_rng(0).normal(size=(4, 10)) + np.arange(4)[:, None] - 1)
    pooled = np.sort(np.ravel(scores))
    assert interquartile_mean(scores).value == pytest.approx(pooled[10:30].mean())
    levels = np.array([-9, pooled[3], 0.5, 9])
    np.testing.assert_allclose(
        performance_profile(scores, levels), stats.ecdf(pooled).cdf.evaluate(levels)
    )
    assert (
        probability_of_improvement([np.array([-1, -2, 0, 3]), np.array([1, 1, 1, -1])]).value
        == 3.5 / 8
    )


def test_the_bootstrap_keeps_the_tasks_apart():
    assert tuple(interquartile_mean([np.full(5, float(k)) for k in range(4)])) == (1.5, 1.5, 1.5)
    assert f"{interquartile_mean([np.ones(1), np.zeros(1)]):.1f}" == "0.5"


@pytest.mark.parametrize(("tasks", "instances"), [(7, 5), slow(7, 10), (1, 10)])
def test_the_interval_covers_the_truth(tasks, instances):
    rng = np.random.default_rng(1)
    centres, spreads = rng.uniform(-5, -1, (tasks, 1)), rng.uniform(0.2, 1, (tasks, 1))

    def scores(n):
        return centres + spreads * rng.gumbel(size=(tasks, n))

    truth = stats.trim_mean(scores(100_000).ravel(), 0.25)
    found = [interquartile_mean(list(scores(instances))) for _ in range(300)]
    assert 0.92 <= np.mean([each.low <= truth <= each.high for each in found]) <= 0.99
