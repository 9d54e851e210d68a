import json
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_belief, command, live, make_env, public_data, refusal, results, slow

import gem_agents
from gem_env import GaussianSensor, Recording, SensingModel, Tracker, fit, predict
from gem_env.estimators import SUMMARY_WIDTH, summarise
from gem_env.fitting import error_range, fit_and_assess
from gem_env.fitting.filtering import run_numbers, split_into_folds
from gem_env.fitting.readout import Histories, ScheduleEnsembles
from gem_env.fitting.readout.stacking import EXPONENTS, Stacker, Stacking, best_weights
from gem_env.model import altered_model, squared_errors
from gem_env.recordings import encoded_states

TRAIN = 1500


def spells(rng, rows, length):
    return np.cumsum(rng.random(rows) < 1 / length) % 2


def log(states, columns):
    names = [f"s{k}" for k in range(len(columns))]
    return Recording(sensors=names, readings=columns, states=states, state_names=("a", "b"))


def interacting(rows=2500):
    """Only the product of s1 and s3 tells the state well. s0 tells it a little."""
    rng = np.random.default_rng(0)
    states, side = spells(rng, rows, 4), rng.choice([-1, 1], rows, p=[0.35, 0.65])
    columns = rng.normal(size=(5, rows))
    columns[0] += 0.5 * states
    columns[1] = side + 0.2 * columns[1]
    columns[3] = side * (2 * states - 1) + 0.2 * columns[3]
    return log(states, list(columns))


def with_a_dead_sensor():
    columns = np.array(interacting().readings)
    columns[3, TRAIN + 10 :] = np.nan
    return replace(interacting(), readings=tuple(columns))


def noise(seed, rows=600):
    """Slowly wandering sensors, which look telling within any one spell."""
    rng = np.random.default_rng(seed)
    walks = pd.DataFrame(rng.normal(size=(rows, 4))).ewm(span=rng.choice([1, 30, 200])).mean()
    return log(spells(rng, rows, rng.choice([10, 60])), list(walks.to_numpy().T))


@pytest.fixture(scope="module")
def fitted():
    return fit_and_assess(interacting()[:TRAIN], budget=2)


def replay(model, agent="planner", estimator="learned", recording=None, budget=2, **more):
    rows = {"recording": recording or interacting(), "train_rows": TRAIN, "learn": ()}
    env = make_env(model=model, estimator=estimator, **rows, **more)
    return gem_agents.rollout(env, gem_agents.make(agent, env, budget), 1000, 0)


def test_the_readout_finds_what_the_filter_cannot_within_the_budget(fitted):
    run = replay(fitted.model)
    assert np.flatnonzero(fitted.model.readout.rota[:, 0]).tolist() == [1, 3]
    assert run.squared_error.mean() < 0.02
    assert replay(fitted.model, estimator="bayes").squared_error.mean() > 0.2
    assert run.energy.max() == 2
    assert run.squared_error.mean() < error_range(fitted.held_out)[2] + 0.01


@pytest.mark.parametrize(
    "case", [{"agent": "uniform"}, {"budget": 1}, {"recording": with_a_dead_sensor()}]
)
def test_an_unfamiliar_pattern_falls_back_on_the_filter(fitted, case):
    ours, plain = (replay(fitted.model, estimator=x, **case) for x in ("learned", "bayes"))
    assert ours.squared_error.mean() < 1.05 * plain.squared_error.mean()
    assert ours.energy.mean() == pytest.approx(case.get("budget", 2), rel=0.05)


def test_no_answer_depends_on_later_rows_unpaid_readings_or_labels(fitted):
    whole = interacting()
    columns = np.array(whole.readings)
    columns[[0, 2, 4], TRAIN:] += 1
    columns[:, TRAIN + 600 :] *= -1
    changed = replace(whole, readings=tuple(columns), states=1 - whole.states)
    first, second = (replay(fitted.model, recording=x).posterior_mse for x in (whole, changed))
    np.testing.assert_array_equal(first[:600], second[:600])
    assert (first[600:] != second[600:]).any()


