"""Records: vectors of four lanes, each of which holds one atom's x, y, z and a fourth number.

An array of records is flat. Fetching 16 of them takes 16 loads, where four separate arrays would take 64.
Records have the arithmetic of `rlsanalysis.runtime.lanes`, but no comparisons.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rlsanalysis.runtime.lanes import ALIGNMENT, WIDTH, Lanes, address, shuffled

#: The numbers in a record.
RECORD = 4

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
# Processors shuffle cheaply within each group of four lanes. These patterns say where such a group takes its lanes
# from: 0 to 3 are those of the same group in one vector, and 4 to 7 those in another.
_LOW_LANES_ALTERNATING = (0, 4, 1, 5)
_HIGH_LANES_ALTERNATING = (2, 6, 3, 7)
_LOW_PAIRS = (0, 1, 4, 5)
_HIGH_PAIRS = (2, 3, 6, 7)


def _record_address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """A pointer to one record of an array."""
    record = context.get_value_type(Lanes(kind.dtype, RECORD))
    return address(context, builder, kind, array, builder.mul(index, _INT64(RECORD)), record)


def _mixed(builder: Any, first: Any, second: Any, pattern: tuple[int, ...]) -> Any:
    """Shuffle two vectors of 16 lanes by one of the patterns above."""
    lanes = [group + k % RECORD + WIDTH * (k // RECORD) for group in range(0, WIDTH, RECORD) for k in pattern]
    return shuffled(builder, first, second, lanes)


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Transpose four vectors within each group of four lanes."""
    result = []
    for pattern in (_LOW_LANES_ALTERNATING, _HIGH_LANES_ALTERNATING):
        of_first_two = _mixed(builder, vectors[0], vectors[1], pattern)
        of_last_two = _mixed(builder, vectors[2], vectors[3], pattern)
        result += [_mixed(builder, of_first_two, of_last_two, pairs) for pairs in (_LOW_PAIRS, _HIGH_PAIRS)]
    return result


def _joined(builder: Any, first: Any, second: Any) -> Any:
    """One vector after another."""
    return shuffled(builder, first, second, range(2 * first.type.count))


@intrinsic
def as_record(typing: Any, x: Any, y: Any, z: Any, fourth: Any) -> Any:
    """A record of four numbers, in the type of the first, which is float32 or int32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        record = context.get_value_type(signature.return_type)(ir.Undefined)
        for lane, value in enumerate(arguments):
            record = builder.insert_element(record, value, _INT32(lane))
        return record

    return Lanes(x, RECORD)(x, x, x, x), emit


@intrinsic
def load_record(typing: Any, records: Any, index: Any) -> Any:
    """records[4 * index : 4 * index + 4]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_record_address(context, builder, records, *arguments), align=ALIGNMENT)

    return Lanes(records.dtype, RECORD)(records, types.int64), emit


@intrinsic
def store_record(typing: Any, records: Any, index: Any, record: Any) -> Any:
    """records[4 * index : 4 * index + 4] = record."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _record_address(context, builder, records, *arguments[:2]), align=ALIGNMENT)

    return types.none(records, types.int64, Lanes(records.dtype, RECORD)), emit


def _listed_addresses(context: Any, builder: Any, kinds: Any, records: Any, indices: Any, first: Any) -> list[Any]:
    """Pointers to the records at indices[first : first + 16]. `kinds` starts with the types of the two arrays."""
    listed = address(context, builder, kinds[1], indices, first, ir.VectorType(_INT32, WIDTH))
    listed = builder.bitcast(listed, _INT32.as_pointer())
    pointers = []
    for lane in range(WIDTH):
        index = builder.zext(builder.load(builder.gep(listed, [_INT64(lane)])), _INT64)
        pointers.append(_record_address(context, builder, kinds[0], records, index))
    return pointers


@intrinsic
def take_records(typing: Any, records: Any, indices: Any, first: Any) -> Any:
    """The records at indices[first : first + 16], which must all be valid, as a vector for each of their numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sources = _listed_addresses(context, builder, signature.args, *arguments)
        taken = [builder.load(source, align=ALIGNMENT) for source in sources]
        vectors = []
        for k in range(RECORD):
            a, b, c, d = taken[k::RECORD]
            vectors.append(_joined(builder, _joined(builder, a, b), _joined(builder, c, d)))
        return context.make_tuple(builder, signature.return_type, _transposed(builder, vectors))

    return types.UniTuple(Lanes(records.dtype), RECORD)(records, indices, types.int64), emit


@intrinsic
def put_records(typing: Any, records: Any, indices: Any, first: Any, numbers: Any) -> Any:
    """Write four vectors to the records at indices[first : first + 16]. This is the inverse of `take_records`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        targets = _listed_addresses(context, builder, signature.args, *arguments[:3])
        vectors = _transposed(builder, [builder.extract_value(arguments[3], k) for k in range(RECORD)])
        for lane, target in enumerate(targets):
            group, k = divmod(lane, RECORD)
            record = shuffled(builder, vectors[k], vectors[k], range(RECORD * group, RECORD * (group + 1)))
            builder.store(record, target, align=ALIGNMENT)

    return types.none(records, indices, types.int64, types.UniTuple(Lanes(records.dtype), RECORD)), emit
