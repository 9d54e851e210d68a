"""The checkpoint file, from which `gem-env track` goes on after a stop."""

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
    """Lock a checkpoint, and go on from it if it exists.

    An agent with its own `save` and `restore` decides what its file holds. For the others the file
    also keeps the seed, the price and the hysteresis.

    Args:
        path: The checkpoint, or None to keep none.
        agent: Restored in place, with its tracker.
        seed: The value of --seed, which must be the checkpoint's.
        sensor_cost: The value of --sensor-cost, which may differ from the checkpoint's.
        hysteresis: Restored in place.

    Yields:
        A function that saves the current state.

    Raises:
        ValueError: If the checkpoint is damaged, or was made with other flags.
    """
    if path is None:
        yield lambda: None
        return
    flags = {"seed": seed, "sensor_cost": sensor_cost}
    has_own_format = _has_own_format(agent)

    def save() -> None:
        if has_own_format:
            agent.save(path)
        else:
            track = flags | {"hysteresis": dump_entries(hysteresis.entries)}
            write_snapshot(path, **agent_to_dict(agent), track=track)

    with locked(path):
        if path.exists():
            try:
                if has_own_format:
                    agent.restore(path)
                else:
                    _resume(path, agent, flags, hysteresis)
            except ValueError as error:
                advice = "repeat the flags that it was made with, or name a new --checkpoint"
                raise ValueError(f"{error}; {advice}") from None
        yield save


def _has_own_format(agent: Any) -> bool:
    """Return whether an agent's `save` or `restore` is not that of `Agent`."""
    return any(
        getattr(type(agent), method, None) is not getattr(Agent, method)
        for method in ("save", "restore")
    )


def _resume(path: Path, agent: Agent, flags: dict[str, Any], hysteresis: Hysteresis) -> None:
    """Restore all that was learned. The budget and the price may differ from the checkpoint's."""
    document = read_snapshot(path, "tracker", "agent")
    with error_context(path):
        stored = document.get("track", flags)  # A file from `Agent.save` has no such part.
        check_fields(stored, flags, ["hysteresis"])
        check.same("it has another --seed", {"seed": stored["seed"]}, {"seed": flags["seed"]})
        restore_agent(agent, document, any_budget=True)
        if "hysteresis" in stored:
            fill_entries(hysteresis.entries, stored["hysteresis"])
    _note_change(path, "--budget", document["agent"]["budget"], agent.budget)
    _note_change(path, "--sensor-cost", stored["sensor_cost"], flags["sensor_cost"])


def _note_change(path: Path, flag: str, old: float | None, new: float | None) -> None:
    if old != new:
        change = f"{flag} changes from {old} to {new}".replace("None", "none")
        say(f"{path}: {change}; what was learned is kept", stderr=True)
