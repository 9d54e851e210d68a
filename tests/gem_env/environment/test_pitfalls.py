"""Inputs that break similar projects. Those about files and workers are with their kind."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from helpers import ESTIMATORS, LEARNERS, PARTS, assert_belief, draw, make_env, play, random_model

from gem_env import GaussianSensor, SensingModel, Tracker

CHAIN = [[0.9, 0.1], [0.2, 0.8]]


@pytest.fixture(params=[(e, n) for e in ESTIMATORS for n in LEARNERS], ids="-".join)
def how(request):
    return {"estimator": request.param[0], "learner": request.param[1]}


def started(how, **arguments):
    env = make_env(**{"scenario": "tiny", "learn": PARTS} | how | arguments)
    env.reset(seed=0)
    return env


def followed(model, steps, learn, how):
    tracker = Tracker(model, learn, **how)
    beliefs = np.array([tracker.update(readings) for readings in steps])
    assert_belief(beliefs)
    assert np.isfinite(tracker.log_likelihood)
    return tracker.model, beliefs


def test_a_bad_action_is_named_and_changes_nothing(how):
    env, twin = started(how), started(how)
    for value in 0.5, 2, -1, np.nan:
        with pytest.raises(ValueError, match=f"holds {value} for sensor 2"):
            env.step([1, 0, value, 1])
    for action in [1, 0], [[1, 0, 1, 0]], 1, "1010", None:
        with pytest.raises(ValueError, match="the action must"):
            env.step(action)
    np.testing.assert_array_equal(play(env, 300), play(twin, 300))


@pytest.mark.parametrize("keep", [False, True])
def test_the_same_seed_again_is_a_new_environment(how, keep):
    env = started(how, keep_learning=keep)
    first = play(env, 500)
    env.reset(seed=0)
    np.testing.assert_array_equal(play(env, 500), first)


def test_a_copy_or_pickle_in_mid_episode_continues_identically(how):
    env = started(how, render_mode="ansi")
    play(env, 300)
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = play(env, 300)
    for each in copies:
        np.testing.assert_array_equal(play(each, 300), expected)


def test_arrays_that_cross_the_boundary_are_the_callers_own(how):
    transition, means = np.array(CHAIN), np.array([0.0, 1.0])
    model = SensingModel(transition, [GaussianSensor(means, [1, 1])])
    env, twin = (started(how, scenario=None, model=m) for m in (model, copy.deepcopy(model)))
    transition[:], means[:] = 0, 9
    observation, _, _, _, info = env.step([1])
    kept, _, _, _, kept_info = twin.step([1])
    before = np.r_[kept, kept_info["estimate"]]
    tracker = env.unwrapped.tracker
    for array in observation, info["estimate"], tracker.prediction, tracker.estimate:
        array[:] = 7
    np.testing.assert_array_equal(play(env, 200), play(twin, 200))
    np.testing.assert_array_equal(np.r_[kept, kept_info["estimate"]], before)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_the_time_limit_truncates_at_the_same_step_in_every_vector_form(how, mode):
    envs = gym.make_vec("ActiveTracking-v0", 2, mode, scenario="tiny", max_episode_steps=5, **how)
    envs.reset(seed=0)
    ends = np.array([envs.step(np.ones((2, 4), np.int8))[2:4] for _ in range(11)])
    envs.close()
    assert not ends[:, 0].any()
    assert ends[:, 1].T.tolist() == [[t in (4, 10) for t in range(11)]] * 2


@pytest.mark.parametrize("learn", [("transition",), PARTS])
def test_what_has_no_evidence_keeps_its_guess(how, learn):
    chain = [[0.9, 0.1, 0], [0, 1, 0], [0.2, 0.3, 0.5]]  # 1 absorbs, and 2 is never visited.
    sensors = [GaussianSensor([0, 5, 10], [1, 1, 1]), GaussianSensor([1, 2, 3], [4, 5, 6])]
    truth = SensingModel(chain, sensors, [1, 0, 0])
    model, beliefs = followed(truth, [{0: r[0]} for r in draw(truth, 1100)[1]], learn, how)
    assert beliefs[-1, 1] > 0.99
    np.testing.assert_allclose(model.transition[2], chain[2], atol=1e-6)
    np.testing.assert_allclose(model.sensors[0].means[2], 10, atol=1e-6)
    np.testing.assert_allclose(model.sensors[1].means, sensors[1].means)
    np.testing.assert_allclose(model.sensors[1].covariances, sensors[1].covariances)


@pytest.mark.parametrize("learn", [(), PARTS])
def test_constant_duplicate_and_offset_sensors_stay_accurate(how, learn):
    offset = GaussianSensor([1e6, 1e6 + 0.01], [1e-6, 1e-6])
    twice = GaussianSensor([[0, 0], [1, 1]], np.ones((2, 2, 2)))
    truth = SensingModel(CHAIN, [offset, offset, GaussianSensor([3, 3], [0, 0]), twice])
    states, steps = draw(truth, 1500)
    model, beliefs = followed(truth, [r | {1: r[0]} for r in steps], learn, how)
    assert np.mean(beliefs.argmax(axis=1) == states) > 0.99
    np.testing.assert_allclose(model.sensors[0].means, offset.means, rtol=0, atol=5e-4)
    np.testing.assert_allclose(model.sensors[0].covariances, 1e-6, rtol=0.5)


@pytest.mark.parametrize("learn", [(), ("transition",), PARTS])
def test_a_reading_that_fits_only_an_impossible_state_leaves_a_belief(how, learn):
    cycle = np.roll(np.eye(3), 1, axis=1)
    model = SensingModel(cycle, [GaussianSensor([0, 1, 2], [1e-4] * 3)] * 35, [1, 0, 0])
    steps = [dict.fromkeys(range(35), (t + 2 * (t % 7 == 0)) % 3) for t in range(300)]
    beliefs = followed(model, steps, learn, how)[1]
    np.testing.assert_allclose(beliefs[0], [1, 0, 0])


@pytest.mark.parametrize(("size", "rank", "dtype"), [(12, 1, "f4"), (16, 3, "f4"), (48, 2, "f8")])
def test_a_singular_covariance_that_was_rounded_stays_accurate(how, size, rank, dtype):
    root = np.random.default_rng(0).uniform(0.5, 2, size=(size, rank))
    covariance = (root @ root.T).astype(dtype)
    sensor = GaussianSensor([np.zeros(size), 20 * root[:, 0]], [covariance, 2.0**-20 * covariance])
    truth = SensingModel(CHAIN, [sensor])
    assert SensingModel.from_dict(truth.to_dict()) == truth
    states, steps = draw(truth, 200)
    assert np.mean(followed(truth, steps, (), how)[1].argmax(axis=1) == states) > 0.99


def test_an_episode_with_every_sensor_off_is_prediction_alone(how):
    guess = random_model(0, symbols=[3])
    model, beliefs = followed(guess, [{}] * 2000, ("means", "covariances"), how)
    expected = [guess.initial @ np.linalg.matrix_power(guess.transition, t) for t in range(2000)]
    np.testing.assert_allclose(beliefs, expected, atol=1e-9)
    for found, given in zip(model.sensors, guess.sensors, strict=True):
        for name in found.to_dict():
            np.testing.assert_allclose(getattr(found, name), getattr(given, name), atol=1e-12)
    env = started(how)
    assert np.isfinite([env.step(np.zeros(4))[1] for _ in range(2000)]).all()
