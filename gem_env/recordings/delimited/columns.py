"""One column of a table, taken in a chunk at a time so that its text is never held whole."""

import copy
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...base import Floats, check, fold_case
from .cells import NO_LABEL, NO_NUMBER, is_number, number, quantity, text_of, unit_factor

Cells = NDArray[np.object_]
_CLOCKS = re.compile(r"(date|time|date.?time|time.?stamp|row.?names?|unnamed: 0)( ?[(\[].*)?")
_COUNTERS = re.compile(
    r"(.*[^a-z])?(t|ts|n|no|nr|id|idx|index|row|step|sample|frame|tick|epoch|elapsed|s|ms|"
    r"secs?|seconds?|millis|minutes?|hours?|days?|year)([^a-z].*)?|.*(time|date|zeit).*|#|"
)
_WITH_UNIT = re.compile(r"[<>~$€£(]? ?[+-]?\d[\d.,]* ?\D{0,6}")
_REMARKS = re.compile(r"(remark|note|comment|memo|description|annotation)s?")
_COUNTER_ROWS = 30  # Fewer rows may rise throughout by chance.


class Column:
    """Numbers and words are kept apart until the whole column shows which it holds."""

    def __init__(self, name: str, title: str | None, missing: frozenset[str]) -> None:
        self.name, self.title = name, title
        self.remarks = False  # Whether it was found to be occasional free text.
        self._no_label = NO_LABEL | missing
        self._sentinels = [value for text in missing if (value := number(text, ".")) is not None]
        self._numbers: list[Floats] = []
        self._codes: list[NDArray[np.int32] | None] = []
        self._words: dict[str, int] = {}  # The code of each spelling.
        self._first: list[str] = []  # Where each was first seen.

    def extend(self, cells: Cells, lines: Sequence[int], mark: str, source: str) -> None:
        """Take in more cells."""
        numbers, codes = _plain_numbers(cells, mark), None
        if numbers is None:
            places, distinct = pd.factorize(cells)
            firsts = np.unique(places, return_index=True)[1]
            pairs = [
                self._read(cell, mark, source, lines[first])
                for cell, first in zip(distinct, firsts.tolist(), strict=True)
            ]
            numbers, found = np.array(pairs).T[:, places]
            codes = found.astype(np.int32) if found.max() >= 0 else None
        numbers = np.where(np.isin(numbers, self._sentinels), np.nan, numbers)
        for n in np.flatnonzero(np.abs(numbers) > check.MAX_MAGNITUDE)[:1]:
            raise ValueError(
                f"line {lines[n]}: {check.show(cells[n])} in column {check.show(self.name)} is "
                f"not within ±{check.MAX_MAGNITUDE:g}"
            )
        self._numbers.append(numbers)
        self._codes.append(codes)

    def _read(self, cell: str, mark: str, source: str, line: int) -> tuple[float, int]:
        if (value := number(cell, mark)) is not None:
            return value, -1
        if is_number(cell):
            raise ValueError(
                f"line {line}: {check.show(cell)} does not have the decimal mark {mark!r} of the "
                "other numbers"
            )
        word = text_of(cell)
        if fold_case(word) in self._no_label:
            return np.nan, -1
        if word not in self._words:
            self._words[word] = len(self._words)
            self._first.append(f"{source}: line {line}")
        return np.nan, self._words[word]

    @property
    def numbers(self) -> Floats:
        """Each row's number, or NaN."""
        return np.concatenate(self._numbers)

    @property
    def _word_codes(self) -> NDArray[np.int32]:
        pairs = zip(self._numbers, self._codes, strict=True)
        return np.concatenate([np.full(len(n), -1, np.int32) if c is None else c for n, c in pairs])

    @property
    def filled(self) -> NDArray[np.bool_]:
        """Whether each row has a number or a word."""
        return np.asarray(~np.isnan(self.numbers) | (self._word_codes >= 0))

    @property
    def words(self) -> list[str]:
        """The spellings that occur, other than those for no number."""
        return [word for word in self._words if word.casefold() not in NO_NUMBER]

    def taken(self, rows: NDArray[np.int64], name: str | None = None) -> "Column":
        """Return these rows, of which −1 is an empty one."""
        codes = np.append(self._word_codes, -1)[rows] if self._words else np.array([-1])
        return self._made(np.append(self.numbers, np.nan)[rows], codes, name)

    def without(self, words: Collection[str]) -> "Column":
        """Return the column with these words, in any case, as empty cells."""
        gone = [code for word, code in self._words.items() if fold_case(word) in words]
        codes = self._word_codes
        return self._made(self.numbers, np.where(np.isin(codes, gone), -1, codes))

    def _made(self, numbers: Floats, codes: NDArray[Any], name: str | None = None) -> "Column":
        other, spellings = copy.copy(self), list(self._words)
        used = np.unique(codes[codes >= 0])
        codes = np.where(codes < 0, -1, np.searchsorted(used, codes)).astype(np.int32)
        vars(other).update(_numbers=[numbers], _codes=[codes if len(used) else None])
        vars(other)["_words"] = {spellings[code]: n for n, code in enumerate(used)}
        vars(other)["_first"] = [self._first[code] for code in used]
        other.name, other.title = name or self.name, name or self.title
        return other

    @classmethod
    def of_words(cls, name: str, cells: Cells) -> "Column":
        """Return a column that no file has."""
        column = cls(name, name, frozenset())
        column.extend(cells, range(len(cells)), ".", name)
        return column

    def in_one_unit(self) -> tuple["Column", str] | None:
        """If every word is a number with a unit, return the column as numbers, and that unit."""
        if not (words := self.words) or not all(map(quantity, words)):
            return None
        texts, units = zip(*filter(None, map(quantity, words)), strict=True)
        unit = Counter(units).most_common(1)[0][0]
        factors = [unit_factor(own, unit) for own in units]
        mark = "," if any(number(text, ".") is None for text in texts) else "."
        found = [number(text, mark) for text in texts]
        if None in factors or None in found:
            return None
        values, codes = np.full(len(self._words) + 1, np.nan), self._word_codes
        values[[self._words[word] for word in words]] = np.array(found, float) * np.array(
            factors, float
        )
        values[np.isin(values, self._sentinels)] = np.nan
        return self._made(np.where(codes < 0, self.numbers, values[codes]), np.array([-1])), unit

    def is_remarks(self) -> bool:
        """Whether this is free text in a few rows, which a sensor's labels are not."""
        if not self._words or not np.isnan(self.numbers).all():
            return False
        filled, titled = (
            int(self.filled.sum()),
            _REMARKS.fullmatch(fold_case(self.name)) is not None,
        )
        rare = 5 * filled < len(self.numbers) and 3 * len(self._words) > 2 * filled
        return rare or (titled and 2 * filled < len(self.numbers))

    def holds_words(self) -> bool:
        """Whether this is a column of labels. A stray word among numbers is an error."""
        if not (words := self.words):
            return False
        numbers = self.numbers[~np.isnan(self.numbers)]
        measured = (self._word_codes >= 0).sum() <= len(numbers) or len(np.unique(numbers)) > 12
        if measured or (len(words) > 12 and all(map(_WITH_UNIT.fullmatch, words))):
            where = self._first[self._words[words[0]]]
            if fold_case(words[0]) == fold_case(self.name):
                raise ValueError(f"{where} repeats the header; delete it, or split the file there")
            raise ValueError(
                f"{where}: {check.show(words[0])} in column {check.show(self.name)} is not a "
                "number; mend the cell, name it as a missing reading (missing), or drop the column"
            )
        return True

    def labels(self) -> tuple[Floats, tuple[str, ...]]:
        """Return each row's label as an index, or NaN, and the labels in order."""
        numbers, codes = self.numbers, self._word_codes
        filled = ~np.isnan(numbers)
        values, places = np.unique(numbers[filled], return_inverse=True)
        counts = np.bincount(codes[codes >= 0], minlength=len(self._words))
        spellings = Counter(dict(zip(self._words, counts.tolist(), strict=True)))
        usual = {fold_case(word): word for word, _ in reversed(spellings.most_common())}
        order = {key: len(values) + n for n, key in enumerate(sorted(usual))}
        indices = np.array([*(order[fold_case(word)] for word in self._words), np.nan])[codes]
        indices[filled] = places
        names = [repr(value + 0.0).removesuffix(".0") for value in values.tolist()]
        return indices, (*names, *(usual[key] for key in order))

    def is_clock(self, starts: Sequence[int], first: bool) -> bool:
        """Whether this is a time or a row number, by its title and by rising through each file."""
        title = None if self.title is None else fold_case(self.title)
        if title is not None and is_row_name(title, first):
            return True
        numbers = self.numbers
        steps = np.delete(np.diff(numbers), np.array(starts[1:], int) - 1)
        if not (len(steps) and (steps >= 0).all() and steps.any()):
            return False
        unnamed_counter = (
            len(steps) >= _COUNTER_ROWS and first and ((steps > 0).all() or _ticks(steps))
        )
        named = title is not None and _COUNTERS.fullmatch(title) is not None
        return bool(named or unnamed_counter or (numbers[0] > 1e9 and len(steps) >= _COUNTER_ROWS))


def _ticks(steps: Floats) -> bool:
    """Whether nearly all steps are the same, as those of a clock that repeats a value."""
    usual = np.median(steps)
    return bool(usual > 0 and np.isclose(steps, usual, rtol=0.01, atol=0).mean() > 0.9)


def is_row_name(title: str, first: bool) -> bool:
    """Whether a title alone shows a column of times or row names."""
    return bool(_CLOCKS.fullmatch(fold_case(title)) or (first and not title))


def _plain_numbers(cells: Cells, mark: str) -> Floats | None:
    """Convert a chunk at once, if it holds only ordinary numbers and empty cells."""
    text = "\n".join(cells)
    if "_" in text or (mark == "," and "." in text) or text.count("\n") >= len(cells):
        return None
    if mark == ",":
        cells = np.array(text.replace(",", ".").split("\n"), object)
    with suppress(ValueError):
        return np.where(cells == "", "nan", cells).astype(float)
    return None
