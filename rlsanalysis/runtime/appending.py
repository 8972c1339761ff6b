"""Append some lanes of a vector to a list, without a branch.

AVX-512 has an instruction that moves the lanes of a mask to the front. Other processors look up the positions of the
mask's set bits in a table, eight lanes at a time. Either way whole vectors are stored, so the list needs `WIDTH` spare
elements at its end, and these are overwritten.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rlsanalysis.runtime.lanes import ALIGNMENT, WIDTH, Lanes, address, as_vector_mask, call_llvm, shuffled, splat
from rlsanalysis.runtime.numba_internals import processor_features

_BYTE = ir.IntType(8)
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_INTS = ir.VectorType(_INT32, WIDTH)
_LANES_PER_BYTE = 8


@intrinsic
def append_indices(typing: Any, array: Any, length: Any, first: Any, mask: Any) -> Any:
    """Write first + lane for each lane in the mask from array[length] on, and return the new length."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, length, first, mask = arguments
        first = builder.trunc(first, _INT32)
        if _can_compress(context):
            indices = builder.add(_INTS(list(range(WIDTH))), splat(builder, first))
            return _append_by_compressing(context, builder, array, target, length, indices, mask)

        def indices_at(positions: Any, lane: int) -> Any:
            return builder.add(positions, splat(builder, builder.add(first, _INT32(lane)), _LANES_PER_BYTE))

        return _append_by_table(context, builder, array, target, length, indices_at, mask)

    return types.int64(array, types.int64, types.int64, types.int64), emit


@intrinsic
def append_values(typing: Any, array: Any, length: Any, values: Any, mask: Any) -> Any:
    """Write the float32 or int32 lanes in the mask from array[length] on, and return the new length."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, length, values, mask = arguments
        if _can_compress(context):
            return _append_by_compressing(context, builder, array, target, length, values, mask)

        def values_at(positions: Any, lane: int) -> Any:
            return _permuted(builder, shuffled(builder, values, values, range(lane, lane + _LANES_PER_BYTE)), positions)

        return _append_by_table(context, builder, array, target, length, values_at, mask)

    return types.int64(array, types.int64, Lanes(array.dtype), types.int64), emit


def _can_compress(context: Any) -> bool:
    return "+avx512f" in processor_features(context)


def _append_by_compressing(
    context: Any, builder: Any, kind: Any, array: Any, length: Any, values: Any, mask: Any
) -> Any:
    """Append with AVX-512."""
    operands = [builder.bitcast(values, _INTS), _INTS(None), as_vector_mask(builder, mask)]
    packed = call_llvm(builder, "llvm.x86.avx512.mask.compress.v16i32", _INTS, operands)
    builder.store(packed, address(context, builder, kind, array, length, _INTS), align=ALIGNMENT)
    return builder.add(length, builder.ctpop(mask))


def _append_by_table(
    context: Any, builder: Any, kind: Any, array: Any, length: Any, entries_at: Callable[[Any, int], Any], mask: Any
) -> Any:
    """Append on any processor. `entries_at` gives what to write for some positions among the eight from a lane on."""
    table = _table_of_set_bits(builder)
    for lane in range(0, WIDTH, _LANES_PER_BYTE):
        byte = builder.and_(builder.lshr(mask, _INT64(lane)), _INT64(0xFF))
        row = builder.load(builder.gep(table, [byte]), align=1)
        entries = entries_at(builder.zext(row, ir.VectorType(_INT32, _LANES_PER_BYTE)), lane)
        builder.store(entries, address(context, builder, kind, array, length, entries.type), align=ALIGNMENT)
        length = builder.add(length, builder.ctpop(byte))
    return length


def _permuted(builder: Any, values: Any, positions: Any) -> Any:
    """values[positions]. LLVM makes one instruction of this where the processor has it."""
    result = values.type(ir.Undefined)
    for lane in map(_INT32, range(values.type.count)):
        value = builder.extract_element(values, builder.extract_element(positions, lane))
        result = builder.insert_element(result, value, lane)
    return result


def _table_of_set_bits(builder: Any) -> Any:
    """A pointer to a row for each value of a byte, which lists the positions of its set bits and then the others."""
    name = "rlsanalysis_set_bits_of_byte"
    table = builder.module.globals.get(name)
    if table is None:
        rows = bytearray()
        for byte in range(2**_LANES_PER_BYTE):
            set_bits = [bit for bit in range(_LANES_PER_BYTE) if byte & (1 << bit)]
            rows.extend(set_bits)
            rows.extend(bit for bit in range(_LANES_PER_BYTE) if bit not in set_bits)
        table = ir.GlobalVariable(builder.module, ir.ArrayType(_BYTE, len(rows)), name)
        table.initializer = table.value_type(rows)
        table.global_constant = True
        table.unnamed_addr = True  # so that the copies in different modules can be merged
        table.linkage = "internal"
    return builder.bitcast(table, ir.VectorType(_BYTE, _LANES_PER_BYTE).as_pointer())
