from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from helpers import ESTIMATORS, SCENARIOS, draw, live, make_env, random_model, slow

import gem_agents
from gem_env import CategoricalSensor, GaussianSensor, SensingModel, Tracker
from gem_env.health import failures
from gem_env.tracking import core_of

CHAIN = [[0.95, 0.05], [0.05, 0.95]]
DOOR = CategoricalSensor([[0.1, 0.9], [0.8, 0.2]], "door", labels=["open", "shut"])
ROOM = SensingModel(
    CHAIN,
    [
        GaussianSensor([20, 21], [0.25] * 2, "temp"),
        GaussianSensor([40, 100], [225] * 2, "power"),
        DOOR,
    ],
)
FAULT_STREAM = {
    "dead": (lambda x, rng: None, {"silent"}),
    "stuck": (lambda x, rng: 0.9, {"stuck"}),
    "stuck far off": (lambda x, rng: 85.0, {"stuck", "implausible"}),
    "wild": (lambda x, rng: rng.normal(0, 30), {"implausible"}),
    "other units": (lambda x, rng: 32 + 1.8 * x, {"implausible"}),
}


def redundant(count=4):
    """The first sensor is the best."""
    sensors = [GaussianSensor([0, 1], [0.15 + 0.05 * k] * 2) for k in range(count)]
    return SensingModel(CHAIN, sensors)


def broken(rows, fault, start, stop=None, sensor=0):
    rng, rows = np.random.default_rng(0), [dict(row) for row in rows]
    for row in rows[start:stop]:
        row[sensor] = FAULT_STREAM[fault][0](row[sensor], rng)
    return rows


def errors(agent, states, rows):
    beliefs = live(agent, rows)[:, agent.n_sensors : -1]
    return ((beliefs - np.eye(beliefs.shape[1])[states]) ** 2).sum(axis=1)


@pytest.mark.parametrize(("name", "budget"), [("all", None), ("planner", 2)])
@pytest.mark.parametrize("start", [slow(0), 333])
@pytest.mark.parametrize("fault", FAULT_STREAM)
def test_a_failed_sensor_is_named_and_does_no_more_harm_than_its_absence(
    fault, start, name, budget
):
    model, (states, rows) = redundant(), draw(redundant(), 3000, start)
    agent = gem_agents.make(name, Tracker(model), budget)
    found = errors(agent, states, broken(rows, fault, start))[start + 50 :].mean()
    others = gem_agents.make(name, Tracker(SensingModel(CHAIN, model.sensors[1:])), budget)
    removed = errors(others, states, [[row[k] for k in (1, 2, 3)] for row in rows])
    assert found < 1.25 * removed[start + 50 :].mean()
    status, *rest = agent.tracker.health.values()
    assert status in FAULT_STREAM[fault][1]
    assert set(rest) == {"ok"}


@pytest.mark.parametrize("fault", FAULT_STREAM)
def test_the_planner_tries_less_and_less_within_its_budget_and_finds_a_recovery(fault):
    agent = gem_agents.make("planner", Tracker(redundant()), 1)
    on = live(agent, broken(draw(redundant(), 2000)[1], fault, 100, 1100))[:, :4]
    assert on[:100, 0].mean() > 0.5
    assert 0 < on[600:1100, 0].sum() < on[100:600, 0].sum() < 60
    assert on[1400:, 0].mean() > 0.5
    assert on.sum(axis=1).mean() == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("fault", FAULT_STREAM)
def test_a_sensor_that_is_read_is_trusted_again_in_a_few_steps(fault):
    tracker, statuses = Tracker(redundant()), []
    for row in broken(draw(redundant(), 220)[1], fault, 100, 200):
        tracker.update(row)
        statuses.append(tracker.health[0])
    assert statuses[199] != "ok"
    assert set(statuses[:100] + statuses[212:]) == {"ok"}


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_implausible_reading_counts_for_nothing_and_is_not_learned_from(estimator):
    pair = [Tracker(ROOM, ["transition", "means"], estimator, guess_steps=500) for _ in range(2)]
    for t, row in enumerate(draw(ROOM, 200)[1]):
        glitch = t % 40 == 30
        pair[0].update(row | {0: 85} if glitch else row)
        pair[1].update({k: x for k, x in row.items() if k or not glitch})
        assert pair[0].health["temp"] == ("implausible" if glitch else "ok")
    assert pair[0].model == pair[1].model


def test_a_door_that_stays_shut_is_stuck_only_if_the_others_refute_it():
    rng, tracker = np.random.default_rng(0), Tracker(ROOM)
    for power, temp, status in (40, 20, "ok"), (100, 21, "stuck"):
        for _ in range(500):
            row = {"power": rng.normal(power, 15), "temp": rng.normal(temp, 0.5), "door": "shut"}
            tracker.update(row)
        assert tracker.health == {"temp": "ok", "power": "ok", "door": status}


@pytest.mark.parametrize("source", [*SCENARIOS, "mixed", 0, 1, 2])
def test_healthy_sensors_are_flagged_in_under_one_step_of_a_thousand(source):
    named = isinstance(source, str)
    world = {"scenario": source} if named else {"model": random_model(source, symbols=[2, 5])}
    env = make_env(**world, estimator="bayes", watch_health=True)
    gem_agents.rollout(env, gem_agents.make("all", env), 50_000, seed=0)
    health = core_of(env.unwrapped.tracker).state.health
    assert health.log[:, 0].sum() > 50_000
    assert sum(count for _, _, count, _, _ in failures(health)) < 50


def test_unwatched_sensors_are_believed():
    tracker = Tracker(ROOM, watch_health=False)
    assert tracker.update({"temp": 85, "power": 40})[1] > 0.99
    assert set(tracker.health.values()) == {"ok"}


@pytest.mark.parametrize("nothing", [None, np.nan, np.ma.masked, pd.NA, "unavailable", "Unknown"])
@pytest.mark.parametrize("name", ["temp", "door"])
def test_what_is_no_answer(name, nothing):
    tracker, expected = Tracker(ROOM), Tracker(ROOM).update({"power": 80})
    np.testing.assert_array_equal(tracker.update({name: nothing, "power": Decimal(80)}), expected)
    assert tracker.health[name] == "silent"


def test_a_boolean_matches_a_label_by_its_meaning():
    with pytest.raises(ValueError, match=r"open.*shut"):
        Tracker(ROOM).update({"door": True})
    for labels in ["on", "off"], ["Yes", "No"], ["true", "false"], ["1", "0"]:
        model = SensingModel(CHAIN, [CategoricalSensor(np.eye(2), labels=labels)])
        assert [Tracker(model).update({0: x}).argmax() for x in (True, np.False_)] == [0, 1]


@pytest.mark.parametrize("fault", FAULT_STREAM)
def test_health_is_saved_with_the_state(fault):
    rows = broken(draw(ROOM, 400)[1], fault, 50, 300)
    agent = gem_agents.make("planner", Tracker(ROOM, ["transition"]), 2.5)
    live(agent, rows[:200])
    agent.save("state.json")
    again = gem_agents.load("state.json")
    assert again.tracker.health == agent.tracker.health
    assert agent.tracker.health["temp"] != "ok"
    np.testing.assert_array_equal(live(again, rows[200:]), live(agent, rows[200:]))
