import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ESTIMATORS, LEARNERS, PARTS, draw, live, random_model

import gem_agents
from gem_agents.registry import AGENTS
from gem_env import Tracker

MODEL = random_model(0, q=3, dimensions=(1, 2, 1), symbols=[3])
STEPS = draw(MODEL, 700)[1]


def running(name="planner", learn=PARTS, estimator="bayes", learner="block", steps=300):
    agent = gem_agents.make(name, Tracker(MODEL, learn, estimator, learner), budget=1.5, seed=0)
    live(agent, STEPS[:steps])
    return agent


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize(("learn", "steps"), [(PARTS, 300), (["transition"], 70), ((), 0)])
def test_a_loaded_agent_continues_identically(name, estimator, learner, learn, steps):
    agent = running(name, learn, estimator, learner, steps)
    agent.save("state.json")
    loaded = gem_agents.load("state.json")
    np.testing.assert_array_equal(*(live(each, STEPS[steps:][:230]) for each in (agent, loaded)))
    assert loaded.tracker.model == agent.tracker.model


def test_a_tracker_is_saved_alone_or_read_from_its_agents_file():
    agent = running()
    agent.save("agent.json")
    agent.tracker.save("tracker.json")
    trackers = agent.tracker, Tracker.load("agent.json"), Tracker.load("tracker.json")
    runs = [[tracker.update(readings) for readings in STEPS[300:]] for tracker in trackers]
    np.testing.assert_array_equal(runs[1:], [runs[0]] * 2)


def test_restore_goes_back_in_place():
    agent = running("gem")
    agent.save("state.json")
    first = live(agent, STEPS[300:])
    agent.restore("state.json")
    np.testing.assert_array_equal(live(agent, STEPS[300:]), first)


@pytest.mark.parametrize(
    ("name", "place", "value", "cause"),
    [
        ("gem", "format", 99, "format 99"),
        ("gem", "tracker/estimator", "kalman", "estimator is 'kalman' there"),
        ("gem", "tracker/model/initial", [1, 0, 0], "another model"),
        ("gem", "tracker/state/steps", -1, "steps"),
        ("gem", "tracker/state/belief", [0.5, 0.5], "shape"),
        ("gem", "tracker/state/prediction", [0, 0, 0], "sums to 0"),
        ("gem", "tracker/state/history", [[0, 0, 0, 0, 3]] * 300, "symbol"),
        ("gem", "tracker/state/block.recent", [[-1] * 3] * 19, "negative count"),
        ("gem", "agent/budget", 2, "budget is 2 there"),
        ("gem", "agent/rng", {}, "rng"),
        ("gem", "agent/state/pending", 10**6, "pending"),
        ("best-fixed", "agent/state/order", [0, 1, 2, 4], "order"),
        ("planner", "agent/state/credit", "much", "credit"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_changes_nothing(name, place, value, cause):
    running(name).save("state.json")
    document = part = json.loads(Path("state.json").read_text())
    *path, key = place.split("/")
    for step in path:
        part = part[step]
    part[key] = value
    Path("state.json").write_text(json.dumps(document))
    agent, twin = running(name, steps=20), running(name, steps=20)
    with pytest.raises(ValueError, match=f"state.json: .*{cause}"):
        agent.restore("state.json")
    np.testing.assert_array_equal(live(agent, STEPS[:20]), live(twin, STEPS[:20]))


def test_a_subclass_whose_state_is_unknown_is_not_saved_in_part():
    class Mine(AGENTS["uniform"]):
        pass

    with pytest.raises(ValueError, match="Mine must define its own save"):
        Mine(Tracker(MODEL)).save("state.json")
