import re
import warnings

import numpy as np
import pytest
from helpers import command, draw, make_env

import gem_agents
from gem_env import GaussianSensor, Recording, SensingModel, Tracker, fit

SENSORS = [GaussianSensor([20, 21], [variance] * 2) for variance in (0.02, 0.12, 0.15, 0.2)]
MODEL = SensingModel([[0.96, 0.04], [0.04, 0.96]], SENSORS)


def table(seed, steps=1600):
    states, rows = draw(MODEL, steps, seed)
    return np.array(states), np.array([np.hstack(list(row.values())) for row in rows])


def log(states, values):
    names = tuple("abcd"[: values.shape[1]])
    return Recording(
        sensors=names, readings=tuple(values.T), states=states, state_names=("out", "in")
    )


def replayed(states, values, budget=1):
    env = make_env(recording=log(states, values), estimator="bayes")
    agent = gem_agents.make("planner", env, budget)
    return gem_agents.rollout(env, agent, len(states) // 2, seed=0).squared_error.mean()


@pytest.mark.parametrize("seed", range(8))
def test_a_replay_survives_a_mix_of_faults(seed):
    (states, values), rng = table(seed), np.random.default_rng(seed)
    healthy = replayed(states, values[:, 2:])
    for k in 0, 1:
        rest = values[rng.integers(600, 1200) :, k]
        rest[:] = [np.nan, 85, rest[0], 32 + 1.8 * rest, rng.normal(20, 40, len(rest))][
            (seed + 2 * k) % 5
        ]
    assert replayed(states, values) < 1.25 * healthy + 0.02


def test_a_sensor_that_seldom_answers_is_not_worth_the_budget():
    states, values = table(0)
    values[np.arange(len(values)) % 10 > 0, 0] = np.nan
    assert fit(log(states, values)).sensors[0].loss == pytest.approx(0.9, abs=0.01)
    assert replayed(states, values) < 1.1 * replayed(states, values[:, 1:])


def test_silence_is_evidence_where_it_follows_the_state():
    states, values = table(1)
    heard = np.random.default_rng(0).random(len(states)) < np.array([0.02, 0.9])[states]
    beacon = np.where(heard, values[:, 0] - states, np.nan)[:, None]
    np.testing.assert_allclose(fit(log(states, beacon)).sensors[0].loss, [0.98, 0.1], atol=0.03)
    assert replayed(states, beacon) < 0.1


def test_one_long_outage_is_no_evidence():
    states, values = table(2)
    states[500:900], values[500:900] = 1, values[500:900] + 1 - states[500:900, None]
    values[500:900, 0] = np.nan
    model = fit(log(states, values))
    assert model.sensors[0].loss == 0
    np.testing.assert_allclose(Tracker(model).update({"a": None}), model.initial)


def test_glitches_are_named_and_leave_the_model_as_it_was():
    states, values = table(3, 400)
    log(states, values).save("log.csv")
    clean = fit(Recording.load("log.csv", "state"))
    values[[7, 150, 300], 1] = 85
    log(states, values).save("log.csv")
    with pytest.warns(UserWarning, match="'b' is far .* lines 9, 152, 302"):
        found = fit(Recording.load("log.csv", "state"))
    np.testing.assert_allclose(found.sensors[1].means, clean.sensors[1].means, atol=0.02)
    np.testing.assert_allclose(
        found.sensors[1].covariances, clean.sensors[1].covariances, rtol=0.05
    )


@pytest.mark.parametrize("seed", range(5))
def test_well_separated_levels_are_all_found(seed):
    levels = 100.0 * np.arange(12)
    values = np.tile(levels, 40) + np.random.default_rng(seed).normal(size=480)
    model = fit(Recording(sensors=["level"], readings=[values]), n_states=12, seed=seed)
    np.testing.assert_allclose(np.sort(model.sensors[0].means.ravel()), levels, atol=1)


def test_a_signal_that_settles_has_no_glitches_and_a_small_spike_is_only_a_note(caplog):
    states, values = table(4, 800)
    values[:, 0] += 30 * np.exp(-np.arange(800) / 8)
    values[400, 1] += 15
    values[500:540, 2] = np.nan
    with caplog.at_level("INFO", "gem_env"), warnings.catch_warnings(action="error"):
        fit(log(states, values))
    assert caplog.messages == [
        "left out of the fit: 'b' is far from all its other readings at row 401",
        "taken as an outage: 'c' is silent at rows 501 to 540",
    ]


def test_a_burst_is_a_glitch_if_it_jumps_at_either_end_and_many_are_counted(caplog):
    states, values = table(4, 1600)
    fading = 20 * np.exp(-np.arange(40) / 8)
    values[200:240, 0] += fading  # It jumps in.
    values[600:640, 0] += fading[::-1]  # It jumps out.
    values[-40:, 0] += fading[::-1]  # It does neither, since the log ends.
    values[50::50, 1] += 15
    with caplog.at_level("INFO", "gem_env"):
        fit(log(states, values))
    bursts, spikes = caplog.messages
    assert re.search(r"'a' is far .* rows 201 to 2\d\d, 6\d\d to 640$", bursts)
    assert "'b' is far from all its other readings at rows 51, 101, 151," in spikes
    assert spikes.endswith("551, 601 and 19 more")  # There are 31.


@pytest.mark.parametrize(("n_drifting", "kind"), [(1, "Note"), (4, "Warning")])
def test_drift_is_a_warning_only_where_it_does_harm(n_drifting, kind):
    states, values = table(5)
    values[800:, -n_drifting:] += 1
    log(states, values).save("log.csv")
    line = "compare --recording log.csv --state state --estimator bayes --agents all --seeds 0"
    printed, warned = command(line)
    assert f"{kind}: these sensors have drifted" in printed
    assert ("warning" in warned) == (kind == "Warning")


def test_a_glitch_in_several_sensors_at_once_is_told_once():
    states = np.arange(800) // 40 % 2
    readings = np.random.default_rng(0).normal(states, 0.3, (3, 800))
    readings[:2, 400] = 1e6
    log = Recording(sensors=list("abc"), readings=list(readings), states=states, state_names=(0, 1))
    with pytest.warns(UserWarning, match="each of 'a', 'b' is far from all") as caught:
        fit(log)
    assert len(caught) == 1
