"""A picture of which sensors each agent woke, and when."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from gem_env.base import BLUE, GREEN, ORANGE, VERMILION, label

from ..console import Row
from ..reports import Picture, new_figure
from .trace import READ, UNANSWERED, WARMING

TRACED_STEPS = 150
_MAX_AGENTS = 6
_MAX_STATE_LABELS = 8
_MAX_SENSOR_LABELS = 16
_MAX_LABEL_LENGTH = 16
# If there are too many agents, these simple ones are left out first, in this order.
_SIMPLE_AGENTS = ("all", "none", "round-robin", "uniform")

# The legend's label and the colour of each thing that a sensor does, in the order of their codes.
_ACTIVITIES = {
    READ: ("read", BLUE),
    WARMING: ("warming", ORANGE),
    UNANSWERED: ("no reading", "#666666"),
}
_BROKEN_COLOUR = "#f6cdb5"
_NIGHT_COLOUR = "#deedf5"
_CHARGE_COLOUR = "#9fdcc6"


def draw_behaviour(pictures: list[Picture], name: str, run_name: str, rows: Sequence[Row]) -> None:
    """Add a picture of the runs that were traced, if any were. They all met the same path.

    Args:
        pictures: The report's pictures, to which this one is appended.
        name: The picture's file name, without its suffix.
        run_name: What the caption calls the run, such as "the first run".
        rows: The results. Those with a "trace" are drawn.
    """
    traces = _traces_to_draw(rows)
    if not traces:
        return
    caption = (
        f"The end of {run_name}. For each agent: its belief, darker where it is surer, with the "
        "true state as a line; and below that, the sensors that it woke."
    )
    with new_figure(pictures, name, caption, height=0.9 + 2.9 * len(traces)) as figure:
        heights = [1, 1.7] * len(traces)
        axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        legend = {"true state": VERMILION}
        for (agent, trace), above, below in zip(traces.items(), axes[::2], axes[1::2], strict=True):
            above.set_title(label(agent), loc="left", fontweight="bold")
            legend |= _draw_belief(above, trace)
            legend |= _draw_sensors(below, trace)
        axes[-1].set_xlabel("step")
        patches = [Patch(color=colour, label=text) for text, colour in legend.items()]
        figure.legend(handles=patches, loc="outside upper center", ncols=7, frameon=False)


def _traces_to_draw(rows: Sequence[Row]) -> dict[str, Row]:
    """Return the traces of at most `_MAX_AGENTS` agents, by name."""
    traces = {row["agent"]: row["trace"] for row in rows if "trace" in row}
    for agent in _SIMPLE_AGENTS:
        if len(traces) > _MAX_AGENTS:
            traces.pop(agent, None)
    return dict(list(traces.items())[:_MAX_AGENTS])


def _draw_raster(axes: Axes, trace: Row, values: Any, colours: Any, vmax: float = 1) -> None:
    """Draw values (steps, rows) as an image, with the trace's steps along the x axis."""
    steps, rows = np.shape(values)
    extent = (trace["first"] - 0.5, trace["first"] + steps - 0.5, -0.5, rows - 0.5)
    axes.imshow(
        np.transpose(values),
        colours,
        vmin=0,
        vmax=vmax,
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )


def _label_rows(axes: Axes, title: str, names: Sequence[str], max_labels: int) -> None:
    stride = math.ceil(len(names) / max_labels)
    shown = range(0, len(names), stride)
    axes.set_yticks(shown, [label(names[n], _MAX_LABEL_LENGTH) for n in shown], fontsize=7)
    axes.set_ylabel(title)
    axes.grid(False)


def _draw_belief(axes: Axes, trace: Row) -> dict[str, str]:
    """Draw the belief, the true state and any nights. Return the legend's colours by label."""
    _draw_raster(axes, trace, trace["belief"], "Greys")
    steps = trace["first"] + np.arange(len(trace["state"]))
    unlabelled = np.array(trace["state"]) < 0
    states = np.where(unlabelled, np.nan, trace["state"])
    axes.step(steps, states, where="mid", color=VERMILION, linewidth=1)
    _label_rows(axes, "state", trace["states"], _MAX_STATE_LABELS)
    if all(trace.get("day", ())):
        return {}
    night = ~np.array(trace["day"])
    full_height = axes.get_xaxis_transform()
    axes.fill_between(
        steps, 0, 1, where=night, step="mid", color=BLUE, alpha=0.13, lw=0, transform=full_height
    )
    return {"night": _NIGHT_COLOUR}


def _draw_sensors(axes: Axes, trace: Row) -> dict[str, str]:
    """Draw what each sensor did, over its charge and faults. Return the legend's colours."""
    activity = np.array(trace["marks"])
    legend = {
        text: colour for code, (text, colour) in _ACTIVITIES.items() if (activity == code).any()
    }
    if "charge" in trace:
        shades = ListedColormap([(GREEN, alpha) for alpha in np.linspace(0, 0.4, 16)])
        _draw_raster(axes, trace, trace["charge"], shades)
        legend["charge"] = _CHARGE_COLOUR
    if "broken" in trace:
        _draw_raster(axes, trace, trace["broken"], ListedColormap(["none", _BROKEN_COLOUR]))
        legend["broken"] = _BROKEN_COLOUR
    colours = ListedColormap(["none", *(colour for _, colour in _ACTIVITIES.values())])
    _draw_raster(axes, trace, activity, colours, vmax=len(_ACTIVITIES))
    _label_rows(axes, "sensor", trace["sensors"], _MAX_SENSOR_LABELS)
    return legend
