from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, command, contents, make_env, refusal, results
from scipy import stats

import gem_agents
from gem_env.environment import TASKS
from gem_training.evaluation import COLUMNS
from gem_training.evaluation.trace import READ, WARMING, traced_rollout
from gem_training.learning import ALGORITHMS, algorithm_settings
from gem_training.suite import FULL, RANKED_TASKS, Suite
from gem_training.suite.scores import Scores, leaderboard


def test_a_quick_suite_scores_its_rows_and_resumes():
    line = "suite --quick --tasks field,faulty --agents uniform --out run"
    printed, rows = command(line)[0], results("run")
    assert list(rows) == [*COLUMNS, "task"]
    cost = rows.pivot(index=["task", "instance"], columns="agent", values="cost")
    score = stats.trim_mean(10 * np.log10(cost["planner"] / cost["gem"]), 0.25)
    assert f"1  {score:+.2f} [" in printed
    jobs = contents("run/jobs")
    next(iter(jobs)).unlink()
    assert command(line)[0] == printed
    assert contents("run/jobs") == jobs
    assert Path("run/behaviour-faulty.png").exists()


def test_a_policy_runs_where_it_can_and_an_algorithm_has_a_curve():
    command("train --task field --algo guided-ppo --steps 2048 --out mine")
    printed, warned = command("suite --quick --tasks field,paper --agents mine,ppo --out run")
    assert "mine cannot serve paper" in warned
    assert "without a score: mine." in printed
    assert set(results("run").query("agent == 'ppo'")["train_steps"]) == {2048, 4096}
    assert Path("run/training.png").exists()
    assert "serves none" in refusal("suite --tasks paper --agents mine")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--tasks moon", "unknown task"), ("--agents genie", "reference"), ("--agents a:B", "a:B")],
)
def test_a_bad_suite_is_refused_before_any_work(flags, cause):
    assert cause in refusal(f"suite {flags} --out run")
    assert not Path("run").exists()


def test_the_protocol_is_as_published():
    assert tuple(FULL) == ("1", 100, 10, 5, 30_000, 10_000, 5_000_000)
    assert str(FULL) in " ".join(command("suite --help")[0].split())
    for task in TASKS:
        assert all(algorithm_settings(x, {}, task)["steps"] <= FULL.allowance for x in ALGORITHMS)


def test_the_leaderboard_is_whole_repeats_and_is_the_one_in_the_docs():
    suite = Suite(FULL, [], RANKED_TASKS)
    scores = Scores(suite, [row for row in leaderboard() if row["agent"] == "gem"])
    page = (ROOT / "docs" / "benchmark.md").read_text("utf-8")
    for name, own in scores.costs.items():
        count = FULL.trained_instances if name in ALGORITHMS else FULL.instances
        assert all(list(own[task]) == list(FULL.instances_of(task)[:count]) for task in own)
    for name, score in scores.ranked.items():
        assert f"| `{name}` | {score:+.2f}".replace("-", "−") in page.replace("-", "−")
    env = make_env(**TASKS["faulty"], instance=603)
    run = gem_agents.rollout(env, gem_agents.make("planner", env), FULL.steps, 603)
    stored = scores.costs["planner"]["faulty"][603]
    assert -run.reward[FULL.skip :].mean() == pytest.approx(stored, rel=0.03)


def test_a_trace_changes_nothing_and_shows_what_was_done():
    env = make_env(scenario="field", warmup=2)
    agent = gem_agents.make("greedy", env)
    whole = gem_agents.rollout(env, agent, 300, 5)
    gem_agents.rollout(env, agent, 0, seed=5)
    run, trace = traced_rollout(env, agent, 300, 100)
    np.testing.assert_array_equal([*run, run.energy], [*whole, whole.energy])
    marks = np.array(trace["marks"])
    np.testing.assert_array_equal(np.isin(marks, (READ, WARMING)).sum(axis=1), run.active[200:])
    assert (marks == READ).any()
    assert (marks[:-2][marks[2:] == READ] > 0).all()
