"""Flags that several commands share."""

import functools
import inspect
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from gem_env import ActiveTrackingEnv, Recording
from gem_env.base import check, digest, say
from gem_env.environment import TASKS
from gem_env.model import HARDWARE

from ..runs import Setting, Workers
from . import parsing

Command = Callable[..., Any]
# Arguments of the environment that each command settles in its own way,
_NOT_FLAGS = ("instance", "keep_learning", "state", "random_start", "render_mode")
# and those that have another type on the command line.
_FLAG_TYPES: dict[str, Any] = {"model": Path | None, "recording": list[Path] | None, "learn": str}
_FLAG_TYPES |= dict.fromkeys((*HARDWARE, "battery", "faults"), list[str] | None)
_METAVARS = {
    **dict.fromkeys(("model", "recording"), "FILE"),
    **dict.fromkeys(HARDWARE, "X|X,X,..|SENSOR=X"),
    **dict.fromkeys(("battery", "faults"), "default|KEY=X,.."),
}
Agents = Annotated[
    str | None,
    Option(help="Agents, algorithms to train, folders from train, or module:factory."),
]
Out = Annotated[
    Path | None, Option(help="The output folder; by default one under runs/.", metavar="DIR")
]
Budget = Annotated[
    float | None, Option(help="Hold the mean energy of a step here, instead of using λ.")
]
Learner = Annotated[str, Option(help="online (the paper's) or block.")]
SensorCost = Annotated[float, Option(help="λ, the price of a unit of energy.")]
Config = Annotated[Path | None, Option(help="A TOML file of settings.", metavar="FILE")]
Set = Annotated[
    list[str] | None, Option("--set", help="One setting; may be repeated.", metavar="KEY=VALUE")
]


def with_groups(**groups: Command) -> Callable[[Command], Command]:
    """Give a command each group's flags, and pass it the group's result under the group's name."""

    def decorate(command: Command) -> Command:
        flags = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def wrapped(**given: Any) -> Any:
            for name, group in groups.items():
                given[name] = group(**{flag: given.pop(flag) for flag in flags[name]})
            return command(**given)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        every = own + [p for group in flags.values() for p in group.values()]
        signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in every])
        vars(wrapped)["__signature__"] = signature
        wrapped.__annotations__ = {p.name: p.annotation for p in every}
        return wrapped

    return decorate


def out_folder(out: Path | None, config: dict[str, Any]) -> Path:
    """Return `--out`, or else a folder named after the run, so that the same command resumes."""
    return out or Path("runs", f"{config['command']}-{digest(config)[:8]}")


def reading(
    state: Annotated[
        str | None, Option(help="The state column: a name, or an index from 0; -1 is the last.")
    ] = None,
    columns: Annotated[
        list[str] | None, Option(help="The sensors' columns; by default all.")
    ] = None,
    drop: Annotated[list[str] | None, Option(help="Columns to leave out.")] = None,
    group: Annotated[
        list[str] | None,
        Option(help="Join columns in one sensor; may be repeated.", metavar="NAME=A,B,C"),
    ] = None,
    missing: Annotated[
        list[str] | None, Option(help="Cells that mean no reading, such as -9999,ERR.")
    ] = None,
    step: Annotated[
        str | None, Option(help="Put rows or events on a grid of this step, such as 30s or 1min.")
    ] = None,
    labels: Annotated[
        Path | None, Option(help="Take the states from this second file.", metavar="FILE")
    ] = None,
    header: Annotated[
        bool | None, Option(help="Whether the file has one. Detected, as are the next three.")
    ] = None,
    delimiter: Annotated[str | None, Option(help="The character between cells, or tab.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1251.")] = None,
) -> dict[str, Any]:
    """Read the arguments of `Recording.load` that were given."""
    given = {
        "state": state,
        "columns": parsing.words("--columns", ",".join(columns)) if columns else None,
        "drop": parsing.words("--drop", ",".join(drop)) if drop else None,
        "missing": parsing.words("--missing", ",".join(missing)) if missing else None,
        "groups": parsing.groups(group) if group else None,
        "step": step,
        "labels": labels,
        "header": header,
        "delimiter": "\t" if delimiter in ("tab", "\\t") else delimiter,
        "decimal": decimal,
        "encoding": encoding,
    }
    return {name: value for name, value in given.items() if value is not None}


def load_recording(files: list[Path], reading: dict[str, Any]) -> Recording:
    """Read a recording, and say what was read."""
    recording = Recording.load(files, **reading)
    for line in recording.summary().splitlines():
        say(line)
    return recording


