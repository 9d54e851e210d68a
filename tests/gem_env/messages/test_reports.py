"""The four ways of reporting, in logs and in live tracking."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import make_env, refusal
from homes import changes, history, stamps, tracked

import gem_agents
from gem_env import CategoricalSensor, GaussianSensor, Recording, SensingModel, Tracker
from gem_env.messages import is_total
from gem_env.recordings import raw_readings

STEP = 60
SWITCH = {"probabilities": [[0.8, 0.2], [0.3, 0.7]], "labels": ["off", "on"]}
MODEL = SensingModel(
    [[0.9, 0.1], [0.2, 0.8]],
    [
        CategoricalSensor(**SWITCH, name="door", reports="changes"),
        GaussianSensor([20, 22], [4, 4], name="heat", loss=0.4),
        GaussianSensor([0, 3], [9, 9], name="lux", reports="changes"),
        GaussianSensor([0.5, 2], [4, 4], name="meter", loss=0.4, reports="total"),
        CategoricalSensor(**SWITCH, name="pir", reports="events"),
    ],
    states=["0", "1"],
    step=STEP,
)
REPORTS = {sensor.name: sensor.reports for sensor in MODEL.sensors}


def random_messages(rng, steps):
    """Return (sensor, value, seconds), a fifth of them at the very end of a step."""

    def times(rate):
        seconds = rng.integers(1, STEP * (steps - 1), rng.poisson(rate * steps))
        on_the_step = -(-seconds // STEP) * STEP
        return np.unique(np.where(rng.random(len(seconds)) < 0.2, on_the_step, seconds)).tolist()

    def values(name, rate, draw):
        return [(name, "unavailable" if rng.random() < 0.05 else draw(), t) for t in times(rate)]

    def count():
        total[0] = round(rng.uniform(0, 2) + (total[0] if rng.random() > 0.05 else 0), 2)
        return total[0]

    total = [500.0]
    return [
        *values("door", 0.8, lambda: str(rng.choice(["on", "off"]))),
        *values("heat", 0.9, lambda: round(rng.normal(21, 2), 1)),
        *values("lux", 0.2, lambda: round(rng.normal(1, 3), 1)),
        *values("meter", 0.9, count),
        *values("pir", 0.4, lambda: "on"),
    ]


def by_definition(messages, steps):
    """Return each step's readings, worked out from all the messages up to its end."""
    rows = np.full((steps, 5), np.nan)
    last_total = None
    for t in range(steps):
        start, end = (t - 1) * STEP, t * STEP
        so_far = {
            name: [(v, s) for n, v, s in messages if n == name and s <= end] for name in REPORTS
        }
        new = {name: [v for v, s in own if s > start] for name, own in so_far.items()}
        number = {"on": 1, "off": 0, "unavailable": np.nan}

        door = so_far["door"]
        ends = [s for _, s in door[1:]] + [math.inf]
        was_on = any(
            v == "on" and (s > start or start < until != end)
            for (v, s), until in zip(door, ends, strict=False)
        )
        rows[t, 0] = 1 if was_on else number[door[-1][0]] if door else np.nan
        if new["heat"]:
            rows[t, 1] = number.get(new["heat"][-1], new["heat"][-1])
        if so_far["lux"]:
            rows[t, 2] = number.get(so_far["lux"][-1][0], so_far["lux"][-1][0])
        if new["meter"] and (total := new["meter"][-1]) != "unavailable":
            if last_total and (total >= last_total[0] or total < last_total[0] / 2):
                rise = total - last_total[0] if total >= last_total[0] else total
                rows[t, 3] = rise / (t - last_total[1])
            last_total = total, t
        rows[t, 4] = 1 if "on" in new["pir"] else np.nan if new["pir"] else 0
    return rows


