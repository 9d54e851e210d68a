"""On/off sensors, whose brief "on" must not be lost between two steps."""

from collections.abc import Sequence

from ..base import fold_case

EVENT_LABELS = ("off", "on")  # A step without an event, and a step with one.

_ON_WORDS = frozenset(
    {"on", "true", "yes", "1", "1.0", "open", "active", "detected", "motion", "occupied", "present"}
)
_OFF_WORDS = frozenset(
    {"off", "false", "no", "0", "0.0", "closed", "close", "shut", "inactive", "clear", "absent"}
    | {"no motion", "no_motion", "vacant", "unoccupied"}
)


def is_on_word(label: str) -> bool:
    """Whether a label is one of the usual words for "on"."""
    return fold_case(label) in _ON_WORDS


def is_off_word(label: str) -> bool:
    """Whether a label is one of the usual words for "off"."""
    return fold_case(label) in _OFF_WORDS


def on_symbol(labels: Sequence[str] | None) -> int | None:
    """Return the index of "on" among an on/off sensor's two labels, or None for other sensors."""
    if labels is None or len(labels) != 2:
        return None
    for on, off in (1, 0), (0, 1):
        if is_on_word(labels[on]) and is_off_word(labels[off]):
            return on
    return None
