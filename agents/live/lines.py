"""A session in JSON lines."""

import json
from collections.abc import Iterator
from typing import IO, Any

from gem_env.base import decode, parse_json

from .session import Session

MAX_LINE_BYTES = 2**24


def serve(session: Session, source: IO[bytes], sink: IO[str]) -> None:
    """Say which sensors to wake, and then answer each line of readings with one line."""
    # A key in JSON is text. Where a name looks like an index, the name wins.
    places = {str(k): k for k in range(len(session.keys))}
    names = {key: k for k, key in enumerate(session.keys) if isinstance(key, str)}
    places |= names

    def send(message: dict[str, Any]) -> None:
        print(json.dumps(message), file=sink, flush=True)

    def update(readings: dict[str, Any]) -> None:
        time = None if "time" in places else readings.pop("time", None)
        heard = set(map(places.get, readings))
        given: dict[Any, Any] = {k: None for k in session.woken if k not in heard}
        for key, value in readings.items():
            given[key if key in names else places.get(key, key)] = session.unless_missing(value)
        session.update(given, time)

    send(session.answer())
    for number, line in enumerate(_lines(source), 1):
        try:
            if (readings := _readings(line)) is None:
                session.restart()
            else:
                update(readings)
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
