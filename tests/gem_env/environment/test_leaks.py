"""A replay's answers depend on the readings that were paid for so far, and on nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import make_env, random_model

import gem_agents
from gem_env import CategoricalSensor, GaussianSensor, Recording, SensingModel, Tracker, fit
from gem_env.environment import FITTED_STEPS
from gem_env.model import altered, with_hardware

pytestmark = pytest.mark.filterwarnings("ignore:the model was fitted", "ignore:the fit")
ROWS = 120


def awkward_model(rng):
    """Normal, vector, labelled and binned sensors, most with a loss that depends on the state."""
    q = int(rng.integers(2, 5))
    model = random_model(int(rng.integers(1000)), q, dimensions=(1, 2), symbols=(3, 4))
    normal, vector, words, bins = model.sensors
    sensors = [normal, vector, altered(words, labels=list("abc")), altered(bins, edges=[-1, 0, 2])]
    for k, sensor in enumerate(sensors):
        loss = rng.uniform(0, 0.9, q) if rng.random() < 0.7 else rng.choice([0, 0.3])
        sensors[k] = altered(sensor, name=f"s{k}", loss=loss, warmup=int(rng.random() < 0.2))
    return SensingModel(0.3 * model.transition + 0.7 * np.eye(q), sensors, model.initial)


def drawn_rows(model, rng, rows=ROWS):
    """A recording in which about half of the columns have no gaps."""
    sensors = [altered(s, loss=0) if rng.random() < 0.5 else s for s in model.sensors]
    source = SensingModel(model.transition, sensors, model.initial)
    return Recording.simulate(source, rows, int(rng.integers(1000)))


def random_case(seed):
    rng = np.random.default_rng(seed)
    model = awkward_model(rng)
    estimator = ["bayes", "kalman", "bayes", "learned"][seed % 4]
    if estimator == "learned":
        model = fit(Recording.simulate(model, 400, seed), budget=3)
    settings = {"estimator": estimator, "learn": [(), ("transition", "means")][seed % 3 == 1]}
    rows = replace(drawn_rows(model, rng), starts=(0, int(rng.integers(1, ROWS))))
    return rng, model, settings, rows, rng.random((ROWS, 4)) < 0.8


def answers(rows, model, actions, **arguments):
    """Return each step's estimate, and the observation that an agent would see."""
    env = make_env(recording=rows, model=model, **arguments)
    env.reset(seed=0)
    steps = [env.step(action) for action in actions]
    return np.array([np.r_[info["estimate"], observation] for observation, *_, info in steps])


def mixed(rows, other, where):
    """Return `rows`, with the readings of `other` in the cells (T, N) that are marked."""
    pairs = enumerate(zip(rows.readings, other.readings, strict=True))
    return replace(rows, readings=[np.where(where[:, [k]], new, old) for k, (old, new) in pairs])


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("hardware", [{}, {"loss": {"s0": 0.3}, "faults": {"rate": 0.02}}])
def test_labels_later_rows_and_unpaid_readings_change_no_answer(seed, hardware):
    rng, model, settings, rows, actions = random_case(seed)
    other, half = drawn_rows(model, rng), ROWS // 2

    def of(recording):
        return answers(recording, model, actions, **settings, **hardware)

    expected = of(rows)
    relabelled = replace(rows, states=rng.integers(-1, model.n_states, ROWS))
    np.testing.assert_array_equal(of(relabelled), expected)

    later = np.broadcast_to(np.arange(ROWS)[:, None] >= half, actions.shape)
    blank = replace(rows, readings=[np.nan * values for values in rows.readings])
    for future in other, blank:
        found = of(mixed(rows, future, later))
        np.testing.assert_array_equal(found[:half], expected[:half])
        assert not np.array_equal(found[half:], expected[half:])

    if "faults" not in hardware:  # A stuck sensor repeats a row in which it may have been off.
        np.testing.assert_array_equal(of(mixed(rows, other, ~actions)), expected)


@pytest.mark.parametrize("seed", range(12))
def test_a_replay_equals_live_tracking_of_the_same_rows(seed):
    _, model, settings, rows, actions = random_case(seed)
    tracker, live = Tracker(model, **settings, guess_steps=FITTED_STEPS), []
    for t, action in enumerate(actions):
        if t and t in rows.starts:
            tracker.restart()
        live.append(tracker.update({k: rows.readings[k][t] for k in np.flatnonzero(action)}))
    replayed = answers(rows, model, actions, **settings)[:, : model.n_states]
    np.testing.assert_array_equal(replayed, live)


def test_a_replay_drops_readings_only_at_one_loss_that_was_passed():
    model = SensingModel(np.full((2, 2), 0.5), [GaussianSensor([0, 9], [1, 1], "x", loss=0.5)])
    full = Recording.simulate(with_hardware(model, loss=0), 2000)

    def share_unanswered(**arguments):
        found = answers(full, model, np.ones((2000, 1)), learn=(), estimator="bayes", **arguments)
        return np.mean(np.abs(found[:, 0] - 0.5) < 0.45)

    assert share_unanswered(watch_health=False) < 0.01
    assert share_unanswered(watch_health=False, loss=0.25) == pytest.approx(0.25, abs=0.03)
    with pytest.warns(UserWarning, match="differs by state"):
        assert share_unanswered(watch_health=False, loss={"x": [0.4, 0.5]}) < 0.01


def test_trees_on_binned_numbers_need_a_recording():
    rng = np.random.default_rng(0)
    states = np.cumsum(rng.random(1500) < 0.05) % 2
    two_peaks = rng.choice([-1, 1], 1500) * (100 + 20 * states) + rng.normal(size=1500)
    rows = Recording(sensors=["x"], readings=[two_peaks], states=states, state_names=("a", "b"))
    model = fit(rows[:1000], budget=1)
    with pytest.raises(ValueError, match=r"needs a recording.*numbers of x"):
        make_env(model=model, learn=(), estimator="learned")
    env = make_env(recording=rows[1000:], model=model, estimator="learned")
    assert gem_agents.rollout(env, gem_agents.make("all", env), 500).squared_error.mean() < 0.05


def test_a_simulated_binned_sensor_is_called_stuck_only_when_it_is():
    sensor = CategoricalSensor([[0.98, 0.02], [0.02, 0.98]], "x", edges=[5], habits={})
    model = SensingModel([[0.99, 0.01], [0.01, 0.99]], [sensor])
    for rate, expected in (0, {"ok"}), (0.02, {"ok", "stuck"}):
        env = make_env(model=model, learn=(), faults={"rate": rate, "stuck": 1}).unwrapped
        env.reset(seed=0)
        assert {env.step([1]) and env.tracker.health["x"] for _ in range(1000)} == expected
