"""Named arrays and scalars in one block of memory, shared by Python and the kernels.

A subclass of `Packed` lists its fields as annotations, like a named tuple, and both sides
read them as attributes. Unlike a named tuple it crosses into a kernel as a single pointer,
which costs the same for fifty arrays as for one.

The block starts with a header of 8-byte words. The first is the block's size in bytes, and then
each field has, in order:

    a scalar          its value
    a nested block    its offset
    an array          its offset, then its shape

An offset counts bytes from the start of the block, so copying the bytes copies the object. The
exception is a block that shares fields with another: see `sharing.py`.
"""

import ctypes
import hashlib
import inspect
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

from .jit import JIT_DISABLED

# The types of array that a field may have, each with its dtype and its number of dimensions.
Vector = Annotated[NDArray[np.float64], np.float64, 1]
Matrix = Annotated[NDArray[np.float64], np.float64, 2]
Indices = Annotated[NDArray[np.int64], np.int64, 1]
IndexMatrix = Annotated[NDArray[np.int64], np.int64, 2]
Float32Vector = Annotated[NDArray[np.float32], np.float32, 1]
Float32Matrix = Annotated[NDArray[np.float32], np.float32, 2]

_ALIGNMENT = 64  # Every block and array starts at a multiple of this many bytes: a cache line.
WORD_BYTES = 8
_NAME_DIGEST_LENGTH = 12  # Hexadecimal digits.
_WORD = ir.IntType(64)


