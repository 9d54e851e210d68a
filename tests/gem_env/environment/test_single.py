import copy
import json
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import ESTIMATORS, LEARN_SETTINGS, PARTS, SCENARIOS, make_env, play, random_model
from scipy import stats

import gem_agents
from gem_env import GaussianSensor, Recording, SensingModel, make_scenario
from gem_env.model import simulate


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("learn", LEARN_SETTINGS)
def test_gymnasiums_checker_has_no_complaint(scenario, estimator, learn):
    env = make_env(scenario=scenario, estimator=estimator, learn=learn)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=len(learn) > 0)


@pytest.mark.parametrize(
    ("error", "key"), [("true", "squared_error"), ("posterior", "posterior_mse")]
)
def test_observation_reward_and_info_mean_what_they_say(error, key):
    env = make_env(error=error)
    env.reset(seed=np.int64(1))
    for cost in (0.04, 0.5, 0):
        env.unwrapped.sensor_cost = cost
        observation, reward, _, _, info = env.step([1] * 3 + [0] * 17)
        estimate = info["estimate"]
        assert info["squared_error"] == pytest.approx(
            np.sum((estimate - np.eye(10)[info["state"]]) ** 2)
        )
        assert info["posterior_mse"] == pytest.approx(1 - estimate @ estimate)
        assert type(reward) is float
        assert reward == pytest.approx(-info[key] - 3 * cost)
        expected = np.float32([*env.unwrapped.tracker.prediction, *estimate, cost])
        np.testing.assert_array_equal(observation, expected)


def test_the_path_and_the_noise_do_not_depend_on_the_actions():
    # With identical rows, an estimate depends on that step's readings alone.
    model = SensingModel(np.full((4, 4), 0.25), random_model(0).sensors)
    envs = [make_env(model=model, learn=()) for _ in range(2)]
    for env in envs:
        env.reset(seed=5)
    for t in range(100):
        first = envs[0].step([0, 1, 0])[4]
        second = envs[1].step([1, 0, 1] if t % 2 else [0, 1, 0])[4]
        assert first["state"] == second["state"]
        assert np.allclose(first["estimate"], second["estimate"]) == (t % 2 == 0)


def test_the_world_draws_from_the_model():
    model, steps = random_model(3, q=3, dimensions=(3, 1), symbols=[4]), 600_000
    states, values = simulate(model, steps, 7)
    whitened = np.zeros((steps, 4))
    for i in range(3):
        here = states == i
        moves = np.bincount(states[1:][here[:-1]], minlength=3) / here.sum()
        np.testing.assert_allclose(moves, model.transition[i], atol=0.01)
        symbols = np.bincount(values[here, 4].astype(int), minlength=4) / here.sum()
        np.testing.assert_allclose(symbols, model.sensors[2].probabilities[i], atol=0.01)
        for sensor, columns in zip(model.sensors, (slice(3), slice(3, 4)), strict=False):
            root = np.linalg.cholesky(sensor.covariances[i])
            residuals = values[here, columns] - sensor.means[i]
            whitened[here, columns] = np.linalg.solve(root, residuals.T).T
    lagged = np.hstack([whitened[1:], whitened[:-1]])
    np.testing.assert_allclose(np.cov(lagged.T), np.eye(8), atol=0.008)
    assert stats.kstest(whitened.ravel(), "norm").pvalue > 0.001
    tail = np.mean(np.abs(whitened[:, 3]) > 3.7)
    assert tail == pytest.approx(2 * stats.norm.sf(3.7), rel=0.3)


def test_the_guess_owes_nothing_to_the_truth():
    guesses = [make_env(instance=i, learn=PARTS).unwrapped.tracker.model for i in (0, 1)]
    assert guesses[0] == guesses[1]


def test_instances_fix_the_model_and_none_redraws_it():
    assert make_env(instance=3).unwrapped.true_model == make_scenario("paper", 3)
    env, models = make_env(instance=None), []
    for seed in (0, None, 0):
        env.reset(seed=seed)
        models.append(env.unwrapped.true_model)
    assert models[0] == models[2] != models[1]


@pytest.mark.parametrize("keep", [False, True])
def test_keep_learning_survives_only_unseeded_resets(keep):
    env = make_env(keep_learning=keep)
    tracker, guess = env.unwrapped.tracker, env.unwrapped.tracker.model
    env.reset(seed=0)
    play(env, 200)
    learned = tracker.model
    np.testing.assert_array_equal(env.reset()[0][:20], np.float32(0.1))
    assert tracker.model == (learned if keep else guess)
    env.reset(seed=0)
    assert tracker.model == guess != learned


