import itertools

import numpy as np
import pytest
from helpers import ESTIMATORS, PARTS, make_env, random_model
from scipy import integrate, stats

import gem_agents
from gem_agents.baselines import AllOff
from gem_env import CategoricalSensor, GaussianSensor, SensingModel, Tracker
from gem_env.model import bhattacharyya_coefficients, pack_parameters


def run(name, budget=None, steps=20_000, options=(), **arguments):
    env = make_env(**arguments)
    result = gem_agents.rollout(env, gem_agents.make(name, env, budget, **dict(options)), steps, 0)
    return gem_agents.Rollout(*(values[steps // 2 :] for values in result))


def gain(better, worse):
    return 10 * np.log10(worse.squared_error.mean() / better.squared_error.mean())


def test_overlaps_agree_with_integration():
    model = random_model(0, q=3, dimensions=[2], symbols=[4])
    table = bhattacharyya_coefficients(pack_parameters(model))
    gaussian, categorical = model.sensors
    axis = np.linspace(-12, 12, 401)
    points = np.stack(np.meshgrid(axis, axis), axis=-1)
    laws = map(stats.multivariate_normal, gaussian.means, gaussian.covariances)
    roots = [np.sqrt(law.pdf(points)) for law in laws]
    for row, (i, j) in zip(table, [(1, 0), (2, 0), (2, 1)], strict=True):
        area = integrate.trapezoid(integrate.trapezoid(roots[i] * roots[j], axis), axis)
        summed = np.sqrt(categorical.probabilities[i] * categorical.probabilities[j]).sum()
        np.testing.assert_allclose(row, [area, summed], atol=1e-8)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_it_asks_the_sensor_that_settles_the_open_question(estimator):
    # Sensor k knows whether the state is k, and nothing else.
    tables = [np.where(np.arange(4)[:, None] == k, [0.01, 0.99], [0.99, 0.01]) for k in range(4)]
    model = SensingModel(np.full((4, 4), 0.25), map(CategoricalSensor, tables))
    agent = gem_agents.make("planner", Tracker(model, estimator=estimator))
    action = agent.act(np.array([0, 0.5, 0, 0.5, 1, 0, 0, 0, 0.1]))
    assert action.tolist() in ([0, 1, 0, 0], [0, 0, 0, 1])
    assert not agent.act(np.array([0, 1, 0, 0, 1, 0, 0, 0, 0.1])).any()


@pytest.mark.parametrize(("estimator", "decibels"), [("kalman", 1.8), ("bayes", 7.5)])
def test_it_beats_gem_on_paper(estimator, decibels):
    assert gain(run("planner", 5, estimator=estimator), run("gem", 5)) > decibels


def test_adapting_pays_on_field():
    planner, fixed = (
        run(name, 3, scenario="field", estimator="bayes") for name in ("planner", "best-fixed")
    )
    assert gain(planner, fixed) > 5
    assert len(set(planner.active)) > 2


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("scenario", ["sticky", "field"])
@pytest.mark.parametrize("budget", [0, 0.2, 2.5, 17, 20])
def test_the_budget_is_met(budget, scenario, estimator):
    result = run("planner", budget, 6000, scenario=scenario, estimator=estimator)
    assert result.active.mean() == pytest.approx(budget, rel=0.02)


@pytest.mark.parametrize("budget", [None, 2.5])
def test_the_cap_holds_at_every_step_even_while_exploring(budget):
    result = run("planner", budget, 6000, {"max_active": 3}, learn=PARTS, sensor_cost=0.001)
    assert result.active.max() == 3


@pytest.mark.slow
def test_it_explores_enough_to_learn_unknown_sensors():
    known, learned = (
        run("planner", 5, 40_000, learn=learn, learner="block", estimator="bayes")
        for learn in ((), PARTS)
    )
    assert gain(known, learned) < 1.5
    assert learned.active.mean() == pytest.approx(5, rel=0.02)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_it_runs_at_ten_times_the_size(estimator):
    large = {"n_sensors": 200, "n_states": 100, "learn": (), "estimator": estimator}
    planner, uniform = (run(name, 8, 600, **large) for name in ("planner", "uniform"))
    assert planner.posterior_mse.mean() < uniform.posterior_mse.mean()


@pytest.mark.parametrize("budget", [None, 2])
def test_best_fixed_finds_what_brute_force_finds(budget):
    # The best single sensor is in no best pair, so greedy choice alone would miss it.
    means = [[0, 1, 2, 3], [0, 0, 1, 1], [0, 1, 0, 1], [0, 0, 0, 1], [1, 1, 1, 1]]
    sensors = map(GaussianSensor, means, [[s**2] * 4 for s in (0.5, 0.15, 0.15, 0.5, 1)])
    env = make_env(model=SensingModel(np.full((4, 4), 0.25), sensors), learn=(), estimator="bayes")

    def cost(subset):
        agent = AllOff(env)
        agent.act = lambda observation: subset
        return -gem_agents.rollout(env, agent, 500, seed=1).reward.mean()

    subsets = [s for s in itertools.product([0, 1], repeat=5) if budget in (None, sum(s))]
    action = gem_agents.make("best-fixed", env, budget).act(env.reset()[0])
    assert tuple(action) == min(subsets, key=cost) == (0, 1, 1, 0, 0)


@pytest.mark.parametrize("name", ["planner", "best-fixed"])
def test_a_change_of_price_takes_effect(name):
    env = make_env(scenario="tiny", learn=())
    agent, counts = gem_agents.make(name, env), []
    for env.unwrapped.sensor_cost in (0.001, 1):
        counts.append(gem_agents.rollout(env, agent, 200).active[1:].mean())
    assert counts[0] > 3
    assert counts[1] == 0


def test_a_sample_of_pairs_ranks_sensors_as_all_pairs_do():
    env = make_env(n_sensors=30, n_states=60, learn=(), estimator="bayes")
    agent = gem_agents.make("planner", env, 1, max_active=1)
    table = np.ones((60, 60, 30))
    rows, columns = np.tril_indices(60, -1)
    table[rows, columns] = table[columns, rows] = bhattacharyya_coefficients(
        pack_parameters(env.unwrapped.true_model)
    )
    alike = 0.22 * table + 0.31 * table**2 + 0.47 * table**6
    excess = []
    for p in np.random.default_rng(0).dirichlet(np.full(60, 0.5), 10):
        agent.act(np.r_[p, p, 0.04])
        now = agent._memory.selection.now
        assert now.bayes.is_sampled
        share = p[:, None] / np.sqrt(np.einsum("l,ilk->ik", p, alike))
        exact = np.einsum("ik,jk,ijk,ij->k", share, share, alike, 1 - np.eye(60))
        excess.append(exact[now.errors[:30].argmin()] / exact.min() - 1)
        assert exact.mean() > 1.05 * exact.min()
        assert np.corrcoef(exact, now.errors[:30])[0, 1] > 0.9
    assert np.mean(excess) < 0.01
