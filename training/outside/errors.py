"""An error in a user's code, with the agent, the task and the line at which it happened."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gem_env.base import is_users_error


class OutsideError(ValueError):
    """An error in a user's agent or algorithm. It holds only text, so it can leave a worker.

    Args:
        message: One line that names the agent, the task, the line and the cause.
        details: The traceback, or "" if the user's code is not in it.
    """

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details

    def __reduce__(self) -> tuple[object, ...]:
        return OutsideError, (str(self), self.details)


@contextmanager
def blaming(name: str, where: str) -> Iterator[None]:
    """Turn any error into an `OutsideError`.

    Args:
        name: The agent, as `module:attribute`.
        where: What it was doing, as in "on task field, instance 3".

    Yields:
        Nothing.

    Raises:
        OutsideError: For any exception in the block, that of `sys.exit` too.
        KeyboardInterrupt: As it was raised.
        BaseException: As it was raised, if that was in a user's sensor or other part.
    """
    try:
        yield
    except (OutsideError, KeyboardInterrupt):
        raise
    except BaseException as error:
        if is_users_error(error):  # It names the part that it came from, which is not this one.
            raise
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, SystemExit):
            cause = f"it called sys.exit({'' if error.code is None else repr(error.code)})"
        frames = _frames_in_module(error, name.partition(":")[0])
        if not frames and not isinstance(error, SyntaxError):
            is_refusal = isinstance(error, ValueError)  # As of a bad action. It says all there is.
            details = "" if is_refusal else "".join(traceback.format_exception(error))
            raise OutsideError(f"{name} failed {where}: {cause}", details) from error
        if frames:  # A SyntaxError names its own line.
            where += f", at line {frames[-1].lineno} of {Path(frames[-1].filename).name}"
        details = "".join(traceback.format_exception(error))
        raise OutsideError(f"{name} failed {where}: {cause}", details) from error


def _frames_in_module(error: BaseException, module: str) -> list[traceback.FrameSummary]:
    """Return the frames of an error's traceback that are in a module, the innermost last."""
    frames = traceback.extract_tb(error.__traceback__)
    owners = [
        frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)
    ]
    return [frame for frame, owner in zip(frames, owners, strict=True) if owner == module]
