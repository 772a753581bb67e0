"""Machine operations that numba does not expose. Each has one fixed order of rounding."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
# Enough sums side by side that none waits for the last.
_LANES = 32


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Emit a·b + c on doubles or vectors of them, fused where the processor can."""
    suffix = "f64" if a.type == _DOUBLE else f"v{a.type.count}f64"
    signature = ir.FunctionType(a.type, [a.type] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.{suffix}")
    return builder.call(function, [a, b, c])


@intrinsic
def to_bits(context: Any, x: Any) -> Any:
    """The bits of a float64, as an int64."""
    return types.int64(types.float64), lambda _, b, s, given: b.bitcast(given[0], ir.IntType(64))


@intrinsic
def from_bits(context: Any, bits: Any) -> Any:
    """The float64 with the given bits."""
    return types.float64(types.int64), lambda _, b, s, given: b.bitcast(given[0], _DOUBLE)


@intrinsic
def horner(context: Any, coefficients: Any, x: Any) -> Any:
    """Σ cₖ·xᵏ for a tuple of coefficients, unrolled so that the caller's loop vectorises."""

    def generate(_: Any, builder: Any, signature: Any, given: Any) -> Any:
        *lower, total = cgutils.unpack_tuple(builder, given[0])
        for coefficient in reversed(lower):
            total = multiply_add(builder, total, given[1], coefficient)
        return total

    return types.float64(coefficients, types.float64), generate


@intrinsic
def clenshaw(context: Any, coefficients: Any, t: Any) -> Any:
    """Σ cₖ·Tₖ(t) for a tuple of coefficients, unrolled.

    Even and odd terms each obey a recurrence in T₂(t), so two chains run side by side.
    """

    def generate(_: Any, builder: Any, signature: Any, given: Any) -> Any:
        terms, t = cgutils.unpack_tuple(builder, given[0]), given[1]
        second = multiply_add(builder, builder.fadd(t, t), t, _DOUBLE(-1.0))
        twice = builder.fadd(second, second)

        def chain(part: list[Any]) -> tuple[Any, Any]:
            near = far = _DOUBLE(0.0)
            for term in reversed(part):
                near, far = multiply_add(builder, twice, near, builder.fsub(term, far)), near
            return near, far

        (even, even_far), (odd, odd_far) = chain(terms[::2]), chain(terms[1::2])
        even = multiply_add(builder, builder.fneg(second), even_far, even)
        return multiply_add(builder, t, builder.fsub(odd, odd_far), even)

    return types.float64(coefficients, types.float64), generate


def _folded(builder: Any, vector: Any) -> Any:
    """Emit the sum of a vector, by adding its halves."""
    while half := vector.type.count // 2:
        masks = (ir.VectorType(_INDEX, half)(list(range(at, at + half))) for at in (0, half))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
    return builder.extract_element(vector, _INDEX(0))


@intrinsic
def dot(context: Any, a: Any, b: Any) -> Any:
    """Σ aᵢ·bᵢ over the length of `a`, in lanes. `b` must be at least as long."""
    if a.layout != "C" or b.layout != "C":
        return None

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        left, right = (
            target.make_array(kind)(target, builder, array)
            for kind, array in zip(signature.args, given, strict=True)
        )
        count, integer = left.nitems, left.nitems.type

        def accumulate(zero: Any, start: Any, stop: Any, step: int) -> Any:
            total = cgutils.alloca_once_value(builder, zero)
            with cgutils.for_range_slice(builder, start, stop, integer(step)) as (index, _):
                x, y = (
                    builder.bitcast(builder.gep(side.data, [index]), zero.type.as_pointer())
                    for side in (left, right)
                )
                x, y = builder.load(x, align=8), builder.load(y, align=8)
                builder.store(multiply_add(builder, x, y, builder.load(total)), total)
            return builder.load(total)

        whole = builder.and_(count, integer(-_LANES))
        total = cgutils.alloca_once_value(builder, accumulate(_DOUBLE(0.0), whole, count, 1))
        with builder.if_then(builder.icmp_signed(">", whole, integer(0))):
            zeros = ir.VectorType(_DOUBLE, _LANES)(None)
            lanes = _folded(builder, accumulate(zeros, integer(0), whole, _LANES))
            builder.store(builder.fadd(builder.load(total), lanes), total)
        return builder.load(total)

    return types.float64(a, b), generate
