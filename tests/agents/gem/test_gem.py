from collections import defaultdict

import numpy as np
import pytest
from helpers import make_env

import gem_agents


def test_meets_the_budget_and_learns_the_matrix():
    env = make_env()
    run = gem_agents.rollout(env, gem_agents.make("gem", env, budget=5), 50_000, seed=0)
    assert run.active[25_000:].mean() == pytest.approx(5, abs=0.1)
    base = env.unwrapped
    assert np.linalg.norm(base.tracker.model.transition - base.true_model.transition) < 0.15


def test_f_and_lambda_follow_the_papers_updates():
    env = make_env(n_sensors=40)
    options = {"beta": 3, "alpha_exponent": 0.6, "gamma_exponent": 0.9, "initial_f": 0.5}
    agent = gem_agents.make("gem", env, 4, seed=1, initial_lambda=0.3, **options)
    observation, _ = env.reset(seed=0)
    f, visits, multiplier, previous = defaultdict(lambda: 0.5), defaultdict(int), 0.3, None
    for t in range(1, 9000):
        action = agent.act(observation)
        assert previous is None or np.abs(action - previous).sum() <= 1
        multiplier = np.clip(multiplier + t**-0.9 * (action.sum() - 4), 0, 100)
        assert agent.multiplier == pytest.approx(multiplier)
        observation, _, _, _, info = env.step(previous := action)
        key = action.tobytes()
        visits[key] += 1
        f[key] += visits[key] ** -0.6 * (info["posterior_mse"] - f[key])
    agent.act(observation)
    assert len(f) > 1024  # The table had to grow.
    np.testing.assert_allclose(agent._memory.f[: len(f)], list(f.values()), atol=1e-6)


def test_subsets_follow_the_gibbs_distribution():
    env = make_env(scenario="tiny")
    agent = gem_agents.make("gem", env, seed=0, beta=4)
    subsets = (np.arange(16)[:, None] >> np.arange(4)) & 1
    confidence = np.random.default_rng(0).uniform(0.5, 1, 16)
    f = 1 - confidence**2 - (1 - confidence) ** 2
    counts, code = np.zeros(16), 0
    for _ in range(60_000):
        observation = [1, 0, 0, confidence[code], 1 - confidence[code], 0, 0.1]
        code = agent.act(observation) @ [1, 2, 4, 8]
        counts[code] += 1
    weights = np.exp(-4 * (f + 0.1 * subsets.sum(axis=1)))
    np.testing.assert_allclose(counts / counts.sum(), weights / weights.sum(), atol=0.015)


def test_memory_grows_only_with_the_subsets_visited():
    env = make_env(n_sensors=200)
    agent = gem_agents.make("gem", env, budget=5)
    gem_agents.rollout(env, agent, 5000, seed=0)
    assert agent._memory.memory.size < 1e6
