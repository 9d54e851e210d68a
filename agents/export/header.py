"""Putting a header together, within a limit on its constant data."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gem_env import SensingModel
from gem_env.base import LOCAL_ZONE, check, describe_zone, digest, label
from gem_env.model import (
    Readout,
    Sensor,
    sensor_names,
    slot_offsets,
    state_names,
    symbol_count,
    symbol_labels,
)

from .c_text import DEFAULT_NAME, check_name, declaration, floats, render
from .memory import in_whole_words, stack_bytes, tracker_bytes
from .pruning import least_tree_bytes, shrunk_readout
from .schedulers import ExportedScheduler
from .tables import Fields, check_precision, largest_total, readout_fields, tracker_fields

_SIGNATURE = "A tracker written by gem-env export"
_MAX_HYSTERESIS = 1e6
_MAX_STATES = 128  # Greedy selection keeps two floats for each pair of states on the stack.
_MAX_NAME_CHARACTERS = 200  # C99 promises only 4,095 bytes in a line or a string.
_COMMENT_WIDTH = 84
_POINTER_BYTES = 4
_TREE_TABLES = (
    *("tree_weights", "roots", "leaves"),
    *("split_features", "split_thresholds", "split_children"),
)
_MARGIN_BYTES = 1024  # That pruned trees leave free, for a compiler's padding and literals.
_SCHEDULER_DEFAULTS = {"has_budget": False, "is_random": False, "shows_readings": False}
_MEANINGS = {
    "samples": "",
    "changes": "; give the value that holds now, and on if it was on at any time in the step",
    "events": "; give the label for an event if there was one in the step",
    "total": "; give the rising count, not its rise",
}


class Header(NamedTuple):
    """A C header, and what it needs.

    Attributes:
        text: The file's content.
        name: The prefix of its identifiers.
        table_bytes: The size of each of its constant tables, on a 32-bit processor.
        tracker_bytes: The size of the structure that holds a tracker.
        stack_bytes: An estimate of the stack that a step needs.
        notes: What was done to fit it in the limit.
        warnings: What was replaced, or may work badly.
    """

    text: str
    name: str
    table_bytes: dict[str, int]
    tracker_bytes: int
    stack_bytes: int
    notes: list[str]
    warnings: list[str]

    @property
    def constant_bytes(self) -> int:
        """The size of all its constant data."""
        return sum(self.table_bytes.values())


def export_header(
    model: SensingModel,
    readout: Readout | None,
    scheduler: ExportedScheduler,
    name: str = DEFAULT_NAME,
    max_bytes: int | None = None,
    hysteresis: float = 0.0,
) -> Header:
    """Write a tracker as C.

    Args:
        model: The chain and the sensors.
        readout: The learned estimator, or None to answer with the exact filter.
        scheduler: How sensors are chosen.
        name: The prefix of the identifiers.
        max_bytes: The most constant data. To meet it, the largest tables get 16 bits, and then the
            trees are pruned.
        hysteresis: The summed lead that a state needs to be announced, as in `track`.

    Returns:
        The header.

    Raises:
        ValueError: If the name is no identifier, or the model is too large.
    """
    check_name(name)
    check.whole("the number of states in an export", model.n_states, 2, _MAX_STATES)
    has_matrix = isinstance(model.objective, np.ndarray)
    answer_fields = {
        "hysteresis": check.real("--hysteresis", hysteresis, 0, _MAX_HYSTERESIS),
        "has_answer_costs": has_matrix,
        "answer_costs": floats(np.asarray(model.objective) if has_matrix else 0),
        "model_id": digest(model.to_dict()),
    }
    messages = [*scheduler.warnings, *check_precision(model)]
    messages += [
        f"a float cannot hold the total {check.show(name)} for ever; {_zeroing_advice(sensor)}"
        for name, sensor in zip(sensor_names(model), model.sensors, strict=True)
        if sensor.reports == "total"
    ]

    def fields_of(readout: Readout | None, is_compact: bool) -> Fields:
        fields = _SCHEDULER_DEFAULTS | scheduler.fields | answer_fields
        if is_compact:
            fields |= scheduler.compact_fields
        fields |= tracker_fields(model, is_compact) | readout_fields(model, readout)
        return fields | _descriptions(model, readout, scheduler) | {"is_compact": is_compact}

    fields, notes = _fields_within(max_bytes, fields_of, readout, model.n_states)

    def table(key: str, shape: str) -> str:
        return declaration(f"{name}_{key}", shape, fields[key])

    return Header(
        text=render("tracker.h", name, fields | {"table": table}),
        name=name,
        table_bytes=_table_bytes(fields),
        tracker_bytes=tracker_bytes(fields),
        stack_bytes=stack_bytes(fields),
        notes=notes,
        warnings=messages,
    )


def _fields_within(
    max_bytes: int | None,
    fields_of: Callable[[Readout | None, bool], Fields],
    readout: Readout | None,
    n_states: int,
) -> tuple[Fields, list[str]]:
    """Return the fields of the best tracker within the limit, and what was done to get there."""
    whole = fields_of(readout, False)
    if max_bytes is None:
        return whole, []
    whole_bytes = sum(_table_bytes(whole).values())
    if whole_bytes <= max_bytes:
        return whole, []
    compact = fields_of(readout, True)
    sizes = _table_bytes(compact)
    compact_bytes = sum(sizes.values())
    notes = []
    if compact_bytes < whole_bytes:
        notes.append("the tables of the sensors' symbols and overlaps were rounded to 16 bits")
    if compact_bytes <= max_bytes:
        return compact, notes

    tree_bytes = sum(sizes.get(table, 0) for table in _TREE_TABLES)
    other_bytes = compact_bytes - tree_bytes + _MARGIN_BYTES
    least_bytes = min(other_bytes + least_tree_bytes(n_states), compact_bytes)
    if readout is None or max_bytes < least_bytes:
        advice = ", or leave the trees out with --estimator bayes" if tree_bytes else ""
        raise ValueError(
            f"this tracker needs at least {least_bytes:,} bytes for its tables and any padding, "
            f"not {max_bytes:,}; allow more, or fit a model with fewer sensors or states{advice}"
        )
    shrunk = shrunk_readout(readout, max_bytes - other_bytes, compact["split_features"].itemsize)
    notes.append(
        f"{_describe_trees(readout)} were pruned to {_describe_trees(shrunk)}; "
        "--check shows what that costs"
    )
    return fields_of(shrunk, True), notes


def check_is_header(file: Path) -> None:
    """Raise a ValueError unless a file starts as an exported header does."""
    start = f"/* {_SIGNATURE}".encode()
    with open(file, "rb") as stream:
        if stream.read(len(start)) != start:
            raise ValueError("it was not written by export")


def _table_bytes(fields: Fields) -> dict[str, int]:
    """Return the size of each table that the templates declare, without writing its numbers."""
    name_bytes = [len(text.encode("utf-8", "backslashreplace")) for text in fields["state_names"]]
    sizes = {"state_names": sum(in_whole_words(n + 1) + _POINTER_BYTES for n in name_bytes)}

    def count(key: str, shape: str) -> str:
        sizes[key] = in_whole_words(fields[key].nbytes)
        return ""

    render("tracker.h", DEFAULT_NAME, fields | {"table": count})
    return sizes


def _describe_trees(readout: Readout) -> str:
    return f"{len(readout.forest.roots)} tree(s) with {len(readout.forest.features):,} splits"


def _descriptions(
    model: SensingModel, readout: Readout | None, scheduler: ExportedScheduler
) -> Fields:
    """Return the fields of the opening comment."""
    zone = readout.zone if readout else None
    states = [_shortened(name) for name in state_names(model)]
    sensor_lines = []
    slots = slot_offsets(model)
    for k, (name, sensor) in enumerate(zip(sensor_names(model), model.sensors, strict=True)):
        values = f"readings[{slots[k]}]"
        if sensor.dimension > 1:
            values += f" to [{slots[k + 1] - 1}]"
        sensor_lines.append([f'wake[{k}], {values}: "{_shortened(name)}"', *_details(sensor)])
    return {
        "signature": _SIGNATURE,
        "step_seconds": model.step,
        "step": f"{model.step:g} s" if model.step else "as between the rows that it was fitted to",
        "choice": scheduler.description,
        "sensor_lines": sensor_lines,
        "state_lines": [f'{i}: "{name}"' for i, name in enumerate(states)],
        "state_names": states,
        "zone_in_words": "in local time" if zone in (None, LOCAL_ZONE) else describe_zone(zone),
    }


def _details(sensor: Sensor) -> list[str]:
    """Return the lines that say what to pass for a sensor."""
    text = "a label's index" if symbol_count(sensor) else "as in the log"
    text += _MEANINGS[sensor.reports]
    if sensor.reports == "total":
        text += f"; {_zeroing_advice(sensor)}"
    if sensor.warmup:
        text += f"; keep it powered while it is woken, for it warms up for {sensor.warmup} step(s)"
    labels = symbol_labels(sensor) or ()
    label_lines = [f'{n}: "{_shortened(name)}"' for n, name in enumerate(labels)]
    return [*textwrap.wrap(text, _COMMENT_WIDTH), *label_lines]


def _zeroing_advice(sensor: Sensor) -> str:
    return f"once the count passes {largest_total(sensor):.2g}, zero it just after a reading"


def _shortened(name: str) -> str:
    return name if len(name) <= _MAX_NAME_CHARACTERS else label(name, _MAX_NAME_CHARACTERS)
