"""Vectors of 16 float32 or int32 lanes for kernels, which is what a neighbour shell fits into.

LLVM cannot vectorise short, filtered loops by itself. These types state the vector code, and LLVM maps it to
whatever the processor has (AVX-512, AVX2, SSE, NEON). Arithmetic works lane by lane, and a scalar operand
stands for itself in every lane. A comparison gives an integer with one bit a lane, called a mask.

Loads and stores always touch 16 elements, so arrays need `WIDTH` spare elements at their end.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_MASK = ir.VectorType(ir.IntType(1), WIDTH)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


_FLOATS, _INTS = _Lanes(types.float32), _Lanes(types.int32)
_SUFFIX = {_FLOATS: "v16f32", _INTS: "v16i32"}


def _repeat(builder: Any, scalar: Any, width: int = WIDTH) -> Any:
    empty = ir.VectorType(scalar.type, width)(ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, width)(None))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[_Lanes, list[Any]]:
    """The lanes type among some operands, and the operands with each scalar repeated into that type."""
    lanes = next(kind for kind in kinds if isinstance(kind, _Lanes))
    return lanes, [
        value if kind == lanes else _repeat(builder, context.cast(builder, value, kind, lanes.dtype))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _call(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    """A pointer to `vector.count` elements of a contiguous array, checked when Numba checks bounds."""
    fields = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, _INT64(vector.count - 1))):
            cgutils.do_boundscheck(context, builder, end, fields.nitems)
    return builder.bitcast(builder.gep(fields.data, [index]), vector.as_pointer())


def _overload(function: Any, emit: Callable[..., Any], returns: Any = None) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            lanes = {kind for kind in (left, right) if isinstance(kind, _Lanes)}
            return (returns or lanes.pop()) if len(lanes) == 1 else None

        return typer

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, (left, right) = _operands(context, builder, signature.args, arguments)
        return emit(builder, lanes == _FLOATS, left, right)

    for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *pair)(lower)


def _arithmetic(for_floats: str, for_ints: str) -> Callable[..., Any]:
    return lambda builder, floats, left, right: getattr(builder, for_floats if floats else for_ints)(left, right)


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, floats: bool, left: Any, right: Any) -> Any:
        bits = (builder.fcmp_ordered if floats else builder.icmp_signed)(symbol, left, right)
        return builder.zext(builder.bitcast(bits, ir.IntType(WIDTH)), _INT64)

    return emit


for _function, _instructions in {
    operator.add: ("fadd", "add"),
    operator.sub: ("fsub", "sub"),
    operator.mul: ("fmul", "mul"),
    operator.truediv: ("fdiv", "sdiv"),
    operator.and_: ("and_", "and_"),
    operator.or_: ("or_", "or_"),
    operator.lshift: ("shl", "shl"),
}.items():
    _overload(_function, _arithmetic(*_instructions))
for _function, _symbol in {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
}.items():
    _overload(_function, _comparison(_symbol), types.int64)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index : index + 16]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, array, arguments[0], arguments[1], vector), align=4)

    return _Lanes(array.dtype)(array, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Any:
    """array[index : index + 16] = values."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = _address(context, builder, array, arguments[0], arguments[1], arguments[2].type)
        builder.store(arguments[2], target, align=4)

    return types.none(array, types.int64, _Lanes(array.dtype)), emit


