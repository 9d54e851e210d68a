"""One environment's part of a figure. Its artists are made once, and then moved."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from ..base import BLUE, GREEN, ORANGE, VERMILION, label
from ..model import grid_cells
from .scene import Scene

_CURVE_POINTS = 2000
_MOST_NAMES = 12


class Panel:
    """The belief, the truth and the sensors, above the running scores."""

    def __init__(self, figure: SubFigure, title: str, scene: Scene) -> None:
        self._title = f"{label(title)}\n" if title else ""
        self._heading = figure.suptitle(self._title + scene.caption, fontsize=11)
        self._history: deque[tuple[int, float, float]] = deque(maxlen=_CURVE_POINTS)
        if scene.positions is None:
            top, strip, self._scores = figure.subplots(3, height_ratios=[5, 0.7, 3])
            self._lay_out_bars(top, strip, scene)
        else:
            top, self._scores = figure.subplots(2, height_ratios=[3, 1])
            strip = top
            self._lay_out_map(top, scene)
        star: dict[str, Any] = {"ms": 17, "c": VERMILION, "mec": "white", "zorder": 3}
        (self._truth,) = top.plot([], [], "*", label="true state", **star)
        (self._off,) = strip.plot([], [], "o", ms=4, mfc="white", mec="#777777", label="off")
        (self._on,) = strip.plot([], [], "^", ms=10, c=ORANGE, mec="black", label="sensor on")
        (self._mse,) = self._scores.plot([], [], c="black", label="MSE")
        (self._cost,) = self._scores.plot([], [], "--", c=GREEN, label="cost")
        self._scores.set(xlabel="step", ylabel="running mean", ylim=(0, 1.2))
        self._scores.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        (self._warming,) = strip.plot([], [], "^", ms=10, mfc="white", mec="black", label="warming")
        (self._unwell,) = strip.plot([], [], "x", ms=10, mew=2, c="#CC79A7", label="unwell")
        (self._charge,) = strip.plot([], [], lw=3, c=GREEN, solid_capstyle="butt", label="charge")
        parts = (
            (self._warming, scene.warming),
            (self._unwell, scene.health),
            (self._charge, scene.charge),
        )
        self.handles = [self._truth, self._on, self._off, self._mse, self._cost]
        self.handles += [artist for artist, shown in parts if shown is not None]

    def _lay_out_map(self, axes: Axes, scene: Scene) -> None:
        side = math.isqrt(len(scene.belief))
        self._grid = axes.imshow(np.zeros((side, side)), "Blues", vmin=0, vmax=1, origin="lower")
        axes.figure.colorbar(self._grid, ax=axes, label="belief", shrink=0.9)
        axes.set(xlabel="x", ylabel="y", xlim=(-0.5, side - 0.5), ylim=(-0.5, side - 0.5))
        axes.grid(False)
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(integer=True))

    def _lay_out_bars(self, axes: Axes, strip: Axes, scene: Scene) -> None:
        edges = np.arange(len(scene.belief) + 1) - 0.5
        self._bars = axes.stairs(scene.belief, edges, fill=True, color=BLUE)
        axes.set(xlabel="state", ylabel="belief", ylim=(0, 1.18), yticks=[0, 0.5, 1])
        strip.set(xlabel="sensor", yticks=[], ylim=(-1, 1))
        strip.spines["left"].set_visible(False)
        strip.grid(False)
        _name_places(axes, scene.states)
        _name_places(strip, scene.sensors)

    def update(self, scene: Scene) -> None:
        """Show another step."""
        q, n, sensors = len(scene.belief), len(scene.lit), scene.positions
        if sensors is None:
            self._bars.set_data(scene.belief)
            states, sensors = np.c_[range(q), np.full(q, 1.08)], np.c_[range(n), np.zeros(n)]
        else:
            self._grid.set_data(scene.belief.reshape(math.isqrt(q), -1))
            states = grid_cells(q)
        self._truth.set_data(*states[np.arange(q) == scene.state].T)
        self._on.set_data(*sensors[scene.lit].T)
        self._off.set_data(*sensors[~scene.lit].T)
        self._unwell.set_data(*sensors[scene.unwell].T)
        if scene.warming is not None:
            self._warming.set_data(*sensors[scene.warming].T)
        if scene.charge is not None:  # An upright bar beside each sensor.
            beside, height = (0.4, 1.6) if scene.positions is None else (0.13, 0.3)
            ends = np.c_[np.zeros(n), scene.charge, np.full(n, np.nan)] - 0.5
            x, y = np.repeat(sensors[:, 0] + beside, 3), sensors[:, 1:] + height * ends
            self._charge.set_data(x, y.ravel())
        self._heading.set_text(self._title + scene.caption)
        if self._history and scene.step < self._history[-1][0]:
            self._history.clear()
        if scene.step:
            self._history.append((scene.step, scene.mse, scene.cost))
        steps, mse, cost = np.reshape(self._history, (-1, 3)).T
        self._mse.set_data(steps, mse)
        self._cost.set_data(steps, cost)
        first, last = steps.min(initial=scene.step), max(scene.step, 10)
        self._scores.set(xlim=(first - 1, last), ylim=(0, max(1.2, 1.05 * cost.max(initial=0))))


def _name_places(axes: Axes, names: Sequence[str]) -> None:
    axes.set_xlim(-0.5, len(names) - 0.5)
    if len(names) > _MOST_NAMES:
        axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
        return
    shown = [label(name, 20) for name in names]
    crowded = len(names) * max(map(len, shown)) > 50
    slant = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(range(len(names)), shown, fontsize=8, minor=False, **slant)
