"""Showing an environment. Nothing here runs until a frame is asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..base import check
from .scene import Scene
from .text import as_text

if TYPE_CHECKING:
    from .canvas import Canvas

MODES = ("rgb_array", "ansi", "human")
FPS = 8


class Viewer:
    """Renders one copy of the environment in one of `MODES`, or with None not at all."""

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else check.one_of("render_mode", mode, MODES)
        self._canvas: Canvas | None = None

    def render(self, get_scene: Callable[[], Scene]) -> Any:
        """Make a frame.

        Args:
            get_scene: Returns what to show. It is not called if there is no mode.

        Returns:
            Text in ansi mode, pixels in rgb_array mode, and otherwise None. Human mode shows the
            frame itself.
        """
        if self.mode is None:
            return None
        scene = get_scene()
        if self.mode == "ansi":
            return as_text(scene)
        if self._canvas is None:
            with check.needing_extras():
                from .canvas import Canvas

            self._canvas = Canvas([""], window=self.mode == "human")
        if self.mode == "rgb_array":
            return self._canvas.frame([scene])
        if self._canvas.on_screen:
            self._canvas.show([scene], 1 / FPS)
        else:
            print(as_text(scene))
        return None

    def close(self) -> None:
        """Close any window."""
        if self._canvas is not None:
            self._canvas.close()
        self._canvas = None

    def __getstate__(self) -> dict[str, Any]:
        return {"mode": self.mode, "_canvas": None}  # A copy draws on a canvas of its own.
