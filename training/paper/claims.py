"""The paper's claims, each as a range that a measured interval must lie in."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from scipy.stats import binomtest

from ..console import Row, Table
from ..reports.statistics import Estimate, estimate, mean_of, paired_db, select
from .runs import BUDGET

ORDER = ("GEN", "GEM-FO", "GEM-K", "GEM-U", "GEM-UK")
ERRORS = {"mse": "true error", "posterior_mse": "Tr Σ"}


class Claim(NamedTuple):
    """A statement, and what was measured of it."""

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
        return "fails" if self.value.high < self.least or self.value.low > self.most else "unclear"

    def cells(self) -> list[str]:
        """Return the claim's line of the table."""
        needed = f"{self.least:g} to {self.most:g}"
        if math.isinf(self.least) or math.isinf(self.most):
            needed = f"≤ {self.most:g}" if math.isinf(self.least) else f"≥ {self.least:g}"
        return [self.text, self.measure, f"{self.value:.2f}", needed, self.verdict]


def claims_table(family: str, rows: Sequence[Row]) -> Table:
    """Judge every claim on one scenario's rows."""
    lines = [claim.cells() for claim in _claims(rows)]
    lines += [_ordering(rows, column) for column in ERRORS]
    return Table(
        f"The paper's claims on {family}",
        ["claim", "measure", "value", "needed", "verdict"],
        lines,
        [
            "A claim holds if its whole 95% interval over instances lies in the needed range, "
            "and fails if none of it does."
        ],
        prose=True,
    )


def _claims(rows: Sequence[Row]) -> Iterator[Claim]:
    def above(upper: str, lower: str, column: str = "mse") -> Estimate:
        return paired_db(select(rows, agent=upper), select(rows, agent=lower), column)

    def shrinkage(method: str) -> Estimate:
        own = select(rows, agent=method)
        return estimate([row["matrix_error"] / row["early_matrix_error"] for row in own])

    ratio = "matrix error at the end, over that after a tenth"
    yield Claim("GEM-K's matrix converges", ratio, shrinkage("GEM-K"), most=0.7)
    active = mean_of(select(rows, agent="GEM-K"), "active")
    yield Claim("The budget is met", "active sensors", active, 0.98 * BUDGET, 1.02 * BUDGET)
    for text, upper, lower, least, most in (
        ("GEM-K equals GEM-FI", "GEM-K", "GEM-FI", -0.25, 0.25),
        ("About 1 dB better than uniform", "GEM-U", "GEM-K", 0.5, math.inf),
        ("Within 2 dB of full observation", "GEM-K", "GEM-FO", -math.inf, 2),
    ):
        for column, name in ERRORS.items():
            measure = f"{upper} above {lower}, {name}, dB"
            yield Claim(text, measure, above(upper, lower, column), least, most)
    stuck = "GEM-UK is stuck at a local optimum"
    yield Claim(stuck, f"matched {ratio}", shrinkage("GEM-UK"), least=0.7)
    behind = above("GEM-UK", "GEM-K", "matrix_error")
    yield Claim(stuck, "matched matrix error above GEM-K, dB", behind, least=3)
    yield Claim(stuck, "matched true error above GEM-K, dB", above("GEM-UK", "GEM-K"), least=0.5)
    for lower, upper in pairwise(ORDER):
        measure = f"{upper} above {lower}, true error, dB"
        yield Claim(f"{lower} beats {upper}", measure, above(upper, lower), least=0)


def _ordering(rows: Sequence[Row], column: str) -> list[str]:
    """The paper found one order in every instance, so a single exception refutes it."""
    scores = zip(*([row[column] for row in select(rows, agent=m)] for m in ORDER), strict=True)
    kept = [list(instance) == sorted(instance) for instance in scores]
    low, high = binomtest(sum(kept), len(kept)).proportion_ci()
    measure = f"instances with {' < '.join(ORDER)}, {ERRORS[column]}"
    value = f"{sum(kept)} of {len(kept)} ({low:.0%} to {high:.0%})"
    verdict = "holds" if all(kept) else "fails"
    return ["The same order in every instance", measure, value, "all", verdict]
