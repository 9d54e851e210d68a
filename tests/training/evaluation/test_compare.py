import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import command, make_env, refusal, results
from scipy import stats

import gem_agents
from gem_env import GaussianSensor, SensingModel, make_scenario
from gem_training.runs.seeds import agent_seed

SMALL = "compare --scenario tiny --agents gem,uniform,genie --steps 400 --skip 100"


def test_rows_are_the_averages_of_stepping():
    command(f"{SMALL} --instances 2,5 --seeds 7 --sensor-cost 0.1 --out run")
    row = results("run").set_index(["agent", "instance"]).loc["gem", 5]
    env = make_env(scenario="tiny", instance=5, sensor_cost=0.1)
    agent = gem_agents.make("gem", env, seed=agent_seed(7))
    observation, rows = env.reset(seed=7)[0], []
    for _ in range(400):
        observation, reward, _, _, info = env.step(agent.act(observation))
        rows.append([info["squared_error"], info["posterior_mse"], info["active"], -reward])
    measured = row[["mse", "posterior_mse", "active", "cost"]].to_numpy(float)
    np.testing.assert_allclose(measured, np.mean(rows[100:], axis=0))


def test_the_interval_is_students_over_paired_instances():
    printed = command(f"{SMALL} --instances 0-4 --out run")[0]
    mse = results("run").pivot(index="instance", columns="agent", values="mse")
    # The delta method, from the covariance of the two agents' errors over the instances.
    pair = mse[["uniform", "gem"]]
    gradient = 10 / np.log(10) * np.array([1, -1]) / pair.mean().to_numpy()
    margin = stats.t.ppf(0.975, 4) * np.sqrt(gradient @ pair.cov().to_numpy() @ gradient / 5)
    decibels = 10 * np.log10(mse["uniform"].mean() / mse["gem"].mean())
    line = next(line for line in printed.splitlines() if line.strip().startswith("uniform"))
    assert f"{decibels:+.2f} ± {margin:.2f}" in line


def test_the_same_comparison_twice_gives_identical_tables():
    first = command(f"{SMALL} --out a")[0]
    second = command(f"{SMALL} --out b")[0]
    assert first.split("Wrote")[0] == second.split("Wrote")[0]
    assert Path("a/results.csv").read_bytes() == Path("b/results.csv").read_bytes()


def test_the_report_stands_alone_and_the_configuration_is_kept():
    command(f"{SMALL} --out run")
    page = Path("run/report.html").read_text()
    sources = re.findall(r'(?:src|href)="([^"]{0,22})', page)
    assert sources == ["data:image/png;base64,"] * len(list(Path("run").glob("*.png"))) != []
    config = json.loads(Path("run/config.json").read_text())
    assert (config["format"], config["steps"], config["environment"]["n_states"]) == (1, 400, 3)
    assert config["versions"]["numpy"] == np.__version__


def test_a_model_file_stands_in_for_its_scenario():
    make_scenario("tiny", 0).save("mine.json")
    command(f"{SMALL} --out a")
    command(SMALL.replace("--scenario tiny", "--model mine.json") + " --out b")
    assert results("a").equals(results("b"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--agents gem,best", "unknown agent 'best'"),
        ("--agents gem,gem", "twice"),
        ("--scenario forest", "unknown scenario 'forest'"),
        ("--learn rows", "unknown part to learn"),
        ("--steps many", "Invalid value for '--steps'"),
        ("--steps 10 --skip 10", "must be less than"),
        ("--instances 3-1", "whole numbers"),
        ("--budget 21", r"budget must be a number in \[0, 20\]"),
        ("--sensor-cost nan", "sensor_cost"),
        ("--model absent.json", "absent.json: No such file"),
        ("--agents gem --set gem.bet=1", "bet"),
        ("--agents gem --set gem.beta=-1", "beta must be"),
        ("--colour red", "--colour"),
    ],
)
def test_a_bad_argument_is_one_line_and_leaves_nothing(flags, cause):
    assert re.search(cause, refusal(f"compare {flags} --out run"))
    assert not Path("run").exists()


def test_a_folder_of_another_run_is_refused_and_left_whole():
    command(f"{SMALL} --out run")
    before = Path("run/results.csv").read_bytes()
    assert "budget is None there and 2.0 here" in refusal(f"{SMALL} --budget 2 --out run")
    assert Path("run/results.csv").read_bytes() == before


def test_the_distance_from_the_bound_is_shown_or_its_absence_explained():
    line = "compare --agents planner,lower-bound --steps 500 --seeds 0"
    printed = command(f"{line} --scenario tiny --out a")[0]
    cost = results("a").set_index("agent")["cost"]
    assert f"{cost['planner'] / cost['lower-bound'] - 1:+.1%}" in printed
    printed = command(f"{line} --n-sensors 50 --out b")[0]
    assert "No lower-bound: the exact search takes at most 40 sensors" in printed
    assert "above bound" not in printed


def test_an_agent_that_misses_its_budget_either_way_is_flagged():
    printed = command("compare --agents gem,all,planner --budget 15 --steps 2000 --seeds 0")[0]
    assert "no fair rival: all." in printed
    assert re.search(r"not at their best: gem spends (9|1[0-3])\.\d\d of 15\.", printed)


def test_a_bound_is_for_the_steps_that_are_scored():
    chain = [[0.99999, 5e-6, 5e-6], [0, 0.5, 0.5], [0, 0.5, 0.5]]
    SensingModel(chain, [GaussianSensor([0, 1, 1.5], [1, 1, 1])], [1, 0, 0]).save("wear.json")
    line = "compare --model wear.json --agents genie,prior,lower-bound --steps 2000 --out run"
    assert "the path's luck" in " ".join(command(line)[0].split())
    assert results("run")["cost"].dropna().tolist() == pytest.approx([0.005, 0.02], rel=0.02)


def test_a_task_and_its_flags_give_the_same_energy_and_cost():
    line = "compare --agents all,gem --steps 300 --seeds 0"
    command(f"{line} --task solar --out task")
    flags = "--scenario field --estimator bayes --learn none --sensor-cost 0 --battery default"
    command(f"{line} {flags} --out flags")
    assert results("task").equals(results("flags"))
    assert 1 < results("task")["energy"].max() < 4
    assert "--scenario" in refusal(f"{line} --task solar --scenario tiny")
    assert "warmup" in refusal(f"{line} --task warm")


def test_a_line_that_does_not_apply_to_the_hardware_says_so():
    line = "compare --scenario tiny --agents all,optimal --steps 50 --seeds 0"
    for flags in "--warmup 1", "--battery capacity=5", "--faults default":
        assert "does not apply" in " ".join(command(f"{line} {flags}")[0].split())
