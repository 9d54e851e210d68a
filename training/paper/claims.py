"""The paper's claims, each as a range that a measured interval must lie in."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from scipy.stats import binomtest

from ..console import Row, Table
from ..reports.statistics import Estimate, estimate, mean_of, paired_db, select
from .runs import BUDGET

# The methods from the least error to the most, as the paper found them.
ORDER = ("GEN", "GEM-FO", "GEM-K", "GEM-U", "GEM-UK")
# The columns that measure the error, and their names in the table.
ERRORS = {"mse": "true error", "posterior_mse": "Tr Σ"}


class Claim(NamedTuple):
    """A statement, what was measured of it, and the range from `least` to `most` that it needs."""

    text: str
    measure: str
    value: Estimate
    least: float = -math.inf
    most: float = math.inf

    @property
    def verdict(self) -> str:
        """Whether the whole interval lies in the range, outside it, or neither."""
        if self.least <= self.value.low and self.value.high <= self.most:
            return "holds"
        if self.value.high < self.least or self.value.low > self.most:
            return "fails"
        return "unclear"

    def cells(self) -> list[str]:
        """Return the claim's line of the table."""
        if math.isinf(self.least):
            needed = f"≤ {self.most:g}"
        elif math.isinf(self.most):
            needed = f"≥ {self.least:g}"
        else:
            needed = f"{self.least:g} to {self.most:g}"
        return [self.text, self.measure, f"{self.value:.2f}", needed, self.verdict]


def claims_table(scenario: str, rows: Sequence[Row]) -> Table:
    """Judge every claim on one scenario's rows."""
    lines = [claim.cells() for claim in _claims(rows)]
    lines += [_ordering_cells(rows, column) for column in ERRORS]
    return Table(
        title=f"The paper's claims on {scenario}",
        header=["claim", "measure", "value", "needed", "verdict"],
        rows=lines,
        notes=[
            "A claim holds if its whole 95% interval over instances lies in the needed range, "
            "and fails if none of it does."
        ],
        prose=True,
    )


def _claims(rows: Sequence[Row]) -> Iterator[Claim]:
    """Yield the claims. Their ranges are this project's reading of the paper's words."""

    def db_above(upper: str, lower: str, column: str = "mse") -> Estimate:
        return paired_db(select(rows, agent=upper), select(rows, agent=lower), column)

    def matrix_error_ratio(method: str) -> Estimate:
        method_rows = select(rows, agent=method)
        return estimate([row["matrix_error"] / row["early_matrix_error"] for row in method_rows])

    def in_both_errors(text: str, upper: str, lower: str, **limits: float) -> Iterator[Claim]:
        for column, name in ERRORS.items():
            measure = f"{upper} above {lower}, {name}, dB"
            yield Claim(text, measure, db_above(upper, lower, column), **limits)

    ratio = "matrix error at the end, over that after a tenth"
    yield Claim("GEM-K's matrix converges", ratio, matrix_error_ratio("GEM-K"), most=0.7)
    active = mean_of(select(rows, agent="GEM-K"), "active")
    yield Claim(
        "The budget is met", "active sensors", active, least=0.98 * BUDGET, most=1.02 * BUDGET
    )

    yield from in_both_errors("GEM-K equals GEM-FI", "GEM-K", "GEM-FI", least=-0.25, most=0.25)
    yield from in_both_errors("About 1 dB better than uniform", "GEM-U", "GEM-K", least=0.5)
    yield from in_both_errors("Within 2 dB of full observation", "GEM-K", "GEM-FO", most=2)

    stuck = "GEM-UK is stuck at a local optimum"
    yield Claim(stuck, f"matched {ratio}", matrix_error_ratio("GEM-UK"), least=0.7)
    matrix_gap = db_above("GEM-UK", "GEM-K", "matrix_error")
    yield Claim(stuck, "matched matrix error above GEM-K, dB", matrix_gap, least=3)
    error_gap = db_above("GEM-UK", "GEM-K")
    yield Claim(stuck, "matched true error above GEM-K, dB", error_gap, least=0.5)

    for lower, upper in pairwise(ORDER):
        measure = f"{upper} above {lower}, true error, dB"
        yield Claim(f"{lower} beats {upper}", measure, db_above(upper, lower), least=0)


def _ordering_cells(rows: Sequence[Row], column: str) -> list[str]:
    """Return the line for the claim of one order in every instance, which one exception refutes."""
    errors_by_method = [[row[column] for row in select(rows, agent=method)] for method in ORDER]
    errors_by_instance = zip(*errors_by_method, strict=True)
    in_order = [list(errors) == sorted(errors) for errors in errors_by_instance]
    low, high = binomtest(sum(in_order), len(in_order)).proportion_ci()
    measure = f"instances with {' < '.join(ORDER)}, {ERRORS[column]}"
    value = f"{sum(in_order)} of {len(in_order)} ({low:.0%} to {high:.0%})"
    verdict = "holds" if all(in_order) else "fails"
    return ["The same order in every instance", measure, value, "all", verdict]
