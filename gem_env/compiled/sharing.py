"""Copies of a block that share its memory for the fields that they need not own."""

from collections.abc import Collection
from functools import reduce
from typing import Any, Generic

import numpy as np

from .jit import PLAIN
from .packed import Block, Packed, copied


class SharedFields(Generic[Block]):
    """Lends the arrays or nested blocks at some paths, such as "model.means", to many copies.

    A copy's header points out of it, into the lender. Its `copy` owns everything again.
    """

    def __init__(self, block: Block, paths: Collection[str]) -> None:
        self._lender, self._paths = block.copy(), paths
        self._rest = _without(block, paths)
        words, self._outward = self._rest.memory.view(np.int64), []
        for path in paths:
            *way, name = path.split(".")
            own, source = (reduce(getattr, way, each) for each in (self._rest, self._lender))
            field = own.fields[name]
            place = (own.address - self._rest.address) // 8 + field.word
            header = source.memory.view(np.int64)[field.word :][: 1 + field.ndim]
            words[place : place + len(header)] = header
            words[place] += source.address - own.address
            self._outward.append(place)

    def take(self) -> Block:
        """Return a new copy."""
        if PLAIN:  # Python opens a block by its address alone, and could not reach the lender.
            return self._lender.copy()
        block = copied(type(self._rest), self._rest.memory)
        block.memory.view(np.int64)[self._outward] += self._rest.address - block.address
        block.lender = self._lender
        return block

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedFields, (self._lender, self._paths)


def _without(block: Block, paths: Collection[str]) -> Block:
    values = {name: getattr(block, name) for name in block.fields if name not in paths}
    for name, value in values.items():
        if isinstance(value, Packed):
            inner = [x.partition(".")[2] for x in paths if x.startswith(f"{name}.")]
            values[name] = _without(value, inner)
    return type(block)(**values)
