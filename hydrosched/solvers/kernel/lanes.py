"""Vector arithmetic for numba: one value of type `Lanes` holds a number for each node of a tile.

Arrays are laid out [tile, item, lane]. `tile(array, t)[i]` reads or writes item i of all the nodes of a
tile at once, and `node(array, position)[i]` that of one node. So kernel code reads as if it were about one
node, and compiles to the widest instructions that the machine has. Indices are not checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from hydrosched.model.arrays import Floats
from hydrosched.program.compiling import inlined

WIDTH = 8

# What compiled code handles, as annotations see it.
Lanes = Any
Tile = Any

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)


def tiled_zeros(tiles: int, items: int) -> Floats:
    """An array [tile, item, lane] that starts on a cache line."""
    return _on_cache_line(np.zeros(tiles * items * WIDTH + 8)).reshape(tiles, items, WIDTH)


def tiled_blanks(tiles: int, items: Sequence[int]) -> list[Floats]:
    """Such arrays with nothing written in them. They share one allocation, which huge pages can then back."""
    sizes = tiles * WIDTH * np.array(items)
    parts = np.split(_on_cache_line(np.empty(sizes.sum() + 8)), np.cumsum(sizes)[:-1])
    return [part.reshape(tiles, count, WIDTH) for part, count in zip(parts, items, strict=True)]


def _on_cache_line(memory: Floats) -> Floats:
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + len(memory) - 8]


class _LanesType(types.Type):
    pass


class _ViewType(types.Type):
    """A pointer to the first item of a tile, or of one of its nodes. Items are `stride` numbers apart."""

    def __init__(self, item: Any, stride: int = WIDTH) -> None:
        super().__init__(f"view of {item} by {stride}")
        self.item, self.stride = item, stride


class _ShiftedType(types.Type):
    """A pointer into a tile that is some lanes off, and the lanes that may be used."""


_lanes, _shifted = _LanesType("lanes"), _ShiftedType("shifted")
_MASK = ir.VectorType(ir.IntType(1), WIDTH)
_SHIFTED = ir.LiteralStructType([_DOUBLE.as_pointer(), ir.IntType(WIDTH)])
register_model(_ShiftedType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SHIFTED))
_tile, _node, _flat = _ViewType(_lanes), _ViewType(types.float64), _ViewType(types.float64, 1)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_ViewType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLE.as_pointer()))


def _as_lanes(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The arguments as vectors: a number stands for itself in every lane."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))
        vectors.append(value)
    return vectors


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, call, values: emit(
        builder, *_as_lanes(context, builder, call.args, values)
    )


def _declare(function: Any, result_of: Callable[..., Any]) -> None:
    """Let `function` take the arguments for which `result_of` gives a type."""

    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            result = result_of(*arguments)
            return None if result is None else signature(result, *map(types.unliteral, arguments))

    infer_global(function)(Template)


def _define(functions: tuple[Any, ...], emit: Callable[..., Any], arity: int = 2) -> None:
    mixes = [(_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)] if arity == 2 else [(_lanes,)]
    for function in functions:
        _declare(function, lambda *kinds: _lanes if _lanes in kinds else None)
        for mix in mixes:
            lower_builtin(function, *mix)(_lanewise(emit))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _from_llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [a]
        )

    return _lanewise(emit)


_FUSE = ("contract",)
_define((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define((operator.sub, operator.isub), lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define((operator.mul, operator.imul), lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b))
_define((operator.neg,), lambda builder, a: builder.fneg(a), arity=1)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _lanes(number), _lanewise(lambda builder, vector: vector)


@intrinsic
def zero_like(_: Any, a: Any) -> Any:
    """0, as lanes or as a number."""
    return a(a), lambda context, builder, call, values: values[0].type(None)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """The maximum of two values, lane by lane; or of two numbers."""
    if a == b == types.float64:
        return a(a, b), lambda context, builder, call, values: _larger(builder, *values)
    return _lanes(a, b), _lanewise(_larger)


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """The minimum of two values, lane by lane."""
    return _lanes(a, b), _lanewise(_smaller)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    """The absolute value of each lane, or of a number."""
    if a == types.float64:
        return a(a), lambda context, builder, call, values: context.get_function(abs, call)(builder, values)
    return _lanes(a), _from_llvm("fabs")


@intrinsic
def root(_: Any, a: Any) -> Any:
    """The square root of each lane."""
    return _lanes(a), _from_llvm("sqrt")


@intrinsic
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is above 0, and `otherwise` in the rest."""

    def emit(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), then, otherwise)

    return _lanes(test, then, otherwise), _lanewise(emit)


