"""Lists and settings as they are written on the command line."""

import re
import tomllib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from gem_env.base import check, decode, error_context, read_bytes

_MAX_ITEMS = 10_000


def words(flag: str, text: str) -> list[str]:
    """Split a list at its commas."""
    items = [item.strip() for item in text.split(",") if item.strip()]
    if not items:
        raise ValueError(f"{flag} is empty")
    return _distinct(flag, items)


def seeds(flag: str, text: str) -> list[int]:
    """Read whole numbers and ranges, such as 0,3,10-19."""
    numbers: list[int] = []
    for item in words(flag, text):
        match = re.fullmatch(r"([0-9]{1,20})(?:-([0-9]{1,20}))?", item)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise ValueError(f"{flag} takes whole numbers like 0,1,2 or 0-9, not {item!r}")
        last = check.whole(flag, int(match[2] or match[1]), 0, 2**32 - 1)
        check.whole(f"the count of {flag}", len(numbers) + last - int(match[1]) + 1, 1, _MAX_ITEMS)
        numbers += range(int(match[1]), last + 1)
    return _distinct(flag, numbers)


def numbers(flag: str, text: str) -> list[float]:
    """Read a list of numbers."""
    items = words(flag, text)
    try:
        values = [float(item) for item in items]
    except ValueError:
        raise ValueError(f"{flag} takes numbers like 1,2.5,4, not {text!r}") from None
    return _distinct(flag, values)


def groups(assignments: list[str]) -> dict[str, list[str]]:
    """Read each NAME=A,B,C."""
    parts = [assignment.partition("=") for assignment in assignments]
    for name, _, columns in parts:
        if not name.strip() or not columns.strip():
            raise ValueError(f"--group takes NAME=A,B,C, not {check.show(name)}")
    _distinct("--group", [name.strip() for name, _, _ in parts])
    return {name.strip(): words("--group", columns) for name, _, columns in parts}


def _distinct(flag: str, items: list[Any]) -> list[Any]:
    seen = set()
    for item in items:
        if item in seen:
            raise ValueError(f"{flag} has {check.show(item)} twice")
        seen.add(item)
    return items


def settings(file: Path | None, assignments: list[str] | None) -> dict[str, Any]:
    """Read a TOML file, and put each KEY=VALUE on top. A dotted key reaches into a table."""
    result: dict[str, Any] = {}
    if file is not None:
        data = read_bytes(file, 2**20)
        with error_context(file):
            result = _toml(decode(data)[0])
    for assignment in assignments or []:
        key, value = _assigned("--set", assignment)
        for part in reversed(key.split(".")):
            value = {part: value}
        result = merged(result, value)
    return result


def _assigned(flag: str, assignment: str) -> tuple[str, Any]:
    key, _, text = assignment.partition("=")
    if not key.strip() or not text.strip():
        raise ValueError(f"{flag} takes KEY=VALUE, not {check.show(assignment)}")
    return key.strip(), _value(text)


def _value(text: str) -> Any:
    try:
        return _toml(f"value = {text}")["value"]
    except ValueError:
        return {"True": True, "False": False}.get(text, text)


def fields(flag: str, texts: list[str]) -> dict[str, Any]:
    """Read KEY=NUMBER,KEY=NUMBER, where a number may be none. The word default gives no keys."""
    items = [item for text in texts if text != "default" for item in text.split(",")]
    pairs = [_assigned(flag, item) for item in items]
    _distinct(flag, [key for key, _ in pairs])
    return {key: _number(value) for key, value in pairs}


def _number(value: Any) -> Any:
    """Also read what TOML does not, such as .5. Whoever takes the value checks it."""
    with suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return None if value.lower() == "none" else value


def per_sensor(flag: str, texts: list[str] | None) -> Any:
    """Read one value for all sensors, one for each, or some by name."""
    if not texts or "=" in "".join(texts):
        return fields(flag, texts) if texts else None
    values = [_number(_value(item)) for item in ",".join(texts).split(",")]
    return values if len(values) > 1 else values[0]


def own_settings(given: dict[str, Any], name: str, others: Collection[str]) -> dict[str, Any]:
    """Return the settings under this name, with those that name no owner on top."""
    bare = {key: value for key, value in given.items() if key != name and key not in others}
    return merged(given[name], bare) if isinstance(given.get(name), dict) else bare


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("the TOML is nested too deeply") from None


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Put changes on top of nested settings."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else value
    return result
