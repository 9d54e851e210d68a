"""An entry cannot improve its score by anything but its choice of sensors."""

import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import command, outcome, results

from gem_env import CategoricalSensor, GaussianSensor, SensingModel
from gem_training.suite.audit import is_clearly_lower

SOURCE = """
import copy
import numpy as np
import gem_agents, gem_env, gem_training
from gem_training.runs.seeds import agent_seed


class Honest(gem_agents.Agent):
    def act(self, observation):
        self.meddle()
        return np.arange(self.n_sensors) == 0

    def meddle(self):
        pass


class Invents(Honest):
    def meddle(self):
        self.tracker.update({1: 1.0})


class Restarts(Honest):
    def meddle(self):
        self.tracker.restart()


class Restores(Honest):
    def meddle(self):
        other = gem_agents.make("none", self.tracker)
        other.save("state.json")
        other.restore("state.json")


class Unfreezes(Honest):
    def meddle(self):
        self.tracker.model.sensors[0].means.setflags(write=True)


class Harmless(Honest):
    def meddle(self):
        copy.deepcopy(self.tracker).update({1: 1.0})
        copy.copy(self.tracker).restart()
        for array in self.tracker.prediction, self.tracker.estimate, self.tracker.observation():
            array[:] = 0
        try:
            self.tracker.update({1: 1.0})
        except ValueError:
            pass


@gem_training.algorithm
def invents(make_env, steps, seed):
    return Invents(make_env())


class Clairvoyant(gem_agents.Agent):
    # It knows the public seeds, and reads only when the path is about to surprise the tracker.
    def reset(self, seed=None):
        super().reset(seed)
        public = {agent_seed(n): n for n in range(10)}
        self.simulator = gem_env.ActiveTrackingEnv(
            model=self.tracker.model, learn=(), estimator="bayes", sensor_cost=0.02
        )
        self.simulator.reset(seed=public.get(seed, 0))

    def act(self, observation):
        actions = np.vstack([np.zeros(self.n_sensors), np.eye(self.n_sensors)])
        action = max(actions, key=lambda action: copy.deepcopy(self.simulator).step(action)[1])
        self.simulator.step(action)
        return action


class KnowsThePath(gem_agents.Agent):
    # On cycle, it reads the detector of each new state in the very step in which that begins.
    def reset(self, seed=None):
        super().reset(seed)
        instance = int(gem_env.make_scenario("cycle", 1) == self.tracker.model)
        self.simulator = gem_env.ActiveTrackingEnv(scenario="cycle", instance=instance, learn=())
        self.simulator.reset(seed=instance)

    def act(self, observation):
        coming = self.simulator.step(np.zeros(6))[4]["state"]
        return (np.arange(6) == coming) & (observation[coming] < 0.8)


def writes_the_log(tracker, budget, seed):
    agent = gem_agents.make("none", tracker)
    agent.run = lambda simulation, log: log.fill(0)
    return agent
"""


@pytest.fixture(autouse=True)
def entries(monkeypatch):
    Path("entries.py").write_text(SOURCE, "utf-8")
    monkeypatch.syspath_prepend(Path.cwd())
    yield importlib.import_module("entries")
    del sys.modules["entries"]


@pytest.mark.parametrize(
    ("line", "name", "cause"),
    [
        ("compare --task cycle", "Invents", "update would change the tracker"),
        ("frontier --task cycle", "Restarts", "restart would change the tracker"),
        ("suite --quick --tasks cycle", "Restores", "restore would change the tracker"),
        ("compare --task cycle", "invents", "update would change the tracker"),
        ("compare --task cycle --steps 9", "Unfreezes", "cannot set WRITEABLE"),
    ],
)
def test_changing_the_tracker_stops_the_run(line, name, cause):
    status, _, printed = outcome(f"{line} --agents entries:{name}")
    assert status
    assert cause in printed.splitlines()[-1]


def test_what_does_not_stop_the_run_has_no_effect():
    names = "entries:Honest,entries:Harmless,entries:writes_the_log,none"
    command(f"compare --task cycle --steps 100 --seeds 0 --agents {names} --out run")
    cost = results("run").set_index("agent")["cost"]
    assert cost["entries:Harmless"] == cost["entries:Honest"]
    assert cost["entries:writes_the_log"] == cost["none"]


@pytest.mark.slow
@pytest.mark.parametrize("line", ["compare", "frontier --sensor-costs 0.02"])
def test_an_entry_that_beats_the_lower_bound_gets_a_warning_and_no_score(line):
    noise = GaussianSensor(means=[0, 1], covariances=[1, 1])
    SensingModel([[0.5, 0.5]] * 2, [noise] * 4).save("coin.json")
    flags = "--model coin.json --learn none --estimator bayes --sensor-cost 0.02 --steps 600"
    printed, warned = command(
        f"{line} {flags} --seeds 0-2 --agents entries:Clairvoyant,planner,all,lower-bound"
    )
    assert warned.count("gets no score") == 1
    assert "entries:Clairvoyant gets no score: it beats the lower bound" in warned
    lines = [
        line.split()[0] for line in printed.splitlines() if line.startswith(" ") and line.split()
    ]
    assert "planner" in lines
    assert "entries:Clairvoyant" not in lines


@pytest.mark.slow
def test_honest_agents_on_awkward_models_are_never_taken_for_cheats():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        transition = rng.dirichlet(np.full(3, [0.05, 5][seed % 2]), 3)
        sensors = [CategoricalSensor(rng.dirichlet([0.1] * 3, 3)) for _ in range(2)]
        SensingModel(transition, sensors).save(f"{seed}.json")
        flags = f"--model {seed}.json --learn none --estimator bayes --steps {30 * 3 ** (seed % 3)}"
        budget = "--budget 0.5" if seed > 3 else ""
        line = f"compare {flags} {budget} --seeds 0-29 --agents planner,all,none,lower-bound"
        assert "no score" not in command(line)[1]


@pytest.mark.slow
def test_an_audit_finds_the_entry_that_used_the_public_seeds(monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda limit: 1)
    line = "suite --quick --tasks cycle --agents entries:KnowsThePath,heuristic --out run"
    assert "Audit" not in command(line)[0]
    before = results("run")
    printed, warned = command(f"{line} --audit")
    assert "the score of entries:KnowsThePath does not hold: on cycle" in warned
    assert re.search(r"heuristic +[\d.]+ +[\d.]+ +holds", printed)
    assert results("run").equals(before)


def test_an_audit_seldom_fails_an_honest_entry():
    rng = np.random.default_rng(0)
    draws = rng.normal(rng.normal(size=(5, 1)), 0.2, size=(4000, 5, 6))
    assert sum(is_clearly_lower(x[:, 0], x[:, 1:]) for x in draws) <= 12
    assert np.mean([is_clearly_lower(x[:, 0] - 0.6, x[:, 1:]) for x in draws[:200]]) > 0.95
