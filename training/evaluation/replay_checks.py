"""What went wrong in a replay: sensors that failed or drifted, and agents worse than the prior."""

from collections.abc import Iterator, Sequence

from gem_env.base import list_briefly
from gem_env.environment import Replay
from gem_env.model import sensor_names
from gem_env.recordings import drifted_sensors, name_rows

from ..console import Row, Table
from ..reports.statistics import mean_of, select

# How far an agent's MSE may exceed the prior's without a warning. Both are empirical.
_PRIOR_FACTOR = 1.02
_PRIOR_MARGIN = 1e-3
_MAX_MSE = 2.0  # The squared error of a belief that is sure of a wrong state.


def failure_table(replay: Replay, rows: Sequence[Row]) -> Table | None:
    """List the faults that the tracker found with every sensor on, or return None if none."""
    names = sensor_names(replay.model)
    runs = select(rows, agent="all")
    failures = runs[0].get("failures", ()) if runs else ()
    lines = []
    for k, status, count, first_step, last_step in failures:
        first = name_rows(replay.recording, [replay.train_rows + first_step])
        last = name_rows(replay.recording, [replay.train_rows + last_step])
        lines.append([names[k], status, f"{count:,}", first, last])
    header = ["sensor", "status", "steps", "first", "last"]
    note = "As seen with every sensor on. In those steps the sensor counted for nothing."
    return Table("Sensors that failed", header, lines, [note]) if lines else None


def replay_warnings(replay: Replay, rows: Sequence[Row], scored: range) -> Iterator[str]:
    """Name the agents whose error is clearly above the prior's, and any sensors that drifted."""
    names = dict.fromkeys(row["agent"] for row in rows if "mse" in row)
    errors = {name: mean_of(select(rows, agent=name), "mse").mean for name in names}
    prior = errors.pop("prior", _MAX_MSE)
    limit = _PRIOR_FACTOR * prior + _PRIOR_MARGIN
    worse = [f"{name} ({mse:.3f})" for name, mse in errors.items() if mse > limit]
    if worse:
        yield f"worse than the constant prior, whose MSE is {prior:.3f}: {list_briefly(worse)}"

    replayed = replay.recording[replay.train_rows + scored.start : replay.train_rows + scored.stop]
    drifted = drifted_sensors(replayed, replay.model)
    if drifted:
        yield f"these sensors have drifted from the model, the worst first: {list_briefly(drifted)}"
