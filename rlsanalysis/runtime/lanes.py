"""Vectors of 16 float32 or integer lanes for kernels, which is what a neighbour shell fits into.

LLVM cannot vectorise short, filtered loops by itself. These types state the vector code, and LLVM maps it to
whatever the processor has (AVX-512, AVX2, SSE, NEON). Arithmetic works lane by lane, and a scalar operand
stands for itself in every lane. A comparison gives an integer with one bit a lane, called a mask.

Loads and stores always touch 16 elements, so arrays need `WIDTH` spare elements at their end. Their index is flat,
whatever the shape of the array.

A *record* is a vector of only four lanes, which holds one atom's x, y, z and a fourth number. Its operations are in
`rlsanalysis.runtime.records`, and the arithmetic is the same. `rlsanalysis.runtime.appending` makes lists from lanes.

Each operation is a Numba intrinsic, which is called with the types of its arguments. It returns its signature and a
function `emit`, which writes the LLVM instructions.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rlsanalysis.runtime.numba_internals import array_data_and_size, check_range

#: The number of lanes.
WIDTH = 16
#: Load this for a vector that holds the number of each lane.
LANE_NUMBERS = np.arange(WIDTH, dtype=np.int32)

_BIT = ir.IntType(1)
_BYTE = ir.IntType(8)
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
# A mask is an int64 in kernels, and one of these two in LLVM.
_PACKED_MASK = ir.IntType(WIDTH)
_MASK = ir.VectorType(_BIT, WIDTH)
#: In bytes. A vector may start at any element of an array.
ALIGNMENT = 4
_CACHE_LINE = 64


def empty_rows(n_elements: int, dtype: type) -> np.ndarray:
    """An array of four-byte numbers in which each row of 16 lies in one cache line, which halves the cost of a load."""
    spare: np.ndarray = np.empty(n_elements + WIDTH, dtype)
    first = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[first : first + n_elements]


class Lanes(types.Type):
    """The Numba type of a vector."""

    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype = dtype
        self.width = width
        super().__init__(name=f"Lanes({dtype} x {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to hold such a value as an LLVM vector."""

    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.width))


_FLOATS = Lanes(types.float32)
_INTS = Lanes(types.int32)
# These hold a mask in each lane, in half the registers.
_SHORT_INTS = Lanes(types.int16)


def splat(builder: Any, scalar: Any, width: int = WIDTH) -> Any:
    """A vector with a scalar in every lane."""
    empty = ir.VectorType(scalar.type, width)(ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, width)(None))


def shuffled(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """A vector of some lanes of two others. Those of the second are numbered after those of the first."""
    numbers = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(numbers))(numbers))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Lanes, list[Any]]:
    """The lanes type among some operands, and the operands with each scalar repeated into that type."""
    lanes = next(kind for kind in kinds if isinstance(kind, Lanes))
    return lanes, [
        value if kind == lanes else splat(builder, context.cast(builder, value, kind, lanes.dtype), lanes.width)
        for kind, value in zip(kinds, values, strict=True)
    ]


