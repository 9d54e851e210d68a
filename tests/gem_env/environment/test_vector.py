import copy
import multiprocessing
import pickle
import threading
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from helpers import PARTS, random_model

from gem_env import ActiveTrackingVectorEnv
from gem_env.tracking import core_of

NAME = "ActiveTracking-v0"


def actions_for(envs, steps, seed=0):
    return np.random.default_rng(seed).integers(2, size=(steps, *envs.action_space.shape))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("threads", "arguments"),
    [
        (1, {}),
        (2, {"scenario": "field", "instance": None, "estimator": "bayes", "error": "posterior"}),
        (3, {"scenario": "tiny", "learn": PARTS, "keep_learning": True, "sensor_cost": 0.2}),
        (1, {"model": random_model(0, symbols=[3]), "learn": ()}),
        (2, {"scenario": "tiny", "learn": PARTS, "learner": "block", "keep_learning": True}),
    ],
)
def test_copy_i_is_the_single_environment_under_seed_s_plus_i(mode, threads, arguments):
    arguments = arguments | {"max_episode_steps": 70}
    ours = gym.make_vec(NAME, 4, autoreset_mode=mode, num_threads=threads, **arguments)
    singles = gym.make_vec(NAME, 4, "sync", {"autoreset_mode": mode}, **arguments)
    assert isinstance(ours, ActiveTrackingVectorEnv)
    assert ours.metadata["autoreset_mode"] is mode
    np.testing.assert_equal(ours.reset(seed=3), singles.reset(seed=3))
    for t, actions in enumerate(actions_for(ours, 290)):
        steps = ours.step(actions), singles.step(actions)
        for step in steps:
            step[4]["final_obs"] = list(step[4].get("final_obs", []))
        np.testing.assert_equal(*steps)
        # Restarting one copy early puts the episodes out of step with each other.
        mask = np.arange(4) == 1 if t == 20 else steps[0][3] & (mode is AutoresetMode.DISABLED)
        if mask.any():
            resets = (envs.reset(options={"reset_mask": mask.copy()}) for envs in (ours, singles))
            np.testing.assert_equal(*resets)


def test_a_limit_of_minus_one_never_truncates():
    envs = gym.make_vec(NAME, 1, scenario="tiny", max_episode_steps=-1)
    envs.reset(seed=0)
    assert not any(envs.step(actions)[3].any() for actions in actions_for(envs, 2100))


def test_a_bad_action_in_one_copy_changes_no_copy():
    envs, twin = gym.make_vec(NAME, 3), gym.make_vec(NAME, 3)
    envs.reset(seed=0), twin.reset(seed=0)
    good = np.ones((3, 20))
    with pytest.raises(ValueError, match=r"copy 2 holds 0\.5 for sensor 0"):
        envs.step(good * [[1], [1], [0.5]])
    with pytest.raises(ValueError, match=r"shape \(3, 20\)"):
        envs.step(good[0])
    np.testing.assert_equal(envs.step(good), twin.step(good))


def test_copies_and_pickles_continue_identically_on_their_own():
    envs = gym.make_vec(NAME, 4, num_threads=2, max_episode_steps=30)
    envs.reset(seed=0)
    for actions in actions_for(envs, 30):
        envs.step(actions)
    versions = [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs)), envs]
    runs = [[each.step(actions) for actions in actions_for(envs, 40)] for each in versions]
    np.testing.assert_equal(runs[0], runs[2])
    np.testing.assert_equal(runs[1], runs[2])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_after_threaded_steps_goes_on():
    envs, actions = gym.make_vec(NAME, 4, num_threads=2), np.ones((4, 20))
    envs.reset(seed=0)
    envs.step(actions)
    context = multiprocessing.get_context("fork")
    rewards = context.Queue()
    child = context.Process(target=lambda: rewards.put(envs.step(actions)[1]), daemon=True)
    child.start()
    np.testing.assert_array_equal(rewards.get(timeout=60), envs.step(actions)[1])


def test_closing_ends_the_threads(monkeypatch):
    monkeypatch.setattr("gem_env.environment.threads.usable_cores", lambda: 8)
    before = set(threading.enumerate())
    envs = gym.make_vec(NAME, 4, num_threads=3)
    envs.reset(seed=0)
    envs.step(np.ones((4, 20)))
    helpers = set(threading.enumerate()) - before
    envs.close()
    for thread in helpers:
        thread.join(30)
    assert [thread.is_alive() for thread in helpers] == [False, False]


@pytest.mark.parametrize("threads", [2, 7])
def test_threads_step_each_copy_exactly_once(threads, monkeypatch):
    monkeypatch.setattr("gem_env.environment.threads.usable_cores", lambda: threads)
    alone, shared = (gym.make_vec("ActiveTracking-v0", 37, num_threads=n) for n in (1, threads))
    actions = np.random.default_rng(0).integers(2, size=(150, 37, 20))
    runs = []
    for envs in alone, shared:
        envs.reset(seed=0)
        runs.append([envs.step(action)[1] for action in actions])
        envs.close()
    np.testing.assert_array_equal(*runs)


def test_a_spec_without_a_limit_never_truncates():
    envs = gym.make_vec(replace(gym.spec(NAME), max_episode_steps=None), 1, scenario="tiny")
    envs.reset(seed=0)
    assert not any(envs.step(actions)[3].any() for actions in actions_for(envs, 2100))


def test_attributes_and_calls_answer_as_gymnasiums_own_class_does():
    answers = []
    for mode in "vector_entry_point", "sync":
        envs = gym.make_vec(NAME, 3, mode, scenario="tiny", render_mode="ansi")
        envs.reset(seed=5)
        envs.step(np.eye(*envs.action_space.shape, dtype=np.int8))
        envs.set_attr("sensor_cost", [0.1, 0.2, 0.3])
        names = "sensor_cost", "np_random_seed", "action_space", "render_mode", "true_model"
        found = [envs.np_random_seed, envs.call("render"), *map(envs.get_attr, names)]
        envs.call("set_wrapper_attr", "sensor_cost", 0.5)
        answers.append([*found, envs.call("sensor_cost"), [r.random() for r in envs.np_random]])
        with pytest.raises(AttributeError, match="colour"):
            envs.get_attr("colour")
    assert answers[0] == answers[1]


def test_copies_share_what_cannot_change_and_a_copied_tracker_owns_it_again():
    envs = gym.make_vec(NAME, 2)
    envs.reset(seed=0)
    first, second = (core_of(tracker).state for tracker in envs.get_attr("tracker"))
    assert np.shares_memory(first.model.means, second.model.means)
    assert not np.shares_memory(first.model.transition, second.model.transition)
    own = core_of(copy.deepcopy(envs.get_attr("tracker")[0])).state
    assert not np.shares_memory(own.model.means, first.model.means)
    single = gym.make(NAME)
    single.reset(seed=0)
    assert own.memory.tobytes() == core_of(single.unwrapped.tracker).state.memory.tobytes()
    threaded = gym.make_vec(NAME, 2, num_threads=2).get_attr("tracker")
    assert not np.shares_memory(*(core_of(each).state.kalman.gain for each in threaded))
