"""Commands that study the product itself."""

from typing import Annotated

from typer import Option

from gem_env import _checks as check

from .._terminal import print_table, say


def bench(
    quick: Annotated[bool, Option(help="Fewer rounds and no cold start: rough figures.")] = False,
    soak: Annotated[
        int | None,
        Option(
            help="Instead, run each learner this long with everything unknown.", metavar="STEPS"
        ),
    ] = None,
) -> None:
    """Measure speed beside CartPole-v1 and plain NumPy, and memory. Run it on an idle machine.

    \b
    Example:
      gem-env bench
    """
    from .._bench import benchmarks, hardware, soak_table

    tables = benchmarks(quick) if soak is None else [soak_table(check.whole("--soak", soak, 1))]
    say(hardware())
    for table in tables:
        say("")
        print_table(table)
