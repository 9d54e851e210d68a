"""`gem-env watch`: agents side by side on the same path, as an animated GIF."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from PIL import Image

from gem_agents import rollout
from gem_env.base import replacing
from gem_env.environment import simulation_of
from gem_env.rendering import FPS
from gem_env.rendering.canvas import Canvas

from ..console import progress_bar
from ..runs import start_run
from .agent_names import blaming_outside

MAX_AGENTS = 6
MAX_FRAMES = 2000
_PALETTE_SIZE = 96
_FRAME_MILLISECONDS = 2000 // FPS  # Half the speed of the environment's own rendering.
_GIF_COMMENT = b"gem-env watch"  # Tells our animations from a user's own pictures.


def watch(
    runs: Mapping[str, tuple[Any, Any]], place: str, seed: int, skip: int, steps: int, out: Path
) -> None:
    """Run each (environment, agent) unseen for `skip` steps, and then draw a frame a step."""
    for name, (env, agent) in runs.items():
        with blaming_outside(name, place):
            start_run(env, agent, seed)
            rollout(env, agent, skip)
    canvas = Canvas(list(runs))

    def frames() -> Iterator[Image.Image]:
        with progress_bar("frames", steps) as show:
            for done in range(1, steps + 1):
                for name, (env, agent) in runs.items():
                    with blaming_outside(name, place):
                        rollout(env, agent, 1)
                scenes = [simulation_of(env.unwrapped).scene() for env, _ in runs.values()]
                yield Image.fromarray(canvas.frame(scenes))
                show(done)

    # With one palette, a frame stores only the pixels that changed.
    images = frames()
    first = next(images).quantize(
        _PALETTE_SIZE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE
    )
    later = (frame.quantize(palette=first, dither=Image.Dither.NONE) for frame in images)
    with replacing(out) as draft:
        first.save(
            draft,
            "GIF",
            save_all=True,
            append_images=later,
            duration=_FRAME_MILLISECONDS,
            loop=0,
            comment=_GIF_COMMENT,
        )


def check_own(file: Path) -> None:
    """Refuse a picture that `watch` did not draw."""
    with Image.open(file) as picture:
        if picture.info.get("comment") != _GIF_COMMENT:
            raise ValueError("it has no mark")
