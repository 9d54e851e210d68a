"""Flags that several commands share.

A group is a function whose parameters are flags, and which returns what they amount to. A command
takes groups through `with_groups`. Typer reads flags from signatures, so the decorators here work
by rewriting those.
"""

import functools
import inspect
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from gem_env import ActiveTrackingEnv, Recording, SensingModel
from gem_env.base import checked_zone, digest, say
from gem_env.environment import TASKS
from gem_env.estimators import estimator_kind, with_zone
from gem_env.model import HARDWARE
from gem_env.recordings import read_for_model

from ..outside import imported_module, imported_part
from ..runs import Setting, Workers
from . import parsing

Command = Callable[..., Any]

# Arguments of the environment that each command settles in its own way.
_NOT_FLAGS = ("instance", "keep_learning", "state", "random_start", "render_mode")
# Arguments that are mappings, which a flag gives as KEY=X pairs.
_MAPPING_ARGUMENTS = ("battery", "faults")
# Arguments that may be a part of the user's own, which a flag gives as module:name.
_PART_ARGUMENTS = ("scenario", "estimator", "objective", "dynamics")
# Arguments that have another type on the command line.
_FLAG_TYPES: dict[str, Any] = {
    "model": Path | None,
    "recording": list[Path] | None,
    "learn": str,
    **dict.fromkeys(_PART_ARGUMENTS, str | None),
    **dict.fromkeys((*HARDWARE, *_MAPPING_ARGUMENTS), list[str] | None),
}
_METAVARS = {
    **dict.fromkeys(("model", "recording"), "FILE"),
    **dict.fromkeys(_PART_ARGUMENTS, "NAME|module:name"),
    "dynamics": "module:name",
    **dict.fromkeys(HARDWARE, "X|X,X,..|SENSOR=X"),
    **dict.fromkeys(_MAPPING_ARGUMENTS, "default|KEY=X,.."),
}
_FOLDER_DIGEST_LENGTH = 8

# Single flags that several commands take.
Agents = Annotated[
    str | None,
    Option(help="Agents, algorithms to train, folders from train, or module:name."),
]
Out = Annotated[
    Path | None, Option(help="The output folder; by default one under runs/.", metavar="DIR")
]
Budget = Annotated[
    float | None, Option(help="Hold the mean energy of a step here, instead of using λ.")
]
Zone = Annotated[
    str | None,
    Option(help="Of times that name none, and of the time of day, such as Europe/Berlin."),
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
        flags_of = {name: inspect.signature(group).parameters for name, group in groups.items()}
        command_parameters = inspect.signature(command).parameters.values()
        own_flags = [parameter for parameter in command_parameters if parameter.name not in groups]

        @functools.wraps(command)
        def wrapped(**arguments: Any) -> Any:
            results = {
                name: group(**{flag: arguments[flag] for flag in flags_of[name]})
                for name, group in groups.items()
            }
            return command(**{flag.name: arguments[flag.name] for flag in own_flags}, **results)

        flags = list(own_flags)
        for group_flags in flags_of.values():
            flags.extend(group_flags.values())
        # As keyword-only parameters, flags with and without defaults may come in any order.
        # Groups that both take a parameter, such as the context, share it.
        flags = list({flag.name: flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags}.values())
        vars(wrapped)["__signature__"] = inspect.Signature(flags)
        wrapped.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return wrapped

    return decorate


def out_folder(out: Path | None, config: dict[str, Any]) -> Path:
    """Return `--out`, or else a folder named after the run, so that the same command resumes."""
    if out is not None:
        return out
    return Path("runs", f"{config['command']}-{digest(config)[:_FOLDER_DIGEST_LENGTH]}")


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
    reports: Annotated[
        list[str] | None,
        Option(
            help="How a sensor reports: samples, changes, events or total.", metavar="SENSOR=HOW"
        ),
    ] = None,
    time: Annotated[
        str | None, Option(help="The column of the clock, or none.", metavar="COLUMN")
    ] = None,
    time_unit: Annotated[
        str | None, Option(help="Of a clock of numbers: d (a spreadsheet's days), s, ms, us or ns.")
    ] = None,
    zone: Zone = None,
    by: Annotated[
        str | None, Option(help="The column that names each row's device.", metavar="COLUMN")
    ] = None,
    sheet: Annotated[list[str] | None, Option(help="The sheets to read.", metavar="NAME")] = None,
    join: Annotated[
        bool | None, Option(help="Whether the files hold different sensors over the same time.")
    ] = None,
    label_from_name: Annotated[
        bool,
        Option("--label-from-name", help="Each file's state is its name up to the first dot."),
    ] = False,
    header: Annotated[
        bool | None, Option(help="Whether the file has one. Detected, as are the next three.")
    ] = None,
    delimiter: Annotated[str | None, Option(help="The character between cells, or tab.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1251.")] = None,
) -> dict[str, Any]:
    """Return the arguments of `Recording.load` whose flags were given."""
    arguments = {
        "state": state,
        "columns": parsing.names("--columns", columns),
        "drop": parsing.names("--drop", drop),
        "missing": parsing.words("--missing", ",".join(missing)) if missing else None,
        "groups": parsing.groups(group) if group else None,
        "step": step,
        "labels": labels,
        "reports": parsing.by_name("--reports", reports) if reports else None,
        "time": time,
        "time_unit": time_unit,
        "zone": zone,
        "by": by,
        "sheet": parsing.names("--sheet", sheet),
        "join": join,
        "label_from_name": label_from_name or None,
        "header": header,
        "delimiter": "\t" if delimiter in ("tab", "\\t") else delimiter,
        "decimal": decimal,
        "encoding": encoding,
    }
    return {name: value for name, value in arguments.items() if value is not None}


