"""Planning and solving for other objectives than the MSE."""

import itertools

import numpy as np
import pytest
from helpers import live, make_env, slow

import gem_agents
from gem_env import CategoricalSensor, GaussianSensor, SensingModel, Tracker
from gem_env.objectives import Objective
from gem_env.scheduling.expected_error import fit_surrogate

MISSES = np.array([[0, 1, 1], [1, 0, 1], [20, 20, 0]], float)


def risks(objective, beliefs):
    """The error that each belief expects, in plain NumPy."""
    if isinstance(objective, np.ndarray):
        return (beliefs @ objective).min(axis=-1)
    if objective == "log":
        return -(beliefs * np.log(np.maximum(beliefs, 1e-6))).sum(axis=-1)
    return 1 - beliefs.max(axis=-1)


def least_total_cost(model, objective, price, steps):
    """Search the whole tree of subsets and readings, from the stationary belief."""
    outcomes, energies, subset_of = [], [], []
    for subset in itertools.product([0, 1], repeat=model.n_sensors):
        tables = [x.probabilities.T for x, on in zip(model.sensors, subset, strict=True) if on]
        for rows in itertools.product(*tables):
            outcomes.append(np.prod([np.ones(3), *rows], axis=0))
            subset_of.append(len(energies))
        energies.append(sum(subset))

    def value(beliefs, steps_left):
        joint = (beliefs @ model.transition)[..., None, :] * outcomes
        chances = joint.sum(axis=-1)
        posteriors = joint / chances[..., None]
        costs = risks(objective, posteriors)
        if steps_left > 1:
            costs += value(posteriors, steps_left - 1)
        by_subset = (chances * costs) @ np.eye(len(energies))[subset_of]
        return (by_subset + price * np.array(energies)).min(axis=-1)

    return value(model.initial, steps)


@pytest.mark.parametrize("objective", [MISSES, slow("log"), slow("misclassification")])
def test_the_optimum_is_that_of_a_search_of_every_future(objective):
    rng = np.random.default_rng(3)
    transition = 0.4 * np.eye(3) + 0.6 * rng.dirichlet([4, 4, 0.5], 3)
    tables = [[0.9, 0.1], [0.2, 0.8], [0.5, 0.5]], [[0.9, 0.1], [0.9, 0.1], [0.15, 0.85]]
    model = SensingModel(transition, map(CategoricalSensor, tables))
    # The chain forgets quickly, so what one more step adds is the long run's cost.
    sixth, fifth = (least_total_cost(model, objective, 0.08, steps) for steps in (6, 5))
    best = gem_agents.optimal(model, 0.08, objective=objective)
    assert best.cost == pytest.approx(sixth - fifth, rel=0.01)
    assert best.cost == pytest.approx(best.estimation_error + 0.08 * best.active)
    assert 0 < best.active <= 2
    assert 0 < best.mse < 2 / 3 != best.estimation_error
    assert len(best) == 4


@pytest.mark.slow
def test_a_function_is_solved_as_the_matrix_that_it_spells_out():
    model = rare_state_model(np.random.default_rng(0))
    by_matrix = gem_agents.optimal(model, objective=MISSES)
    by_function = gem_agents.optimal(model, objective=lambda b, s: MISSES[s, (b @ MISSES).argmin()])
    assert tuple(by_function)[:3] == pytest.approx(tuple(by_matrix)[:3], rel=0.02)


def test_the_surrogate_of_the_squared_error_is_the_squared_error():
    surrogate = fit_surrogate(Objective(lambda b, s: ((b - np.eye(3)[s]) ** 2).sum()), 3)
    np.testing.assert_allclose(np.concatenate(surrogate), 1)
    assert fit_surrogate(Objective(MISSES), 3).state_weights == pytest.approx([1, 1, 20], rel=0.05)


def random_sensors(rng, count):
    return [
        GaussianSensor(rng.normal(0, rng.uniform(0.5, 2), 3), rng.uniform(0.5, 1.5, 3), cost=cost)
        if rng.random() < 0.7
        else CategoricalSensor(rng.dirichlet([0.6] * 3, 3), cost=cost)
        for cost in rng.choice([1, 1, 0.5, 2], count)
    ]


def rare_state_model(rng):
    to_busy, to_idle = rng.uniform(0.02, 0.1, 2)
    onsets, recovery = rng.uniform(0.002, 0.015, 2) * [rng.random(), 1], rng.uniform(0.05, 0.3)
    moves = np.array([[0, to_busy, onsets[0]], [to_idle, 0, onsets[1]], [recovery / 2] * 2 + [0]])
    sensors = [
        GaussianSensor([0, rng.uniform(1.5, 4), rng.uniform(2, 4.5)], [1] * 3),
        GaussianSensor([0, rng.random(), rng.uniform(1.5, 4)], [1] * 3, cost=rng.choice([1, 2, 4])),
        *random_sensors(rng, rng.integers(3)),
    ]
    return SensingModel(moves + np.diag(1 - moves.sum(axis=1)), sensors)


def random_problem(kind, seed):
    rng = np.random.default_rng(seed)
    price = rng.choice([0.01, 0.02, 0.04, 0.08])
    if kind == "rare":
        return rare_state_model(rng), MISSES, price
    stay = rng.choice([0, 0.5, 0.8, 0.9, 0.95])
    transition = stay * np.eye(3) + (1 - stay) * rng.dirichlet([2] * 3, 3)
    model = SensingModel(transition, random_sensors(rng, rng.integers(1, 5)))
    matrix = (1 - np.eye(3)) * np.exp(rng.uniform(-1, 2, (3, 3)))
    return model, matrix if kind == "matrix" else kind, price


def mean_cost(model, objective, price, planned_for):
    env = make_env(
        model=model, learn=(), estimator="bayes", objective=planned_for, sensor_cost=price
    )
    run = gem_agents.rollout(env, gem_agents.make("planner", env), 200_000, seed=5, record=True)
    return risks(objective, run.estimates).mean() + price * run.energy.mean()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["log", "misclassification", "matrix", "rare"])
def test_the_planner_is_near_the_optimum_of_random_problems(kind):
    ratios = []
    for seed in range(100, 105):
        model, objective, price = random_problem(kind, seed)
        best = gem_agents.optimal(model, price, objective=objective)
        ratios.append(mean_cost(model, objective, price, objective) / best.cost)
    assert 0.98 < np.mean(ratios) < 1.05
    assert max(ratios) < 1.1


def test_planning_for_a_costly_state_beats_planning_for_the_mse():
    model, objective, price = random_problem("rare", 1)
    own, for_mse = (mean_cost(model, objective, price, x) for x in (objective, "mse"))
    assert own < 0.9 * for_mse


def test_a_planner_with_an_objective_keeps_its_budget_and_is_restored():
    model = rare_state_model(np.random.default_rng(1))
    env = make_env(model=model, learn=(), estimator="bayes", objective=MISSES)
    agent = gem_agents.make("planner", env, budget=0.7)
    assert gem_agents.rollout(env, agent, 10_000, 0).energy.mean() == pytest.approx(0.7, rel=0.02)
    agent.save("agent.json")
    rows = np.random.default_rng(0).integers(3, size=(50, model.n_sensors))
    np.testing.assert_array_equal(live(gem_agents.load("agent.json"), rows), live(agent, rows))
    with pytest.raises(ValueError, match="objective"):
        gem_agents.make("planner", Tracker(model, watch_health=False), 0.7).restore("agent.json")
