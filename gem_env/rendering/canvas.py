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

# A panel has 416 × 480 pixels. Video codecs want multiples of 16.
_PANEL_WIDTH_INCHES = 5.2
_PANEL_HEIGHT_INCHES = 6.0
_DPI = 80


class Canvas:
    """A figure with a panel for each of several environments.

    Args:
        titles: Each panel's title, which may be empty.
        window: Whether to try to open a window.

    Attributes:
        on_screen: Whether there is a window. Without a display there is none.
    """

    def __init__(self, titles: Sequence[str], window: bool = False) -> None:
        self._titles = titles
        self._panels: list[Panel] = []
        size = (len(titles) * _PANEL_WIDTH_INCHES, _PANEL_HEIGHT_INCHES)
        self._figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
        self._offscreen = FigureCanvasAgg(self._figure)
        self.on_screen = False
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
        """Draw a scene in each panel, and return the pixels (height, width, 3)."""
        self._draw(scenes)
        return np.asarray(self._offscreen.buffer_rgba())[..., :3].copy()

    def show(self, scenes: Sequence[Scene], seconds: float) -> None:
        """Draw a scene in each panel of the window, and handle its events for `seconds`."""
        self._draw(scenes)
        self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        """Close any window."""
        if self.on_screen:
            from matplotlib import pyplot

            pyplot.close(self._figure)

    def _draw(self, scenes: Sequence[Scene]) -> None:
        with matplotlib.rc_context(STYLE):
            if not self._panels:
                self._add_panels(scenes)
            for panel, scene in zip(self._panels, scenes, strict=True):
                panel.update(scene)
            self._figure.canvas.draw()
        self._figure.set_layout_engine("none")  # The first frame's layout stays: nothing jitters.

    def _add_panels(self, scenes: Sequence[Scene]) -> None:
        """Lay out the panels to suit their first scenes, above one legend."""
        subfigures = self._figure.subfigures(1, len(scenes), squeeze=False)[0]
        self._panels = list(map(Panel, subfigures, self._titles, scenes))
        self._figure.legend(
            handles=self._panels[0].legend_handles,
            loc="outside lower center",
            ncols=5,
            frameon=False,
            columnspacing=1,
            handletextpad=0.3,
            fontsize=10,
        )
