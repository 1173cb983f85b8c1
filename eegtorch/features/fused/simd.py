"""A vector of 8 or 16 numbers for numba, which LLVM maps to whatever SIMD the processor has.

numba's own vectoriser gives up on short loops over filter taps, so the kernels spell the vectors
out. Arrays are flat, and positions count elements. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Any = extending.intrinsic  # callers leave out the first argument

# One register of float32. numba keeps apart the compiled code of processors that differ.
LANES = 16 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 8
_INT = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, position: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Vector(kind.dtype))
    return builder.bitcast(builder.gep(data, [position]), vector.as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, LANES), order))


def _exchange(builder: Any, rows: list[Any], step: int, pick: Callable[..., int]) -> None:
    """Mix each row with the one ``step`` later. ``pick`` gives an index into the two, joined."""
    for i in (i for i in range(LANES) if not i & step):
        pair = rows[i], rows[i + step]
        rows[i], rows[i + step] = (
            _shuffle(builder, *pair, [pick(j, side) for j in range(LANES)]) for side in (0, 1)
        )


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *args), align=1)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, vector), emit


@intrinsic
def store_rows(typing: Any, array: Any, position: Any, step: Any, vectors: Any) -> Any:
    """Store a tuple of vectors ``step`` apart."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for i, vector in enumerate(cgutils.unpack_tuple(builder, args[3])):
            at = builder.add(args[1], builder.mul(args[2], args[2].type(i)))
            builder.store(vector, _pointer(context, builder, array, args[0], at), align=1)

    return types.void(array, types.intp, types.intp, vectors), emit


@intrinsic
def splat(typing: Any, like: Any, value: Any) -> Any:
    """``value`` in every lane, in the precision of the array ``like``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(empty, args[1], _INT(0))
        return _shuffle(builder, first, empty, [0] * LANES)

    return Vector(like.dtype)(like, like.dtype), emit


@intrinsic
def transpose(typing: Any, source: Any, rows_in: Any, target: Any, rows_out: Any, less: Any) -> Any:
    """Transpose a block, ``less`` a vector. Each side's rows are (position, step, count).

    Past the count, the last row is read again, or nothing is written.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def row(kind: Any, array: Any, where: Any, i: int) -> Any:
            start, step, count = cgutils.unpack_tuple(builder, where)
            i, last = count.type(i), builder.sub(count, count.type(1))
            offset = builder.mul(step, builder.select(builder.icmp_signed("<", i, last), i, last))
            return _pointer(context, builder, kind, array, builder.add(start, offset))

        rows = [builder.load(row(source, args[0], args[1], i), align=1) for i in range(LANES)]
        # First within blocks of 4 × 4, whose shuffles are cheapest, then the blocks themselves.
        for gap in (2, 1):
            _exchange(
                builder,
                rows,
                gap,
                lambda j, side: j // 4 * 4 + 2 * side + j % 4 // 2 + j % 2 * LANES,
            )
        for gap in (4, 8)[: LANES // 8]:
            _exchange(
                builder, rows, gap, lambda j, side, s=gap: (j & ~s) + side * s + bool(j & s) * LANES
            )
        for i in reversed(range(LANES)):  # so that the last row overwrites those past the count
            builder.store(builder.fsub(rows[i], args[4]), row(target, args[2], args[3], i), align=1)

    where = types.UniTuple(types.intp, 3)
    return types.void(source, where, target, where, less), emit


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Ask for a cache line ahead of its use. A position past the array's end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_pointer(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(2), _INT(1)])  # to read, into L2, as data

    return types.void(array, types.intp), emit


@intrinsic
def claim(typing: Any, counter: Any) -> Any:
    """Atomically add one to ``counter[0]``, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), emit


@intrinsic
def opaque(typing: Any, number: Any) -> Any:
    """The number, hidden from the optimiser."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(args[0].type, [args[0].type]), "", "=r,0", args, False)

    return types.intp(types.intp), emit


@intrinsic
def if_greater(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args[:2]), *args[2:])

    return a(a, b, then, otherwise), emit


@intrinsic
def any_greater(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", lanes, lanes.type(0))

    return types.boolean(a, b), emit


def _unary(name: str) -> Any:
    def operation(typing: Any, a: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = ir.FunctionType(args[0].type, [args[0].type])
            full = f"llvm.{name}.v{LANES}f{a.dtype.bitwidth}"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), args)

        return a(a), emit

    return intrinsic(operation)


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    def operation(typing: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, signature, args: build(builder, *args)

    return intrinsic(operation)


def _indicator(test: str) -> Any:
    return _binary(lambda ir_, a, b: ir_.uitofp(ir_.fcmp_ordered(test, a, b), a.type))


absolute, sqrt = _unary("fabs"), _unary("sqrt")
ratio = _binary(  # a / b, and 0 where b is 0
    lambda ir_, a, b: ir_.select(ir_.fcmp_ordered("==", b, b.type(0.0)), b, ir_.fdiv(a, b))
)
# Where either is NaN, these two give the second.
maximum = _binary(lambda ir_, a, b: ir_.select(ir_.fcmp_ordered(">", a, b), a, b))
minimum = _binary(lambda ir_, a, b: ir_.select(ir_.fcmp_ordered("<", a, b), a, b))
or_nan = _binary(lambda ir_, a, b: ir_.select(ir_.fcmp_unordered("uno", b, b), b, a))
equal, greater = _indicator("=="), _indicator(">")  # 1 where it holds, else 0


def _overload_operator(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def _(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, Vector) and a == b else None

    @lower_builtin(symbol, Vector, Vector)
    def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # 'contract' lets a product and a sum become one fused multiply-add.
        return getattr(builder, instruction)(*args, flags=("contract",))


_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.mul, "fmul")
_overload_operator(operator.truediv, "fdiv")