class _Field(NamedTuple):
    """Where a field is in the header, and the descriptor through which Python reads and sets it."""

    word: int  # the index of its first word in the header
    kind: Any  # int, float, a Packed subclass, or an array's dtype
    ndim: int  # 0 unless it is an array

    @property
    def is_scalar(self) -> bool:
        return self.kind in (int, float)

    def __get__(self, block: Any, _: object = None) -> Any:
        """Return a scalar's value, or a view of an array or of a nested block."""
        memory = block.memory
        if self.kind is float:
            return memory.view(np.float64).item(self.word)
        header = memory.view(np.int64)
        if self.kind is int:
            return header.item(self.word)
        offset = header.item(self.word)
        owner = block.shared_owner
        if owner is not None and not 0 <= offset <= len(memory):  # The field is in the owner.
            memory = owner.memory
            offset += block.address - owner.address
        if self.ndim:
            shape = header[self.word + 1 : self.word + 1 + self.ndim].tolist()
            return np.ndarray(shape, self.kind, memory, offset)
        size = memory.view(np.int64).item(offset // WORD_BYTES)
        return _block_view(self.kind, memory[offset : offset + size], owner)

    def __set__(self, block: Any, value: Any) -> None:
        """Set a scalar, or copy into an array, whose shape never changes."""
        if self.is_scalar:
            block.memory.view(np.int64 if self.kind is int else np.float64)[self.word] = value
        else:
            self.__get__(block)[...] = value


class Packed:
    """The base of a record whose fields lie in one block of memory.

    A field may be an int, a float, one of the array types above, or another `Packed`. The
    constructor takes values by name, and copies them in. A tuple stands for an array of zeros with
    that shape. A field that is not given is zero or empty. A class with fields has no subclasses.

    Attributes:
        fields: The class's fields, by name.
        address: Where the block starts, which is all that a kernel receives.
        shared_owner: The block that holds the fields which this one shares, or None.
        memory: The block's bytes.
    """

    __slots__ = ("address", "memory", "shared_owner")
    fields: ClassVar[dict[str, _Field]]
    _header_words: ClassVar[int]
    _numba_type_: ClassVar["_PackedType"]
    address: int
    shared_owner: "Packed | None"
    memory: NDArray[np.uint8]

    def __init_subclass__(cls) -> None:
        """Give each annotated field its place in the header."""
        if cls.__bases__ != (Packed,):
            raise TypeError(
                f"{cls.__name__} must derive from Packed alone, or its fields would overlap its "
                "parent's; make the parent a field instead"
            )
        cls.fields = {}
        cls._header_words = 1  # The block's size.
        for name, hint in inspect.get_annotations(cls).items():
            field = _new_field(f"{cls.__name__}.{name}", hint, word=cls._header_words)
            if hasattr(Packed, name) or name in inspect.get_annotations(Packed):
                raise TypeError(f"{cls.__name__}.{name} would hide an attribute of Packed")
            cls.fields[name] = field
            setattr(cls, name, field)
            cls._header_words += 1 + field.ndim
        cls._numba_type_ = _PackedType(cls)

    def __init__(self, **values: Any) -> None:
        for name, value in values.items():
            self._check_value(name, value)
        header = self._new_header(values)
        self.memory = _allocate(size=header[0])
        self.address = self.memory.ctypes.data
        self.shared_owner = None
        self.memory.view(np.int64)[: len(header)] = header
        for name, value in values.items():
            if isinstance(value, Packed):
                offset = header[self.fields[name].word]
                self.memory[offset : offset + value.memory.size] = value.memory
            elif not isinstance(value, tuple):
                self.fields[name].__set__(self, value)

    @classmethod
    def _check_value(cls, name: str, value: Any) -> None:
        """Refuse a value that kernels would read by another layout than it has."""
        if name not in cls.fields:
            raise TypeError(f"{cls.__name__} has no field {name}")
        field = cls.fields[name]
        if field.ndim:
            ndim = len(value) if isinstance(value, tuple) else np.ndim(value)
            if ndim != field.ndim:
                raise TypeError(f"{cls.__name__}.{name} has {field.ndim} axes, not {ndim}")
        elif not field.is_scalar and type(value) is not field.kind:
            raise TypeError(f"{cls.__name__}.{name} must be a {field.kind.__name__}")

    @classmethod
    def _new_header(cls, values: dict[str, Any]) -> list[int]:
        """Lay out the arrays and nested blocks end to end. The scalars are left at zero."""
        header = [0] * cls._header_words
        end = _aligned(WORD_BYTES * len(header))
        for name, field in cls.fields.items():
            if field.ndim:
                value = values.get(name, (0,) * field.ndim)
                shape = value if isinstance(value, tuple) else np.shape(value)
                size = math.prod(shape) * np.dtype(field.kind).itemsize
            elif field.is_scalar:
                continue
            else:
                shape = ()
                size = values[name].memory.size if name in values else 0
            header[field.word : field.word + 1 + len(shape)] = end, *shape
            end += _aligned(size)
        header[0] = end
        return header

    def copy(self) -> Self:
        """Return an independent copy, which shares no field."""
        if self.shared_owner is None:
            return copied(type(self), self.memory)
        values = {}
        for name in self.fields:
            value = getattr(self, name)
            values[name] = value.copy() if isinstance(value, Packed) else value
        return type(self)(**values)

    def __reduce__(self) -> tuple[Any, ...]:
        independent = self if self.shared_owner is None else self.copy()
        return copied, (type(self), independent.memory)


Block = TypeVar("Block", bound=Packed)


def _new_field(name: str, hint: Any, word: int) -> _Field:
    """Return the field that an annotation describes."""
    kind, ndim = get_args(hint)[1:] or (hint, 0)  # Only an array's hint has arguments.
    is_block = isinstance(kind, type) and issubclass(kind, Packed)
    if not (ndim or is_block or kind in (int, float)):
        raise TypeError(f"{name} must be an int, a float, an array type or a Packed class")
    return _Field(word=word, kind=kind, ndim=ndim)


def pointer_to(block: type[Block]) -> Any:
    """Return a function with which a kernel turns an `address` into a block of this class."""

    def in_python(address: int) -> Block:
        size = ctypes.c_int64.from_address(int(address)).value
        memory = np.asarray((ctypes.c_uint8 * size).from_address(int(address)))
        return _block_view(block, memory)

    @intrinsic
    def compiled(_: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], _WORD.as_pointer())

        return block._numba_type_(types.int64), lower

    return in_python if JIT_DISABLED else compiled


