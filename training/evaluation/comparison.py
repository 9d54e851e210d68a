"""A comparison: which agents run on which instances and seeds, and the jobs that takes."""

import importlib.util
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gem_agents.registry import AGENTS
from gem_env.base import check, digest

from ..console import Row
from ..learning import ALGORITHMS, algorithm_settings
from ..runs import Job, Setting, Workers, write_rows
from .contenders import Kind, build_agent, evaluate, kind_of, source_digest
from .references import default_references, reference_row

if TYPE_CHECKING:
    from ..learning.policy import TrainedPolicy
    from ..learning.run import Training

COLUMNS = (
    *("agent", "instance", "seed", "mse", "posterior_mse", "active", "cost"),
    *("sensor_cost", "budget", "train_seed", "train_steps", "numerical_error", "energy"),
)


def default_agents(setting: Setting, trained: bool) -> list[str]:
    """Return the built-in agents, PPO if it is wanted and installed, and the reference lines."""
    ppo = ["ppo"] if trained and importlib.util.find_spec("stable_baselines3") else []
    return [*AGENTS, *ppo, *default_references(setting)]


@dataclass(frozen=True)
class Comparison:
    """Every agent meets the same instances and seeds, and so the same luck."""

    setting: Setting
    agents: Sequence[str]
    instances: Sequence[int]
    seeds: Sequence[int]
    steps: int
    skip: int
    budget: float | None = None
    train_steps: int | None = None
    train_seeds: int = 1
    deterministic: bool = False
    options: dict[str, dict[str, Any]] = field(default_factory=dict)  # by agent
    traced: int = 0  # How many steps to keep, for a picture, of each agent's first run.

    def named(self, *kinds: Kind) -> list[str]:
        """Return the names of these kinds."""
        return [name for name in self.agents if kind_of(name) in kinds]

    @property
    def objective(self) -> str:
        """The column that agents minimise."""
        return "cost" if self.budget is None else "mse"

    @property
    def baseline(self) -> str:
        """The agent from which differences are taken."""
        runners = self.named(Kind.AGENT, Kind.ALGORITHM, Kind.FOLDER)
        return "gem" if "gem" in runners or not runners else runners[0]

    @cached_property
    def folders(self) -> dict[str, "TrainedPolicy"]:
        """The policies that were trained beforehand."""
        if not self.named(Kind.FOLDER):
            return {}
        from ..learning.policy import TrainedPolicy

        return {name: TrainedPolicy.read(name) for name in self.named(Kind.FOLDER)}

    @property
    def config(self) -> dict[str, Any]:
        """Everything that determines the results."""
        plain = "agents", "instances", "seeds", "steps", "skip", "budget", "train_seeds"
        return {
            "command": "compare",
            "environment": self.setting.description,
            **{name: getattr(self, name) for name in plain},
            "deterministic": self.deterministic,
            "options": {name: self.options.get(name, {}) for name in self.named(Kind.AGENT)},
            "training": {name: self._settings(name) for name in self.named(Kind.ALGORITHM)},
            "sources": {n: source_digest(n) for n in self.named(Kind.AGENT) if n not in AGENTS},
            "policies": {name: digest(p.archive.hex()) for name, p in self.folders.items()},
        }

    def validate(self) -> None:
        """Find whatever would go wrong later, before any long work."""
        self.setting.check_steps("--steps", self.steps)
        if check.whole("--skip", self.skip) >= self.steps:
            raise ValueError(f"--skip ({self.skip}) must be less than the steps ({self.steps})")
        if (replay := self.setting.replay) and (replay.states()[self.skip : self.steps] < 0).all():
            raise ValueError("none of the rows to be scored has a state; give fewer --train-rows")
        check.whole("--train-seeds", self.train_seeds, 1, 1000)
        if self.train_seeds > len(self.seeds):
            raise ValueError(f"--train-seeds {self.train_seeds} needs at least as many --seeds")
        self.setting.check_budget(self.budget)
        if self.setting.scenario is None and len(self.instances) > 1:
            raise ValueError("a model or a recording is one instance; vary --seeds instead")
        for name in self.options:
            check.one_of("agent in the settings", name, [*AGENTS, *ALGORITHMS, *self.agents])
        env = self.setting.make(self.instances[0])
        for name in self.named(Kind.AGENT):
            build_agent(name, env, self.budget, self.options.get(name, {}))
        for name in self.named(Kind.ALGORITHM):
            self._training(name, self.instances[0], 0).build()
        for policy in self.folders.values():
            build_agent(policy, env, None, {"deterministic": self.deterministic})
            policy.check_budget(self.budget)

    def trainings(self, out: Path) -> Iterator[tuple["Training", Path]]:
        """Yield each policy to train first, with its folder."""
        for name in self.named(Kind.ALGORITHM):
            for instance in self.instances:
                for repeat in range(self.train_seeds):
                    which = name, instance, repeat
                    yield self._training(*which), self._home(out, *which)

    def jobs(self, out: Path) -> Iterator[Job]:
        """Yield a job for each row of results.csv. Policies must have been trained."""
        for name in self.agents:
            for instance in self.instances:
                if kind_of(name) == Kind.REFERENCE:
                    scored = range(self.skip, self.steps)
                    call = partial(reference_row, name, self.setting, instance, self.budget, scored)
                    yield Job(self._labels(name, instance), call)
                    continue
                for place, seed in enumerate(self.seeds):
                    source: str | TrainedPolicy = self.folders.get(name, name)
                    if kind_of(name) == Kind.ALGORITHM:
                        from ..learning import policy

                        home = self._home(out, name, instance, place % self.train_seeds)
                        source = policy.TrainedPolicy.read(home)
                    yield self.job(name, source, instance, seed)

    def job(self, name: str, source: "str | TrainedPolicy", instance: int, seed: int) -> Job:
        """Return the job that runs one agent once."""
        labels = self._labels(name, instance) | {"seed": seed, "train_steps": 0}
        options = self.options.get(name, {})
        if not isinstance(source, str):
            labels |= {"train_seed": source.seed, "train_steps": source.steps}
            options = {"deterministic": self.deterministic}
        first = (instance, seed) == (self.instances[0], self.seeds[0])
        run = instance, seed, self.steps, self.skip, self.traced * first
        return Job(labels, partial(evaluate, self.setting, source, options, self.budget, *run))

    def _labels(self, name: str, instance: int) -> Row:
        return {
            "agent": name,
            "instance": instance,
            "budget": self.budget,
            "sensor_cost": self.setting.sensor_cost,
            "estimator": self.setting.estimator,
            **({"task": self.setting.task} if self.setting.task else {}),
        }

    def _settings(self, name: str) -> dict[str, Any]:
        steps = {} if self.train_steps is None else {"steps": self.train_steps}
        return algorithm_settings(
            name, self.options.get(name, {}) | steps, self.setting.nearest_task
        )

    def _training(self, name: str, instance: int, repeat: int) -> "Training":
        from ..learning.run import Training, roams, training_setting

        # Each instance has its own training seeds, so intervals over instances cover them too.
        seed = (1000 * instance + repeat) % 2**31
        on = None if roams(name, self.setting) else instance
        setting = training_setting(self.setting, on)
        return Training(setting, on, name, self._settings(name), seed, self.budget)

    def _home(self, out: Path, name: str, instance: int, repeat: int) -> Path:
        goal = f"cost{self.setting.sensor_cost}" if self.budget is None else f"budget{self.budget}"
        return (
            out
            / "policies"
            / (self.setting.task or "")
            / f"{name}-{goal}-instance{instance}-{repeat}"
        )


def run_comparisons(
    comparisons: Sequence[Comparison], out: Path, workers: Workers, columns: Sequence[str] = COLUMNS
) -> list[Row]:
    """Train what is not yet trained, run what has not yet run, and write and return every row."""
    comparisons[0].setting.save_model(out)
    if trainings := [each for comparison in comparisons for each in comparison.trainings(out)]:
        from ..learning.policy import is_trained
        from ..learning.train import train, train_elsewhere, unpack_run

        waiting = [(run, home) for run, home in trainings if not is_trained(home)]
        if workers.scheduler:
            calls = [partial(train_elsewhere, run) for run, _ in waiting]
            workers.run("policies", calls, lambda n, files: unpack_run(files, waiting[n][1]))
        else:
            local = [partial(train, run, home.absolute()) for run, home in waiting]
            workers.run("policies", local, lambda n, nothing: None)
    rows = workers.rows("runs", [job for each in comparisons for job in each.jobs(out)], out)
    write_rows(out / "results.csv", columns, rows)
    return rows