def test_the_kernel_answers_as_scikit_learn_does(fitted):
    rows, rota = interacting(400), np.array([[2, 0], [1, 0], [0, 0], [2, 1], [0, 0]])
    held = np.repeat(rows.readings[1][::8], 8)  # This one gets a long memory.
    rows = replace(rows, starts=(0, 251), readings=(rows.readings[0], held, *rows.readings[2:]))
    ensembles = ScheduleEnsembles(Histories(rows, np.arange(400)), np.arange(200), rota)
    stacker = Stacker(rows, fitted.model)
    stacking = Stacking(np.array([0, 0.1, 0.3, 0.2, 0.3, 0.1]), np.array([0.2, 0.3, 0.5]), None)
    readout = ensembles.readout(2, stacking, stacker.hazards).to_dict()
    model = altered_model(fitted.model, readout=readout | {"limits": [[0, 1000]] * 5})
    assert (model.readout.forest.features % 16 >= 13).any()
    tracker, found = Tracker(model, estimator="learned", watch_health=False), []
    for t in range(400):
        if t == 251:
            tracker.restart()
        found.append(tracker.update({k: rows.readings[k][t] for k in (1, 3 * (t % 2))}))
    trees = np.tensordot(stacking.ensemble_weights, ensembles.predict(np.arange(400)), 1)
    smoothed = [stacker.smoothed(trees, exponent) for exponent in EXPONENTS]
    expected = 0.1 * model.initial + 0.3 * trees + np.tensordot([0.2, 0.3, 0.1], smoothed, 1)
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_the_history_is_pandas_running_moments():
    values = pd.Series(np.random.default_rng(0).normal(size=200)).mask(lambda x: x > 0.5)
    values[0], found = 1.0, np.empty((200, SUMMARY_WIDTH))
    summarise(found, values.to_numpy().copy(), np.ones(200, int))
    np.testing.assert_array_equal(found[:, 0], values.ffill())
    for j, span in enumerate((3, 12, 48)):
        window = values.ewm(alpha=1 / span)
        np.testing.assert_allclose(found[:, 3 + j], window.mean())
        np.testing.assert_allclose(found[:, 6 + j], window.std(bias=True), atol=1e-9)


def test_a_blend_has_the_least_error_of_any_mixture():
    rng = np.random.default_rng(0)
    states, answers = rng.integers(3, size=300), rng.dirichlet(np.ones(3), (3, 300))
    answers[2] = 0.7 * answers[2] + 0.3 * np.eye(3)[states]
    mixtures = np.tensordot(rng.dirichlet(np.ones(3), 3000), answers, 1)
    least = ((mixtures - np.eye(3)[states]) ** 2).sum(axis=2).mean(axis=1).min()
    residuals = (answers - np.eye(3)[states]).reshape(3, -1) / 300**0.5
    error = ((best_weights(residuals @ residuals.T) @ residuals) ** 2).sum()
    assert least - 5e-3 < error <= least


def test_a_spell_is_held_out_whole_and_every_fold_has_every_state():
    states = np.repeat([0, 1, 0, 1, 0, 1, -1, 2, 0, 2, 1, 2], 20)
    folds = split_into_folds(states, 3)
    assert sorted(np.concatenate(folds)) == np.flatnonzero(states >= 0).tolist()
    assert all(set(states[held]) == {0, 1, 2} for held in folds)
    assert sum(len(set(run_numbers(states)[held])) for held in folds) == 11


@pytest.mark.parametrize("logs", [6, slow(100)])
def test_noise_gets_the_warning(logs):
    cautions = [fit_and_assess(noise(seed), budget=2).warnings for seed in range(logs)]
    assert np.mean(["does not beat the prior" in " ".join(own) for own in cautions]) >= 0.95


def test_a_saved_agent_goes_on_identically_with_a_plain_install(fitted):
    fitted.model.save("model.json")
    tracker = Tracker(SensingModel.load("model.json"), ["transition"], "learned", guess_steps=999)
    agent, steps = gem_agents.make("planner", tracker, 3), np.hstack(interacting().readings)[-90:]
    live(agent, steps[:40])
    agent.save("state.json")
    later = live(agent, steps[40:])
    np.testing.assert_array_equal(live(gem_agents.load("state.json"), steps[40:]), later)
    assert_belief(later[:, 5:7])
    code = (
        "import sys; sys.modules.update(sklearn=None, pandas=None); import gem_env;"
        "print(gem_env.Tracker.load('state.json').update({1: 1, 3: 1})[1])"
    )
    assert float(subprocess.check_output([sys.executable, "-c", code])) > 0.9


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("children", [0, 0]),
        ("children", [10**6, -1]),
        ("roots", -(10**6)),
        ("features", 0),
        ("features", 10**4),
        ("leaves", [0, 0]),
        ("leaves", [1, 1, 1]),
        ("rota", [2, 2]),
        ("weights", 0.9),
        ("thresholds", None),
    ],
)
def test_a_damaged_readout_is_refused(fitted, field, value):
    fields = json.loads(json.dumps(fitted.model.to_dict()))
    fields["readout"][field][0] = value
    with pytest.raises(ValueError, match="readout"):
        SensingModel.from_dict(fields)