def as_lines(messages, steps):
    """Return a line for each step, with a list for what came before the step's end."""
    lines = [{"time": stamp} for stamp in stamps(STEP * np.arange(steps))]
    for name, value, seconds in sorted(messages, key=lambda message: message[2]):
        line = lines[-(-seconds // STEP)]
        if name == "heat" or (seconds % STEP == 0 and name not in line):
            line[name] = value
        else:
            line[name] = [*line.get(name, []), value]
    return lines


@pytest.mark.parametrize("seed", range(6))
def test_the_same_messages_give_the_same_readings_in_a_log_and_live(seed, monkeypatch):
    steps = 150
    rng = np.random.default_rng(seed)
    messages = random_messages(rng, steps)
    states = [("state", value, STEP * t) for t, value in enumerate(np.arange(steps) // 9 % 2)]
    history("log.csv", messages + states, titles=("sensor", "value", "time"))
    log = Recording.load("log.csv", "state", step=STEP, reports=REPORTS)
    expected = by_definition(messages, steps)
    np.testing.assert_allclose(raw_readings(log, MODEL), expected, atol=1e-9)

    env = make_env(recording=log, model=MODEL, estimator="bayes", learn=(), watch_health=False)
    env.reset(seed=0)
    replayed = [env.step(np.ones(5))[0][2:4] for _ in range(steps)]

    # The second command goes on from the first one's checkpoint.
    MODEL.save("model.json")
    lines = as_lines(messages, steps)
    cut = rng.integers(1, steps)
    flags = "--model model.json --agent all --no-watch-health --checkpoint live.json"
    answers = (
        tracked(monkeypatch, flags, lines[:cut])[0] + tracked(monkeypatch, flags, lines[cut:])[0]
    )
    beliefs = [list(answer["belief"].values()) for answer in answers]
    np.testing.assert_allclose(beliefs, replayed, atol=1e-6)

    tracker = Tracker(MODEL, watch_health=False)
    for line, row in zip(lines, expected, strict=True):
        time = line.pop("time")
        tracker.update(dict.fromkeys(REPORTS) | line, time)
        found = [tracker.readings.get(name, np.nan) for name in REPORTS]
        np.testing.assert_allclose([{"off": 0, "on": 1}.get(x, x) for x in found], row, atol=1e-9)


def test_a_replay_equals_the_tracker_on_a_recording_s_rows():
    log = Recording.simulate(MODEL, 80)
    assert (np.diff(log.readings[3][~np.isnan(log.readings[3])]) >= 0).all()
    env = make_env(recording=log, model=MODEL, estimator="bayes", learn=(), watch_health=False)
    env.reset(seed=0)
    tracker = Tracker(MODEL, watch_health=False)
    for row in np.hstack(log.readings):
        belief = tracker.update(dict(enumerate(row)))
        np.testing.assert_allclose(env.step(np.ones(5))[0][2:4], belief, atol=1e-6)


def test_a_held_value_is_never_stuck_and_a_first_total_is_no_silence():
    sensors = [sensor.to_dict() | {"loss": 0} for sensor in MODEL.sensors]
    tracker = Tracker(SensingModel.from_dict(MODEL.to_dict() | {"sensors": sensors}))
    tracker.update({"door": "on", "lux": 2.5, "meter": 1e6, "pir": None})
    for _ in range(300):
        assert set(tracker.health.values()) == {"ok"}
        tracker.update({"door": None, "lux": None, "meter": 1e6, "pir": None})
    assert tracker.readings == {"door": "on", "lux": 2.5, "meter": 0, "pir": "off"}
    tracker.update({"lux": "unavailable"})
    tracker.update({"lux": None})
    assert tracker.health["lux"] == "silent"


def test_a_rise_is_spread_over_missed_steps_and_forgotten_at_a_restart():
    tracker = Tracker(MODEL)
    tracker.update({"meter": 10, "door": "on"}, time=0)
    tracker.update({}, time=60)
    tracker.update({"meter": 20}, time=300)
    assert tracker.readings == {"meter": 2}
    tracker.restart()
    tracker.update({"meter": 900, "door": None})
    assert tracker.readings == {"door": "on"}


def test_a_bad_line_leaves_the_mailboxes_alone_and_an_unwoken_change_is_kept(monkeypatch):
    MODEL.save("model.json")
    lines = [{"door": "on", "pir": "on"}, {"door": "off", "lux": "dark"}]
    flags = "--model model.json --agent none --checkpoint live.json"
    answers, _ = tracked(monkeypatch, flags, lines)
    assert list(answers[0]["belief"].values()) == pytest.approx(MODEL.initial)
    assert "dark" in answers[1]["error"]
    tracker = gem_agents.load("live.json").tracker
    tracker.update({"door": None, "pir": None})
    assert tracker.readings == {"door": "on", "pir": "off"}


@pytest.mark.parametrize(("entry", "value"), [(0, 7), (2, -1), (4, None), (4, -3)])
def test_a_damaged_mailbox_is_refused(entry, value):
    Tracker(MODEL).save("state.json")
    document = json.loads(Path("state.json").read_text())
    document["tracker"]["state"]["mailboxes"][0][entry] = value
    Path("state.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="mailboxes"):
        Tracker.load("state.json")


def test_a_sensor_must_be_able_to_report_as_it_says():
    with pytest.raises(ValueError, match="two symbols"):
        GaussianSensor([0, 1], [1, 1], reports="events")
    with pytest.raises(ValueError, match="a total is a number"):
        CategoricalSensor(**SWITCH, reports="total")
    with pytest.raises(ValueError, match="choose from samples, changes"):
        GaussianSensor([0, 1], [1, 1], reports="pulses")
    assert MODEL.to_dict()["format"] == 3


def test_each_way_of_reporting_is_worked_out_and_can_be_overridden():
    rng = np.random.default_rng(0)
    total = np.cumsum(rng.random(300) * (rng.random(300) < 0.7)).round(2)
    messages = [
        *changes("door", ["on" if x else "off" for x in np.cumsum(rng.random(300) < 0.1) % 2]),
        *[("heat", rng.normal(), STEP * t) for t in range(300)],
        *[("meter", f"{total[t]} kWh", STEP * t) for t in range(300)],
        *[("pir", "on", t) for t in rng.integers(0, 299 * STEP, 40)],
        *[("slow", rng.normal(), STEP * t) for t in range(0, 300, 5)],
        *[("up", "online", STEP * t) for t in range(300)],
    ]
    history("log.csv", messages, titles=("sensor", "value", "time"))
    log = Recording.load("log.csv", step=STEP)
    assert log.reports == ("changes", "samples", "total", "events", "changes", "samples")
    assert "reports total (the reading is its rise; see --reports): meter" in log.summary()
    stated = Recording.load("log.csv", step=STEP, reports={"Slow": "samples", "meter": "samples"})
    assert stated.reports[2] == stated.reports[4] == "samples"
    assert np.isnan(stated.readings[4]).mean() == 0.8
    fit = "fit log.csv --n-states 2 --reports"
    assert "no sensor 'gate'" in refusal(f"{fit} gate=events")
    assert "choose from" in refusal(f"{fit} door=often")
    assert "a total is a number" in refusal(f"{fit} door=total")


@pytest.mark.parametrize("step", [None, 60])
def test_the_blanks_of_a_wide_table_are_steps_without_a_message(step):
    frame = pd.DataFrame(
        {"time": stamps(60 * np.arange(5)), "lux": [3, None, None, 5, None], "heat": 20.5}
    ).assign(pir=[None, 1, None, 0, 1])
    log = Recording.from_frame(frame, step=step, reports={"lux": "changes", "pir": "events"})
    assert log.readings[0].ravel().tolist() == [3, 3, 3, 5, 5]
    assert (log.readings[2].ravel().tolist(), log.labels[2]) == ([0, 1, 0, 0, 1], ("off", "on"))


def test_clocks_curves_and_measurements_are_no_totals():
    rng = np.random.default_rng(0)
    t = np.arange(2000)
    rises = rng.random(2000)
    totals = np.cumsum(rises), np.cumsum(rises.reshape(-1, 100), axis=1), np.cumsum(rises < 0.1)
    assert all(is_total(t, values.ravel().astype(float)) for values in totals)
    others = t, t // 20 % 24, 200 - 180 * np.exp(-t / 500), 50 + np.cumsum(rises - 0.4), rises
    assert not any(is_total(t, values.astype(float)) for values in others)


def test_a_model_that_knows_no_reports_reads_a_total_as_it_did():
    total = np.cumsum(np.random.default_rng(0).random(100))
    log = Recording.from_frame(pd.DataFrame({"heat": 20.0, "meter": total}))
    assert log.reports == ("samples", "total")
    model = SensingModel(MODEL.transition, [GaussianSensor([10, 40], [99, 99], name="meter")])
    np.testing.assert_array_equal(raw_readings(log, model)[:, 0], total)
