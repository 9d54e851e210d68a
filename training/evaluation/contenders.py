"""What the entries of `--agents` stand for, and one run of one of them."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gem_agents import Rollout, rollout
from gem_agents.core import check_agent, trackers_of
from gem_agents.registry import AGENTS
from gem_env.base import Floats, check, check_fields, digest
from gem_env.health import failures
from gem_env.tracking import core_of

from ..console import Row
from ..learning import ALGORITHMS
from ..runs import Setting
from .references import REFERENCES
from .seeds import start_run
from .trace import traced_rollout

if TYPE_CHECKING:
    from ..learning.policy import TrainedPolicy

CURVE_POINTS = 25


class Kind(Enum):
    """The kinds of name that `--agents` takes."""

    AGENT = "a built-in agent, or module:factory"
    ALGORITHM = "an algorithm"
    FOLDER = "written by train"
    REFERENCE = "a reference line"


def kind_of(name: str) -> Kind:
    """Say what a name stands for."""
    if name in ALGORITHMS:
        return Kind.ALGORITHM
    if name in REFERENCES:
        return Kind.REFERENCE
    if name not in AGENTS and Path(name).is_dir():
        return Kind.FOLDER
    if name in AGENTS or all(map(str.isidentifier, name.replace(".", "_").partition(":")[::2])):
        return Kind.AGENT
    if "/" in name or name.endswith(".zip"):
        raise ValueError(f"unknown agent {check.show(name)}: there is no such folder from train")
    raise ValueError(
        f"unknown agent {check.show(name)}; choose from "
        f"{', '.join([*AGENTS, *ALGORITHMS, *REFERENCES])}, "
        "or give a folder written by train, or module:factory"
    )


def source_of(name: str, budget: float | None) -> "str | TrainedPolicy":
    """Return what `build_agent` takes, for an agent that needs no training first."""
    if (kind := kind_of(name)) == Kind.AGENT:
        return name
    if kind != Kind.FOLDER:
        raise ValueError(f"{name} is {kind.value}; give an agent, or a folder written by train")
    from ..learning.policy import TrainedPolicy

    policy = TrainedPolicy.read(name)
    policy.check_budget(budget)
    return policy


def _factory(name: str) -> Callable[..., Any]:
    if name in AGENTS:
        return AGENTS[name]
    module, attribute = name.split(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        factory: Callable[..., Any] = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load the agent {name}: {error}") from None
    return factory


def source_digest(name: str) -> str:
    """Return a fingerprint of the file that defines a user's agent."""
    _factory(name)
    file = getattr(sys.modules[name.split(":")[0]], "__file__", None)
    return digest(Path(file).read_bytes().hex() if file else None)


def build_agent(
    source: "str | TrainedPolicy", env: Any, budget: float | None, options: dict[str, Any]
) -> Any:
    """Build a named agent or a trained one. A factory gets the tracker, never the environment."""
    if not isinstance(source, str):
        check_fields(options, [], ["deterministic"])
        deterministic = check.flag("deterministic", options.get("deterministic", False))
        return source.agent(env, None, deterministic)
    factory, tracker = _factory(source), trackers_of(env)[0]
    try:
        inspect.signature(factory).bind(tracker, budget=budget, seed=None, **options)
    except TypeError as error:
        raise ValueError(f"the agent {source} {error}") from None
    check_agent(agent := factory(tracker, budget=budget, seed=None, **options))
    return agent


def evaluate(
    setting: Setting,
    source: "str | TrainedPolicy",
    options: dict[str, Any],
    budget: float | None,
    instance: int,
    seed: int,
    steps: int,
    skip: int,
    traced: int = 0,
) -> Row:
    """Run an agent once. Return its averages, its learning curve and its last `traced` steps."""
    guard: Any = nullcontext
    if not isinstance(source, str):
        from ..learning.repeatable import torch_alone as guard
    with guard():
        env = setting.make(instance)
        agent, row = build_agent(source, env, budget, options), Row()
        start_run(env, agent, seed)
        if traced:
            result, row["trace"] = traced_rollout(env, agent, steps, traced)
        else:
            result = rollout(env, agent, steps)
    scored = setting.replay and setting.replay.states()[skip:steps] >= 0
    row = averages(result, skip, setting.sensor_cost, scored) | row
    row["curve"] = binned(result.squared_error)
    if setting.replay:
        row["failures"] = list(failures(core_of(trackers_of(env)[0]).state.health))
    return row


def averages(result: Rollout, skip: int, sensor_cost: float, labelled: Any = None) -> Row:
    """Average a run after its first steps. The error is over those that are `labelled`."""
    errors = (
        result.squared_error[skip:] if labelled is None else result.squared_error[skip:][labelled]
    )
    mse, energy = float(errors.mean()), float(result.energy[skip:].mean())
    return {
        "mse": mse,
        "posterior_mse": float(result.posterior_mse[skip:].mean()),
        "active": float(result.active[skip:].mean()),
        "energy": energy,
        "cost": mse + sensor_cost * energy,
    }


def binned(values: Floats) -> list[float]:
    """Average a series over equal spans."""
    return [float(span.mean()) for span in np.array_split(values, min(CURVE_POINTS, len(values)))]


def misses_budget(spent: float, budget: float | None) -> int:
    """Return 1 for spending clearly over a budget, −1 for clearly under, and otherwise 0."""
    if budget is None or abs(spent - budget) <= 0.05 * budget + 0.01:
        return 0
    return 1 if spent > budget else -1