def _across(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        half = WIDTH // 2
        while half:
            turned = ir.VectorType(_INDEX, WIDTH)([lane ^ half for lane in range(WIDTH)])
            vector, half = combine(builder, vector, builder.shuffle_vector(vector, vector, turned)), half // 2
        return builder.extract_element(vector, _INDEX(0))

    return _lanewise(emit)


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""
    return types.float64(lanes), _across(lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def largest(_: Any, lanes: Any) -> Any:
    """The maximum of the lanes."""
    return types.float64(lanes), _across(_larger)


def _view(whole_tiles: bool) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        array = context.make_array(call.args[0])(context, builder, values[0])
        index = context.cast(builder, values[1], call.args[1], types.intp)
        width = index.type(WIDTH)
        tile_size = builder.mul(builder.extract_value(array.shape, 1), width)
        if whole_tiles:
            return builder.gep(array.data, [builder.mul(index, tile_size)])
        start = builder.mul(builder.udiv(index, width), tile_size)
        return builder.gep(array.data, [builder.add(start, builder.urem(index, width))])

    return emit


def _is_tiled(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (
        types.float64,
        3,
        "C",
    )


@intrinsic
def tile(_: Any, array: Any, index: Any) -> Any:
    """A view of one tile of an array, whose items are `Lanes`."""
    return (_tile(array, index), _view(whole_tiles=True)) if _is_tiled(array) else None


@intrinsic
def node(_: Any, array: Any, position: Any) -> Any:
    """A view of one node's items. `position` is tile × WIDTH + lane."""
    return (_node(array, position), _view(whole_tiles=False)) if _is_tiled(array) else None


@intrinsic
def flat(_: Any, view: Any) -> Any:
    """A tile as plain numbers: lane r of item i is number WIDTH × i + r."""
    return (_flat(view), lambda context, builder, call, values: values[0]) if view == _tile else None


def _address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    index = context.cast(builder, values[1], call.args[1], types.intp)
    address = builder.gep(values[0], [builder.mul(index, index.type(call.args[0].stride))])
    return builder.bitcast(address, _VECTOR.as_pointer()) if call.args[0] == _tile else address


_declare(operator.getitem, lambda view, *_: view.item if isinstance(view, _ViewType) else None)
_declare(operator.setitem, lambda view, *_: types.none if isinstance(view, _ViewType) else None)


@lower_builtin(operator.getitem, _ViewType, types.Integer)
def _read(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, call, values), align=8)


@lower_builtin(operator.setitem, _ViewType, types.Integer, types.Any)
def _write(context: Any, builder: Any, call: Any, values: Any) -> Any:
    if call.args[0] == _tile:
        [value] = _as_lanes(context, builder, call.args[2:], values[2:])
    else:
        value = context.cast(builder, values[2], call.args[2], types.float64)
    builder.store(value, _address(context, builder, call, values), align=8)
    return context.get_dummy_value()


@intrinsic
def shifted(_: Any, view: Any, shift: Any, mask: Any) -> Any:
    """A view whose lane r is lane r + `shift` of a tile, if bit r of `mask` is set.

    The other lanes read as 0, and are not written.
    """

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        first = builder.gep(values[0], [context.cast(builder, values[1], shift, types.intp)])
        bits = context.cast(builder, values[2], mask, types.uint8)
        return builder.insert_value(builder.insert_value(_SHIFTED(ir.Undefined), first, 0), bits, 1)

    return (_shifted(view, shift, mask), emit) if view == _tile else None


def _masked(context: Any, builder: Any, call: Any, values: Any) -> list[Any]:
    """The address, alignment and mask of an item of a shifted view."""
    index = context.cast(builder, values[1], call.args[1], types.intp)
    address = builder.gep(builder.extract_value(values[0], 0), [builder.mul(index, index.type(WIDTH))])
    mask = builder.bitcast(builder.extract_value(values[0], 1), _MASK)
    return [builder.bitcast(address, _VECTOR.as_pointer()), _INDEX(8), mask]


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


_declare(operator.getitem, lambda view, *_: _lanes if view == _shifted else None)
_declare(operator.setitem, lambda view, *_: types.none if view == _shifted else None)


@lower_builtin(operator.getitem, _ShiftedType, types.Integer)
def _read_shifted(context: Any, builder: Any, call: Any, values: Any) -> Any:
    arguments = [*_masked(context, builder, call, values), _VECTOR(None)]
    return _call(builder, f"llvm.masked.load.v{WIDTH}f64.p0", _VECTOR, arguments)


@lower_builtin(operator.setitem, _ShiftedType, types.Integer, _LanesType)
def _write_shifted(context: Any, builder: Any, call: Any, values: Any) -> Any:
    arguments = [values[2], *_masked(context, builder, call, values)]
    _call(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), arguments)
    return context.get_dummy_value()


@intrinsic
def prefetch(_: Any, view: Any, index: Any) -> Any:
    """Ask for an item of a tile to be brought into the cache. The item need not exist."""

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, call, values), ir.IntType(8).as_pointer())
        to_read, second_level, data = _INDEX(0), _INDEX(2), _INDEX(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, to_read, second_level, data])
        return context.get_dummy_value()

    return (types.none(view, index), emit) if view == _tile else None


@inlined
def prefetch_part(array: Floats, t: int, part: int, parts: int) -> None:
    """Prefetch one of that many parts of tile t, so that a loop can spread the wait for memory."""
    while part < array.shape[1]:
        prefetch(tile(array, t), part)
        part += parts
