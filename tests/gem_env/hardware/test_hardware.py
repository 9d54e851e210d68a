import gymnasium as gym
import numpy as np
import pytest
from helpers import draw, live, make_env, play
from scipy.stats import norm

import gem_agents
from gem_env import Recording, SensingModel, Tracker, make_scenario, wrappers
from gem_env.model import FAULT_STREAM, WEATHER_STREAM, with_hardware
from gem_env.numerics import substream, uniform
from gem_env.tracking import core_of

COST, WARMUP = np.array([1, 0.5, 1.25, 0]), np.array([0, 1, 3, 2])
HARDWARE = {"cost": COST, "warmup": WARMUP, "loss": [0, 0.3, 0.1, 0]}
BATTERY = {"capacity": 9, "harvest": 0.8, "spell": 15}
TINY = {"scenario": "tiny", "estimator": "bayes", "learn": ()}


pytestmark = pytest.mark.filterwarnings("ignore:overflow")  # The generator, run uncompiled.


def every_reading(steps, **arguments):
    """Return the path and the readings of seed 0, from sensors that are always on."""
    env, states, rows = make_env(**TINY, **arguments).unwrapped, [], []
    env.reset(seed=0)
    for _ in range(steps):
        states.append(env.step(np.ones(4))[4]["state"])
        rows.append(core_of(env.tracker).state.values.copy())
    return states, np.array(rows), env._simulation.blocks()[1].world.seed


def test_the_mechanics_match_plain_numpy_step_for_step():
    states, readings, seed = every_reading(600, loss=HARDWARE["loss"])
    env, model = make_env(**TINY, **HARDWARE, battery=BATTERY), make_scenario("tiny")
    means = np.hstack([sensor.means for sensor in model.sensors])
    charge, day, streak, ahead = np.full(4, 9.0), True, np.zeros(4), model.initial
    flat = heard = 0
    env.reset(seed=0)
    for t, wanted in enumerate(np.random.default_rng(0).random((600, 4)) < 0.8):
        on = wanted & (charge >= COST)
        answers = on & (streak >= WARMUP) & ~np.isnan(readings[t])
        belief = ahead * norm.pdf(readings[t], means, 0.5)[:, answers].prod(axis=1)
        belief /= belief.sum()
        weather = substream(substream(seed, t), WEATHER_STREAM)
        turn, *suns = (uniform(substream(weather, n)) for n in range(5))
        charge = np.minimum(charge - on * COST + day * (np.array(suns) < 0.8), 9)
        day, streak, ahead = day ^ (turn < 1 / 15), on * (streak + 1), belief @ model.transition
        warmth = np.where(streak >= WARMUP, 1, streak / np.maximum(WARMUP, 1))
        observation, reward, _, _, info = env.step(wanted)
        expected = np.r_[ahead, belief, 0.04, warmth, charge / 9, day]
        np.testing.assert_allclose(observation, expected, atol=1e-6)
        assert (info["state"], info["active"], info["energy"]) == (states[t], on.sum(), on @ COST)
        error = ((belief - np.eye(3)[states[t]]) ** 2).sum()
        assert reward == pytest.approx(-error - 0.04 * (on @ COST))
        flat, heard = flat + (wanted & ~on), heard + answers
    assert flat[:3].all()
    assert heard.all()


def test_losses_come_at_their_rate():
    lost = np.isnan(every_reading(5000, loss=HARDWARE["loss"])[1])
    np.testing.assert_allclose(lost.mean(axis=0), HARDWARE["loss"], atol=0.02)


def test_faults_match_plain_numpy_step_for_step():
    states, ideal, seed = every_reading(1500)
    path, found, _ = every_reading(1500, faults={"rate": 0.02, "duration": 20, "stuck": 0.25})
    failed, held, expected = np.zeros(4, bool), np.zeros(4), []
    for t, row in enumerate(ideal):
        luck = np.array(
            [uniform(substream(substream(substream(seed, t), FAULT_STREAM), k)) for k in range(4)]
        )
        held = np.where(failed, held, np.where(luck < 0.005, row, np.nan))
        failed = np.where(failed, luck >= 1 / 20, luck < 0.02)
        expected.append(np.where(failed, held, row))
    assert path == states
    np.testing.assert_array_equal(found, expected)
    assert (found != ideal).mean() == pytest.approx(0.02 / 0.07, abs=0.06)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cost": -1}, "cost"),
        ({"cost": [1, 2]}, "cost needs one value or 4"),
        ({"cost": {"door": 2}}, "no sensor 'door'"),
        ({"warmup": 1.5}, "warmup"),
        ({"loss": 1.1}, "loss"),
        ({"battery": {"capacity": 0.5}}, "too small for any sensor"),
        ({"battery": {"size": 5}}, "battery.*size"),
        ({"battery": {"harvest": 2}}, "harvest"),
        ({"battery": 10}, "battery"),
        ({"faults": {"duration": 0}}, "faults.*duration"),
    ],
)
def test_bad_hardware_is_refused_by_name(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        make_env(**TINY, **arguments)


def test_a_model_file_keeps_the_hardware_and_a_live_tracker_honours_it():
    model = with_hardware(make_scenario("tiny"), **HARDWARE)
    model.save("model.json")
    assert SensingModel.load("model.json") == model != make_scenario("tiny")
    tracker, ideal = Tracker(model), Tracker(make_scenario("tiny"))
    for t, row in enumerate(draw(model, 6)[1]):
        ready = {k: x for k, x in row.items() if t >= WARMUP[k]}
        np.testing.assert_allclose(tracker.update(row), ideal.update(ready))


@pytest.mark.parametrize("name", ["planner", "greedy", "gem", "best-fixed", "round-robin"])
def test_an_agent_with_hardware_goes_on_identically_from_its_file(name):
    model = with_hardware(make_scenario("tiny"), **HARDWARE)
    agent, rows = gem_agents.make(name, Tracker(model, ["transition"]), 1.5), draw(model, 300)[1]
    live(agent, rows[:101])
    agent.save("state.json")
    again = gem_agents.load("state.json")
    np.testing.assert_array_equal(live(again, rows[101:]), live(agent, rows[101:]))


def test_a_replay_has_hardware_too():
    recording = Recording.simulate(make_scenario("tiny"), 400)
    env = make_env(recording=recording, cost={"sensor0": 3}, warmup=1, battery={"harvest": 0})
    env.reset(seed=0)
    assert [env.step([1, 0, 0, 0])[4]["energy"] for _ in range(5)] == [3, 3, 3, 0, 0]


@pytest.mark.parametrize("wrapper", wrappers.__all__)
def test_the_wrappers_take_hardware(wrapper):
    env = getattr(wrappers, wrapper)(make_env(**TINY, **HARDWARE, battery=BATTERY, faults={}))
    assert env.reset(seed=0)[0] in env.observation_space
    for _ in range(30):
        assert env.step(env.action_space.sample())[0] in env.observation_space


def test_rendering_shows_the_hardware():
    frames, troubled = {}, {"warmup": 3, "battery": {}, "faults": {"rate": 0.2}}
    for mode, parts in ("ansi", troubled), ("rgb_array", troubled), ("rgb_array", {}):
        env = gym.make("ActiveTracking-Field-v0", render_mode=mode, **parts)
        env.reset(seed=0)
        play(env, 12)
        frames[mode, bool(parts)] = env.render()
    for word in "warming: ", "charge in percent: ", "(silent)":
        assert word in frames["ansi", True]
    assert not np.array_equal(frames["rgb_array", True], frames["rgb_array", False])
