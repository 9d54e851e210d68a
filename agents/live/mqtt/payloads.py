"""A reading in a message."""

import math
from contextlib import suppress
from typing import Any

from gem_env.base import check, fold_case, parse_json
from gem_env.model import Sensor, as_number

MAX_PAYLOAD_BYTES = 2**16


def reading_in(payload: bytes | bytearray, field: str, sensor: Sensor) -> Any:
    """Return the bare number, word or list in a payload, or what its JSON has under a key."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"the payload is longer than {MAX_PAYLOAD_BYTES // 2**10} KiB")
    try:
        text = payload.decode("utf-8-sig").strip("\0 \t\r\n")
    except UnicodeDecodeError:
        raise ValueError("the payload is not text in UTF-8") from None
    value = _under(parse_json(text), field) if field else text
    labels = getattr(sensor, "labels", None) or ()
    if isinstance(value, str) and fold_case(value) not in map(fold_case, labels):
        with suppress(ValueError):
            return float(value)
        with suppress(ValueError):
            value = parse_json(value)
    if isinstance(value, dict):
        raise ValueError("the payload is a JSON object; name its key by --topic SENSOR=TOPIC:KEY")
    return value


def by_label(value: Any, sensor: Sensor) -> Any:
    """Keep a number from being taken for a word's index, which no device knows. 1 may be "on"."""
    labels = getattr(sensor, "labels", None) or ()
    words = labels and all(math.isnan(as_number(label)) for label in labels)
    if not words or isinstance(value, str | bool | None):
        return value
    if value in (0, 1):
        return bool(value)
    if value != value:
        return None
    raise ValueError(f"{check.show(value)} is not among the labels {check.show(labels)}")


def _under(document: Any, field: str) -> Any:
    """Return the value of a key, or else of a path of keys with dots between them."""
    if isinstance(document, dict):
        if field in document:
            return document[field]
        for key, inner in document.items():
            if field.startswith(f"{key}."):
                with suppress(ValueError):
                    return _under(inner, field[len(key) + 1 :])
    raise ValueError(f"the payload has no key {check.show(field)}")
