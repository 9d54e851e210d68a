import itertools

import numpy as np
import pytest
from helpers import make_env, random_model

import gem_agents
from gem_agents import lower_bound, optimal
from gem_agents.references import bound as _lower_bound
from gem_agents.registry import AGENTS
from gem_env import CategoricalSensor, SensingModel, make_scenario


def exact_mse(model, law, subset):
    """Sum over every reading of some categorical sensors."""
    joint = law[:, None]
    for k in subset:
        joint = (joint[:, :, None] * model.sensors[k].probabilities[:, None]).reshape(len(law), -1)
    return 1 - ((joint**2).sum(axis=0) / joint.sum(axis=0)).sum()


def exact_cost(model, price):
    n = model.n_sensors
    subsets = [s for size in range(n + 1) for s in itertools.combinations(range(n), size)]
    costs = [
        [exact_mse(model, law, s) + price * len(s) for s in subsets] for law in model.transition
    ]
    return np.linalg.matrix_power(model.transition, 200)[0] @ np.min(costs, axis=1)


def measured(name, budget=None, steps=40_000, **arguments):
    """Return an agent's cost, or its MSE under a budget, and three standard errors."""
    env = make_env(estimator="bayes", learn=(), error="posterior", **arguments)
    result = gem_agents.rollout(env, gem_agents.make(name, env, budget), steps, seed=0)
    batches = (-result.reward if budget is None else result.posterior_mse).reshape(40, -1).mean(1)
    return batches.mean(), 3 * batches.std() / 40**0.5


@pytest.mark.parametrize("price", [0, 0.01, 0.05, 0.5])
def test_the_bound_agrees_with_brute_force(price):
    model = random_model(1, q=4, dimensions=(), symbols=[2, 3, 2, 3, 2, 3, 4])
    bound = lower_bound(model, price)
    assert bound.cost == pytest.approx(exact_cost(model, price), abs=3 * bound.error + 1e-9)
    assert bound.error < 0.003


def test_the_bound_under_a_budget_is_the_dual():
    model = random_model(2, q=3, dimensions=(), symbols=[2, 3, 2, 3])
    dual = max(exact_cost(model, price) - 1.5 * price for price in np.linspace(0, 0.3, 150))
    bound = lower_bound(model, budget=1.5)
    assert bound.mse == pytest.approx(dual, abs=3 * bound.error)


def test_the_search_finds_a_subset_that_greed_misses():
    # The first sensor is best alone. The other two, together, name the state.
    bits = [np.eye(2)[[0, 0, 1, 1]], np.eye(2)[[0, 1, 0, 1]]]
    sensors = map(CategoricalSensor, [0.7 * np.eye(4) + 0.075, *bits])
    bound = lower_bound(SensingModel(np.full((4, 4), 0.25), sensors), 0.05)
    assert (bound.cost, bound.active) == pytest.approx((0.1, 2))


def test_with_no_memory_in_the_chain_the_optimum_is_the_best_subset():
    sensors = random_model(3, q=3, dimensions=(), symbols=[2, 3, 4]).sensors
    model = SensingModel([[0.5, 0.3, 0.2]] * 3, sensors)
    assert optimal(model, 0.03).cost == pytest.approx(exact_cost(model, 0.03), abs=0.001)


def test_a_perfect_sensor_on_a_cycle_is_read_only_once():
    model = SensingModel([[0, 1], [1, 0]], [CategoricalSensor(np.eye(2))])
    assert optimal(model, 0.1).cost == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("price", "budget"), [(0.02, None), (0.1, None), (0.04, 1)])
def test_no_agent_beats_the_optimum_and_the_planner_comes_close(price, budget):
    model, field = make_scenario("tiny"), "cost" if budget is None else "mse"
    best = optimal(model, price, budget)
    least = getattr(best, field)
    assert getattr(lower_bound(model, price, budget), field) < least
    assert best.error < 0.02 * least
    for name in AGENTS.keys() - ({"all"} if budget else set()):
        value, margin = measured(name, budget, 200_000, scenario="tiny", sensor_cost=price)
        assert value > least - margin
        assert name != "planner" or value < 1.03 * least + margin


@pytest.mark.parametrize(("scenario", "budget"), [("paper", None), ("paper", 5), ("field", None)])
def test_no_agent_beats_the_bound_and_the_planner_comes_close(scenario, budget):
    bound = lower_bound(make_scenario(scenario), budget=budget)
    least = bound.cost if budget is None else bound.mse
    for name in AGENTS.keys() - ({"all"} if budget else set()):
        value, margin = measured(name, budget, scenario=scenario)
        assert value > least - margin - 3 * bound.error
        assert (name, scenario) != ("planner", "paper") or value < 1.05 * least


def test_what_is_too_costly_gives_no_number(monkeypatch):
    with pytest.raises(ValueError, match="at most 40 sensors"):
        lower_bound(make_scenario(n_sensors=200))
    with pytest.raises(ValueError, match="at most 3 states"):
        optimal(make_scenario())
    monkeypatch.setattr(_lower_bound, "_MAX_WORK", 10_000)
    with pytest.raises(ValueError, match="too costly"):
        lower_bound(make_scenario())
