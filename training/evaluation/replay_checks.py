"""What went wrong in a replay: sensors that failed or drifted, and agents worse than the prior."""

from collections.abc import Sequence

from gem_env.base import list_briefly
from gem_env.environment import Replay
from gem_env.model import constant_errors, sensor_names
from gem_env.recordings import drifted_sensors, name_rows

from ..console import Row, Table
from ..reports.statistics import mean_of, select
from .references import REFERENCES

# How far an agent's MSE may exceed the prior's without a warning. Both are empirical.
_PRIOR_FACTOR = 1.02
_PRIOR_MARGIN = 1e-3
_HARMFUL_SHARE = 0.7  # Drift does harm if every agent has more than this of the prior's error.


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


def replay_findings(
    replay: Replay, rows: Sequence[Row], scored: range
) -> tuple[list[str], list[str]]:
    """Name the agents whose error is clearly above the prior's, and any sensors that drifted.

    Returns:
        The warnings, and the notes. Drift that does no clear harm is only a note.
    """
    names = dict.fromkeys(row["agent"] for row in rows if row["agent"] not in REFERENCES)
    errors = {name: mean_of(select(rows, agent=name), "mse").mean for name in names}
    states = replay.states()[scored]
    prior = float(constant_errors(replay.model.initial, states[states >= 0]).mean())
    warnings = []
    limit = _PRIOR_FACTOR * prior + _PRIOR_MARGIN
    worse = [f"{name} ({mse:.3f})" for name, mse in errors.items() if mse > limit]
    if worse:
        warnings.append(
            f"worse than the constant prior, whose MSE is {prior:.3f}: {list_briefly(worse)}"
        )

    replayed = replay.recording[replay.train_rows + scored.start : replay.train_rows + scored.stop]
    drifted = drifted_sensors(replayed, replay.model)
    if not drifted:
        return warnings, []
    drift = f"these sensors have drifted from the model, the worst first: {list_briefly(drifted)}"
    if min(errors.values(), default=0) > _HARMFUL_SHARE * prior:
        return [*warnings, f"{drift}; fit again to later rows, or leave them out"], []
    return warnings, [drift]
