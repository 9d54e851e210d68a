"""A session over JSON lines: a line of readings in, and a line with the answer out."""

import json
from collections.abc import Iterator
from typing import IO, Any

from gem_env.base import decode, parse_json

from .session import Session

MAX_LINE_BYTES = 2**24


def serve(session: Session, source: IO[bytes], sink: IO[str]) -> None:
    """Say which sensors to wake, and then answer each line of readings with one line.

    Args:
        session: The tracker and its agent.
        source: Lines that each hold an object of readings, or "restart". It is read to its end.
        sink: Gets the answers. A bad line is answered with an error, and changes nothing.
    """
    # A key in JSON is text. Where a name looks like an index, the name wins.
    index_of = {str(k): k for k in range(len(session.keys))}
    names = {key: k for k, key in enumerate(session.keys) if isinstance(key, str)}
    index_of |= names
    # These speak when they please, so a message does not show that they were read.
    sensors = session.tracker.model.sensors
    unprompted = {k for k, sensor in enumerate(sensors) if sensor.reports in ("changes", "events")}

    def send(message: dict[str, Any]) -> None:
        print(json.dumps(message), file=sink, flush=True)

    def update(fields: dict[str, Any]) -> None:
        # "time" is the line's time, unless a sensor has that name.
        time = None if "time" in index_of else fields.pop("time", None)
        answered = {index_of.get(key) for key in fields}
        readings: dict[Any, Any] = {k: None for k in session.woken if k not in answered}
        for key, value in fields.items():
            # An unknown key is passed on, for the tracker to refuse.
            sensor = key if key in names else index_of.get(key, key)
            readings[sensor] = session.translate(index_of[key], value) if key in index_of else value
        session.update(readings, time, unread=unprompted.difference(session.woken))

    send(session.answer())
    for number, line in enumerate(_lines(source), 1):
        try:
            fields = _parse_line(line)
            if fields is None:
                session.restart()
            else:
                update(fields)
        except ValueError as error:
            send({"error": str(error), "line": number})
        else:
            send(session.answer())


def _lines(source: IO[bytes]) -> Iterator[bytes | None]:
    """Yield each line, or None for one that is too long to hold."""
    pieces = iter(lambda: source.readline(MAX_LINE_BYTES), b"")
    for piece in pieces:
        if len(piece) < MAX_LINE_BYTES or piece.endswith(b"\n"):
            yield piece
        else:
            for rest in pieces:  # Skip to the end of the line.
                if rest.endswith(b"\n"):
                    break
            yield None


def _parse_line(line: bytes | None) -> dict[str, Any] | None:
    """Return a line's object of readings, or None if it asks for a restart."""
    if line is None:
        raise ValueError(f"the line is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB")
    text = decode(line)[0]
    message = parse_json(text.strip())
    if message == "restart":
        return None
    if not isinstance(message, dict):
        raise ValueError('expected an object of readings, such as {"light": 412.5} or {}')
    return message
