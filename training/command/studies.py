"""Commands that study the product itself."""

from typing import Annotated

from typer import Option

from gem_env.base import check

from ..console import print_table, say
from ..runs import Workers
from . import groups, parsing
from .groups import Out, out_folder, with_groups


@with_groups(workers=groups.workers)
def reproduce(
    workers: Workers,
    instances: Annotated[str, Option(help="Hidden models, such as 0,1,2 or 0-9.")] = "0-9",
    steps: Annotated[int, Option(help="Steps in each run; the second half counts.")] = 50_000,
    out: Out = None,
) -> None:
    """Run the paper's experiment, and judge each of its claims.

    \b
    Example:
      gem-env reproduce --jobs 2 --out runs/paper
    """
    from ..paper import Experiment, reproduce

    chosen = parsing.seeds("--instances", instances)
    check.whole("the number of instances, for an interval,", len(chosen), 2)
    experiment = Experiment(chosen, check.whole("--steps", steps, 100, 10**8))
    reproduce(experiment, out_folder(out, experiment.config), workers)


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
    from ..bench import benchmarks, hardware, soak_table

    tables = benchmarks(quick) if soak is None else [soak_table(check.whole("--soak", soak, 1))]
    say(hardware())
    for table in tables:
        say("")
        print_table(table)
