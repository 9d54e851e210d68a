"""From the logs of real kinds of device to a model that tracks them live."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, refusal
from homes import accuracy, changes, history, on_off, stamps, tracked, visits

import gem_env
from gem_env import Recording, SensingModel


def held_out_error(printed):
    return float(re.search(r"MSE ([\d.]+)", printed)[1])


def fitted(name):
    return {sensor.name: sensor for sensor in SensingModel.load("model.json").sensors}[name]


@pytest.mark.parametrize("costs", ["", "--cost sofa=0", "--cost 0"])
def test_devices_that_report_on_change_are_tracked_from_their_changes(costs, monkeypatch):
    rng = np.random.default_rng(0)
    used = visits(rng, 2400, 40, 25)
    series = {
        "sofa": on_off(used ^ (rng.random(2400) < 0.02)),
        "lamp": (40 * used * visits(rng, 2400, 8, 30)).tolist(),
        "room": on_off(used),
    }
    history("log.csv", [m for name, values in series.items() for m in changes(name, values[:2000])])
    budget = {"": 2, "--cost sofa=0": 0.2, "--cost 0": 0}[costs]
    printed, warned = command(f"fit log.csv --state room --step 1min --budget {budget} {costs}")
    assert re.search(r"sofa +changes", printed)
    assert "warning" not in warned

    lines = [{} for _ in range(400)]
    for sensor in "sofa", "lamp":
        for name, value, t in changes(sensor, series[sensor][2000:], step=1):
            lines[t][name] = value
    answers, said = tracked(monkeypatch, f"--model model.json --budget {budget}", lines)
    assert accuracy(answers, series["room"][2000:]) > 0.95
    assert np.mean(["sofa" in answer["wake"] for answer in answers]) > 0.95
    assert said == ""


@pytest.mark.parametrize("words", [("on", "off"), (1, 0), ("open", "closed"), ("on",)])
def test_a_pulse_between_two_steps_is_as_good_as_a_row_of_its_own(words):
    rng = np.random.default_rng(1)
    used = visits(rng, 1500, 60, 40)
    moves = rng.random(1500) < np.where(used, 0.5, 0.01)
    moves[0] = False
    pulses = [
        ("pir", word, 60 * t - 50 + 5 * n)
        for t in np.flatnonzero(moves)
        for n, word in enumerate(words)
    ]
    first = [("pir", word, 0) for word in words[1:]]
    history(
        "log.csv", [*first, *pulses, *changes("room", on_off(used)), ("room", "off", 60 * 1499)]
    )
    printed = command("fit log.csv --state room --step 1min")[0]
    assert fitted("pir").reports == ("changes" if first else "events")
    assert len(fitted("pir").labels) == 2

    pd.DataFrame({"pir": on_off(moves), "room": used}).to_csv("rows.csv", index=False)
    peer = command("fit rows.csv --state room")[0]
    assert held_out_error(printed) == pytest.approx(held_out_error(peer), abs=0.01)


def test_a_rising_total_is_tracked_long_after_its_log_and_across_resets(monkeypatch):
    rng = np.random.default_rng(2)
    running = visits(rng, 4000, 30, 15)
    total = 7000 + np.cumsum(np.where(running, rng.uniform(0.2, 0.4, 4000), 0)).round(2)
    total[3000:] -= total[2999]
    frame = pd.DataFrame({"time": stamps(300 * np.arange(4000)), "kwh": total, "pump": running})
    frame[:1000].to_csv("log.csv", index=False)
    command("fit log.csv --state pump --budget 1")
    assert fitted("kwh").reports == "total"
    lines = frame[1000:].drop(columns="pump").to_dict("records")
    answers, said = tracked(monkeypatch, "--model model.json --budget 1", lines)
    assert accuracy(answers, running[1000:].astype(str)) > 0.99
    assert said == ""

    # Too few rows to show a total are read as the model says, and arrays need no file.
    frame[1000:1020].to_csv("later.csv", index=False)
    replay = "compare --recording later.csv --state pump --model model.json --agents all --seeds 0"
    assert "reports total" in command(f"{replay} --estimator bayes")[0]
    arrays = Recording(sensors=["kwh"], readings=[total], states=running, state_names=["a", "b"])
    assert gem_env.fit(arrays[:600]).sensors[0].reports == "total"
    with warnings.catch_warnings(action="ignore"):
        assert gem_env.fit(arrays[:600], reports={"kwh": "samples"}).sensors[0].reports == "samples"


def test_a_history_holds_a_polled_sensor_and_its_hourly_means_are_left_out():
    rng = np.random.default_rng(3)
    means = [("plug", 400 + hour, 3600 * hour) for hour in range(-48, 0)]
    busy = [t for t in range(0, 86400, 10) if t % 14400 < 600]
    polled = [("plug", 0 if t % 14400 == 590 else rng.integers(1700, 1900), t + 7.3) for t in busy]
    log = Recording.load(history("log.csv", means + polled), step="1min")
    power = log.readings[0].ravel()
    assert log.starts == (0,)
    assert set(power[power < 1700]) == {0}
    assert np.mean(power == 0) > 0.9
    assert "hourly means" in log.summary()
    assert len(Recording.load(history("means.csv", means))) == 48


@pytest.mark.parametrize("budget", [1, 2])
def test_a_sensor_that_was_installed_late_is_used_as_its_own_rows_deserve(budget, monkeypatch):
    rng = np.random.default_rng(4)
    used = visits(rng, 4000, 40, 30)
    wander = pd.Series(rng.normal(0, 6, 4000)).ewm(alpha=0.03).mean()
    frame = pd.DataFrame(
        {"lux": 0.5 * used + wander, "radar": rng.normal(2.5 * used), "room": used}
    )
    frame.loc[:2500, "radar"] = np.nan
    frame[:3000].to_csv("log.csv", index=False)
    printed, warned = command(f"fit log.csv --state room --budget {budget}")
    assert "'radar' begins only at line 2503" in printed
    assert "outage" not in warned
    rows = frame[3000:].drop(columns="room").to_dict("records")
    answers, _ = tracked(monkeypatch, f"--model model.json --budget {budget}", rows)
    assert accuracy(answers, used[3000:].astype(str)) > 0.93
    assert np.mean(["radar" in answer["wake"] for answer in answers]) > 0.8


def test_a_useless_late_sensor_does_not_cost_the_earlier_rows():
    rng = np.random.default_rng(5)
    used = visits(rng, 2000, 30, 30)
    frame = pd.DataFrame({"lux": rng.normal(used), "noise": rng.normal(size=2000), "room": used})
    frame.loc[:1600, "noise"] = np.nan
    frame.to_csv("log.csv", index=False)
    assert "is measured, from" not in command("fit log.csv --state room")[0]


def test_a_sensor_that_stopped_for_good_is_not_scheduled(monkeypatch):
    rng = np.random.default_rng(6)
    used = visits(rng, 3600, 50, 35)
    seen = on_off(rng.random(3600) < np.where(used, 0.85, 0.04))
    new = [(name, value, t + 60 * 2500) for name, value, t in changes("new", seen[2500:3000])]
    history("log.csv", [*changes("old", seen[:2500]), *new, *changes("room", on_off(used[:3000]))])
    printed, warned = command("fit log.csv --state room --step 1min --budget 1")
    assert "'old' stopped for good" in warned
    assert all(int(a) < int(b) for a, b in re.findall(r"(\d+) to (\d+)\b(?!\.)", printed + warned))
    answers, _ = tracked(
        monkeypatch, "--model model.json --budget 1", [{"new": x} for x in seen[3000:]]
    )
    assert accuracy(answers, on_off(used[3000:])) > 0.92
    assert not any("old" in answer["wake"] for answer in answers)


def test_a_sensor_whose_state_does_not_come_up_again_has_not_stopped():
    rng = np.random.default_rng(7)
    path = np.r_[visits(rng, 1500, 30, 30, 20), visits(rng, 1000, 30, 30)]
    messages = [*changes("stove", on_off(path == 2)), *changes("sofa", on_off(path == 1))]
    history("log.csv", messages + changes("room", path.tolist()))
    assert "stopped" not in command("fit log.csv --state room --step 1min")[1]


def test_lines_in_messages_run_forwards():
    rng = np.random.default_rng(8)
    used = visits(rng, 600, 20, 20)
    frame = pd.DataFrame(
        {"time": stamps(60 * np.arange(600)), "lux": rng.normal(used), "room": used}
    )
    frame.loc[100:199, "lux"] = np.nan
    frame[::-1].to_csv("log.csv", index=False)
    assert "silent at lines 402 to 501" in "".join(command("fit log.csv --state room"))


class TestInputThatIsUnlikeTheLog:
    @pytest.fixture(autouse=True)
    def _home(self):
        rng = np.random.default_rng(9)
        self.used = visits(rng, 1800, 20, 20)
        self.frame = pd.DataFrame(
            {
                "door": on_off(self.used ^ (rng.random(1800) < 0.03)),
                "lux": rng.normal(40 + 10 * self.used, 5).round(1),
                "kw": (1.8 * self.used * (rng.random(1800) < 0.3) * rng.uniform(0.9, 1.1, 1800)),
            }
        )
        self.frame[:1500].assign(room=self.used[:1500]).to_csv("log.csv", index=False)
        command("fit log.csv --state room")

    def run(self, monkeypatch, flags="", **columns):
        lines = json.loads(self.frame.assign(**columns)[1500:].to_json(orient="records"))
        answers, said = tracked(monkeypatch, f"--model model.json --agent all {flags}", lines)
        advice = [line for line in said.splitlines() if ";" in line]
        return accuracy(answers, self.used[1500:].astype(str)), advice

    def test_an_inverted_contact_is_named_once_and_mended_by_a_map(self, monkeypatch):
        right, advice = self.run(monkeypatch)
        assert advice == []
        is_shut = self.frame["door"] == "off"
        (advice,) = self.run(monkeypatch, door=is_shut)[1]
        assert "'door' seems inverted" in advice
        assert self.run(monkeypatch, "--map door=true:off,false:on", door=is_shut) == (right, [])

    def test_other_units_and_slow_reports_are_each_named_once(self, monkeypatch):
        (advice,) = self.run(monkeypatch, kw=1000 * self.frame["kw"])[1]
        assert "'kw' sends numbers about 1,000 times" in advice
        (advice,) = self.run(monkeypatch, lux=self.frame["lux"] / 1000)[1]
        assert "'lux' sends numbers about 1/1,000 of" in advice
        (advice,) = self.run(monkeypatch, lux=self.frame["lux"][::10])[1]
        assert "--reports lux=changes" in advice
        assert self.run(monkeypatch, lux=self.frame["lux"][:1520])[1] == []

    def test_a_bad_map_is_refused(self):
        causes = {
            "gate=a:b": "the sensors are door",
            "door=true": "FROM:TO",
            "door=1:ajar": "ajar",
            "door=1:on,1.0:off": "twice",
            "lux=dark:low": "numeric",
        }
        for text, cause in causes.items():
            assert cause in refusal(f"track --model model.json --map {text} --checkpoint live.json")
        assert not Path("live.json").exists()
