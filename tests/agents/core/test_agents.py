import copy

import gymnasium as gym
import numpy as np
import pytest
from helpers import PARTS, draw, make_env

import gem_agents
from gem_agents.registry import AGENTS
from gem_env import make_scenario


@pytest.mark.parametrize(
    ("name", "budget", "expected"),
    [
        ("uniform", None, 5),
        ("uniform", 2.5, 2.5),
        ("round-robin", None, 5),
        ("round-robin", 2.5, 2.5),
        ("all", 3, 20),
        ("none", 3, 0),
    ],
)
def test_baselines_use_every_sensor_equally(name, budget, expected):
    env = make_env()
    agent, observation = gem_agents.make(name, env, budget, seed=0), env.reset()[0]
    shares = np.mean([agent.act(observation) for _ in range(8000)], axis=0)
    np.testing.assert_allclose(shares, expected / 20, atol=0.02 * (name == "uniform"))


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize(
    ("budget", "arguments"),
    [
        (None, {}),
        (2.5, {"scenario": "tiny", "learn": PARTS, "estimator": "bayes"}),
        (2, {"scenario": "tiny", "learn": PARTS, "learner": "block"}),
    ],
)
def test_the_fast_path_gives_the_numbers_of_stepping(name, budget, arguments):
    env = make_env(**arguments)
    agent = gem_agents.make(name, env, budget)
    parts = [gem_agents.rollout(env, agent, 700, seed=3), gem_agents.rollout(env, agent, 1800)]
    observation, rows = env.reset(seed=3)[0], []
    agent.reset(3)
    for _ in range(2500):
        observation, reward, _, _, info = env.step(agent.act(observation))
        rows.append([reward, info["squared_error"], info["posterior_mse"], info["active"]])
    np.testing.assert_array_equal(np.hstack(parts)[:4].T, rows)


@pytest.mark.parametrize("name", AGENTS)
def test_a_copy_of_agent_and_environment_continues_identically(name):
    env = make_env(scenario="tiny")
    agent = gem_agents.make(name, env, 2)
    gem_agents.rollout(env, agent, 300, seed=0)
    twin = copy.deepcopy((env, agent))
    np.testing.assert_array_equal(
        gem_agents.rollout(env, agent, 300), gem_agents.rollout(*twin, 300)
    )


@pytest.mark.parametrize("name", AGENTS)
def test_predict_takes_a_batch_from_a_vector_environment(name):
    envs = gym.make_vec("ActiveTracking-v0", 3, scenario="tiny", max_episode_steps=5)
    agent, observations = gem_agents.make(name, envs, seed=0), envs.reset(seed=0)[0]
    for _ in range(12):
        actions, _ = agent.predict(observations)
        assert actions in envs.action_space
        observations = envs.step(actions)[0]
    assert [other.tracker for other in agent._batch_agents] == list(envs.get_attr("tracker")[1:])


def test_bad_input_is_named():
    env = make_env()
    with pytest.raises(ValueError, match="unknown agent 'best'"):
        gem_agents.make("best", env)
    with pytest.raises(ValueError, match=r"budget must be a number in \[0, 20\]"):
        gem_agents.make("gem", env, budget=21)
    with pytest.raises(ValueError, match="ActiveTracking-v0"):
        gem_agents.make("gem", gym.make("CartPole-v1"))
    with pytest.raises(ValueError, match=r"shape \(21,\)"):
        gem_agents.make("gem", env).act(np.zeros(5))
    with pytest.raises(ValueError, match=r"in \[0, 1\]"):
        gem_agents.make("gem", env).act(np.full(21, np.nan))


def test_the_genies_closed_form_matches_simulation():
    model = make_scenario("tiny")
    states = np.array(draw(model, 100_000, share=0)[0])
    errors = np.sum((model.transition[states[:-1]] - np.eye(3)[states[1:]]) ** 2, axis=1)
    assert gem_agents.genie_mse(model) == pytest.approx(errors.mean(), abs=0.006)


def test_an_agent_that_cannot_reach_the_tracker_says_so(recwarn):
    envs = gym.make_vec("ActiveTracking-v0", 2, "async", scenario="tiny")
    recwarn.clear()
    gem_agents.make("gem", envs)
    assert not recwarn
    with pytest.warns(UserWarning, match="another process"):
        gem_agents.make("planner", envs)
    envs.close()


def test_rollout_refuses_an_agent_of_another_environment_and_what_is_no_agent():
    with pytest.raises(ValueError, match="made for another environment"):
        gem_agents.rollout(make_env(), gem_agents.make("planner", make_env()), 10)
    with pytest.raises(ValueError, match="object has no reset"):
        gem_agents.rollout(make_env(), object(), 10)


def test_a_run_keeps_its_energy_when_a_series_is_replaced():
    env = make_env(scenario="tiny", cost=3)
    run = gem_agents.rollout(env, gem_agents.make("all", env), 5, seed=0)
    changed = run._replace(reward=0 * run.reward)
    assert (changed.energy.tolist(), changed.reward.tolist()) == ([12] * 5, [0] * 5)
    assert run._replace(energy=run.active).energy.tolist() == [4] * 5
