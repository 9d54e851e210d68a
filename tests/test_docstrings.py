"""Each public callable documents its arguments and its result, and its examples run.

Ruff checks the convention, and that the errors which a function raises are listed.
"""

import doctest
import importlib
import inspect
import re

import pytest

from gem_agents.registry import AGENTS

MODULES = ("gem_env", "gem_env.wrappers", "gem_agents", "gem_training")
WITH_EXAMPLES = [
    *("gem_env.ActiveTrackingEnv", "gem_env.ActiveTrackingVectorEnv", "gem_env.SensingModel"),
    *("gem_env.Recording", "gem_env.Tracker", "gem_env.fit", "gem_env.make_scenario"),
    *("gem_agents.Agent", "gem_agents.make", "gem_agents.rollout", "gem_training.make_vec_env"),
]


def public_callables():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield f"{module.__name__}.{name}", value
            for key, member in inspect.getmembers(value) if inspect.isclass(value) else ():
                ours = str(getattr(member, "__module__", "")).startswith("gem_")
                if inspect.isroutine(member) and ours and not key.startswith("_"):
                    yield f"{module.__name__}.{name}.{key}", member
    yield from ((f"agent {name}", kind) for name, kind in AGENTS.items())


CALLABLES = dict(public_callables())


@pytest.mark.parametrize("name", CALLABLES)
def test_the_arguments_and_the_result_are_described(name):
    value = CALLABLES[name]
    text, signature = inspect.getdoc(value), inspect.signature(value)
    if name.startswith("agent "):  # `make` passes these on, and `Agent` describes the rest.
        text += inspect.getdoc(CALLABLES["gem_agents.Agent"])
    if name == "gem_env.ActiveTrackingVectorEnv":
        text += inspect.getdoc(CALLABLES["gem_env.ActiveTrackingEnv"])
    described = set(re.findall(r"^ +\**(\w+):", text, re.M))
    assert set(signature.parameters) - {"self"} - described == set()
    if not inspect.isclass(value) and signature.return_annotation is not None:
        assert "\nReturns:\n" in text


@pytest.mark.parametrize(
    "name",
    sorted({*WITH_EXAMPLES, *(k for k, v in CALLABLES.items() if ">>>" in (v.__doc__ or ""))}),
)
def test_the_example_runs(name):
    if name.startswith("gem_training"):
        pytest.importorskip("stable_baselines3")
    example = doctest.DocTestParser().get_doctest(CALLABLES[name].__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
