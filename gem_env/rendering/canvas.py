"""Panels side by side, as pixels or in a window."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..base import STYLE
from .panel import Panel
from .scene import Scene

_PANEL_INCHES, _DPI = (5.2, 6.0), 80  # Sides of 416 and 480 pixels suit video codecs.


class Canvas:
    """A figure with a panel for each title."""

    def __init__(self, titles: Sequence[str], window: bool = False) -> None:
        self._titles = titles
        self._panels: list[Panel] = []
        size = len(titles) * _PANEL_INCHES[0], _PANEL_INCHES[1]
        self._figure, self.on_screen = Figure(size, _DPI, layout="constrained"), False
        self._pixels = FigureCanvasAgg(self._figure)
        if window:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=size, layout="constrained")
            self.on_screen = figure.canvas.required_interactive_framework is not None
            if self.on_screen:
                self._figure = figure
                figure.show()
            else:
                pyplot.close(figure)

    def frame(self, scenes: Sequence[Scene]) -> NDArray[np.uint8]:
        """Return the pixels (height, width, 3)."""
        self._draw(scenes)
        return np.asarray(self._pixels.buffer_rgba())[..., :3].copy()

    def show(self, scenes: Sequence[Scene], seconds: float) -> None:
        """Redraw the window, and let it respond for a while."""
        self._draw(scenes)
        self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        """Close any window."""
        if self.on_screen:
            from matplotlib import pyplot

            pyplot.close(self._figure)

    def _draw(self, scenes: Sequence[Scene]) -> None:
        figure = self._figure
        with matplotlib.rc_context(STYLE):
            if not self._panels:
                parts = figure.subfigures(1, len(scenes), squeeze=False)[0]
                self._panels = list(map(Panel, parts, self._titles, scenes))
                style = {"frameon": False, "columnspacing": 1, "handletextpad": 0.3, "fontsize": 10}
                figure.legend(
                    handles=self._panels[0].handles, loc="outside lower center", ncols=5, **style
                )
            for panel, scene in zip(self._panels, scenes, strict=True):
                panel.update(scene)
            figure.canvas.draw()
        figure.set_layout_engine("none")  # The first frame's layout stays, so nothing jitters.