def first_flag(reading: dict[str, Any]) -> str:
    """Name one of the flags that the result of the group `reading` came from."""
    argument = next(iter(reading))
    return "--group" if argument == "groups" else f"--{argument.replace('_', '-')}"


def input_files(files: Iterable[Path], reading: dict[str, Any]) -> list[Path]:
    """Return all the files that a log is read from, with any file of labels."""
    return [*files, *([reading["labels"]] if "labels" in reading else [])]


def load_recording(
    files: list[Path], reading: dict[str, Any], model: SensingModel | None = None
) -> Recording:
    """Load a recording with the result of the group `reading`, and print its summary."""
    recording = (
        read_for_model(files, model, **reading) if model else Recording.load(files, **reading)
    )
    for line in recording.summary().splitlines():
        say(line)
    return recording


def load_model(file: Path, zone: str | None) -> SensingModel:
    """Load a model, in the zone that --zone gives."""
    model = SensingModel.load(file)
    return model if zone is None else with_zone(model, checked_zone(zone))


def _documented_arguments(docstring: str) -> dict[str, str]:
    """Return each argument's description in a docstring's `Args:` section, as one line."""
    _, _, after_heading = inspect.cleandoc(docstring).partition("\nArgs:\n")
    section, _, _ = after_heading.partition("\n\n")
    unwrapped = re.sub(r"\n {8,}", " ", section)  # A description's later lines are indented more.
    return dict(re.findall(r"^ {4}(\w+): (.*)", unwrapped, re.MULTILINE))


def _environment_flags(group: Command) -> Command:
    """Replace a group's `**arguments` by a flag for each argument of `ActiveTrackingEnv`."""
    help_of = _documented_arguments(ActiveTrackingEnv.__doc__ or "")
    *flags, _var_keyword = inspect.signature(group).parameters.values()
    for name, argument in inspect.signature(ActiveTrackingEnv).parameters.items():
        if name in _NOT_FLAGS:
            continue
        flag_type = _FLAG_TYPES.get(name, argument.annotation)
        option = Option(help=help_of.get(name), metavar=_METAVARS.get(name))
        annotation: Any = Annotated[flag_type, option]
        default = argument.default
        if isinstance(default, tuple):
            default = ",".join(default)
        flags.append(argument.replace(annotation=annotation, default=default))
    vars(group)["__signature__"] = inspect.Signature(flags)
    return group


