"""The runs of the paper's numerical section, and of the sweep around it."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gem_agents import Rollout, genie_mse, make, rollout
from gem_env import ActiveTrackingEnv, make_scenario
from gem_env.environment import simulation_of
from gem_env.model import SCENARIOS

from ..console import Row
from ..evaluation import averages
from ..runs import Job

BUDGET = 5
FAMILIES = ("paper", "sticky")
METHODS = {  # The agent, and what its tracker learns.
    "GEM-K": ("gem", ["transition"]),
    "GEM-UK": ("gem", ["transition", "means"]),
    "GEM-FO": ("all", ["transition"]),
    "GEM-U": ("uniform", ["transition"]),
    "GEM-FI": ("gem", []),
}
SPREADS, BETAS, INITIAL_FS = (1, 16, 64, 256), (3, 10, 30, 100), (0.0, 0.5, 1.0)


class Experiment(NamedTuple):
    """GEM's own defaults are the paper's settings. A run's seed is its instance."""

    instances: Sequence[int]
    steps: int

    @property
    def config(self) -> dict[str, Any]:
        """Everything that determines the results."""
        return {"command": "reproduce", "budget": BUDGET, **self._asdict()}

    def jobs(self) -> Iterator[Job]:
        """Yield a job for each row of results.csv."""
        for family, instance in itertools.product(FAMILIES, self.instances):
            labels = {"scenario": family, "instance": instance, "seed": instance}
            for method in METHODS:
                call = partial(_trace, family, instance, method, self.steps)
                yield Job(labels | {"agent": method}, call)
            yield Job(labels | {"agent": "GEN"}, partial(_genie, family, instance))

    def sweep(self) -> Iterator[Job]:
        """Yield a job for each row of sweep.csv."""
        variants = [{}, *({"beta": b, "initial_f": f} for b in BETAS for f in INITIAL_FS)]
        for family, spread, instance in itertools.product(FAMILIES, SPREADS, self.instances):
            labels = {"scenario": family, "spread": spread, "instance": instance, "seed": instance}
            for options in variants:
                method = "GEM-K" if options else "GEM-U"
                call = partial(_variant, family, spread, instance, method, options, self.steps)
                yield Job(labels | options | {"agent": method}, call)


def _genie(family: str, instance: int) -> Row:
    mse = genie_mse(make_scenario(family, instance))
    return {"mse": mse, "posterior_mse": mse, "active": 0.0, "cost": mse}


def _variant(family: str, spread: int, instance: int, method: str, options: Row, steps: int) -> Row:
    env = ActiveTrackingEnv(model=SCENARIOS[family].draw(instance, spread=spread))
    run = rollout(env, make(METHODS[method][0], env, BUDGET, **options), steps, instance)
    return averages(run, steps // 2, env.sensor_cost)


def _trace(family: str, instance: int, method: str, steps: int) -> Row:
    """Run a method, and look at its matrix and its λ from time to time."""
    name, learn = METHODS[method]
    env = ActiveTrackingEnv(scenario=family, instance=instance, learn=learn)
    agent, truth = make(name, env, BUDGET), env.true_model.transition
    times = np.unique([*np.geomspace(1, steps, 80).round().astype(int), steps // 10])
    parts, errors, multipliers = [rollout(env, agent, 0, instance)], [], []
    for span in np.diff(times, prepend=0):
        parts.append(rollout(env, agent, span))
        learned, names = env.tracker.model.transition, simulation_of(env).episode.names
        errors.append(float(np.linalg.norm(learned - truth[np.ix_(names, names)])))
        multipliers.append(getattr(agent, "multiplier", 0.0))
    run = Rollout(*np.hstack(parts))
    return averages(run, steps // 2, env.sensor_cost) | {
        "unmatched_mse": float(run.unmatched_error[steps // 2 :].mean()),
        "matrix_error": errors[-1],
        "early_matrix_error": errors[times.tolist().index(steps // 10)],
        "unmatched_matrix_error": float(np.linalg.norm(learned - truth)),
        "curves": {
            "time": times.tolist(),
            "matrix_error": errors,
            "multiplier": multipliers,
            "active": (np.cumsum(run.active)[times - 1] / times).tolist(),
            "mse": (np.cumsum(run.squared_error)[times - 1] / times).tolist(),
        },
    }
