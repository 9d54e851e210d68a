"""Commands that train, compare and show agents."""

import math
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gem_env.base import check, say

from ..evaluation import (
    Comparison,
    agent_source,
    blaming_outside,
    build_agent,
    default_agents,
    misses_budget,
    setting_for,
)
from ..learning import ALGORITHMS, algorithm_settings
from ..runs import Setting, Workers, check_replaceable, check_target, read_record
from . import groups, parsing
from .groups import Agents, Budget, Config, Out, Set, out_folder, with_groups
from .network import NetworkMaker, network, network_comparison

_DEFAULT_STEPS = 20_000  # Of each run in a simulation.
_DEFAULT_NETWORK_STEPS = 5000  # There the model is known, so less is needed.
_DEFAULT_WATCH_SKIP = 5000  # Steps in which agents and trackers learn before they are drawn.
_DEFAULT_BUDGET_TWENTIETHS = (1, 2, 3, 5, 8)  # Of all the sensors' energy: 5% to 40%.


def _comparison(
    setting: Setting, protocol: dict[str, Any], agents: str | None, budget: float | None, ppo: bool
) -> Comparison:
    """Return the comparison that the flags ask for. `ppo` adds PPO to the default agents."""
    names = default_agents(setting, ppo) if agents is None else parsing.words("--agents", agents)
    if setting.replay:
        if agents is None and setting.replay.train_rows and budget is not None:
            names.append("classifier")
        names += [name for name in ("all", "prior") if name not in names]
    if protocol["steps"] is None:
        simulated_steps = setting.episode_steps if setting.is_family else _DEFAULT_STEPS
        protocol["steps"] = setting.replay_steps or simulated_steps
    comparison = Comparison(setting, names, budget=budget, **protocol)
    comparison.validate()
    for message in setting.warnings:
        warnings.warn(message, stacklevel=1)
    return comparison


@with_groups(
    protocol=groups.protocol, network=network, setting=groups.environment, workers=groups.workers
)
def compare(
    protocol: dict[str, Any],
    setting: Setting,
    network: NetworkMaker,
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

    if network:
        if protocol["steps"] is None:
            protocol["steps"] = _DEFAULT_NETWORK_STEPS
        of_teams = network_comparison(network(setting), protocol, agents)
        of_teams.run(out_folder(out, of_teams.config), workers)
        return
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
    budget_levels = [] if budgets is None else parsing.numbers("--budgets", budgets)
    cost_levels = [] if sensor_costs is None else parsing.numbers("--sensor-costs", sensor_costs)
    if not budget_levels and not cost_levels:
        budget_levels = _default_budgets(setting.max_energy)
    comparison = _comparison(setting, protocol, agents, budget=None, ppo=False)
    sweep = Frontier(comparison, budget_levels, cost_levels)
    sweep.run(out_folder(out, sweep.config), workers)


def _default_budgets(total_energy: float) -> list[float]:
    """Return the budgets of a sweep: shares of all the energy, rounded up to whole numbers."""
    budgets = (math.ceil(total_energy * n / 20) for n in _DEFAULT_BUDGET_TWENTIETHS)
    return sorted({min(budget, total_energy) for budget in budgets})


@with_groups(network=network, setting=groups.environment)
def watch(
    setting: Setting,
    network: NetworkMaker,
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
    from ..evaluation.watch import MAX_AGENTS, MAX_FRAMES, agent_scenes, check_own, watch

    names = parsing.words("--agents", agents)
    check.whole("the number of agents", len(names), 1, MAX_AGENTS)
    if skip is None:
        skip = 0 if setting.replay else _DEFAULT_WATCH_SKIP
    skip = check.whole("--skip", skip)
    check.whole("--steps", steps, 1, MAX_FRAMES)
    setting.check_steps("--skip plus --steps", skip + steps)
    if out.suffix.lower() != ".gif":
        raise ValueError(f"--out must name a .gif file, not {out}")
    all_settings = parsing.settings(None, assignments)
    network_setting = network(setting) if network else None
    place = setting.place(instance)
    runs = {}
    for name in names:
        options = parsing.settings_for(name, all_settings, owners=names)
        if network_setting:
            options = network_setting.team_settings(name, options)
            runs[name] = network_setting.scenes(name, options, instance, seed, skip)
            continue
        env = setting_for(name, setting).make(instance)
        source = agent_source(name, budget)
        with blaming_outside(source, place):
            agent = build_agent(source, env, budget, options)
        runs[name] = agent_scenes(name, env, agent, place, seed, skip)
    check_target(out)
    check_replaceable(out, "an animation from watch", check_own)
    watch(runs, steps, out)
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
        Option(help="The hidden model: 0 by default; none keeps changing it, as route does."),
    ] = None,
    seed: Annotated[int, Option(help="The training seed.")] = 0,
    budget: Budget = None,
    max_episode_steps: Annotated[
        int | None, Option(help="The length of an episode; by default the task's, or 2,000.")
    ] = None,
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
    from ..learning.run import Training, trains_on_new_models
    from ..learning.train import train

    overrides = parsing.settings_for(algo, parsing.settings(config, assignments), owners=ALGORITHMS)
    if steps is not None:
        overrides["steps"] = steps
    settings = algorithm_settings(algo, overrides, setting.nearest_task)
    if not instance:
        instance = "none" if trains_on_new_models(algo, setting) else "0"
    fixed_instance = _one_instance(instance)
    if keep_learning is None:
        setting = setting.for_training(fixed_instance)
    else:
        setting = setting.with_arguments(keep_learning=keep_learning)
    if max_episode_steps is None:
        max_episode_steps = setting.episode_steps
    run = Training(setting, fixed_instance, algo, settings, seed, budget, max_episode_steps)
    folder = out_folder(out, run.config)
    train(run, folder, tensorboard)
    _report_best_checkpoint(read_record(folder / PROGRESS)["best"], setting, budget)
    say(f"Saved in {folder}. Give that to `gem-env compare --agents`, with the same environment.")


def _one_instance(text: str) -> int | None:
    """Read the --instance of `train`: one number, or none."""
    if text.lower() == "none":
        return None
    instances = parsing.seeds("--instance", text)
    if len(instances) > 1:
        raise ValueError("--instance takes one number, or none")
    return instances[0]


def _report_best_checkpoint(best: dict[str, Any], setting: Setting, budget: float | None) -> None:
    """Say how the best checkpoint did in validation, and warn if it misses the budget."""
    from ..learning.validation import validation_error

    energy = best.get("validation_energy", best["validation_active"])
    unit = "sensors" if setting.energy_column == "active" else "energy"
    say(
        f"Best checkpoint, at {best['steps']:,} steps: {setting.error_title} "
        f"{validation_error(best):.4f} with {energy:.2f} {unit} in validation."
    )
    if misses_budget(energy, budget):
        warnings.warn(f"the policy misses its budget of {budget:g}", stacklevel=1)
