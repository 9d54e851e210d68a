"""The sensors that failed in a replay."""

from collections.abc import Sequence

from gem_env.environment import Replay
from gem_env.model import sensor_names
from gem_env.recordings import name_rows

from ..console import Row, Table
from ..reports.statistics import select


def failure_table(replay: Replay, rows: Sequence[Row]) -> Table | None:
    """List what the tracker found with every sensor on, if it found anything."""
    names, lines = sensor_names(replay.model), []
    for run in select(rows, agent="all")[:1]:
        for k, status, count, *ends in run.get("failures", ()):
            first, last = (name_rows(replay.recording, [replay.train_rows + t]) for t in ends)
            lines.append([names[k], status, f"{count:,}", first, last])
    header = ["sensor", "status", "steps", "first", "last"]
    note = "As seen with every sensor on. In those steps the sensor counted for nothing."
    return Table("Sensors that failed", header, lines, [note]) if lines else None
