"""What the names in `--agents` stand for, and how each becomes an agent."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gem_agents.core import check_agent, trackers_of
from gem_agents.registry import AGENTS
from gem_env.base import check, check_fields, digest

from ..learning import ALGORITHMS
from .references import REFERENCES

if TYPE_CHECKING:
    from ..learning.policy import TrainedPolicy


class Kind(Enum):
    """The kinds of name that `--agents` takes. The values appear in error messages."""

    AGENT = "a built-in agent, or module:factory"
    ALGORITHM = "an algorithm"
    FOLDER = "written by train"
    REFERENCE = "a reference line"


# The kinds that are run in the environment. A reference line is computed instead.
RUNNABLE = (Kind.AGENT, Kind.ALGORITHM, Kind.FOLDER)


def kind_of(name: str) -> Kind:
    """Say what a name stands for."""
    if name in ALGORITHMS:
        return Kind.ALGORITHM
    if name in REFERENCES:
        return Kind.REFERENCE
    if name not in AGENTS and Path(name).is_dir():
        return Kind.FOLDER
    if name in AGENTS or _is_import_path(name):
        return Kind.AGENT
    if "/" in name or name.endswith(".zip"):
        raise ValueError(f"unknown agent {check.show(name)}: there is no such folder from train")
    raise ValueError(
        f"unknown agent {check.show(name)}; choose from "
        f"{', '.join([*AGENTS, *ALGORITHMS, *REFERENCES])}, "
        "or give a folder written by train, or module:factory"
    )


def _is_import_path(name: str) -> bool:
    """Whether a name has the form `package.module:factory`."""
    module, _, attribute = name.replace(".", "_").partition(":")
    return module.isidentifier() and attribute.isidentifier()


def agent_source(name: str, budget: float | None) -> "str | TrainedPolicy":
    """Return what `build_agent` takes, for an agent that needs no training first."""
    kind = kind_of(name)
    if kind == Kind.AGENT:
        return name
    if kind != Kind.FOLDER:
        raise ValueError(f"{name} is {kind.value}; give an agent, or a folder written by train")
    from ..learning.policy import TrainedPolicy

    policy = TrainedPolicy.read(name)
    policy.check_budget(budget)
    return policy


def _factory(name: str) -> Callable[..., Any]:
    """Return a built-in agent's class, or import a user's factory."""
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
    """Return a digest of the file that defines a user's agent."""
    _factory(name)  # This imports the module.
    file = getattr(sys.modules[name.split(":")[0]], "__file__", None)
    return digest(Path(file).read_bytes().hex() if file else None)


def build_agent(
    source: "str | TrainedPolicy", env: Any, budget: float | None, options: dict[str, Any]
) -> Any:
    """Build an agent from its name, or from a trained policy.

    Args:
        source: A built-in agent's name, `module:factory`, or a trained policy.
        env: The environment, or a live tracker. A factory is given only the tracker, so it cannot
            see the true state.
        budget: The mean energy of a step, if limited. A trained policy keeps its own budget.
        options: The agent's keyword arguments. A trained policy takes only `deterministic`.

    Returns:
        The agent, not yet seeded.

    Raises:
        ValueError: If the agent cannot be loaded, or does not take these options.
    """
    if not isinstance(source, str):
        check_fields(options, [], ["deterministic"])
        deterministic = check.flag("deterministic", options.get("deterministic", False))
        return source.agent(env, seed=None, deterministic=deterministic)
    factory = _factory(source)
    tracker = trackers_of(env)[0]
    try:
        inspect.signature(factory).bind(tracker, budget=budget, seed=None, **options)
    except TypeError as error:
        raise ValueError(f"the agent {source} {error}") from None
    agent = factory(tracker, budget=budget, seed=None, **options)
    check_agent(agent)
    return agent
