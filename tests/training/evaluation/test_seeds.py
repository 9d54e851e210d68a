"""An agent that seeds a simulator of its own must not find the true path in it."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import command, make_env, results

import gem_agents
from gem_env.environment import TASKS

PEEKER = """
import gymnasium as gym
import numpy as np
import gem_agents

RUNS = []


class Peeker(gem_agents.Agent):
    def reset(self, seed=None):
        super().reset(seed)
        self.simulator = gym.make("ActiveTracking-v0", model=self.tracker.model, learn=()).unwrapped
        self.simulator.reset(seed=seed)
        self.guesses = []
        RUNS.append(self.guesses)

    def act(self, observation):
        action = np.zeros(self.n_sensors)
        self.guesses.append(self.simulator.step(action)[4]["state"])
        return action
"""


@pytest.fixture
def peeker(monkeypatch):
    Path("peeker.py").write_text(PEEKER, "utf-8")
    monkeypatch.syspath_prepend(Path.cwd())
    yield importlib.import_module("peeker")
    del sys.modules["peeker"]


def true_path(instance, seed, steps):
    env = make_env(**TASKS["warmup"], instance=instance)
    env.reset(seed=seed)
    return np.array([env.step(np.zeros(20))[4]["state"] for _ in range(steps)])


@pytest.mark.parametrize(
    "line", ["compare --task warmup --seeds 0-3 --steps 600", "suite --quick --tasks warmup"]
)
def test_a_simulator_seeded_by_the_agent_guesses_no_better_than_chance(peeker, line):
    command(f"{line} --agents peeker:Peeker --out run")
    rows = results("run").query("agent == 'peeker:Peeker'")
    runs = [guesses for guesses in peeker.RUNS if guesses][: len(rows)]
    hits, by_chance = [], []
    for guesses, row in zip(runs, rows.itertuples(), strict=True):
        hits.append(np.mean(guesses == true_path(row.instance, int(row.seed), len(guesses))))
        for other in range(100, 105):
            by_chance.append(np.mean(guesses == true_path(row.instance, other, len(guesses))))
    assert np.mean(hits) < np.mean(by_chance) + 3 * np.std(by_chance)
    assert np.mean(hits) < 0.2


def test_rollout_shares_its_seed_unless_the_agent_is_given_its_own(peeker):
    env, path = make_env(**TASKS["warmup"]), true_path(0, 5, 300)
    agent = peeker.Peeker(env)
    gem_agents.rollout(env, agent, 300, seed=5)
    assert agent.guesses == path.tolist()
    gem_agents.rollout(env, agent, 300, seed=5, agent_seed=6)
    assert agent.guesses == true_path(0, 6, 300).tolist()
