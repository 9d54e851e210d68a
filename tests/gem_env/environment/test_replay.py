import re
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import make_env, play, random_model

from gem_agents import make, rollout
from gem_env import CategoricalSensor, Recording, SensingModel, Tracker, fit, make_scenario

ROWS = Recording.simulate(make_scenario("tiny"), 400)


def test_a_replay_is_the_tracker_on_the_later_rows():
    gappy = np.where(np.arange(400)[:, None] % 3, ROWS.readings[0], np.nan)
    rows = replace(ROWS, readings=(gappy, *ROWS.readings[1:]), starts=(0, 350))
    env = make_env(recording=rows, train_rows=300, learn=(), estimator="bayes")
    env.reset(seed=0)
    tracker = Tracker(fit(rows[:300]))
    for t in range(300, 400):
        if t == 350:
            tracker.restart()
        _, _, terminated, truncated, info = env.step([1, 0, 1, 0])
        belief = tracker.update({0: gappy[t], 2: rows.readings[2][t]})
        np.testing.assert_allclose(info["estimate"], belief)
        assert (info["state"], info["active"]) == (rows.states[t], 2)
        assert (terminated, truncated) == (False, t == 399)


def test_the_model_owes_nothing_to_the_replayed_rows():
    other = tuple(np.r_[values[:200], 5 - values[200:]] for values in ROWS.readings)
    changed = replace(ROWS, readings=other, states=np.r_[ROWS.states[:200], [0] * 200])
    first, second = (make_env(recording=r).unwrapped.tracker.model for r in (ROWS, changed))
    assert first == second


@pytest.mark.filterwarnings("ignore:the model was fitted on")
def test_a_saved_model_finds_its_sensors_and_states_by_name():
    model = fit(ROWS)
    mixed = replace(
        ROWS,
        sensors=tuple(name.upper() for name in ROWS.sensors[::-1]),
        readings=ROWS.readings[::-1],
        states=2 - ROWS.states,
        state_names=ROWS.state_names[::-1],
    )
    runs = []
    for rows in ROWS, mixed:
        env = make_env(recording=rows, model=model)
        env.reset(seed=0)
        runs.append(play(env, 400))
    np.testing.assert_array_equal(*runs)


def test_a_simulated_file_replays_under_its_own_model_and_not_past_its_end():
    drawn = random_model(0, q=2, symbols=[3])
    model = SensingModel(drawn.transition, drawn.sensors, states=["+0.5", "=x"])
    rows, runs = Recording.simulate(model, 100), []
    rows.save("log.csv")
    for source in {"recording": rows}, {"recording": "log.csv", "state": -1}:
        env = make_env(model=model, **source)
        runs.append(rollout(env, make("all", env), 100, seed=0))
    np.testing.assert_array_equal(*runs)
    with pytest.raises(ValueError, match="left of the recording, is 101"):
        rollout(env, make("all", env), 101, seed=0)


def test_a_file_replays_alike_in_the_single_and_the_vector_environment():
    ROWS.save("log.csv")
    arguments = {"recording": "log.csv", "state": "state", "random_start": True}
    env, envs = make_env(**arguments), gym.make_vec("ActiveTracking-v0", 3, **arguments)
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=7)
    envs.reset(seed=5)
    ended = False
    while not ended:
        _, reward, _, ended, _ = env.step(np.ones(4))
        _, rewards, _, truncated, _ = envs.step(np.ones((3, 4)))
        assert (rewards[2], truncated[2]) == (reward, ended)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"recording": ROWS, "train_rows": 400}, "leaves none"),
        ({"recording": ROWS, "train_rows": 0}, "give a model"),
        ({"recording": replace(ROWS, states=None)}, "state column"),
        ({"recording": ROWS, "scenario": "field"}, "not both"),
        ({"recording": ROWS, "model": random_model(0, dimensions=[1] * 5)}, "no sensor 'sensor4'"),
        ({"recording": ROWS, "model": random_model(0, dimensions=[2] * 4)}, "expects 2 column"),
        ({"recording": ROWS, "model": random_model(0, 2, [1] * 4)}, "no state '2'"),
        ({"recording": ROWS, "model": random_model(0, 3, [], [2] * 4)}, "a symbol is a whole"),
        ({"train_rows": 10}, "need a recording"),
    ],
)
def test_a_replay_that_cannot_work_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        make_env(**arguments)


@pytest.mark.parametrize(
    ("fitted", "replayed", "train_rows", "warning"),
    [
        (np.s_[:], np.s_[:], None, "400 of the rows .* other rows"),
        (np.s_[:300], np.s_[:], 100, "200 of the rows .* train_rows 300"),
        (np.s_[100:300], np.s_[30:], None, "200 of the rows .* train_rows 270"),
        (np.s_[:300], np.s_[175:], None, "100 of the rows"),
        (np.s_[:300], np.s_[:], 300, None),
        (np.s_[:300], np.s_[300:], None, None),
    ],
)
def test_a_replay_knows_the_rows_that_its_model_has_seen(fitted, replayed, train_rows, warning):
    fit(ROWS[fitted]).save("model.json")
    ROWS[replayed].save("log.csv")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make_env(recording="log.csv", state=-1, model="model.json", train_rows=train_rows)
    assert [bool(re.search(warning, str(each.message))) for each in caught] == [True] * bool(
        warning
    )


@pytest.mark.parametrize("sensor_type", ["numbers", "slow words"])
def test_a_short_replay_of_a_long_fitted_log_is_noticed(sensor_type):
    model = make_scenario("tiny")
    if sensor_type == "slow words":
        door = CategoricalSensor([[0.99, 0.01], [0.01, 0.99]], "door", labels=["shut", "open"])
        model = SensingModel([[0.97, 0.03], [0.03, 0.97]], [door])
    rows = Recording.simulate(model, 100_000)
    fit(rows[:80_000]).save("model.json")
    for start in 0, 1300, 41_234, 79_000:
        with pytest.warns(UserWarning, match="was fitted on"):
            make_env(recording=rows[start : start + 1000], model="model.json")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        make_env(recording=rows[80_000:], model="model.json")