def _block_view(kind: type[Block], memory: NDArray[np.uint8], shared_owner: Any = None) -> Block:
    """Return a block that uses these bytes, without copying them."""
    block = kind.__new__(kind)
    block.memory = memory
    block.address = memory.ctypes.data
    block.shared_owner = shared_owner
    return block


def copied(kind: type[Block], source: NDArray[np.uint8]) -> Block:
    """Return a block with a copy of these bytes. Pickles refer to this function by its name."""
    memory = _allocate(source.size)
    memory[:] = source
    return _block_view(kind, memory)


def _aligned(size: int) -> int:
    """Round a size up to a multiple of `_ALIGNMENT`."""
    return (size + _ALIGNMENT - 1) // _ALIGNMENT * _ALIGNMENT


def _allocate(size: int) -> NDArray[np.uint8]:
    """Return this many zero bytes, at an aligned address."""
    buffer = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -buffer.ctypes.data % _ALIGNMENT
    return buffer[start : start + size]


# The rest teaches numba to pass a block as a pointer, and to read and set its fields.


class _PackedType(types.Type):
    """The numba type of one subclass of `Packed`."""

    def __init__(self, block: type[Packed]) -> None:
        self.block = block
        # To numba, types of one name are one type. So the name has to fix the layout.
        layout = [(name, str(self.type_of(name))) for name in block.fields]
        identity = repr((block.__module__, block.__qualname__, layout))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:_NAME_DIGEST_LENGTH]
        super().__init__(f"{block.__name__}_{digest}")

    def type_of(self, name: str) -> Any:
        """Return the numba type of a field."""
        field = self.block.fields[name]
        if field.ndim:
            return types.Array(from_dtype(np.dtype(field.kind)), field.ndim, "C")
        if field.is_scalar:
            return from_dtype(np.dtype(field.kind))
        return field.kind._numba_type_


@register_model(_PackedType)
class _PackedModel(models.PrimitiveModel):
    """In machine code, a block is a pointer to its header."""

    def __init__(self, manager: Any, packed: _PackedType) -> None:
        super().__init__(manager, packed, _WORD.as_pointer())


@infer_getattr
class _FieldTyping(AttributeTemplate):
    """Tells type inference the type of `block.field`."""

    key = _PackedType

    def generic_resolve(self, packed: _PackedType, name: str) -> Any:
        return packed.type_of(name) if name in packed.block.fields else None


@unbox(_PackedType)
def _unbox(packed: _PackedType, instance: Any, call: Any) -> Any:
    """Emit the code that turns a Python argument into a pointer, from its `address`."""
    address = call.pyapi.object_getattr_string(instance, "address")
    pointer = call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    call.pyapi.decref(address)
    return NativeValue(pointer)


def _scalar_pointer(context: Any, builder: Any, packed: _PackedType, block: Any, name: str) -> Any:
    """Emit a typed pointer to a scalar field's word in the header."""
    word = builder.gep(block, [_WORD(packed.block.fields[name].word)])
    return builder.bitcast(word, context.get_value_type(packed.type_of(name)).as_pointer())


@lower_getattr_generic(_PackedType)
def _lower_get(context: Any, builder: Any, packed: _PackedType, block: Any, name: str) -> Any:
    """Emit `block.name`: a scalar's value, a pointer to a nested block, or a view of an array."""
    field = packed.block.fields[name]
    if field.is_scalar:
        return builder.load(_scalar_pointer(context, builder, packed, block, name))
    words = [
        builder.load(builder.gep(block, [_WORD(field.word + n)])) for n in range(1 + field.ndim)
    ]
    for word in words:  # The layout never changes, so loops need not read it again.
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    offset, *shape = words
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
def _lower_set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    """Emit `block.name = value`, for a scalar field."""
    packed, value_type = signature.args
    value = context.cast(builder, args[1], value_type, packed.type_of(name))
    builder.store(value, _scalar_pointer(context, builder, packed, args[0], name))
