"""Commands that run until they are stopped."""

import math
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from gem_agents.live import Hysteresis, Session, checkpointing, serve
from gem_env import SensingModel, Tracker
from gem_env.base import check
from gem_env.environment import FITTED_STEPS
from gem_env.model import costs

from ..evaluation import build_agent, source_of
from ..runs import check_target
from . import groups, parsing
from .groups import Budget, Set, with_groups


def connection(
    mqtt: Annotated[
        str | None,
        Option(
            help="The broker: [USER@]HOST[:PORT], with mqtts:// in front for TLS. "
            "The password is read from GEM_ENV_MQTT_PASSWORD.",
            metavar="ADDRESS",
        ),
    ] = None,
    prefix: Annotated[str, Option(help="The start of every topic.")] = "gem",
    ca_file: Annotated[
        Path | None,
        Option(help="Trust this authority for TLS, instead of the system's.", metavar="FILE"),
    ] = None,
) -> tuple[Any, str] | None:
    """Read the broker and the prefix, if there is one."""
    if mqtt is None:
        return None
    from gem_agents.live.mqtt import Broker

    return Broker(mqtt, ca_file), prefix


@with_groups(connection=connection)
def track(
    context: Context,
    connection: tuple[Any, str] | None,
    model: Annotated[Path, Option(help="The model file, as from fit.", metavar="FILE")],
    agent: Annotated[
        str, Option(help="An agent, a folder from train, or module:factory.")
    ] = "planner",
    budget: Budget = None,
    sensor_cost: groups.SensorCost = 0.04,
    learn: Annotated[
        str, Option(help="What to go on learning: transition,means,covariances or none.")
    ] = "none",
    estimator: Annotated[
        str | None,
        Option(help="kalman, bayes or learned; by default learned if the model has a readout."),
    ] = None,
    learner: groups.Learner = "online",
    seed: Annotated[int, Option(help="Seeds the agent.")] = 0,
    checkpoint: Annotated[
        Path | None,
        Option(help="Save the state here at each step, and go on from it.", metavar="FILE"),
    ] = None,
    missing: Annotated[
        list[str] | None, Option(help="Readings that mean no answer, such as -9999,ERR.")
    ] = None,
    watch_health: Annotated[bool, Option(help="Look for sensors that fail.")] = True,
    hysteresis: Annotated[
        float,
        Option(help="Announce a new state only once its lead, summed over steps, passes this."),
    ] = 0.0,
    assignments: Set = None,
    period: Annotated[
        float | None,
        Option(help="With --mqtt: the seconds of a step; by default the model's."),
    ] = None,
    topic: Annotated[
        list[str] | None,
        Option(help="With --mqtt: read an existing topic.", metavar="SENSOR=TOPIC[:KEY]"),
    ] = None,
    discovery: Annotated[
        bool, Option("--discovery", help="With --mqtt: announce the tracker to Home Assistant.")
    ] = False,
) -> None:
    """Track live, over JSON lines or MQTT.

    Each output line lists the sensors to "wake". Answer it with an object of their readings, by
    name or index; leave out any that did not answer. A bad line gets an "error" line and changes
    nothing. Each change in a sensor's "health" also goes to standard error.
    If the model knows its step, a line may have its "time". Otherwise, after a gap, send the line
    "restart", with its quotation marks.

    With --mqtt it publishes ON or OFF to PREFIX/wake/SENSOR in each period, takes the answers from
    PREFIX/reading/SENSOR, and publishes that same line to PREFIX/state.

    \b
    Examples:
      echo '{"light": 412.5}' | gem-env track --model model.json --budget 1
      gem-env track --model model.json --budget 2 --mqtt localhost --prefix gem/kitchen --period 30
    """
    start, absent = (
        SensingModel.load(model),
        parsing.words("--missing", ",".join(missing)) if missing else [],
    )
    estimator = estimator or ("learned" if start.readout else "bayes")
    tracker = Tracker(
        start, learn, estimator, learner, guess_steps=FITTED_STEPS, watch_health=watch_health
    )
    options = parsing.own_settings(parsing.settings(None, assignments), agent, ())
    chooser = build_agent(source_of(agent, budget), tracker, budget, options)
    least = start.readout.energy(costs(start)) if start.readout and estimator == "learned" else 0
    if budget is not None and budget < least - 1e-9:
        warnings.warn(
            f"the model's readout needs a budget of {least:g}, so the filter may answer alone; "
            f"fit again with --budget {budget:g}",
            stacklevel=1,
        )
    chooser.reset(check.whole("--seed", seed))
    check.real("--sensor-cost", sensor_cost, 0, 1)
    if checkpoint is not None:
        if not hasattr(chooser, "restore"):
            raise ValueError(f"the agent {agent} has no save and restore, which --checkpoint needs")
        check_target(checkpoint, [model])
    held = Hysteresis(hysteresis, start.n_states)
    if connection is None:
        for flag in "period", "topic", "discovery", "prefix", "ca_file":
            if getattr(context.get_parameter_source(flag), "name", None) != "DEFAULT":
                raise ValueError(f"--{flag.replace('_', '-')} needs --mqtt")
    else:
        from gem_agents.live.mqtt import Topics, serve_periods

        broker, prefix = connection
        topics, seconds = Topics(prefix, tracker.health, topic or ()), _period(period, start)
    with checkpointing(checkpoint, chooser, seed, sensor_cost, held) as save:
        session = Session(tracker, chooser, sensor_cost, save, held, absent)
        if connection is None:
            serve(session, sys.stdin.buffer, sys.stdout)
        else:
            last = checkpoint.stat().st_mtime if checkpoint and checkpoint.exists() else None
            serve_periods(session, broker, topics, seconds, discovery, last)


def _period(given: float | None, model: SensingModel) -> float:
    if (period := model.step if given is None else given) is None:
        raise ValueError("the model does not know its step, so give --period SECONDS")
    check.real("--period", period, 0.001, 1e7)
    if model.step and not math.isclose(period, model.step, rel_tol=0.1):
        warnings.warn(
            f"the model was fitted to steps of {model.step:g} s, so at {period:g} s it misjudges "
            "how fast real states change",
            stacklevel=1,
        )
    return period


@with_groups(connection=connection, reading=groups.reading)
def play(
    connection: tuple[Any, str] | None,
    reading: dict[str, Any],
    files: Annotated[list[Path], Argument(help="Logs, as for fit.")],
) -> None:
    """Play a recording as MQTT sensors, to try track.

    They answer only when woken, from the next row at each step. Stop it with Ctrl-C.

    \b
    Example:
      gem-env play log.csv --state occupied --mqtt localhost --prefix gem/kitchen
    """
    if connection is None:
        raise ValueError("give the broker, as in --mqtt localhost")
    from gem_agents.live.mqtt import Topics, play_recording

    broker, prefix = connection
    recording = groups.load_recording(files, reading)
    play_recording(recording, broker, Topics(prefix, recording.sensors))