@intrinsic
def take(typing: Any, array: Any, indices: Any) -> Any:
    """array[indices]. Every lane must hold a valid index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = context.get_value_type(signature.return_type)(ir.Undefined)
        one = ir.VectorType(values.type.element, 1)
        for lane in range(WIDTH):
            index = builder.zext(builder.extract_element(arguments[1], _INT32(lane)), _INT64)
            source = _address(context, builder, array, arguments[0], index, one)
            value = builder.load(builder.bitcast(source, one.element.as_pointer()))
            values = builder.insert_element(values, value, _INT32(lane))
        return values

    return _Lanes(array.dtype)(array, _INTS), emit


@intrinsic
def append_indices(typing: Any, array: Any, length: Any, first: Any, mask: Any) -> Any:
    """Write first + lane for each lane in the mask from array[length] on, and return the new length."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, end, start, bits = arguments
        if "+avx512f" in context.codegen().magic_tuple()[2]:
            lanes = ir.VectorType(_INT32, WIDTH)
            indices = builder.add(lanes(list(range(WIDTH))), _repeat(builder, builder.trunc(start, _INT32)))
            chosen = [indices, lanes(None), builder.bitcast(builder.trunc(bits, ir.IntType(WIDTH)), _MASK)]
            packed = _call(builder, "llvm.x86.avx512.mask.compress.v16i32", lanes, chosen)
            builder.store(packed, _address(context, builder, array, data, end, lanes), align=4)
            return builder.add(end, builder.ctpop(bits))
        # Elsewhere, look up the positions of the set bits a byte at a time.
        eight_bytes, eight_ints = ir.VectorType(ir.IntType(8), 8), ir.VectorType(_INT32, 8)
        rows = bytes(lane for byte in range(256) for lane in sorted(range(8), key=lambda k: not byte >> k & 1))
        table = context.insert_const_bytes(builder.module, rows, "set_bits_of_byte")
        table = builder.bitcast(table, eight_bytes.as_pointer())
        for half in (_INT64(0), _INT64(8)):
            byte = builder.and_(builder.lshr(bits, half), _INT64(255))
            chosen = builder.zext(builder.load(builder.gep(table, [byte]), align=1), eight_ints)
            indices = builder.add(chosen, _repeat(builder, builder.trunc(builder.add(start, half), _INT32), 8))
            builder.store(indices, _address(context, builder, array, data, end, eight_ints), align=4)
            end = builder.add(end, builder.ctpop(byte))
        return end

    return types.int64(array, types.int64, types.int64, types.int64), emit


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes of the mask and `otherwise` in the rest. One of the two may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, values = _operands(context, builder, signature.args[1:], arguments[1:])
        return builder.select(builder.bitcast(builder.trunc(arguments[0], ir.IntType(WIDTH)), _MASK), *values)

    return (chosen if isinstance(chosen, _Lanes) else otherwise)(types.int64, chosen, otherwise), emit


@intrinsic
def repeat(typing: Any, scalar: Any) -> Any:
    """The same value in every lane, as float32 or as int32."""
    lanes = _FLOATS if isinstance(scalar, types.Float) else _INTS
    return lanes(lanes.dtype), lambda context, builder, signature, arguments: _repeat(builder, arguments[0])


@intrinsic
def to_floats(typing: Any, values: Any) -> Any:
    """Convert int32 lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sitofp(arguments[0], context.get_value_type(_FLOATS))

    return _FLOATS(_INTS), emit


@intrinsic
def dot(typing: Any, first: Any, second: Any) -> Any:
    """The scalar product of two (x, y, z) tuples, the first of lanes, rounded the same way wherever it is used."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [part for argument in arguments for part in cgutils.unpack_tuple(builder, argument)]
        _, values = _operands(context, builder, [*first, *second], parts)
        result = builder.fmul(values[0], values[3])
        for axis in (1, 2):
            result = _call(builder, "llvm.fmuladd.v16f32", result.type, [values[axis], values[axis + 3], result])
        return result

    return _FLOATS(first, second), emit


@intrinsic
def count_bits(typing: Any, value: Any) -> Any:
    """The number of set bits in a mask, or in each int32 lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = "llvm.ctpop." + _SUFFIX.get(signature.return_type, "i64")
        return _call(builder, name, arguments[0].type, list(arguments))

    kind = _INTS if value == _INTS else types.int64
    return kind(kind), emit


@intrinsic
def lowest_bit(typing: Any, mask: Any) -> Any:
    """The first lane of a mask that is not empty."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def first_lanes(typing: Any, count: Any) -> Any:
    """The mask of the first `count` lanes, for any count that is not negative."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = builder.select(builder.icmp_signed("<", arguments[0], _INT64(WIDTH)), arguments[0], _INT64(WIDTH))
        return builder.sub(builder.shl(_INT64(1), width), _INT64(1))

    return types.int64(types.int64), emit


@intrinsic
def total(typing: Any, values: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, add = arguments[0], builder.fadd if values == _FLOATS else builder.add
        for distance in (8, 4, 2, 1):
            partners = ir.VectorType(_INT32, WIDTH)([lane ^ distance for lane in range(WIDTH)])
            vector = add(vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, _INT32(0))

    return values.dtype(values), emit


@intrinsic
def square_root(typing: Any, values: Any) -> Any:
    """Of each float32 lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.sqrt.v16f32", arguments[0].type, list(arguments))

    return _FLOATS(_FLOATS), emit


def _extreme(symbol: str) -> Any:
    def extreme(typing: Any, values: Any, bound: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            _, (left, right) = _operands(context, builder, signature.args, arguments)
            return builder.select(builder.fcmp_ordered(symbol, left, right), left, right)

        return _FLOATS(_FLOATS, bound), emit

    return intrinsic(extreme)


#: Of float32 lanes and a bound, which is lanes or a scalar. A NaN lane gives the bound.
minimum, maximum = _extreme("<"), _extreme(">")