@with_groups(reading=reading)
@_environment_flags
def environment(
    context: Context,
    reading: dict[str, Any],
    task: Annotated[
        str | None, Option(help=f"One of {', '.join(TASKS)}; or module:Id, which you registered.")
    ] = None,
    **arguments: Any,
) -> Setting:
    """Return the setting that the environment's flags describe, with any recording loaded."""
    for name in HARDWARE:
        arguments[name] = parsing.per_sensor(f"--{name}", arguments[name])
    for name in _MAPPING_ARGUMENTS:
        arguments[name] = parsing.fields(f"--{name}", arguments[name]) if arguments[name] else None
    for name in _PART_ARGUMENTS:
        arguments[name] = imported_part(name, arguments[name])
    if task is not None:
        return _task_setting(task, arguments, context, reading)

    recording_files = arguments["recording"]
    model_file = arguments["model"]
    if not recording_files:
        _check_no_recording_flags(reading, arguments["train_rows"])
        arguments["recording"] = None
        source = None if model_file is None else model_file.name
        return Setting(source or None, **arguments)

    model = None if model_file is None else load_model(model_file, reading.get("zone"))
    if model and "zone" in reading:
        arguments["model"] = model
    arguments["recording"] = load_recording(recording_files, reading, model)
    source = " + ".join(file.name for file in recording_files) or None
    if estimator_kind(arguments["estimator"]).uses_readout and model_file is None:
        return Setting.with_readout(source, _readout_budget(context), arguments)
    return Setting(source, **arguments)


def _check_no_recording_flags(reading: dict[str, Any], train_rows: int | None) -> None:
    """Refuse the flags that mean something only with `--recording`."""
    if reading:
        raise ValueError(f"{first_flag(reading)} needs --recording")
    if train_rows is not None:
        raise ValueError("--train-rows needs --recording")


def _readout_budget(context: Context) -> float:
    """Return the budget to fit the readout for: the least of `--budgets`, or `--budget`."""
    budgets = context.params.get("budgets")
    if budgets:
        return min(parsing.numbers("--budgets", budgets))
    budget = context.params.get("budget")
    if budget is None:
        raise ValueError("--estimator learned is fitted for a budget: give --budget, or a --model")
    return float(budget)


def was_typed(flag: str, context: Context) -> bool:
    """Whether a flag's value is the user's, even if it equals the default."""
    source = context.get_parameter_source(flag)
    return source is not None and source.name != "DEFAULT"


def _task_setting(
    name: str, arguments: dict[str, Any], context: Context, reading: dict[str, Any]
) -> Setting:
    """Return a task's setting. If flags that were typed change it, it loses the task's name."""
    if ":" in name:
        imported_module(name, "task")
    typed = {flag: value for flag, value in arguments.items() if was_typed(flag, context)}
    if reading or {"scenario", "model", "recording", "train_rows"} & set(typed):
        raise ValueError("--task has its own model; leave out --scenario, --model and --recording")
    unchanged = Setting.of_task(name)
    setting = Setting(
        episode_steps=unchanged.episode_steps,
        is_family=unchanged.is_family,
        **unchanged.arguments | typed,
    )
    if setting.description == unchanged.description:
        return unchanged
    flags = ", ".join(f"--{flag.replace('_', '-')}" for flag in typed)
    warnings.warn(f"with {flags} this is no longer the task {name}", stacklevel=1)
    return setting


def workers(
    jobs: Annotated[int, Option(help="Processes to use; -1 for one on each core.")] = 1,
    scheduler: Annotated[
        str | None, Option(help="Run on the Dask cluster at this address.", metavar="ADDRESS")
    ] = None,
) -> Workers:
    """Return where jobs run: in local processes, or on a cluster."""
    return Workers(jobs, scheduler)


def protocol(
    instances: Annotated[
        str, Option("--instances", "--instance", help="Hidden models, such as 0,1,2 or 0-9.")
    ] = "0",
    seeds: Annotated[
        str | None, Option(help="Evaluation seeds; by default 0-5 for one instance, else 0.")
    ] = None,
    steps: Annotated[
        int | None,
        Option(
            help="Of each run: 20,000, a family's episode, a replay's rows, or 5,000 with --nodes."
        ),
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
    """Return how agents are compared: on which instances and seeds, and after what training."""
    instance_list = parsing.seeds("--instances", instances)
    # With one instance, repeats have to come from seeds instead.
    has_one_instance = len(instance_list) == 1
    if seeds is None:
        seeds = "0-5" if has_one_instance else "0"
    seed_list = parsing.seeds("--seeds", seeds)
    if train_seeds is None:
        train_seeds = min(3 if has_one_instance else 1, len(seed_list))

    options = parsing.owned_settings(config, assignments)
    return {
        "instances": instance_list,
        "seeds": seed_list,
        "steps": steps,
        "skip": skip,
        "train_steps": train_steps,
        "train_seeds": train_seeds,
        "deterministic": deterministic,
        "options": options,
    }