def call_llvm(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
    """Call one of LLVM's own functions, which has to be declared once in each module."""
    function = builder.module.globals.get(name)
    if function is None:
        signature = ir.FunctionType(returns, [argument.type for argument in arguments])
        function = ir.Function(builder.module, signature, name)
    return builder.call(function, arguments)


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    """A pointer to `vector.count` elements of a contiguous array, checked when Numba checks bounds."""
    data, size = array_data_and_size(context, builder, kind, array)
    check_range(context, builder, index, vector.count, size)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def as_vector_mask(builder: Any, mask: Any) -> Any:
    """From a mask as kernels hold it to a vector of bits."""
    return builder.bitcast(builder.trunc(mask, _PACKED_MASK), _MASK)


def _overload(function: Any, emit: Callable[..., Any], returns: Any = None) -> None:
    """Define an operator for lanes with lanes, and for lanes with a scalar. By default it returns lanes."""

    @type_callable(function)
    def infer(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            lanes = {kind for kind in (left, right) if isinstance(kind, Lanes)}
            if len(lanes) != 1:
                return None
            return returns or lanes.pop()

        return typer

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, (left, right) = _operands(context, builder, signature.args, arguments)
        return emit(builder, lanes.dtype == types.float32, left, right)

    for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *pair)(lower)


def _define_arithmetic(function: Any, for_floats: str, for_ints: str) -> None:
    """Define an operator by the names of its two instructions."""

    def emit(builder: Any, are_floats: bool, left: Any, right: Any) -> Any:
        instruction = getattr(builder, for_floats if are_floats else for_ints)
        return instruction(left, right)

    _overload(function, emit)


def _define_comparison(function: Any, symbol: str) -> None:
    """Define an operator that returns a mask. A NaN lane compares as false."""

    def emit(builder: Any, are_floats: bool, left: Any, right: Any) -> Any:
        compare = builder.fcmp_ordered if are_floats else builder.icmp_signed
        return builder.zext(builder.bitcast(compare(symbol, left, right), _PACKED_MASK), _INT64)

    _overload(function, emit, types.int64)


_define_arithmetic(operator.add, "fadd", "add")
_define_arithmetic(operator.sub, "fsub", "sub")
_define_arithmetic(operator.mul, "fmul", "mul")
_define_arithmetic(operator.truediv, "fdiv", "sdiv")
_define_arithmetic(operator.and_, "and_", "and_")
_define_arithmetic(operator.or_, "or_", "or_")
_define_arithmetic(operator.xor, "xor", "xor")
_define_arithmetic(operator.lshift, "shl", "shl")
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.eq, "==")
_define_comparison(operator.ne, "!=")


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index : index + 16]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(address(context, builder, array, arguments[0], arguments[1], vector), align=ALIGNMENT)

    return Lanes(array.dtype)(array, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Any:
    """array[index : index + 16] = values."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = address(context, builder, array, arguments[0], arguments[1], arguments[2].type)
        builder.store(arguments[2], target, align=ALIGNMENT)

    return types.none(array, types.int64, Lanes(array.dtype)), emit


@intrinsic
def take(typing: Any, array: Any, indices: Any) -> Any:
    """array[indices]. Every lane must hold a valid index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = context.get_value_type(signature.return_type)(ir.Undefined)
        one = ir.VectorType(values.type.element, 1)
        for lane in range(WIDTH):
            index = builder.zext(builder.extract_element(arguments[1], _INT32(lane)), _INT64)
            source = address(context, builder, array, arguments[0], index, one)
            value = builder.load(builder.bitcast(source, one.element.as_pointer()))
            values = builder.insert_element(values, value, _INT32(lane))
        return values

    return Lanes(array.dtype)(array, _INTS), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring an element of a contiguous array into the cache. The index is flat, and need not be valid."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, _ = array_data_and_size(context, builder, array, arguments[0])
        place = builder.bitcast(builder.gep(data, [arguments[1]]), _BYTE.as_pointer())
        for_reading, into_all_levels, is_data = map(_INT32, (0, 3, 1))
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [place, for_reading, into_all_levels, is_data])

    return types.none(array, types.int64), emit


@intrinsic
def lane_of(typing: Any, values: Any, lane: Any) -> Any:
    """The number in one lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return values.dtype(values, types.int64), emit


@intrinsic
def preceding(typing: Any, values: Any) -> Any:
    """Each lane gets the value of the lane before it. The first keeps its own."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return shuffled(builder, arguments[0], arguments[0], [0, *range(WIDTH - 1)])

    return values(values), emit


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes of the mask and `otherwise` in the rest. One of the two may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, values = _operands(context, builder, signature.args[1:], arguments[1:])
        return builder.select(as_vector_mask(builder, arguments[0]), *values)

    lanes = chosen if isinstance(chosen, Lanes) else otherwise
    return lanes(types.int64, chosen, otherwise), emit


@intrinsic
def repeat(typing: Any, scalar: Any) -> Any:
    """The same value in every lane, as float32 or as int32. An int16 stays one."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return splat(builder, arguments[0])

    if isinstance(scalar, types.Float):
        lanes = _FLOATS
    else:
        lanes = _SHORT_INTS if scalar == types.int16 else _INTS
    return lanes(lanes.dtype), emit


@intrinsic
def to_floats(typing: Any, values: Any) -> Any:
    """Convert int32 lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sitofp(arguments[0], context.get_value_type(signature.return_type))

    return Lanes(types.float32, values.width)(values), emit


