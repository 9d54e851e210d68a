"""An entry cannot improve its score by anything but its choice of sensors."""

import importlib
import sys
from pathlib import Path

import pytest
from helpers import command, outcome, results

SOURCE = """
import copy
import numpy as np
import gem_agents, gem_training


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
