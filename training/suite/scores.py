"""Agents' costs on the tasks, with the leaderboard's beside them, and their tables."""

import csv
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources

import numpy as np

from gem_env.base import Floats

from ..console import Row, Table
from ..evaluation.summary import model_notes
from ..reports.aggregates import Interval, interquartile_mean, probability_of_improvement
from ..reports.statistics import estimate
from .protocol import BASELINE, FULL, PLANNER, Suite


def leaderboard() -> list[Row]:
    """Return the stored rows of the full protocol."""
    file = resources.files(__package__).joinpath(f"leaderboard-{FULL.version}.csv")
    rows = csv.DictReader(file.read_text("utf-8").splitlines())
    return [row | {"instance": int(row["instance"]), "cost": float(row["cost"])} for row in rows]


class Scores:
    """The results of a suite. Under the full protocol, the leaderboard's other agents are added.

    Attributes:
        costs: The mean cost of each run, as `costs[agent][task][instance]`.
        ranked: The scores of the agents that ran on every task, best first. A score is the
            interquartile mean of the cost in dB against the baseline.
    """

    def __init__(self, suite: Suite, rows: Sequence[Row]) -> None:
        self.suite = suite
        self.tasks = suite.tasks
        all_rows = list(rows)
        if suite.protocol == FULL:
            all_rows += [row for row in leaderboard() if row["agent"] not in suite.agents]

        self.costs: dict[str, dict[str, dict[int, float]]] = {}
        self._train_steps: dict[str, int] = defaultdict(int)
        for row in all_rows:
            if row["task"] in self.tasks:
                most = max(self._train_steps[row["agent"]], int(row["train_steps"]))
                self._train_steps[row["agent"]] = most
                by_task = self.costs.setdefault(row["agent"], {})
                by_instance = by_task.setdefault(row["task"], {})
                by_instance[row["instance"]] = row["cost"]

        complete = [name for name, by_task in self.costs.items() if len(by_task) == len(self.tasks)]
        scores = {name: interquartile_mean(self.db_by_task(name)) for name in complete}
        best_first = sorted(scores, key=lambda name: scores[name].value)
        self.ranked: dict[str, Interval] = {name: scores[name] for name in best_first}

    def db(self, name: str, task: str, versus: str = BASELINE) -> Floats:
        """Return 10 log₁₀ of an agent's cost over another's, on each instance that both met."""
        ours = self.costs[name][task]
        theirs = self.costs[versus][task]
        return 10 * np.log10([ours[n] / theirs[n] for n in ours if n in theirs])

    def db_by_task(self, name: str, versus: str = BASELINE) -> list[Floats]:
        """Return the result of `db` for each task."""
        return [self.db(name, task, versus) for task in self.tasks]

    def tables(self) -> list[Table]:
        """Return the ranking, and then each task against the baseline and against the planner."""
        order = [*self.ranked, *(name for name in self.costs if name not in self.ranked)]
        header = ["agent", *self.tasks]
        note = "± is Student's 95% interval over paired instances."
        tables = [self._ranking()]
        for versus in BASELINE, PLANNER:
            names = [name for name in order if name != versus]
            lines = [[name, *self._cells(name, versus)] for name in names]
            tables.append(Table(f"Cost against {versus} on each task (dB)", header, lines, [note]))
        return tables

    def _cells(self, name: str, versus: str) -> list[str]:
        """Return an agent's mean in dB on each task, or an empty cell where it did not run."""
        cells = []
        for task in self.tasks:
            if task in self.costs[name]:
                cells.append(f"{estimate(list(self.db(name, task, versus))):+.2f}")
            else:
                cells.append("")
        return cells

    def _ranking(self) -> Table:
        lines = []
        for place, (name, score) in enumerate(self.ranked.items(), 1):
            chances = [
                ""
                if name == versus
                else f"{probability_of_improvement(self.db_by_task(name, versus)):.2f}"
                for versus in (BASELINE, PLANNER)
            ]
            source = "this run" if name in self.suite.agents else "leaderboard"
            steps = f"{self._train_steps[name]:,}"
            lines.append([name, str(place), f"{score:+.2f}", *chances, steps, source])
        header = [
            "agent",
            "place",
            "score (dB)",
            f"beats {BASELINE}",
            f"beats {PLANNER}",
            "most training steps",
            "from",
        ]
        notes = [
            f"The score is the interquartile mean of the cost in dB against {BASELINE}; lower is "
            "better. To beat is the chance of a lower cost on a task's instance. Brackets are 95% "
            "intervals from a stratified bootstrap.",
            str(self.suite.protocol),
            *model_notes(list(self.costs)),
            *(f"{note}." for note in self.suite.notes),
            *(f"{name} was run with {own}." for name, own in self.suite.options.items()),
        ]
        unranked = [name for name in self.costs if name not in self.ranked]
        if unranked:
            notes.append(f"Not on every task, and so without a score: {', '.join(unranked)}.")
        if self.suite.protocol != FULL:
            notes.append("This is a smoke run: its figures are no place on the leaderboard.")
        return Table(f"Scores on {', '.join(self.tasks)}", header, lines, notes)