@intrinsic
def to_ints(typing: Any, values: Any) -> Any:
    """Widen int16 lanes to int32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sext(arguments[0], context.get_value_type(signature.return_type))

    return _INTS(_SHORT_INTS), emit


@intrinsic
def nearest_ints(typing: Any, values: Any) -> Any:
    """Round float32 lanes to int32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = call_llvm(builder, f"llvm.rint.v{values.width}f32", arguments[0].type, list(arguments))
        return builder.fptosi(whole, context.get_value_type(signature.return_type))

    return Lanes(types.int32, values.width)(values), emit


@intrinsic
def multiply_add(typing: Any, first: Any, second: Any, third: Any) -> Any:
    """first * second + third, in one instruction where there is one. At least one of them is float32 lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, values = _operands(context, builder, signature.args, arguments)
        return call_llvm(builder, "llvm.fmuladd.v16f32", values[0].type, values)

    return _FLOATS(first, second, third), emit


@intrinsic
def dot(typing: Any, first: Any, second: Any) -> Any:
    """The scalar product of two (x, y, z) tuples, the first of lanes, rounded the same way wherever it is used."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_value(vector, axis) for vector in arguments for axis in range(3)]
        _, values = _operands(context, builder, [*first, *second], parts)
        left = values[:3]
        right = values[3:]
        result = builder.fmul(left[0], right[0])
        for axis in (1, 2):
            result = call_llvm(builder, "llvm.fmuladd.v16f32", result.type, [left[axis], right[axis], result])
        return result

    return _FLOATS(first, second), emit


@intrinsic
def count_bits(typing: Any, value: Any) -> Any:
    """The number of set bits in a mask, or in each integer lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = f"llvm.ctpop.v16i{kind.dtype.bitwidth}" if isinstance(kind, Lanes) else "llvm.ctpop.i64"
        return call_llvm(builder, name, arguments[0].type, list(arguments))

    kind = value if isinstance(value, Lanes) else types.int64
    return kind(kind), emit


@intrinsic
def lowest_bit(typing: Any, mask: Any) -> Any:
    """The first lane of a mask that is not empty."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_never_zero = _BIT(1)
        return builder.cttz(arguments[0], is_never_zero)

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
        vector = arguments[0]
        add = builder.fadd if values == _FLOATS else builder.add
        # Each round adds the lanes in pairs, so after four rounds every lane holds the sum.
        for distance in (8, 4, 2, 1):
            vector = add(vector, _partners(builder, vector, distance))
        return builder.extract_element(vector, _INT32(0))

    return values.dtype(values), emit


@intrinsic
def largest(typing: Any, values: Any) -> Any:
    """The largest of float32 lanes, none of which may be NaN."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for distance in (8, 4, 2, 1):
            partners = _partners(builder, vector, distance)
            vector = builder.select(builder.fcmp_ordered(">", vector, partners), vector, partners)
        return builder.extract_element(vector, _INT32(0))

    return types.float32(_FLOATS), emit


def _partners(builder: Any, vector: Any, distance: int) -> Any:
    """The vector with its lanes exchanged in pairs, which are a power of two apart."""
    return shuffled(builder, vector, vector, [lane ^ distance for lane in range(WIDTH)])


@intrinsic
def square_root(typing: Any, values: Any) -> Any:
    """The square root of each float32 lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return call_llvm(builder, "llvm.sqrt.v16f32", arguments[0].type, list(arguments))

    return _FLOATS(_FLOATS), emit


def _extreme(symbol: str) -> Any:
    """An intrinsic that takes a lane's value where it compares so with the bound, and the bound elsewhere."""

    def extreme(typing: Any, values: Any, bound: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            _, (left, right) = _operands(context, builder, signature.args, arguments)
            return builder.select(builder.fcmp_ordered(symbol, left, right), left, right)

        return _FLOATS(_FLOATS, bound), emit

    return intrinsic(extreme)


#: Of float32 lanes and a bound, which is lanes or a scalar. A NaN lane gives the bound.
minimum = _extreme("<")
maximum = _extreme(">")
