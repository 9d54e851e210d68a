"""The report of `gem-env reproduce`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..console import Row, Table
from ..reports import Picture, drawing, publish, reference_style, series_style
from ..reports.statistics import mean_of, paired_db, select
from ..runs import Workers, claim, write_rows
from .claims import claims_table
from .runs import BETAS, BUDGET, FAMILIES, INITIAL_FS, METHODS, SPREADS, Experiment

_LABELS = ("scenario", "agent", "instance", "seed")
_SCORES = ("mse", "posterior_mse", "active", "cost")
_MEASURES = {
    "mse": "true error",
    "posterior_mse": "Tr Σ",
    "active": "active",
    "matrix_error": "matrix error",
}


def reproduce(experiment: Experiment, out: Path, workers: Workers) -> None:
    """Run what is left of the experiment, and write its results."""
    with claim(out, experiment.config):
        _reproduce(experiment, out, workers)


def _reproduce(experiment: Experiment, out: Path, workers: Workers) -> None:
    rows = workers.rows("the paper's runs", list(experiment.jobs()), out)
    extra = ("matrix_error", "early_matrix_error", "unmatched_mse", "unmatched_matrix_error")
    write_rows(out / "results.csv", (*_LABELS, *_SCORES, *extra), rows)
    sweep = workers.rows("the sweep", list(experiment.sweep()), out)
    write_rows(out / "sweep.csv", (*_LABELS, "spread", "beta", "initial_f", *_SCORES), sweep)
    tables = []
    for family in FAMILIES:
        own = select(rows, scenario=family)
        tables += [claims_table(family, own), _methods_table(family, own, experiment.steps)]
    tables += [_sweep_table(family, select(sweep, scenario=family)) for family in FAMILIES]
    publish(out, "The GEM paper's experiment", tables, _pictures(rows))


def _methods_table(family: str, rows: Sequence[Row], steps: int) -> Table:
    methods = {method: select(rows, agent=method) for method in [*METHODS, "GEN"]}
    methods["GEM-UK, unmatched"] = [
        row | {"mse": row["unmatched_mse"], "matrix_error": row["unmatched_matrix_error"]}
        for row in methods["GEM-UK"]
    ]
    lines = [
        [method, *(f"{mean_of(own, c):.3f}" if c in own[0] else "" for c in _MEASURES)]
        for method, own in sorted(methods.items())
    ]
    title = f"The methods on {family}, steps {steps // 2 + 1:,} to {steps:,}"
    note = "GEM-UK's states have no fixed names. Unmatched, its error mostly measures naming."
    return Table(title, ["method", *_MEASURES.values()], lines, [note])


def _sweep_table(family: str, rows: Sequence[Row]) -> Table:
    def cell(spread: int, beta: int, initial_f: float) -> str:
        gem = select(rows, spread=spread, beta=beta, initial_f=initial_f)
        gain = paired_db(select(rows, spread=spread, agent="GEM-U"), gem, "mse")
        active = mean_of(gem, "active").mean
        return f"{gain:+.2f}" + (f" ({active:.1f} on)" if abs(active / BUDGET - 1) > 0.05 else "")

    return Table(
        f"GEM-K's gain over uniform on {family}, true error, dB",
        ["β", "f starts at", *(f"spread {spread}" for spread in SPREADS)],
        [[str(b), f"{f:g}", *(cell(s, b, f) for s in SPREADS)] for b in BETAS for f in INITIAL_FS],
        [
            "Spread is the ratio of the largest possible noise scale to the smallest; the "
            "scenario's is 16. Brackets show where GEM-K misses the budget by more than 5%."
        ],
    )


def _curve(rows: Sequence[Row], name: str, **labels: str) -> tuple[list[int], list[float]]:
    curves = [row["curves"] for row in select(rows, **labels)]
    return curves[0]["time"], np.mean([curve[name] for curve in curves], axis=0).tolist()


def _pictures(rows: Sequence[Row]) -> list[Picture]:
    pictures: list[Picture] = []
    for name, quantity in (
        ("matrix_error", "Frobenius error of the matrix"),
        ("active", "running mean of active sensors"),
        ("multiplier", "λ"),
    ):
        caption = f"GEM-K's {quantity}, averaged over instances."
        with drawing(pictures, name, caption, "step", quantity, 3.4) as axes:
            for n, family in enumerate(FAMILIES):
                curve = _curve(rows, name, scenario=family, agent="GEM-K")
                axes.semilogx(*curve, label=family, **series_style(n, markevery=8))
            if name == "active":
                axes.axhline(BUDGET, label="budget", **reference_style(0))
            axes.set_ylim(bottom=0)
    for family in FAMILIES:
        caption = f"The true error on {family}, averaged over instances."
        with drawing(pictures, f"mse_{family}", caption, "step", "running mean of MSE") as axes:
            for n, method in enumerate(METHODS):
                curve = _curve(rows, "mse", scenario=family, agent=method)
                axes.semilogx(*curve, label=method, **series_style(n, markevery=(n, 8)))
            genie = mean_of(select(rows, scenario=family, agent="GEN"), "mse").mean
            axes.axhline(genie, label="GEN", **reference_style(0))
            axes.set(xlim=(10, None), ylim=(0, None), title=family)
    return pictures
