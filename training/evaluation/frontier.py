"""`gem-env frontier`: a comparison at each of several budgets or prices."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gem_env.base import label

from ..console import Row
from ..reports import Picture, new_axes, publish, reference_style, series_style
from ..reports.statistics import mean_of, select
from ..runs import Workers, lock_output_folder
from .agent_names import RUNNABLE, Kind
from .comparison import Comparison
from .replay_checks import failure_table
from .running import run_comparisons
from .summary import complete_rows, summary_table, too_good_agents


class Frontier:
    """A sweep, with one comparison for each level: a budget or a value of λ.

    A policy that was trained beforehand has its own level, and so is a single point.

    Args:
        base: The comparison to repeat.
        budgets: The budgets to sweep.
        sensor_costs: The values of λ to sweep.
    """

    def __init__(
        self, base: Comparison, budgets: Sequence[float], sensor_costs: Sequence[float]
    ) -> None:
        self.base = base
        swept_agents = [name for name in base.agents if name not in base.saved_policies]
        swept = replace(base, agents=swept_agents)
        self.comparisons: list[Comparison] = []
        for budget in sorted(budgets):
            setting = base.setting.for_budget(budget)
            self.comparisons.append(replace(swept, setting=setting, budget=budget))
        for sensor_cost in sorted(sensor_costs, reverse=True):
            setting = base.setting.with_arguments(sensor_cost=sensor_cost)
            self.comparisons.append(replace(swept, setting=setting))
        if base.saved_policies:
            self.comparisons.append(replace(base, agents=list(base.saved_policies)))
        for comparison in self.comparisons:
            comparison.validate()
        self.config: dict[str, Any] = base.config | {
            "command": "frontier",
            "budgets": sorted(budgets),
            "sensor_costs": sorted(sensor_costs),
        }

    def run(self, out: Path, workers: Workers) -> None:
        """Run what is left of the sweep, and write its results."""
        with lock_output_folder(out, self.config):
            rows = run_comparisons(self.comparisons, out, workers)
            rows_by_level = []
            tables = []
            for comparison in self.comparisons:
                if comparison.agents:
                    level_rows = _rows_of(comparison, rows)
                    tables.append(summary_table(comparison, level_rows))
                    too_good = too_good_agents(comparison, level_rows)
                    for message in too_good.values():
                        warnings.warn(message, stacklevel=1)
                    rows_by_level.append(
                        [row for row in level_rows if row["agent"] not in too_good]
                    )
            if self.base.setting.replay:
                failed_sensors = failure_table(self.base.setting.replay, rows)
                if failed_sensors:
                    tables.append(failed_sensors)
            publish(out, "Error against energy", tables, self._pictures(rows_by_level))

    def _pictures(self, rows_by_level: Sequence[Sequence[Row]]) -> list[Picture]:
        pictures: list[Picture] = []
        caption = "Each agent's error at each level, with 95% intervals. Lower left is better."
        energy_title = self.base.setting.energy_title
        error_title = f"{self.base.setting.error_title} (log scale)"
        with new_axes(pictures, "frontier", caption, energy_title, error_title) as axes:
            for n, name in enumerate(self.base.named(*RUNNABLE)):
                curve = _curve(name, rows_by_level)
                axes.errorbar(
                    curve.energy,
                    curve.error,
                    yerr=curve.error_margin,
                    xerr=curve.energy_margin,
                    label=label(name),
                    **series_style(n),
                )
            for n, name in enumerate(self.base.named(Kind.REFERENCE)):
                curve = _curve(name, rows_by_level)
                if any(curve.energy):
                    axes.plot(
                        curve.energy, curve.error, label=name, marker=".", **reference_style(n)
                    )
                elif curve.error:  # It reads no sensor, so it is the same at every level.
                    axes.axhline(curve.error[0], label=name, **reference_style(n))
            axes.set_yscale("log")
        return pictures


def _rows_of(comparison: Comparison, rows: Sequence[Row]) -> list[Row]:
    """Return those of a sweep's rows that belong to one of its comparisons."""
    at_level = select(rows, budget=comparison.budget, sensor_cost=comparison.setting.sensor_cost)
    return [row for row in at_level if row["agent"] in comparison.agents]


class _Curve(NamedTuple):
    """Means, and the half-widths of their 95% intervals, with an entry for each level."""

    energy: list[float]
    energy_margin: list[float]
    error: list[float]
    error_margin: list[float]


def _curve(name: str, rows_by_level: Sequence[Sequence[Row]]) -> _Curve:
    """Return the curve of an agent or a reference line, over the levels at which it has results."""
    levels = [complete_rows(rows, name) for rows in rows_by_level]
    energies = [mean_of(rows, "energy") for rows in levels if rows]
    errors = [mean_of(rows, "estimation_error") for rows in levels if rows]
    return _Curve(
        energy=[energy.mean for energy in energies],
        energy_margin=[energy.margin for energy in energies],
        error=[error.mean for error in errors],
        error_margin=[error.margin for error in errors],
    )
