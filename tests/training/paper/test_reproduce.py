from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, make_env, results

import gem_agents
from gem_training.paper.claims import Claim
from gem_training.reports.statistics import Estimate


@pytest.mark.parametrize(
    ("mean", "verdict"),
    [(0.2, "fails"), (0.95, "unclear"), (1.5, "holds"), (2, "unclear"), (2.2, "fails")],
)
def test_a_verdict_follows_from_the_interval(mean, verdict):
    assert Claim("", "", Estimate(mean, 0.1), 1, 2).verdict == verdict


@pytest.mark.slow
def test_the_experiment_runs_the_papers_methods():
    printed = command("reproduce --instances 3,4 --steps 300 --out run")[0]
    table = results("run").set_index(["scenario", "agent", "instance"])
    assert len(table) == 2 * 6 * 2
    env = make_env(scenario="sticky", instance=4)
    agent = gem_agents.make("gem", env, 5, beta=10, alpha_exponent=0.7, initial_lambda=0.1)
    mse = gem_agents.rollout(env, agent, 300, seed=4).squared_error[150:].mean()
    error = env.unwrapped.tracker.model.transition - env.unwrapped.true_model.transition
    row = table.loc["sticky", "GEM-K", 4]
    assert (row["mse"], row["matrix_error"]) == pytest.approx((mse, np.linalg.norm(error)))
    assert table.loc[("paper", "GEM-FI", 3), "matrix_error"] == 0
    assert table.loc[("paper", "GEM-FO", 3), "active"] == 20
    sweep = pd.read_csv("run/sweep.csv").query("scenario == 'sticky' and instance == 4")
    same = sweep.query("spread == 16 and beta == 10 and initial_f == 1")
    assert same["mse"].item() == pytest.approx(mse)
    assert sweep["mse"].nunique() > 40
    assert printed.count("Within 2 dB of full observation") == 4
    assert len(list(Path("run").glob("*.png"))) == 5
