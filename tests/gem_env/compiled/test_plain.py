"""The same kernels with the compiler off, and with numba's private hooks missing."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

RUNS = """
import json, gymnasium as gym, numpy as np, gem_agents, gem_env
from helpers import PARTS, make_env, random_model
mixed, out = random_model(0, symbols=[3]), []
for name, steps, arguments in [
    ("planner", 70, {}),
    ("planner", 40, {"scenario": "tiny", "faults": {"rate": 0.1}, "loss": 0.1}),
    ("planner", 140, {"scenario": "field", "estimator": "bayes", "learner": "block"}),
    ("planner", 100, {"model": mixed, "learn": PARTS}),
    ("gem", 200, {"model": mixed, "learn": PARTS, "learner": "block"}),
    ("uniform", 20, {"scenario": "tiny", "warmup": 1, "battery": {"capacity": 3}}),
]:
    env = make_env(**arguments)
    out.append(np.array(gem_agents.rollout(env, gem_agents.make(name, env, 2), steps, 0)).tolist())
envs = gym.make_vec("ActiveTracking-v0", 5, num_threads=2, scenario="tiny")
envs.reset(seed=0)
out.append([envs.step(np.ones((5, 4)))[1].tolist() for _ in range(3)])
envs.close()
print(json.dumps(out))
"""
FITTED_RUNS = """
import json, warnings, numpy as np, gem_agents, gem_env
from dataclasses import replace
from helpers import make_env
warnings.simplefilter("ignore", UserWarning)
rng = np.random.default_rng(0)
states = np.cumsum(rng.random(260) < 0.1) % 2
peaks = rng.choice([-1, 1], 260) * (100 + 3 * states) + rng.normal(size=260)
beacon = np.where(rng.random(260) < 0.6 - 0.5 * states, np.nan, rng.normal(size=260))
rows = gem_env.Recording(
    sensors=["peaks", "beacon", "door", "tilt"],
    readings=[peaks, beacon, states ^ (rng.random(260) < 0.3), rng.normal(size=(260, 2))],
    labels=[None, None, ("shut", "open"), None],
    states=states, state_names=("a", "b"), starts=(0, 230),
)
model = gem_env.fit(rows[:200], budget=2)
assert len(model.readout.forest.roots) and model.sensors[0].edges is not None
out = [gem_env.fit(replace(rows[:60], states=None), 2).transition.tolist()]
for arguments in [
    {"estimator": "learned"},
    {"estimator": "kalman", "loss": 0.2, "faults": {"rate": 0.1}},
    {"estimator": "bayes", "random_start": True, "learn": ("transition", "means")},
]:
    env = make_env(recording=rows, train_rows=200, model=model, **arguments)
    run = gem_agents.rollout(env, gem_agents.make("planner", env, 2), 60, 0)
    out.append(np.array(run).tolist())
print(json.dumps(out))
"""
HARDWARE_RUNS = """
import json, numpy as np, gem_agents
from gem_env.scheduling.tuning import search as tuning
from helpers import make_env
tuning._MAX_STEPS = tuning._MIN_STEPS = 30  # The planner's own simulations, cut short.
out = []
for budget, arguments in [
    (None, {"warmup": [0, 1, 2, 2], "cost": [0.5, 1, 2, 1], "battery": {"capacity": 5}}),
    (1.5, {"warmup": 2, "faults": {"rate": 0.05}, "estimator": "kalman"}),
    (1, {"battery": {"capacity": 2, "spell": 5}, "loss": 0.1}),
]:
    env = make_env(**{"scenario": "tiny", "learn": (), "estimator": "bayes"} | arguments)
    run = gem_agents.rollout(env, gem_agents.make("planner", env, budget), 60, 0)
    out.append(np.array(run).tolist())
print(json.dumps(out))
"""
OUT_OF_BOUNDS = """
import numpy as np
from gem_env.numerics import dot
try:
    dot(np.zeros(17), np.zeros(17))
except IndexError:
    print("checked")
"""
NO_HOOKS = """
import numba.core.caching as caching
whole, caching.FunctionCache = caching.FunctionCache, None
import sys; sys.modules["gem_env.compiled.pipeline"] = None
import gem_env, gem_env.compiled.cache as cache
caching.FunctionCache = whole
model = gem_env.make_scenario("tiny")
print(cache.HAS_PRIVATE_HOOKS, gem_env.Recording.simulate(model, 5).readings[0].sum())
"""


def output(program, **variables):
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | variables
    line = [sys.executable, "-W", "error::RuntimeWarning", "-c", program]
    return subprocess.check_output(line, env=variables, text=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "program",
    [RUNS, FITTED_RUNS, HARDWARE_RUNS],
    ids=["simulations", "fit and replays", "hardware"],
)
def test_plain_python_matches_the_compiled_kernels(program):
    plain, compiled = (json.loads(output(program, NUMBA_DISABLE_JIT=off)) for off in "10")
    for ours, theirs in zip(plain, compiled, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def test_compiling_is_announced_once_and_only_on_a_terminal(monkeypatch, capsys):
    from gem_env.compiled import cache, kernel

    def double(x):
        return 2 * x

    double.__module__ = "gem_env.tried"
    monkeypatch.setattr(cache, "_cache_folder", lambda file: "")
    monkeypatch.setattr(cache._CompileNotice, "shown", False)
    assert (kernel(double)(1), capsys.readouterr().err) == (2, "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert (kernel(double)(1), kernel(double)(2)) == (2, 4)
    assert capsys.readouterr().err.count("compiling") == 1


def test_plain_python_checks_bounds():
    assert output(OUT_OF_BOUNDS, NUMBA_DISABLE_JIT="1") == "checked\n"


def test_without_the_private_hooks_kernels_compile_and_load():
    from gem_env import Recording, make_scenario

    expected = Recording.simulate(make_scenario("tiny"), 5).readings[0].sum()
    for _ in range(2):
        assert output(NO_HOOKS).split() == ["False", str(expected)]
