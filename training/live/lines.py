"""`gem-env track`: a tracker and its agent, spoken to in JSON lines."""

import json
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from gem_env import Tracker
from gem_env.base import decode, parse_json
from gem_env.model import state_names

MAX_LINE_BYTES = 2**24


def serve(
    tracker: Tracker,
    agent: Any,
    sensor_cost: float,
    save: Callable[[], None],
    source: IO[bytes],
    sink: IO[str],
) -> None:
    """Say which sensors to wake, and then answer each line of readings with one line."""
    model = tracker.model
    states = state_names(model)
    keys = [k if sensor.name is None else sensor.name for k, sensor in enumerate(model.sensors)]
    # A key in JSON is text. Where a name looks like an index, the name wins.
    indices = {str(k): k for k in range(len(keys)) if str(k) not in keys}

    def send(message: dict[str, Any]) -> None:
        print(json.dumps(message), file=sink, flush=True)

    def answer() -> None:
        observation, message = tracker.observation(sensor_cost), {"step": tracker.steps}
        save()  # Before the decision, which a restart then makes again in the same way.
        belief: dict[str, Any] = dict(zip(states, tracker.estimate.tolist(), strict=True))
        found = {"state": max(belief, key=belief.__getitem__), "belief": belief}
        send(message | found | {"wake": [keys[k] for k in np.flatnonzero(agent.act(observation))]})

    answer()
    for number, line in enumerate(_lines(source), 1):
        try:
            if (readings := _readings(line)) is None:
                tracker.restart()
            else:
                tracker.update({indices.get(key, key): value for key, value in readings.items()})
        except ValueError as error:
            send({"error": str(error), "line": number})
        else:
            answer()


def _lines(source: IO[bytes]) -> Iterator[bytes | None]:
    """Yield each line, or None for one that is too long to hold."""
    pieces = iter(lambda: source.readline(MAX_LINE_BYTES), b"")
    for piece in pieces:
        if len(piece) < MAX_LINE_BYTES or piece.endswith(b"\n"):
            yield piece
        else:
            for rest in pieces:
                if rest.endswith(b"\n"):
                    break
            yield None


def _readings(line: bytes | None) -> dict[str, Any] | None:
    """Return a line's readings, or None if it asks for a restart."""
    if line is None:
        raise ValueError(f"the line is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB")
    readings = parse_json(decode(line)[0].strip())
    if readings == "restart":
        return None
    if not isinstance(readings, dict):
        raise ValueError('expected an object of readings, such as {"light": 412.5} or {}')
    return readings
