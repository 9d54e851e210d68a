"""A frame as plain text."""

import math

import numpy as np

from ..base import label
from .scene import Scene

_MOST_LINES, _BAR = 16, 30


def as_text(scene: Scene) -> str:
    """Return the scores, the belief against the true state, and the sensors."""
    mapped = scene.positions is not None and len(scene.belief) <= _MOST_LINES**2
    on = [label(scene.sensors[k]) for k in np.flatnonzero(scene.lit)]
    lines = [scene.caption, *(_map(scene) if mapped else _bars(scene))]
    return "\n".join([*lines, f"on: {', '.join(on) or 'none'}", ""])


def _map(scene: Scene) -> list[str]:
    side = math.isqrt(len(scene.belief))
    cells = [
        ("[{:3.0f}]" if i == scene.state else " {:3.0f} ").format(100 * share)
        for i, share in enumerate(scene.belief)
    ]
    rows = ["".join(cells[y * side : (y + 1) * side]) for y in reversed(range(side))]
    return ["belief in percent; [ ] is the target", *rows]


def _bars(scene: Scene) -> list[str]:
    likeliest = np.argsort(-scene.belief, kind="stable")[:_MOST_LINES].tolist()
    shown = sorted({*likeliest, *([] if scene.state is None else [scene.state])})
    names = {i: label(scene.states[i]) for i in shown}
    width = max(map(len, names.values()))
    return ["belief; > is the true state"] + [
        f"{' >'[i == scene.state]} {name:<{width}} {scene.belief[i]:.2f} "
        + "#" * round(_BAR * scene.belief.item(i))
        for i, name in names.items()
    ]
