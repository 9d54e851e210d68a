"""Copies of a block that share its memory for the fields that they need not own."""

from collections.abc import Collection
from functools import reduce
from typing import Any, Generic

import numpy as np

from .jit import JIT_DISABLED
from .packed import WORD_BYTES, Block, Packed, copied


class SharedFields(Generic[Block]):
    """Makes copies of a block that all share some of its fields, to save memory.

    One full copy, the owner, holds the shared fields. In every other copy's header, their offsets
    point out of that copy and into the owner. Such a block's `copy()` shares nothing.

    Args:
        block: The block to copy.
        paths: The arrays or nested blocks to share, as dotted paths such as "model.means".
    """

    def __init__(self, block: Block, paths: Collection[str]) -> None:
        self._owner = block.copy()
        self._paths = paths
        self._template = _without_fields(block, paths)  # Each new copy starts as these bytes.
        self._offset_words = [self._point_at_owner(path) for path in paths]

    def _point_at_owner(self, path: str) -> int:
        """Make a field of the template refer to the owner's, and return where its offset is."""
        *parents, name = path.split(".")
        # The field may belong to a nested block, whose header and offsets are its own.
        in_template = reduce(getattr, parents, self._template)
        in_owner = reduce(getattr, parents, self._owner)
        field = in_template.fields[name]
        offset_and_shape = in_owner.memory.view(np.int64)[field.word : field.word + 1 + field.ndim]

        words = self._template.memory.view(np.int64)
        offset_word = (in_template.address - self._template.address) // WORD_BYTES + field.word
        words[offset_word : offset_word + len(offset_and_shape)] = offset_and_shape
        words[offset_word] += in_owner.address - in_template.address
        return offset_word

    def new_copy(self) -> Block:
        """Return a new copy, which shares the fields."""
        if (
            JIT_DISABLED
        ):  # Python opens a block by its address alone, and could not reach the owner.
            return self._owner.copy()
        block = copied(type(self._template), self._template.memory)
        # Offsets are relative, so those into the owner change with the block's address.
        block.memory.view(np.int64)[self._offset_words] += self._template.address - block.address
        block.shared_owner = self._owner
        return block

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedFields, (self._owner, self._paths)


def _without_fields(block: Block, paths: Collection[str]) -> Block:
    """Return a copy of a block in which the fields at these paths are empty."""
    values = {name: getattr(block, name) for name in block.fields if name not in paths}
    for name, value in values.items():
        if isinstance(value, Packed):
            prefix = f"{name}."
            inner_paths = [path.removeprefix(prefix) for path in paths if path.startswith(prefix)]
            values[name] = _without_fields(value, inner_paths)
    return type(block)(**values)
