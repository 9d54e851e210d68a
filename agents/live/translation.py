"""From what a device sends to what its log held: `--map` and `--missing`."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from gem_env.base import check, error_context, fold_case, list_briefly
from gem_env.messages import checked_messages
from gem_env.model import Sensor, symbol_labels


class Translation:
    """Replaces some of the values that sensors send.

    Args:
        names: The sensors' names.
        sensors: The sensors.
        maps: Texts SENSOR=FROM:TO,FROM:TO.
        missing: The values that mean no reading, such as "-9999".

    Raises:
        ValueError: If a map is malformed, or gives a value that its sensor cannot read.
    """

    def __init__(
        self,
        names: Sequence[str],
        sensors: Sequence[Sensor],
        maps: Iterable[str] = (),
        missing: Iterable[str] = (),
    ) -> None:
        self._sensors = sensors
        self._missing = {_comparable(value) for value in missing}
        self._maps: dict[int, dict[Any, Any]] = {}
        for text in maps:
            k, pairs = split_sensor("--map", "SENSOR=FROM:TO,FROM:TO", text, names)
            with error_context(f"--map for {check.show(names[k])}"):
                for pair in pairs.split(","):
                    self._add(k, pair)

    def __call__(self, k: int, value: Any) -> Any:
        """Return what sensor k's value stands for. That is NaN if it means no reading."""
        own_map = self._maps.get(k)
        if own_map is None and not self._missing:
            return value
        if isinstance(value, list) and self._sensors[k].dimension == 1:
            return [self(k, each) for each in value]
        key = _comparable(value)
        if own_map:
            spelled = fold_case(str(value)) if isinstance(value, bool) else key
            if spelled in own_map:
                return own_map[spelled]
        return math.nan if key in self._missing else value

    def _add(self, k: int, pair: str) -> None:
        source, colon, target = (part.strip() for part in pair.rpartition(":"))
        if not colon or not target:
            raise ValueError(f"expected FROM:TO, not {check.show(pair)}")
        own_map = self._maps.setdefault(k, {})
        if _comparable(source) in own_map:
            raise ValueError(f"{check.show(source)} is given twice")
        sensor = self._sensors[k]
        labels = symbol_labels(sensor)
        value: Any = {"true": True, "false": False}.get(fold_case(target), target)
        if not labels:
            with suppress(ValueError):
                value = float(target)
        checked_messages(sensor, value)  # Only to check it.
        own_map[_comparable(source)] = value


def split_sensor(flag: str, form: str, text: str, names: Sequence[str]) -> tuple[int, str]:
    """Return the sensor with which a text SENSOR=REST begins, and the rest."""
    # A name may itself hold "=", so the longest that fits is taken.
    name = max((name for name in names if text.startswith(f"{name}=")), key=len, default=None)
    if name is None:
        raise ValueError(
            f"{flag} takes {form}, not {check.show(text)}; the sensors are {list_briefly(names)}"
        )
    return names.index(name), text[len(name) + 1 :]


def _comparable(value: Any) -> float | str | None:
    """Return a value as the flags compare it: -9999 and "-9999.0" are the same."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    with suppress(ValueError, OverflowError):
        return float(value)
    return fold_case(str(value))