def test_learned_states_are_matched_for_scoring_only():
    env = make_env(scenario="tiny", learn=PARTS, estimator="bayes")
    env.reset(seed=0)
    # Start from the truth under other names.
    truth, order = env.unwrapped.true_model, [1, 2, 0]
    packed = env.unwrapped.tracker._core.state
    packed.model.means[:, :3] = packed.prior.means[:, :3] = np.hstack(
        [s.means for s in truth.sensors]
    )[order].T
    steps = [env.step(np.ones(4)) for _ in range(1000)]
    assert np.mean([step[4]["squared_error"] for step in steps[500:]]) < 0.15
    observation, _, _, _, info = steps[-1]
    np.testing.assert_allclose(observation[3:6], info["estimate"][order], atol=1e-6)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64, np.float16, np.float32, float])
def test_any_numeric_type_of_action_is_accepted(dtype):
    env = make_env(scenario="tiny")
    env.reset(seed=0)
    assert env.step(np.array([1, 9, 0, 9, 1, 9, 0, 9], dtype)[::2])[4]["active"] == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scenario": "forest"}, "unknown scenario 'forest'"),
        ({"learn": ["rows"]}, "unknown part to learn 'rows'"),
        ({"estimator": "ukf"}, "unknown estimator"),
        ({"learner": "batch"}, "unknown learner"),
        ({"sensor_cost": 2}, "sensor_cost"),
        ({"sensor_cost": np.nan}, "sensor_cost"),
        ({"error": "mse"}, "unknown error"),
        ({"instance": -1}, "instance"),
        ({"n_sensors": 2.5}, "n_sensors must be a whole number"),
        ({"scenario": "field", "n_states": 10}, "square"),
        ({"keep_learning": "false"}, "True or False"),
        ({"keep_learning": True, "instance": None}, "fixed instance"),
        ({"model": random_model(0), "scenario": "tiny"}, "not both"),
        ({"model": random_model(0), "n_states": 7}, "n_states is 7"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        make_env(**arguments)


def test_stepping_needs_a_reset_even_without_wrappers():
    env = make_env().unwrapped
    for version in env, copy.deepcopy(env), pickle.loads(pickle.dumps(env)):
        with pytest.raises(gym.error.ResetNeeded):
            version.step(np.ones(20))


@pytest.mark.parametrize("learn", [["means"], PARTS])
@pytest.mark.parametrize("name", ["none", "all"])
def test_matching_tells_the_score_nothing_that_the_readings_do_not(name, learn):
    useless = GaussianSensor([0, 0], [1, 1])
    model = SensingModel([[0.9999, 0.0001], [0.0003, 0.9997]], [useless])
    env, errors = make_env(model=model, learn=learn, estimator="bayes"), []
    for seed in range(400):
        errors.append(gem_agents.rollout(env, gem_agents.make(name, env), 200, seed).squared_error)
    means = np.mean(errors, axis=1)
    assert means.mean() > 0.375 - 3 * means.std() / 400**0.5 > 0.25


def test_an_unknown_argument_is_refused_in_pythons_own_words():
    for make in gym.make, gym.make_vec:
        with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
            make("ActiveTracking-v0", frameskip=1)


def test_reset_gives_the_info_keys_of_a_step():
    env = make_env()
    first, later = env.reset(seed=0)[1], env.step(np.ones(20))[4]
    assert {k: (type(v), np.shape(v)) for k, v in first.items()} == {
        k: (type(v), np.shape(v)) for k, v in later.items()
    }
    assert (first["state"], first["active"], first["posterior_mse"]) == (-1, 0, pytest.approx(0.9))


@pytest.mark.parametrize("source", ["model", "path", "recording"])
def test_the_spec_comes_back_from_json(source):
    model = random_model(0, symbols=[3])
    model.save("model.json")
    arguments = {
        "model": {"model": model, "learn": {"means"}, "n_states": np.int64(4)},
        "path": {"model": Path("model.json")},
        "recording": {"recording": Recording.simulate(model, 100), "model": model},
    }[source]
    env = gym.make("ActiveTracking-v0", **arguments)
    twin = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    env.reset(seed=0), twin.reset(seed=0)
    np.testing.assert_array_equal(play(env, 30), play(twin, 30))
    assert json.loads(gym.make_vec("ActiveTracking-v0", 2, **arguments).spec.to_json())["kwargs"]


@pytest.mark.parametrize("instance", [3, None])
def test_an_instance_beside_a_model_gets_a_warning(instance):
    with pytest.warns(UserWarning, match=f"instance {instance} has no effect"):
        make_env(model=random_model(0), instance=instance)
