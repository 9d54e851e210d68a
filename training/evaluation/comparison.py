"""A comparison: which agents run on which instances and seeds, and the jobs that takes."""

import importlib.util
import inspect
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gem_agents.registry import AGENTS
from gem_env.base import check, digest

from ..console import Row
from ..learning import ALGORITHMS, algorithm_settings
from ..outside import check_options, imported, source_digest
from ..runs import Job, Setting, Workers, write_rows
from .agent_names import RUNNABLE, Kind, blaming_outside, build_agent, kind_of
from .references import default_references, reference_row
from .scoring import evaluate, train_and_evaluate

if TYPE_CHECKING:
    from ..learning.policy import TrainedPolicy
    from ..learning.run import Training

# The columns of results.csv.
COLUMNS = (
    "agent",
    "instance",
    "seed",
    "mse",
    "posterior_mse",
    "active",
    "cost",
    "sensor_cost",
    "budget",
    "train_seed",
    "train_steps",
    "numerical_error",
    "energy",
)
_MAX_TRAIN_SEEDS = 1000  # for one instance
_OUTSIDE_STEPS = 500_000  # The default allowance of a user's algorithm, which is that of `ppo`.


def default_agents(setting: Setting, trained: bool) -> list[str]:
    """Return the built-in agents, PPO if it is wanted and installed, and the reference lines."""
    ppo = ["ppo"] if trained and importlib.util.find_spec("stable_baselines3") else []
    return [*AGENTS, *ppo, *default_references(setting)]


