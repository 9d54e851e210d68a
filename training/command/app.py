"""The `gem-env` command."""

import io
import signal
import sys
import warnings
from collections.abc import Sequence

import typer

from gem_env.base import check, say

from ..runs import version_line
from . import experiments, fitting, live, studies

app = typer.Typer(
    name="gem-env",
    help="Active sensing of a hidden Markov chain: which sensors should be on at each step?",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in (
    experiments.compare,
    experiments.train,
    studies.suite,
    experiments.frontier,
    fitting.fit,
    live.track,
    live.play,
    experiments.watch,
    studies.reproduce,
    studies.bench,
):
    app.command()(_command)


def _explain(error: Exception) -> str | None:
    """Return the cause of an error that the user can mend, or None for a fault of ours."""
    if hasattr(error, "format_message"):  # A usage error.
        return str(error.format_message())
    if isinstance(error, ModuleNotFoundError):
        return check.install_hint(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    return str(error) if isinstance(error, ValueError | OSError) else None


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    if list(arguments) == ["--version"]:
        say(version_line())
        return 0
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say(f"warning: {message}", stderr=True)
            status = app(list(arguments) or ["--help"], "gem-env", standalone_mode=False) or 0
    except typer.Abort as abort:
        if isinstance(abort.__cause__, EOFError):  # Typer takes any for the end of a prompt.
            raise abort.__cause__ from None
        status = 130
    except Exception as error:
        if (cause := _explain(error)) is None:
            raise
        say(f"error: {' '.join(cause.splitlines())}", stderr=True)
        return getattr(error, "exit_code", 1)
    if status == 130:
        resumes = arguments[0] in ("compare", "train", "suite", "frontier", "reproduce")
        say(
            "Interrupted." + " The same command goes on from what was saved." * resumes, stderr=True
        )
    return int(status)


def main() -> None:
    """The entry point."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every code page has λ.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Leaving by an exception stops the workers, and removes any draft.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    sys.exit(run(sys.argv[1:]))
