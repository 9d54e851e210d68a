"""What went wrong in a replay: sensors that failed or drifted, and agents that lost."""

from collections.abc import Iterator, Sequence

from gem_env.base import list_briefly
from gem_env.environment import Replay
from gem_env.model import sensor_names
from gem_env.recordings import drifted_sensors, name_rows

from ..console import Row, Table
from ..reports.statistics import mean_of, select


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


def replay_cautions(replay: Replay, rows: Sequence[Row], scored: range) -> Iterator[str]:
    """Name the agents whose error is clearly above the prior's, and any sensors that drifted."""
    means = {
        name: mean_of(select(rows, agent=name), "mse").mean
        for name in dict.fromkeys(row["agent"] for row in rows if "mse" in row)
    }
    prior = means.pop("prior", 2.0)
    if losers := [
        f"{name} ({mse:.3f})" for name, mse in means.items() if mse > 1.02 * prior + 1e-3
    ]:
        yield f"worse than the constant prior, whose MSE is {prior:.3f}: {list_briefly(losers)}"
    replayed = replay.recording[replay.train_rows + scored.start : replay.train_rows + scored.stop]
    if drifted := drifted_sensors(replayed, replay.model):
        yield f"these sensors have drifted from the model, the worst first: {list_briefly(drifted)}"
