from pathlib import Path

import pytest
from helpers import command, refusal, results

SMALL = "--scenario tiny --agents planner,uniform,lower-bound,genie --seeds 0,1 --steps 2000"


@pytest.mark.parametrize(
    ("flag", "levels"), [("budget", ["0.5", "2"]), ("sensor-cost", ["0.2", "0.01"])]
)
def test_each_level_is_the_comparison_at_that_level(flag, levels):
    command(f"frontier {SMALL} --{flag}s {','.join(levels)} --out sweep")
    command(f"compare {SMALL} --{flag} {levels[1]} --out one")
    sweep = results("sweep")
    assert sweep.iloc[6:].reset_index(drop=True).equals(results("one"))
    planner = sweep.query("agent == 'planner' and seed == 0")
    assert planner["active"].is_monotonic_increasing
    assert planner["mse"].is_monotonic_decreasing
    assert Path("sweep/frontier.png").exists()


def test_a_bad_level_is_refused_before_any_work():
    assert "budget must be" in refusal(f"frontier {SMALL} --budgets 1,9 --out sweep")
    assert "not both" in refusal(f"frontier {SMALL} --budgets 1 --sensor-costs 0.1 --out sweep")
    assert not Path("sweep").exists()


def test_ones_own_agent_joins_by_its_import_path():
    Path("first_sensor.py").write_text(
        "import numpy as np, gem_agents\n"
        "class First(gem_agents.Agent):\n"
        "    def act(self, observation):\n"
        "        return np.arange(self.n_sensors) < self.budget\n"
    )
    command("frontier --scenario tiny --agents first_sensor:First --budgets 1,3 --steps 50 --out a")
    assert set(results("a")["active"]) == {1, 3}
