"""The report of `gem-env reproduce`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..console import Row, Table
from ..reports import Picture, new_axes, publish, reference_style, series_style
from ..reports.statistics import mean_of, paired_db, select
from ..runs import Workers, lock_output_folder, write_rows
from .claims import claims_table
from .runs import BETAS, BUDGET, INITIAL_FS, METHODS, PAPER_SCENARIOS, SPREADS, Experiment

_LABELS = ("scenario", "agent", "instance", "seed")
_SCORES = ("mse", "posterior_mse", "active", "cost")
_LEARNING_SCORES = ("matrix_error", "early_matrix_error", "unmatched_mse", "unmatched_matrix_error")
_BUDGET_TOLERANCE = 0.05  # The sweep's table marks a larger miss, as its note says.
# The columns of the methods' table, and their headings.
_MEASURES = {
    "mse": "true error",
    "posterior_mse": "Tr Σ",
    "active": "active",
    "matrix_error": "matrix error",
}


def reproduce(experiment: Experiment, out: Path, workers: Workers) -> None:
    """Run what is left of the experiment, and write its results."""
    with lock_output_folder(out, experiment.config):
        _reproduce(experiment, out, workers)


def _reproduce(experiment: Experiment, out: Path, workers: Workers) -> None:
    rows = workers.rows("the paper's runs", list(experiment.jobs()), out)
    write_rows(out / "results.csv", (*_LABELS, *_SCORES, *_LEARNING_SCORES), rows)
    sweep = workers.rows("the sweep", list(experiment.sweep()), out)
    write_rows(out / "sweep.csv", (*_LABELS, "spread", "beta", "initial_f", *_SCORES), sweep)

    tables = []
    for scenario in PAPER_SCENARIOS:
        scenario_rows = select(rows, scenario=scenario)
        tables.append(claims_table(scenario, scenario_rows))
        tables.append(_methods_table(scenario, scenario_rows, experiment.steps))
    for scenario in PAPER_SCENARIOS:
        tables.append(_sweep_table(scenario, select(sweep, scenario=scenario)))
    pictures = _learning_pictures(rows) + _error_pictures(rows)
    publish(out, "The GEM paper's experiment", tables, pictures)


def _methods_table(scenario: str, rows: Sequence[Row], steps: int) -> Table:
    rows_by_method = {method: select(rows, agent=method) for method in [*METHODS, "GEN"]}
    rows_by_method["GEM-UK, unmatched"] = [
        row | {"mse": row["unmatched_mse"], "matrix_error": row["unmatched_matrix_error"]}
        for row in rows_by_method["GEM-UK"]
    ]

    def cell(method: str, column: str) -> str:
        method_rows = rows_by_method[method]
        return f"{mean_of(method_rows, column):.3f}" if column in method_rows[0] else ""

    return Table(
        title=f"The methods on {scenario}, steps {steps // 2 + 1:,} to {steps:,}",
        header=["method", *_MEASURES.values()],
        rows=[
            [method, *(cell(method, column) for column in _MEASURES)]
            for method in sorted(rows_by_method)
        ],
        notes=["GEM-UK's states have no fixed names. Unmatched, its error mostly measures naming."],
    )


def _sweep_table(scenario: str, rows: Sequence[Row]) -> Table:
    def cell(spread: int, beta: int, initial_f: float) -> str:
        gem_rows = select(rows, spread=spread, beta=beta, initial_f=initial_f)
        uniform_rows = select(rows, spread=spread, agent="GEM-U")
        gain = paired_db(uniform_rows, gem_rows, "mse")
        active = mean_of(gem_rows, "active").mean
        if abs(active / BUDGET - 1) > _BUDGET_TOLERANCE:
            return f"{gain:+.2f} ({active:.1f} on)"
        return f"{gain:+.2f}"

    lines = []
    for beta in BETAS:
        for initial_f in INITIAL_FS:
            cells = [cell(spread, beta, initial_f) for spread in SPREADS]
            lines.append([str(beta), f"{initial_f:g}", *cells])
    return Table(
        title=f"GEM-K's gain over uniform on {scenario}, true error, dB",
        header=["β", "f starts at", *(f"spread {spread}" for spread in SPREADS)],
        rows=lines,
        notes=[
            "Spread is the ratio of the largest possible noise scale to the smallest; the "
            "scenario's is 16. Brackets show where GEM-K misses the budget by more than 5%."
        ],
    )


def _mean_curve(rows: Sequence[Row], name: str, **labels: str) -> tuple[list[int], list[float]]:
    """Return the steps of a curve, and its mean over the rows with these labels."""
    curves = [row["curves"] for row in select(rows, **labels)]
    return curves[0]["time"], np.mean([curve[name] for curve in curves], axis=0).tolist()


def _learning_pictures(rows: Sequence[Row]) -> list[Picture]:
    """Draw how GEM-K's matrix, its use of sensors and its λ settle."""
    pictures: list[Picture] = []
    for name, quantity in (
        ("matrix_error", "Frobenius error of the matrix"),
        ("active", "running mean of active sensors"),
        ("multiplier", "λ"),
    ):
        caption = f"GEM-K's {quantity}, averaged over instances."
        with new_axes(pictures, name, caption, x="step", y=quantity, height=3.4) as axes:
            for n, scenario in enumerate(PAPER_SCENARIOS):
                curve = _mean_curve(rows, name, scenario=scenario, agent="GEM-K")
                axes.semilogx(*curve, label=scenario, **series_style(n, markevery=8))
            if name == "active":
                axes.axhline(BUDGET, label="budget", **reference_style(0))
            axes.set_ylim(bottom=0)
    return pictures


def _error_pictures(rows: Sequence[Row]) -> list[Picture]:
    """Draw every method's error over time, for each scenario."""
    pictures: list[Picture] = []
    for scenario in PAPER_SCENARIOS:
        caption = f"The true error on {scenario}, averaged over instances."
        with new_axes(
            pictures, f"mse_{scenario}", caption, x="step", y="running mean of MSE"
        ) as axes:
            for n, method in enumerate(METHODS):
                curve = _mean_curve(rows, "mse", scenario=scenario, agent=method)
                axes.semilogx(*curve, label=method, **series_style(n, markevery=(n, 8)))
            genie = mean_of(select(rows, scenario=scenario, agent="GEN"), "mse").mean
            axes.axhline(genie, label="GEN", **reference_style(0))
            axes.set(xlim=(10, None), ylim=(0, None), title=scenario)
    return pictures
