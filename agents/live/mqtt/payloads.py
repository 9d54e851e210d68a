"""How a sensor's reading is taken from the payload of a message."""

import math
import re
from contextlib import suppress
from typing import Any

from gem_env.base import check, fold_case, parse_json
from gem_env.model import Sensor, as_number, symbol_labels

MAX_PAYLOAD_BYTES = 2**16
_LIST_INDEX = re.compile(r"(-?\d{1,9})(?:\.(.*))?")


class MissingKey(ValueError):
    """A payload lacks a sensor's key, as one that is about another part of the device does."""


def parse_reading(payload: bytes | bytearray, field: str, sensor: Sensor) -> Any:
    """Take the reading out of a payload.

    Args:
        payload: A bare number, word or list, or a JSON object.
        field: The reading's key in the JSON object, or "" if the whole payload is the reading.
        sensor: The sensor that sent it. Text that is one of its labels stays text.

    Returns:
        The reading, not yet checked against the sensor.

    Raises:
        ValueError: If the payload is too long, is not text, lacks the key or needs one.
    """
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"the payload is longer than {MAX_PAYLOAD_BYTES // 2**10} KiB")
    try:
        text = payload.decode("utf-8-sig").strip("\0 \t\r\n")
    except UnicodeDecodeError:
        raise ValueError("the payload is not text in UTF-8") from None
    value = _look_up(parse_json(text), field) if field else text
    labels = symbol_labels(sensor) or ()
    if isinstance(value, str) and fold_case(value) not in map(fold_case, labels):
        if value == "None":  # What ESPHome sends for no value.
            return None
        with suppress(ValueError):
            return float(value)
        with suppress(ValueError):
            value = parse_json(value)
    if isinstance(value, dict):
        raise ValueError("the payload is a JSON object; name its key by --topic SENSOR=TOPIC:KEY")
    return value


def as_label(value: Any, sensor: Sensor) -> Any:
    """Keep a number from being taken for the index of a label, which no device knows.

    Args:
        value: A reading from `parse_reading`.
        sensor: The sensor that sent it.

    Returns:
        The value as it is, unless it is a number and the sensor's labels are all words. Then 0
        and 1 become booleans, which may mean "off" and "on", and NaN becomes None.

    Raises:
        ValueError: For any other number from such a sensor.
    """
    labels = symbol_labels(sensor) or ()
    labels_are_words = labels and all(math.isnan(as_number(label)) for label in labels)
    if not labels_are_words or sensor.reports == "events" or isinstance(value, str | bool | None):
        return value
    if value in (0, 1):
        return bool(value)
    if isinstance(value, float) and math.isnan(value):
        return None
    raise ValueError(f"{check.show(value)} is not among the labels {check.show(labels)}")


def _look_up(document: Any, field: str) -> Any:
    """Return the value of a key, or else of a path of keys and list indices with dots between."""
    if isinstance(document, dict):
        if field in document:
            return document[field]
        for key, inner in document.items():
            if field.startswith(f"{key}."):
                with suppress(ValueError):
                    return _look_up(inner, field[len(key) + 1 :])
    elif isinstance(document, list) and (match := _LIST_INDEX.fullmatch(field)):
        index, rest = int(match[1]), match[2]
        if -len(document) <= index < len(document):
            return document[index] if rest is None else _look_up(document[index], rest)
    raise MissingKey(f"the payload has no key {check.show(field)}")
