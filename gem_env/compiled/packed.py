"""Named arrays and scalars in one block of memory, shared by Python and the kernels.

A subclass of `Packed` lists its fields as annotations, like a named tuple, and both sides
read them as attributes. Unlike a named tuple it crosses into a kernel as a single pointer,
which costs the same for fifty arrays as for one.

The block starts with a header of 8-byte words: its size, and then each scalar's value, nested
block's offset, or array's offset and shape. Offsets are relative, so
copying the bytes copies the object, unless it has a `lender`.
"""

import ctypes
import math
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar, get_args

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import NDArray

from .jit import PLAIN

Vector = Annotated[NDArray[np.float64], np.float64, 1]
Matrix = Annotated[NDArray[np.float64], np.float64, 2]
Indices = Annotated[NDArray[np.int64], np.int64, 1]
IndexMatrix = Annotated[NDArray[np.int64], np.int64, 2]
Float32Vector = Annotated[NDArray[np.float32], np.float32, 1]
Float32Matrix = Annotated[NDArray[np.float32], np.float32, 2]

_ALIGNMENT = 64
_WORD = ir.IntType(64)


class _Field(NamedTuple):
    word: int
    kind: Any  # int, float, a Packed subclass, or an array's dtype
    ndim: int

    @property
    def scalar(self) -> bool:
        return self.kind in (int, float)

    def __get__(self, owner: Any, _: object = None) -> Any:
        if self.kind is float:
            return owner.memory.view(np.float64).item(self.word)
        header = owner.memory.view(np.int64)
        start = header.item(self.word)
        if self.kind is int:
            return start
        memory, lender = owner.memory, owner.lender
        if lender and not 0 <= start <= len(memory):
            memory, start = lender.memory, start + owner.address - lender.address
        if self.ndim:
            shape = header[self.word + 1 : self.word + 1 + self.ndim].tolist()
            return np.ndarray(shape, self.kind, memory, start)
        size = memory.view(np.int64).item(start // 8)
        return _over(self.kind, memory[start : start + size], lender)

    def __set__(self, owner: Any, value: Any) -> None:
        if self.scalar:
            owner.memory.view(np.int64 if self.kind is int else np.float64)[self.word] = value
        else:
            self.__get__(owner)[...] = value


class Packed:
    """Takes each field's value, or a shape for an array of zeros. Others are zero or empty."""

    __slots__ = ("address", "lender", "memory")
    fields: ClassVar[dict[str, _Field]]
    _header_words: ClassVar[int]
    _numba_type_: ClassVar["_PackedType"]
    address: int
    lender: "Packed | None"
    memory: NDArray[np.uint8]

    def __init_subclass__(cls) -> None:
        cls.fields, cls._header_words = {}, 1
        for name, hint in cls.__annotations__.items():
            kind, ndim = get_args(hint)[1:] or (hint, 0)
            field = cls.fields[name] = _Field(cls._header_words, kind, ndim)
            cls._header_words += 1 + ndim
            setattr(cls, name, field)
        cls._numba_type_ = _PackedType(cls)

    def __init__(self, **values: Any) -> None:
        header = [0] * self._header_words
        end = _aligned(8 * len(header))
        for name, field in self.fields.items():
            if field.ndim:
                value = values.get(name, (0,) * field.ndim)
                shape = value if isinstance(value, tuple) else np.shape(value)
                size = math.prod(shape) * np.dtype(field.kind).itemsize
            elif not field.scalar:
                shape, size = (), values[name].memory.size if name in values else 0
            else:
                continue
            header[field.word : field.word + 1 + len(shape)] = end, *shape
            end += _aligned(size)
        header[0], self.memory = end, _allocate(end)
        self.address, self.lender = self.memory.ctypes.data, None
        self.memory.view(np.int64)[: len(header)] = header
        for name, value in values.items():
            if isinstance(value, Packed):
                self.memory[header[self.fields[name].word] :][: value.memory.size] = value.memory
            elif not isinstance(value, tuple):
                self.fields[name].__set__(self, value)

    def copy(self) -> Self:
        """Return an independent copy."""
        if self.lender is None:
            return copied(type(self), self.memory)
        values = {name: getattr(self, name) for name in self.fields}
        return type(self)(
            **{k: x.copy() if isinstance(x, Packed) else x for k, x in values.items()}
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return copied, (type(self), (self.copy() if self.lender else self).memory)


Block = TypeVar("Block", bound=Packed)


def pointer_to(block: type[Block]) -> Any:
    """Return a function with which a kernel opens the block at an `address`."""

    def plain(address: int) -> Block:
        size = ctypes.c_int64.from_address(int(address)).value
        return _over(block, np.asarray((ctypes.c_uint8 * size).from_address(int(address))))

    @intrinsic
    def at(_: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], _WORD.as_pointer())

        return block._numba_type_(types.int64), lower

    return plain if PLAIN else at


def _over(kind: type[Block], memory: NDArray[np.uint8], lender: Any = None) -> Block:
    block = kind.__new__(kind)
    block.memory, block.address, block.lender = memory, memory.ctypes.data, lender
    return block


def copied(kind: type[Block], source: NDArray[np.uint8]) -> Block:
    """Return a block with a copy of these bytes."""
    memory = _allocate(source.size)
    memory[:] = source
    return _over(kind, memory)


def _aligned(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT


def _allocate(size: int) -> NDArray[np.uint8]:
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size]


class _PackedType(types.Type):
    def __init__(self, block: type[Packed]) -> None:
        self.block = block
        super().__init__(block.__name__)

    def type_of(self, name: str) -> Any:
        field = self.block.fields[name]
        if field.ndim:
            return types.Array(from_dtype(np.dtype(field.kind)), field.ndim, "C")
        return from_dtype(np.dtype(field.kind)) if field.scalar else field.kind._numba_type_


@register_model(_PackedType)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, packed: _PackedType) -> None:
        super().__init__(manager, packed, _WORD.as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _PackedType

    def generic_resolve(self, packed: _PackedType, name: str) -> Any:
        return packed.type_of(name) if name in packed.block.fields else None


@unbox(_PackedType)
def _unbox(packed: _PackedType, instance: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(instance, "address")
    pointer = call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    call.pyapi.decref(address)
    return NativeValue(pointer)


def _scalar(context: Any, builder: Any, packed: _PackedType, block: Any, name: str) -> Any:
    word = builder.gep(block, [_WORD(packed.block.fields[name].word)])
    return builder.bitcast(word, context.get_value_type(packed.type_of(name)).as_pointer())


@lower_getattr_generic(_PackedType)
def _get(context: Any, builder: Any, packed: _PackedType, block: Any, name: str) -> Any:
    field = packed.block.fields[name]
    if field.scalar:
        return builder.load(_scalar(context, builder, packed, block, name))
    offset, *shape = words = [
        builder.load(builder.gep(block, [_WORD(field.word + n)])) for n in range(1 + field.ndim)
    ]
    for word in words:  # The layout never changes, so loops need not read it again.
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    start = builder.gep(builder.bitcast(block, ir.IntType(8).as_pointer()), [offset])
    if not field.ndim:
        return builder.bitcast(start, _WORD.as_pointer())
    array = context.make_array(packed.type_of(name))(context, builder)
    itemsize = _WORD(np.dtype(field.kind).itemsize)
    strides = [builder.mul(shape[1], itemsize), itemsize] if field.ndim == 2 else [itemsize]
    data = builder.bitcast(start, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None
    )
    return array._getvalue()  # noqa: SLF001 (as in numba's guide to extending it)


@lower_setattr_generic(_PackedType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    packed, given = signature.args
    value = context.cast(builder, args[1], given, packed.type_of(name))
    builder.store(value, _scalar(context, builder, packed, args[0], name))
