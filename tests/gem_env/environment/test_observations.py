import copy
import io

import gymnasium as gym
import numpy as np
import pytest
from helpers import command, make_env, play, random_model, refusal

import gem_agents
from gem_agents.registry import AGENTS
from gem_env import GaussianSensor, Recording, SensingModel, Tracker, make_scenario, wrappers
from gem_env.model import altered

BASE = random_model(0, q=3, dimensions=(1, 2), symbols=(3, 3))
MIXED = SensingModel(
    BASE.transition,
    [
        altered(BASE.sensors[0], name="number", loss=0.3),
        altered(BASE.sensors[1], warmup=1),
        altered(BASE.sensors[2], name="word", labels=["7", "b", "c"]),
        altered(BASE.sensors[3], name="bins", edges=[10, 20]),
    ],
)
SLOTS = [[0], [1, 2], [3], [4]]


def observations(kind, **arguments):
    env = make_env(model=MIXED, observation=kind, battery={}, faults={"rate": 0.02}, **arguments)
    rng, rows = np.random.default_rng(0), [env.reset(seed=0)[0]]
    rows += [env.step(rng.integers(2, size=4))[0] for _ in range(200)]
    assert all(row in env.observation_space for row in rows)
    return np.array(rows)


def test_the_three_observations_are_parts_of_one():
    belief, readings, both = map(observations, ("belief", "readings", "both"))
    np.testing.assert_array_equal(both[:, :-9], belief)
    np.testing.assert_array_equal(both[:, 6:], readings)
    assert not both[0, -9:].any()


def test_only_paid_answers_appear_and_they_are_the_recorded_ones():
    rows = Recording.simulate(MIXED, 300)
    env = make_env(recording=rows, model=MIXED, observation="readings").unwrapped
    env.reset(seed=0)
    keys, was_on, pairs = list(env.tracker.health), False, []
    for t, action in enumerate(np.random.default_rng(0).random((300, 4)) < 0.6):
        flags, values = np.split(env.step(action)[0][-9:], [4])
        answers = action & [not np.isnan(rows.readings[0][t, 0]), was_on, True, True]
        was_on = action[1]
        assert flags.tolist() == answers.tolist()
        assert list(env.tracker.readings) == [keys[k] for k in np.flatnonzero(answers)]
        for k, key in enumerate(keys):
            if not answers[k]:
                assert not values[SLOTS[k]].any()
            elif key == "word":
                assert env.tracker.readings[key] == "7bc"[int(rows.readings[k][t, 0])]
                assert values[3] == rows.readings[k][t, 0] / 2
            else:
                np.testing.assert_array_equal(env.tracker.readings[key], rows.readings[k][t])
        if answers[3]:
            pairs.append((values[4], rows.readings[3][t, 0]))
    shown, raw = np.transpose(pairs)
    np.testing.assert_allclose(shown, raw / 30, atol=1e-6)  # The outer bins end at 0 and 30.


def test_a_live_tracker_fed_anothers_readings_observes_the_same():
    model = SensingModel(MIXED.transition, [altered(s, warmup=0) for s in MIXED.sensors])
    env = make_env(model=model, observation="both", learn=(), estimator="bayes").unwrapped
    live = Tracker(model, watch_health=False, observation="both")
    env.reset(seed=0)
    for action in np.random.default_rng(0).random((50, 4)) < 0.5:
        observation = env.step(action)[0]
        live.update(env.tracker.readings)
        np.testing.assert_array_equal(live.observation(), observation)
    live.update({"word": "b"})
    live.save("state.json")
    again = Tracker.load("state.json")
    assert again.readings == {"word": "b"}
    np.testing.assert_array_equal(again.observation(), live.observation())
    again.restart()
    assert again.readings == {}


def test_the_scale_reveals_nothing_that_the_tracker_is_not_told():
    def shown(means, **arguments):
        model = SensingModel(np.full((2, 2), 0.5), [GaussianSensor(means, [1, 4])])
        env = make_env(model=model, observation="readings", **arguments).unwrapped
        env.reset(seed=0)
        env.tracker.update({0: 1.5})
        return env.tracker.observation()[-1]

    assert shown([0, 2], learn=()) == pytest.approx((1.5 + 9) / 20)
    assert shown([0, 2], learn=["means"]) == shown([-5, 70], learn=["means"])


def test_each_copy_of_a_vector_has_its_own_readings():
    envs = gym.make_vec("ActiveTracking-v0", 3, scenario="tiny")
    envs.reset(seed=0)
    envs.step(np.eye(3, 4))
    assert [list(tracker.readings) for tracker in envs.get_attr("tracker")] == [[0], [1], [2]]


@pytest.mark.parametrize("name", AGENTS)
def test_a_built_in_agent_acts_alike_under_every_observation(name):
    runs = []
    for kind in "belief", "readings", "both":
        env = make_env(scenario="tiny", observation=kind, faults={"rate": 0.02})
        runs.append(gem_agents.rollout(env, gem_agents.make(name, env, 2), 200, seed=0))
    np.testing.assert_array_equal(runs[0], runs[1])
    np.testing.assert_array_equal(runs[0], runs[2])


@pytest.mark.parametrize("wrapper", wrappers.__all__)
def test_a_wrapper_adds_the_same_under_every_observation(wrapper):
    added = []
    for kind in "belief", "readings", "both":
        inner = make_env(scenario="field", observation=kind)
        env = getattr(wrappers, wrapper)(inner)
        env.reset(seed=0)
        env.action_space.seed(0)
        last = [env.step(env.action_space.sample())[0] for _ in range(20)][-1]
        assert last in env.observation_space
        added.append(last[inner.observation_space.shape[0] :].tolist())
    assert added[0] == added[1] == added[2]


@pytest.mark.parametrize("algo", ["ppo", "memory-ppo"])
def test_a_run_remembers_its_observation(algo, monkeypatch):
    gem_training = pytest.importorskip("gem_training")
    make_scenario("tiny").save("model.json")
    flags = "--model model.json --estimator bayes"
    command(f"train {flags} --algo {algo} --observation readings --budget 1 --steps 4096 --out run")
    env = make_env(model="model.json", estimator="bayes", observation="readings")
    agent = gem_training.load_agent("run", env, seed=0)
    assert gem_agents.rollout(env, agent, 2000, 0).energy.mean() == pytest.approx(1, abs=0.1)
    assert 'observation "readings", not "belief"' in refusal(f"compare {flags} --agents run")

    agent.save("state.json")
    other_env = copy.deepcopy(env)
    other = gem_training.load_agent("run", other_env)
    other.restore("state.json")
    np.testing.assert_array_equal(
        gem_agents.rollout(env, agent, 100), gem_agents.rollout(other_env, other, 100)
    )
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"{}\n")))
    assert '"wake"' in command("track --model model.json --agent run")[0]


def test_the_hardware_is_public_and_rebuilds_the_environment():
    env = make_env(model=MIXED, learn=(), battery={"capacity": 4}, faults={"drift": 0.5})
    hardware = env.unwrapped.tracker.hardware
    assert hardware["battery"] == {"capacity": 4, "harvest": 0.2, "spell": 50}
    assert (hardware["warmup"], hardware["faults"]["stuck"]) == ([0, 1, 0, 0], 0.25)
    again = make_env(model=MIXED, learn=(), **hardware)
    for each in env, again:
        each.reset(seed=0)
    np.testing.assert_array_equal(play(env, 100), play(again, 100))
    assert Tracker(MIXED).hardware["battery"] is None


def test_an_unknown_observation_is_refused():
    with pytest.raises(ValueError, match="observation"):
        make_env(observation="state")
