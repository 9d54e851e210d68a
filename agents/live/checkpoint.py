"""The file from which `gem-env track` goes on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gem_env.base import (
    check,
    check_fields,
    dump_entries,
    error_context,
    fill_entries,
    locked,
    read_snapshot,
    say,
    write_snapshot,
)

from ..core import Agent, agent_to_dict, restore_agent
from .hysteresis import Hysteresis


@contextmanager
def checkpointing(
    path: Path | None, agent: Any, seed: int, sensor_cost: float, hysteresis: Hysteresis
) -> Iterator[Callable[[], None]]:
    """Hold a checkpoint, go on from it if it exists, and yield a function that saves it."""
    if path is None:
        yield lambda: None
        return
    flags = {"seed": seed, "sensor_cost": sensor_cost}
    ours = all(getattr(type(agent), n, None) is getattr(Agent, n) for n in ("save", "restore"))
    with locked(path):
        try:
            if path.exists() and ours:
                _resume(path, agent, flags, hysteresis)
            elif path.exists():
                agent.restore(path)
        except ValueError as error:
            advice = "repeat the flags that it was made with, or name a new --checkpoint"
            raise ValueError(f"{error}; {advice}") from None

        def save() -> None:
            track = flags | {"hysteresis": dump_entries(hysteresis.entries)}
            write_snapshot(path, **agent_to_dict(agent), track=track)

        yield save if ours else lambda: agent.save(path)


def _resume(path: Path, agent: Agent, flags: dict[str, Any], hysteresis: Hysteresis) -> None:
    """The budget and the price may change. All that was learned is kept."""
    document = read_snapshot(path, "tracker", "agent")
    with error_context(path):
        check_fields(stored := document.get("track", flags), flags, ["hysteresis"])
        check.same("it has another --seed", {"seed": stored["seed"]}, {"seed": flags["seed"]})
        restore_agent(agent, document, any_budget=True)
        if "hysteresis" in stored:
            fill_entries(hysteresis.entries, stored["hysteresis"])
    for flag, then, now in (
        ("--budget", document["agent"]["budget"], agent.budget),
        ("--sensor-cost", stored["sensor_cost"], flags["sensor_cost"]),
    ):
        if then != now:
            change = f"{flag} changes from {then} to {now}".replace("None", "none")
            say(f"{path}: {change}; what was learned is kept", stderr=True)