@dataclass(frozen=True)
class Comparison:
    """Agents on the same instances and seeds, so that they are paired by common random numbers.

    Attributes:
        setting: The environment.
        agents: The names given to `--agents`, of any `Kind`.
        instances: The hidden models.
        seeds: The environment's seeds. Every agent runs once with each on each instance.
        steps: The length of a run.
        skip: How many of the first steps are not scored.
        budget: The mean energy of a step, if limited.
        train_steps: How long each algorithm trains, if not for its default.
        train_seeds: How many policies each algorithm trains on an instance. The seeds take them
            in turn.
        deterministic: Whether trained policies take their likeliest actions.
        options: The settings of agents and algorithms, by name.
        traced_steps: How many of the last steps of each agent's first run to keep for a picture.
    """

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
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    traced_steps: int = 0

    def named(self, *kinds: Kind) -> list[str]:
        """Return those names in `agents` that are of these kinds."""
        return [name for name in self.agents if kind_of(name) in kinds]

    @property
    def objective(self) -> str:
        """The column that agents minimise."""
        return "cost" if self.budget is None else "mse"

    @property
    def baseline(self) -> str:
        """The agent from which differences are taken."""
        names = self.named(*RUNNABLE)
        return "gem" if "gem" in names or not names else names[0]

    @cached_property
    def saved_policies(self) -> dict[str, "TrainedPolicy"]:
        """The policies that were trained beforehand, by the names of their folders."""
        if not self.named(Kind.FOLDER):
            return {}
        from ..learning.policy import TrainedPolicy

        return {name: TrainedPolicy.read(name) for name in self.named(Kind.FOLDER)}

    @property
    def config(self) -> dict[str, Any]:
        """Everything that determines the results."""
        outside = self.named(Kind.OUTSIDE_ALGORITHM)
        return {
            "command": "compare",
            "environment": self.setting.description,
            "agents": self.agents,
            "instances": self.instances,
            "seeds": self.seeds,
            "steps": self.steps,
            "skip": self.skip,
            "budget": self.budget,
            "train_seeds": self.train_seeds,
            "deterministic": self.deterministic,
            "options": {name: self.options.get(name, {}) for name in self.named(Kind.AGENT)},
            "training": {
                **{name: self._algorithm_settings(name) for name in self.named(Kind.ALGORITHM)},
                **{name: self._outside_settings(name) for name in outside},
            },
            "sources": {
                name: source_digest(name)
                for name in self.named(Kind.AGENT) + outside
                if name not in AGENTS
            },
            "policies": {
                name: digest(policy.archive.hex()) for name, policy in self.saved_policies.items()
            },
        }

    def validate(self) -> None:
        """Find whatever would go wrong later, before any long work."""
        self._check_arguments()
        self._check_agents_build()

    def _check_arguments(self) -> None:
        self.setting.check_steps("--steps", self.steps)
        if check.whole("--skip", self.skip) >= self.steps:
            raise ValueError(f"--skip ({self.skip}) must be less than the steps ({self.steps})")
        replay = self.setting.replay
        if replay and (replay.states()[self.skip : self.steps] < 0).all():
            raise ValueError("none of the rows to be scored has a state; give fewer --train-rows")
        check.whole("--train-seeds", self.train_seeds, 1, _MAX_TRAIN_SEEDS)
        if self.train_seeds > len(self.seeds):
            raise ValueError(f"--train-seeds {self.train_seeds} needs at least as many --seeds")
        self.setting.check_budget(self.budget)
        if self.setting.scenario is None and len(self.instances) > 1:
            raise ValueError("a model or a recording is one instance; vary --seeds instead")
        for name in self.options:
            check.one_of("agent in the settings", name, [*AGENTS, *ALGORITHMS, *self.agents])

    def _check_agents_build(self) -> None:
        env = self.setting.make(self.instances[0])
        for name in self.named(Kind.AGENT):
            with blaming_outside(name, self.setting.place(self.instances[0])):
                build_agent(name, env, self.budget, self.options.get(name, {}))
        for name in self.named(Kind.OUTSIDE_ALGORITHM):
            options = self._outside_settings(name)
            check.whole(f"the steps of {name}", options.pop("steps"), 1)
            check_options(name, options)
            if self.budget is not None and "budget" not in options:
                message = f"{name} is not told the budget, since it has no argument called budget"
                warnings.warn(message, stacklevel=1)
        for name in self.named(Kind.ALGORITHM):
            self._training(name, self.instances[0], repeat=0).build()
        for policy in self.saved_policies.values():
            build_agent(policy, env, budget=None, options={"deterministic": self.deterministic})
            policy.check_budget(self.budget)

    def trainings(self, out: Path) -> Iterator[tuple["Training", Path]]:
        """Yield each policy to train first, with its folder."""
        for name in self.named(Kind.ALGORITHM):
            for instance in self.instances:
                for repeat in range(self.train_seeds):
                    folder = self._policy_folder(out, name, instance, repeat)
                    yield self._training(name, instance, repeat), folder

    def jobs(self, out: Path) -> Iterator[Job]:
        """Yield the jobs that give the rows of results.csv. Our algorithms must have trained."""
        for name in self.agents:
            for instance in self.instances:
                if kind_of(name) == Kind.REFERENCE:
                    yield self._reference_job(name, instance)
                    continue
                if kind_of(name) == Kind.OUTSIDE_ALGORITHM:
                    for repeat in range(self.train_seeds):
                        yield self._outside_job(name, instance, repeat)
                    continue
                for index, seed in enumerate(self.seeds):
                    source = self._source(out, name, instance, repeat=index % self.train_seeds)
                    yield self._agent_job(name, source, instance, seed)

    def _source(self, out: Path, name: str, instance: int, repeat: int) -> "str | TrainedPolicy":
        """Return what `build_agent` takes: a trained policy, or else the agent's name."""
        if kind_of(name) != Kind.ALGORITHM:
            return self.saved_policies.get(name, name)
        from ..learning.policy import TrainedPolicy

        return TrainedPolicy.read(self._policy_folder(out, name, instance, repeat))

    def _reference_job(self, name: str, instance: int) -> Job:
        scored = range(self.skip, self.steps)
        call = partial(reference_row, name, self.setting, instance, self.budget, scored, self.seeds)
        return Job(self._labels(name, instance), call)

    def _agent_job(self, name: str, source: "str | TrainedPolicy", instance: int, seed: int) -> Job:
        """Return the job that runs one agent once."""
        labels = self._labels(name, instance) | {"seed": seed, "train_steps": 0}
        options = self.options.get(name, {})
        if not isinstance(source, str):
            labels |= {"train_seed": source.seed, "train_steps": source.steps}
            options = {"deterministic": self.deterministic}
        is_first_run = instance == self.instances[0] and seed == self.seeds[0]
        call = partial(
            evaluate,
            setting=self.setting,
            source=source,
            options=options,
            budget=self.budget,
            instance=instance,
            seed=seed,
            steps=self.steps,
            skip=self.skip,
            traced_steps=self.traced_steps if is_first_run else 0,
        )
        return Job(labels, call)

    def _outside_job(self, name: str, instance: int, repeat: int) -> Job:
        """Return the job that trains a user's algorithm once, and runs it on its share of seeds."""
        options = self._outside_settings(name)
        train_steps = options.pop("steps")
        train_seed = _train_seed(instance, repeat)
        is_first = instance == self.instances[0] and repeat == 0
        call = partial(
            train_and_evaluate,
            setting=self.setting,
            name=name,
            options=options,
            instance=instance,
            train_seed=train_seed,
            train_steps=train_steps,
            seeds=self.seeds[repeat :: self.train_seeds],
            scored=range(self.skip, self.steps),
            deterministic=self.deterministic,
            traced_steps=self.traced_steps if is_first else 0,
        )
        return Job(self._labels(name, instance) | {"train_seed": train_seed}, call)

    def _outside_settings(self, name: str) -> dict[str, Any]:
        """Return the "steps" of a user's algorithm, and its own keyword arguments."""
        settings = {"steps": _OUTSIDE_STEPS} | self.options.get(name, {})
        if self.train_steps is not None:
            settings["steps"] = self.train_steps
        if self.budget is not None and "budget" in inspect.signature(imported(name)).parameters:
            settings["budget"] = self.budget
        return settings

    def _labels(self, name: str, instance: int) -> Row:
        labels = {
            "agent": name,
            "instance": instance,
            "budget": self.budget,
            "sensor_cost": self.setting.sensor_cost,
            "estimator": self.setting.estimator,
        }
        if self.setting.task:
            labels["task"] = self.setting.task
        return labels

    def _algorithm_settings(self, name: str) -> dict[str, Any]:
        overrides = dict(self.options.get(name, {}))
        if self.train_steps is not None:
            overrides["steps"] = self.train_steps
        return algorithm_settings(name, overrides, self.setting.nearest_task)

    def _training(self, name: str, instance: int, repeat: int) -> "Training":
        """Return the training of an algorithm's policy number `repeat` for an instance."""
        from ..learning.run import Training, trains_on_new_models

        training_instance = None if trains_on_new_models(name, self.setting) else instance
        return Training(
            setting=self.setting.for_training(training_instance),
            instance=training_instance,
            algo=name,
            settings=self._algorithm_settings(name),
            seed=_train_seed(instance, repeat),
            budget=self.budget,
        )

    def _policy_folder(self, out: Path, name: str, instance: int, repeat: int) -> Path:
        parent = out / "policies"
        if self.setting.task:
            parent /= self.setting.task
        goal = f"cost{self.setting.sensor_cost}" if self.budget is None else f"budget{self.budget}"
        return parent / f"{name}-{goal}-instance{instance}-{repeat}"


