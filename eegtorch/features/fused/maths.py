"""tanh, log and exp of vectors, to within a few roundings. LLVM's own take one lane at a time."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Polynomial

from eegtorch.features.fused.simd import LANES, intrinsic

_BITS = ir.VectorType(ir.IntType(32), LANES)


def _horner(builder: Any, x: Any, coefficients: Any) -> Any:
    """The polynomial with these coefficients, the lowest power's first."""
    total = x.type(float(coefficients[-1]))
    for coefficient in coefficients[-2::-1]:
        product = builder.fmul(total, x, flags=("contract",))
        total = builder.fadd(product, x.type(float(coefficient)), flags=("contract",))
    return total


def _clamp(builder: Any, x: Any, low: float, high: float) -> Any:
    """NaN passes."""
    for test, limit in (("<", x.type(low)), (">", x.type(high))):
        x = builder.select(builder.fcmp_ordered(test, x, limit), limit, x)
    return x


def _lambert(precision: float) -> tuple[float, np.ndarray, np.ndarray]:
    """Where tanh x rounds to 1, and two polynomials in x² whose ratio is tanh x / x up to there.

    They are a convergent of Lambert's continued fraction, 1 / (1 + x² / (3 + x² / (5 + ...
    """
    limit, square = math.log(4 / precision) / 2, Polynomial([0, 1])
    above, below = [Polynomial([0]), Polynomial([1])], [Polynomial([1]), Polynomial([1])]
    while abs(limit * above[-1](limit**2) / below[-1](limit**2) - math.tanh(limit)) > 4 * precision:
        for terms in (above, below):
            terms.append((2 * len(terms) - 1) * terms[-1] + square * terms[-2])
    return limit, above[-1].coef / below[-1].coef[0], below[-1].coef / below[-1].coef[0]


@intrinsic
def tanh(typing: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limit, *polynomials = _lambert(float(np.finfo(a.dtype.name).eps))
        x = _clamp(builder, args[0], -limit, limit)
        above, below = (_horner(builder, builder.fmul(x, x), each) for each in polynomials)
        return builder.fdiv(builder.fmul(x, above), below)

    return a(a), emit


@intrinsic
def log(typing: Any, a: Any) -> Any:
    """Of positive, finite float32."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, floats = args[0], args[0].type
        tiny = builder.fcmp_ordered("<", x, floats(2.0**-126))  # these lack their leading bit
        bits = builder.bitcast(builder.select(tiny, builder.fmul(x, floats(2.0**24)), x), _BITS)
        # x = m 2^e with m from √½ to √2, and log m = 2 atanh((m - 1) / (m + 1)).
        root_half = int(np.float32(math.sqrt(0.5)).view(np.int32))
        e = builder.ashr(builder.sub(bits, _BITS(root_half)), _BITS(23))
        m = builder.bitcast(builder.sub(bits, builder.shl(e, _BITS(23))), floats)
        e = builder.sitofp(builder.sub(e, builder.select(tiny, _BITS(24), _BITS(0))), floats)
        s = builder.fdiv(builder.fsub(m, floats(1.0)), builder.fadd(m, floats(1.0)))
        series = _horner(builder, builder.fmul(s, s), [2 / k for k in (1, 3, 5, 7, 9)])
        return builder.fadd(builder.fmul(s, series), builder.fmul(e, floats(math.log(2))))

    return a(a), emit


@intrinsic
def exp(typing: Any, a: Any) -> Any:
    """Of float32. It is 0 below 1e-38, and infinite above 2.4e38."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = args[0].type
        x = _clamp(builder, builder.fmul(args[0], floats(1 / math.log(2))), -127.0, 128.0)
        # 2^x = 2^e 2^(x - e). The sum rounds x to e, and leaves e's exponent in its lowest bits.
        rounder = floats(2.0**23 + 127)
        total = builder.fadd(x, rounder)
        whole = builder.bitcast(builder.shl(builder.bitcast(total, _BITS), _BITS(23)), floats)
        taylor = [math.log(2) ** k / math.factorial(k) for k in range(8)]
        rest = builder.fsub(x, builder.fsub(total, rounder))
        return builder.fmul(whole, _horner(builder, rest, taylor))

    return a(a), emit