@pytest.mark.parametrize(
    "case",
    [
        {"budget": 0},
        {"budget": 0.5},
        {"budget": 5},
        {"budget": 2.5, "cost": {"s1": 0, "s3": 2}, "warmup": {"s3": 2}},
    ],
)
def test_any_budget_and_hardware_give_a_sound_model(case):
    with warnings.catch_warnings(action="ignore"):
        model = fit(interacting()[:300], **case)
    run = replay(model, budget=case["budget"])
    assert run.energy.mean() <= 1.03 * case["budget"]
    assert run.squared_error.mean() < (0.1 if case["budget"] > 2 else 0.55)


def test_from_a_log_to_a_report_a_replay_and_a_tracker(monkeypatch):
    rows = interacting(900)
    columns = np.array(rows.readings)
    columns[3, 450:] = 0.3 - columns[3, 450:] * 0.9
    columns[2, 450:] += 2
    replace(rows, sensors=("<b>", *rows.sensors[1:]), readings=tuple(columns)).save("log.csv")
    line = "fit log.csv --state state --budget 2 --train-rows 450 --report fit.html"
    assert "Always on: s1, s3." in command(line)[0]
    assert "Hardly ever needed: &lt;b&gt;, s2, s4." in Path("fit.html").read_text()
    assert "log.csv" in refusal(line.replace("fit.html", "log.csv"))
    assert "--budget" in refusal("fit log.csv --state state --report fit.html")
    line = "compare --recording log.csv --state state --estimator learned --agents planner"
    warned = command(f"{line} --budget 2 --seeds 0 --out run")[1]
    assert "worse than the constant prior" in warned
    assert "the worst first: s" in warned
    assert results("run")["energy"][0] == 2
    assert Path("run/model.json").read_text() == Path("model.json").read_text()
    assert "give --budget" in refusal(line)
    assert "with a budget" in refusal("compare --estimator learned")
    Path("in").write_text('{"s1": -1, "s3": -1}\n')
    with Path("in").open() as lines:
        monkeypatch.setattr("sys.stdin", lines)
        answer = json.loads(command("track --model model.json --budget 2")[0].splitlines()[1])
        assert "needs a budget of 2" in command("track --model model.json --budget 1")[1]
    assert answer["belief"]["b"] > 0.9


@pytest.mark.slow
def test_on_a_real_recording_it_beats_the_filter_and_the_prior():
    """The wall-following robot: 24 sonars, of which six may be on."""
    rows = Recording.load(public_data("recordings/robot/00.csv"), "state")
    half = len(rows) // 2
    model, errors = fit(rows[:half], budget=6), {}
    for estimator in "bayes", "learned":
        env = make_env(recording=rows, train_rows=half, model=model, estimator=estimator)
        run = gem_agents.rollout(env, gem_agents.make("planner", env, 6), len(rows) - half, 0)
        assert run.energy.mean() < 6.1
        errors[estimator] = run.squared_error.mean()
    assert errors["learned"] < min(0.03, errors["bayes"] / 2)  # The prior has 0.65.


@pytest.mark.slow
def test_the_printed_error_is_not_that_of_the_luckiest_of_many_equal_sensors():
    model = SensingModel([[0.6, 0.4], [0.4, 0.6]], [GaussianSensor([0, 1.3], [1, 1])] * 24)
    printed, on_fresh_rows = [], []
    for seed in range(6):
        fitted = fit_and_assess(Recording.simulate(model, 150, seed=seed), budget=2)
        fresh = Recording.simulate(model, 3000, seed=1000 + seed)
        truth = encoded_states(fresh, fitted.model)
        printed.append(error_range(fitted.held_out).mean)
        on_fresh_rows.append(squared_errors(predict(fitted.model, fresh), truth).mean())
    assert np.mean(printed) > 0.97 * np.mean(on_fresh_rows)
