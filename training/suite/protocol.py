"""What the suite runs. Any change to a figure here is a new version, with a new leaderboard."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gem_env.base import check
from gem_env.environment import TASKS

from ..evaluation import Comparison, Kind, kind_of
from ..learning import algorithm_settings
from ..runs import Setting

# Scores are relative to the baseline, and reports also compare every agent with the planner.
BASELINE = "gem"
PLANNER = "planner"

# The tasks that the leaderboard ranks. The others are run only if they are asked for.
RANKED_TASKS = ("paper", "field", "warmup", "solar", "mixed", "faulty", "large")

_TRAINED = (Kind.ALGORITHM, Kind.OUTSIDE_ALGORITHM)
_LARGE_TASK_DIVISOR = 5  # Runs on the task `large` are shorter by this factor.


class Protocol(NamedTuple):
    """The sizes of the suite's runs. The fields' names are keys in config.json.

    No two tasks share an instance, and a run's seed is its instance, so all runs are independent.
    """

    version: str
    first: int  # The k-th task, from 1, starts at instance k times this.
    instances: int  # The number of instances of each task.
    trained_instances: int  # On how many of them, from the first, an algorithm is trained and run.
    steps: int  # The length of a run.
    skip: int  # How many of its first steps are not scored.
    allowance: int  # The most steps of training for a policy.

    def instances_of(self, task: str) -> range:
        """Return a task's instances. Trained agents meet the first few."""
        start = self.first * (1 + list(TASKS).index(task))
        return range(start, start + self.instances)

    def span(self, task: str) -> tuple[int, int]:
        """Return the steps of a run, and how many of the first are not scored."""
        divisor = _LARGE_TASK_DIVISOR if task == "large" else 1
        return self.steps // divisor, self.skip // divisor

    def __str__(self) -> str:
        return (
            f"Protocol {self.version}: {self.instances} instance(s) of each task, and the first "
            f"{self.trained_instances} for an algorithm, which trains on each for its default "
            f"steps, at most {self.allowance:,}. A run's seed is its instance. Steps "
            f"{self.skip + 1:,} to {self.steps:,} are scored; on large a run is a fifth as long."
        )


FULL = Protocol(
    version="1",
    first=100,
    instances=10,
    trained_instances=5,
    steps=30_000,
    skip=10_000,
    allowance=5_000_000,
)
QUICK = Protocol(
    version="quick", first=0, instances=2, trained_instances=1, steps=600, skip=200, allowance=2048
)


class Suite:
    """Agents on tasks, as one comparison for each instance of each task.

    Args:
        protocol: `FULL` or `QUICK`.
        agents: The names given to `--agents`. Those that the scores need are added.
        tasks: The names of the tasks.
        options: The settings of agents and algorithms, by name.

    Raises:
        ValueError: If a name is unknown or is a reference line, or a policy suits no task.
    """

    def __init__(
        self,
        protocol: Protocol,
        agents: Sequence[str],
        tasks: Sequence[str],
        options: dict[str, Any] | None = None,
    ) -> None:
        self.protocol = protocol
        self.options = options or {}
        chosen = [check.one_of("task", task, TASKS) for task in tasks]
        self.tasks = [task for task in TASKS if task in chosen]
        # The full protocol has the planner's rows in its leaderboard.
        is_stored = protocol == FULL and set(self.tasks) <= set(RANKED_TASKS)
        required = [BASELINE] if is_stored else [BASELINE, PLANNER]
        self.agents = [*agents, *(name for name in required if name not in agents)]
        for name in agents:
            if kind_of(name) == Kind.REFERENCE:
                raise ValueError(f"{name} is a reference line, and no agent; compare shows it")
        self._check_options()

        # For each agent, the tasks that it cannot run on, each with the reason.
        self._skipped: dict[str, dict[str, str]] = {name: {} for name in self.agents}
        self.comparisons: list[Comparison] = []
        for task in self.tasks:
            self.comparisons.extend(self._task_comparisons(task))
        for name, skipped in self._skipped.items():
            if len(skipped) == len(self.tasks):
                raise ValueError(f"{name} serves none of the tasks: {_first_reason(skipped)}")
        for note in self.notes:
            warnings.warn(note, stacklevel=1)

    def _check_options(self) -> None:
        """Refuse settings of no agent, of the baseline, or that pass the allowance."""
        for name, settings in self.options.items():
            check.one_of("agent in the settings", name, self.agents)
            if name == BASELINE:
                raise ValueError(f"scores are relative to {BASELINE}, so its settings are fixed")
            if kind_of(name) in _TRAINED and "steps" in settings:
                check.whole(f"{name}.steps", settings["steps"], 1, FULL.allowance)

    @property
    def notes(self) -> list[str]:
        """Which tasks were skipped, and which policies trained longer than the protocol allows."""
        notes = [
            f"{name} cannot serve {', '.join(skipped)} ({_first_reason(skipped)})"
            for name, skipped in self._skipped.items()
            if skipped
        ]
        policies = {}
        for comparison in self.comparisons:
            policies.update(comparison.saved_policies)
        return notes + [
            f"{name} was trained for {policy.steps:,} steps, which is over the allowance"
            for name, policy in policies.items()
            if policy.settings["steps"] > FULL.allowance
        ]

    @property
    def config(self) -> dict[str, Any]:
        """Everything that determines the results."""
        tasks = {}
        for comparison in self.comparisons:
            task = comparison.setting.task
            if task not in tasks:  # A task's first comparison has all of its agents.
                config = comparison.config
                tasks[task] = {
                    key: config[key] for key in ("agents", "training", "sources", "policies")
                }
        config = {"command": "suite", "protocol": self.protocol._asdict(), "tasks": tasks}
        return config | {"options": self.options} if self.options else config

    def _task_comparisons(self, task: str) -> Iterator[Comparison]:
        """Yield a comparison for each instance of a task."""
        protocol = self.protocol
        algorithms = [name for name in self.agents if kind_of(name) in _TRAINED]
        options = dict(self.options)
        for name in algorithms:
            steps = protocol.allowance
            if kind_of(name) == Kind.ALGORITHM:
                steps = min(algorithm_settings(name, {}, task)["steps"], steps)
            options[name] = {"steps": steps} | options.get(name, {})
        instances = protocol.instances_of(task)
        steps, skip = protocol.span(task)
        template = Comparison(
            Setting.of_task(task),
            agents=[],
            instances=instances[:1],
            seeds=[0],
            steps=steps,
            skip=skip,
            options=options,
        )
        names = self._agents_that_can_run(template)
        without_algorithms = [name for name in names if name not in algorithms]
        for n, instance in enumerate(instances):
            agents = names if n < protocol.trained_instances else without_algorithms
            yield replace(template, agents=agents, instances=[instance], seeds=[instance])

    def _agents_that_can_run(self, template: Comparison) -> list[str]:
        """Return the agents that suit a task, and note in `_skipped` why the others do not."""
        names = []
        for name in self.agents:
            try:
                own_options = {name: template.options.get(name, {})}
                replace(template, agents=[name], options=own_options).validate()
            except ValueError as reason:
                # A policy is made for certain sizes. Any other agent must run on every task.
                if kind_of(name) in (Kind.AGENT, Kind.OUTSIDE_ALGORITHM):
                    raise
                self._skipped[name][str(template.setting.task)] = str(reason)
            else:
                names.append(name)
        return names


def _first_reason(skipped: dict[str, str]) -> str:
    return next(iter(skipped.values()))