def _train_seed(instance: int, repeat: int) -> int:
    """Give each instance its own training seeds, so that intervals over instances cover them."""
    return (_MAX_TRAIN_SEEDS * instance + repeat) % 2**31


def run_comparisons(
    comparisons: Sequence[Comparison], out: Path, workers: Workers, columns: Sequence[str] = COLUMNS
) -> list[Row]:
    """Train what is not yet trained, run what has not yet run, and write and return every row."""
    comparisons[0].setting.save_model(out)
    trainings = [pair for comparison in comparisons for pair in comparison.trainings(out)]
    if trainings:
        _train_unfinished(trainings, workers)
    jobs = [job for comparison in comparisons for job in comparison.jobs(out)]
    rows = []
    for result in workers.rows("runs", jobs, out):
        runs = result.pop("runs", None)  # A job that also trains has several.
        rows += [result] if runs is None else [result | run for run in runs]
    write_rows(out / "results.csv", columns, rows)
    return rows


def _train_unfinished(trainings: Sequence[tuple["Training", Path]], workers: Workers) -> None:
    """Train each policy into its folder, unless that holds a finished run."""
    from ..learning.policy import is_trained
    from ..learning.train import train, train_remotely, unpack_run

    waiting = [(run, folder) for run, folder in trainings if not is_trained(folder)]
    if workers.scheduler:
        folders = [folder for _, folder in waiting]
        remote = [partial(train_remotely, run) for run, _ in waiting]
        workers.run("policies", remote, on_result=lambda n, files: unpack_run(files, folders[n]))
    else:
        local = [partial(train, run, folder.absolute()) for run, folder in waiting]
        workers.run("policies", local, on_result=lambda n, result: None)
