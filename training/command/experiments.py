"""Commands that train, compare and show agents."""

import math
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gem_env.base import check, say

from ..evaluation import Comparison, build_agent, default_agents, misses_budget, source_of
from ..learning import ALGORITHMS, algorithm_settings
from ..runs import Setting, Workers, check_replaceable, check_target, read_record
from . import groups, parsing
from .groups import Agents, Budget, Config, Out, Set, out_folder, with_groups


def _comparison(
    setting: Setting, protocol: dict[str, Any], agents: str | None, budget: float | None, ppo: bool
) -> Comparison:
    names = default_agents(setting, ppo) if agents is None else parsing.words("--agents", agents)
    if setting.replay:
        names += [name for name in ("all", "prior") if name not in names]
    if protocol["steps"] is None:
        protocol["steps"] = setting.most_steps or 20_000
    comparison = Comparison(setting, names, budget=budget, **protocol)
    comparison.validate()
    for caution in setting.cautions:
        warnings.warn(caution, stacklevel=1)
    return comparison


@with_groups(protocol=groups.protocol, setting=groups.environment, workers=groups.workers)
def compare(
    protocol: dict[str, Any],
    setting: Setting,
    workers: Workers,
    agents: Agents = None,
    budget: Budget = None,
    out: Out = None,
) -> None:
    """Run agents on the same instances and seeds, and report.

    By default: GEM, the other built-in agents, a freshly trained PPO and the reference lines.

    \b
    Example:
      gem-env compare --scenario field --agents gem,uniform,ppo --instances 0-2 --budget 3
    """
    from ..evaluation.compare import compare

    comparison = _comparison(setting, protocol, agents, budget, ppo=True)
    compare(comparison, out_folder(out, comparison.config), workers)


@with_groups(protocol=groups.protocol, setting=groups.environment, workers=groups.workers)
def frontier(
    protocol: dict[str, Any],
    setting: Setting,
    workers: Workers,
    agents: Agents = None,
    budgets: Annotated[
        str | None,
        Option("--budgets", "--budget", help="Such as 1,2,4; by default 5% to 40% of all energy."),
    ] = None,
    sensor_costs: Annotated[
        str | None, Option(help="Sweep λ instead, such as 0.01,0.04,0.1.")
    ] = None,
    out: Out = None,
) -> None:
    """Sweep the budget or λ, and plot each agent's error against its energy.

    \b
    Example:
      gem-env frontier --scenario field --estimator bayes --budgets 1,2,3,5 --instances 0-2
    """
    from ..evaluation.frontier import Frontier

    if budgets is not None and sensor_costs is not None:
        raise ValueError("give --budgets or --sensor-costs, not both")
    levels = [] if budgets is None else parsing.numbers("--budgets", budgets)
    costs = [] if sensor_costs is None else parsing.numbers("--sensor-costs", sensor_costs)
    if not levels and not costs:
        most = setting.most_energy
        levels = sorted({min(math.ceil(most * share / 20), most) for share in (1, 2, 3, 5, 8)})
    sweep = Frontier(_comparison(setting, protocol, agents, None, ppo=False), levels, costs)
    sweep.run(out_folder(out, sweep.config), workers)


@with_groups(setting=groups.environment)
def watch(
    setting: Setting,
    agents: Annotated[
        str, Option(help="Agents, folders from train, or module:factory.")
    ] = "gem,planner",
    instance: Annotated[int, Option(help="The hidden model.")] = 0,
    seed: Annotated[int, Option(help="The path and the noise.")] = 0,
    steps: Annotated[int, Option(help="Steps to draw.")] = 60,
    skip: Annotated[
        int | None, Option(help="Steps to run unseen first; by default 5,000, or 0 in a replay.")
    ] = None,
    budget: Budget = None,
    assignments: Set = None,
    out: Annotated[Path, Option(help="The animation.", metavar="FILE.gif")] = Path("watch.gif"),
) -> None:
    """Draw agents side by side on the same path.

    \b
    Example:
      gem-env watch --scenario field --estimator bayes --agents gem,planner --out demo.gif
    """
    from ..evaluation.watch import MAX_AGENTS, MAX_FRAMES, check_own, watch

    names = parsing.words("--agents", agents)
    check.whole("the number of agents", len(names), 1, MAX_AGENTS)
    skip = check.whole("--skip", (0 if setting.replay else 5000) if skip is None else skip)
    check.whole("--steps", steps, 1, MAX_FRAMES)
    setting.check_steps("--skip plus --steps", skip + steps)
    if out.suffix.lower() != ".gif":
        raise ValueError(f"--out must name a .gif file, not {out}")
    runs, given = {}, parsing.settings(None, assignments)
    for name in names:
        env = setting.make(instance)
        options = parsing.own_settings(given, name, names)
        runs[name] = env, build_agent(source_of(name, budget), env, budget, options)
    check_target(out)
    check_replaceable(out, "an animation from watch", check_own)
    watch(runs, seed, skip, steps, out)
    say(f"Wrote {out}")


@with_groups(setting=groups.environment)
def train(
    setting: Setting,
    algo: Annotated[str, Option(help=f"One of {', '.join(ALGORITHMS)}.")] = "ppo",
    steps: Annotated[
        int | None, Option("--steps", "--train-steps", help="By default the algorithm's own.")
    ] = None,
    instance: Annotated[
        str | None,
        Option(help="The hidden model: 0 by default; none keeps changing it (see shared-ppo)."),
    ] = None,
    seed: Annotated[int, Option(help="The training seed.")] = 0,
    budget: Budget = None,
    max_episode_steps: Annotated[int, Option(help="The length of an episode.")] = 2000,
    keep_learning: Annotated[
        bool | None, Option(help="Let the tracker learn across episodes; on for a fixed instance.")
    ] = None,
    config: Config = None,
    assignments: Set = None,
    tensorboard: Annotated[bool, Option(help="Also write TensorBoard logs.")] = False,
    out: Out = None,
) -> None:
    """Train a policy into a folder that compare loads.

    After an interruption, the same command goes on from the last checkpoint.

    \b
    Example:
      gem-env train --scenario field --budget 3 --set learning_rate=1e-3 --out runs/ppo
    """
    from ..learning.policy import PROGRESS
    from ..learning.run import Training, roams, training_setting
    from ..learning.train import train

    own = parsing.own_settings(parsing.settings(config, assignments), algo, ALGORITHMS)
    settings = algorithm_settings(
        algo, own | ({} if steps is None else {"steps": steps}), setting.nearest_task
    )
    instance = instance or ("none" if roams(algo, setting) else "0")
    chosen = [None] if instance.lower() == "none" else parsing.seeds("--instance", instance)
    if len(chosen) > 1:
        raise ValueError("--instance takes one number, or none")
    if keep_learning is None:
        setting = training_setting(setting, chosen[0])
    else:
        setting = setting.but(keep_learning=keep_learning)
    run = Training(setting, chosen[0], algo, settings, seed, budget, max_episode_steps)
    folder = out_folder(out, run.config)
    train(run, folder, tensorboard)
    best = read_record(folder / PROGRESS)["best"]
    spent = best.get("validation_energy", best["validation_active"])
    say(
        f"Best checkpoint, at {best['steps']:,} steps: MSE {best['validation_mse']:.4f} with "
        f"{spent:.2f} {'sensors' if setting.spending == 'active' else 'energy'} in validation."
    )
    if misses_budget(spent, budget):
        warnings.warn(f"the policy misses its budget of {budget:g}", stacklevel=1)
    say(f"Saved in {folder}. Give that to `gem-env compare --agents`, with the same environment.")
