"""A frame as plain text."""

import math
from collections.abc import Iterator

import numpy as np

from ..base import label
from .scene import Scene

_MOST_LINES, _BAR = 16, 30


def as_text(scene: Scene) -> str:
    """Return the scores, the belief against the true state, and the sensors."""
    mapped = scene.positions is not None and len(scene.belief) <= _MOST_LINES**2
    on = [label(scene.sensors[k]) for k in np.flatnonzero(scene.lit)]
    lines = [scene.caption, *(_map(scene) if mapped else _bars(scene))]
    return "\n".join([*lines, f"on: {', '.join(on) or 'none'}", *_hardware(scene), ""])


def _hardware(scene: Scene) -> Iterator[str]:
    names = np.array([label(name) for name in scene.sensors])
    if scene.warming is not None:
        yield f"warming: {', '.join(names[scene.warming]) or 'none'}"
    if scene.health is not None and scene.unwell.any():
        unwell = (f"{names[k]} ({scene.health[k]})" for k in np.flatnonzero(scene.unwell))
        yield f"unwell: {', '.join(unwell)}"
    if scene.charge is not None:
        yield f"charge in percent: {' '.join(f'{100 * share:.0f}' for share in scene.charge)}"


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