def _environment_flags(group: Command) -> Command:
    """Put the environment's arguments in the place of a group's `**arguments`."""
    meanings = dict(re.findall(r"- `(\w+)`: (.*)", ActiveTrackingEnv.__doc__ or ""))
    *flags, _ = inspect.signature(group).parameters.values()
    for name, argument in inspect.signature(ActiveTrackingEnv).parameters.items():
        if name not in _NOT_FLAGS:
            kind, default = _FLAG_TYPES.get(name, argument.annotation), argument.default
            default = ",".join(default) if isinstance(default, tuple) else default
            hint: Any = Annotated[
                kind, Option(help=meanings.get(name), metavar=_METAVARS.get(name))
            ]
            flags.append(argument.replace(annotation=hint, default=default))
    vars(group)["__signature__"] = inspect.Signature(flags)
    return group


@with_groups(reading=reading)
@_environment_flags
def environment(
    context: Context,
    reading: dict[str, Any],
    task: Annotated[str | None, Option(help=f"One of {', '.join(TASKS)}.")] = None,
    **arguments: Any,
) -> Setting:
    """Read the environment's arguments."""
    for name in HARDWARE:
        arguments[name] = parsing.per_sensor(f"--{name}", arguments[name])
    for name in "battery", "faults":
        arguments[name] = parsing.fields(f"--{name}", arguments[name]) if arguments[name] else None
    if task is not None:
        return _task(task, arguments, context, reading)
    recording, model = arguments["recording"], arguments["model"]
    if not recording and (reading or arguments["train_rows"] is not None):
        flag = next(iter(reading), "train-rows").replace("groups", "group")
        raise ValueError(f"--{flag} needs --recording")
    files = recording or ([] if model is None else [model])
    arguments["recording"] = load_recording(recording, reading) if recording else None
    source = " + ".join(file.name for file in files) or None
    if arguments["estimator"] == "learned" and recording and model is None:
        return Setting.with_readout(source, _first_budget(context), arguments)
    return Setting(source, **arguments)


def _first_budget(context: Context) -> float:
    if budgets := context.params.get("budgets"):
        return min(parsing.numbers("--budgets", budgets))
    if (budget := context.params.get("budget")) is None:
        raise ValueError("--estimator learned is fitted for a budget: give --budget, or a --model")
    return float(budget)


def _task(
    name: str, arguments: dict[str, Any], context: Context, reading: dict[str, Any]
) -> Setting:
    """Return a task. Flags that were typed change it, and then it loses its name."""
    fixed = TASKS[check.one_of("task", name, TASKS)]
    sources = {flag: context.get_parameter_source(flag) for flag in arguments}
    typed = {flag: arguments[flag] for flag, x in sources.items() if x and x.name != "DEFAULT"}
    if reading or {"scenario", "model", "recording", "train_rows"} & set(typed):
        raise ValueError("--task has its own model; leave out --scenario, --model and --recording")
    task, setting = Setting.of_task(name), Setting(**fixed | typed)
    if setting.description == task.description:
        return task
    flags = ", ".join(f"--{flag.replace('_', '-')}" for flag in typed)
    warnings.warn(f"with {flags} this is no longer the task {name}", stacklevel=1)
    return setting


def workers(
    jobs: Annotated[int, Option(help="Processes to use; -1 for one on each core.")] = 1,
    scheduler: Annotated[
        str | None, Option(help="Run on the Dask cluster at this address.", metavar="ADDRESS")
    ] = None,
) -> Workers:
    """Read where jobs run."""
    return Workers(jobs, scheduler)


def protocol(
    instances: Annotated[
        str, Option("--instances", "--instance", help="Hidden models, such as 0,1,2 or 0-9.")
    ] = "0",
    seeds: Annotated[
        str | None, Option(help="Evaluation seeds; by default 0-5 for one instance, else 0.")
    ] = None,
    steps: Annotated[
        int | None, Option(help="Steps in each run; by default 20,000, or a replay's rows.")
    ] = None,
    skip: Annotated[int, Option(help="First steps to leave out of the averages.")] = 0,
    train_steps: Annotated[
        int | None, Option(help="Steps of training for each algorithm; by default its own.")
    ] = None,
    train_seeds: Annotated[
        int | None,
        Option(help="Policies to train for each instance; by default 3 for one instance, else 1."),
    ] = None,
    deterministic: Annotated[
        bool, Option(help="Let trained policies take their likeliest action.")
    ] = False,
    keep_learning: Annotated[
        bool, Option(help="No effect: each run is one episode.", hidden=True)
    ] = False,
    config: Config = None,
    assignments: Set = None,
) -> dict[str, Any]:
    """Read how agents are compared."""
    models = parsing.seeds("--instances", instances)
    single = len(models) == 1
    runs = parsing.seeds("--seeds", ("0-5" if single else "0") if seeds is None else seeds)
    options = parsing.settings(config, assignments)
    for key, value in options.items():
        if not isinstance(value, dict):
            raise ValueError(f"say whose setting {key} is, as in ppo.{key} or gem.{key}")
    return {
        "instances": models,
        "seeds": runs,
        "steps": steps,
        "skip": skip,
        "train_steps": train_steps,
        "train_seeds": min(3 if single else 1, len(runs)) if train_seeds is None else train_seeds,
        "deterministic": deterministic,
        "options": options,
    }
