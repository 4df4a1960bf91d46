"""exp, log and sin in plain arithmetic.

The C library's versions take one number at a time and stop a loop from being vectorised. These run about five
times as fast. Their relative error is below 1e-11, which the tests hold.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ibm.engine.compiling import formula
from ibm.model import Floats

_F8, _U8 = types.float64, types.uint64
_LN2 = math.log(2.0)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits
_MANTISSA_BITS = np.uint64(52)
_BIAS = np.uint64(1023)
ONE_BITS = np.float64(1.0).view(np.uint64)
_SQRT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_TWO_52 = np.float64(2.0**52).view(np.uint64)
_LOG_SERIES = tuple(2.0 / power for power in range(13, 0, -2))
_SMALL, _SMALL_SERIES = 0.05, tuple((-1) ** (power - 1) / math.factorial(power) for power in range(6, 0, -1))
_SIN_SERIES = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(15, 0, -2))


def _instruction(signature: Any, emit: Callable[..., Any]) -> Any:
    """A function that compiles to one LLVM instruction: `emit(builder, result type, *arguments)`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit(builder, context.get_value_type(signature.return_type), *arguments)

    typers = [lambda _, a: (signature, generate), lambda _, a, b: (signature, generate)]
    return intrinsic([*typers, lambda _, a, b, c: (signature, generate)][len(signature.args) - 1])


def _select(comparison: str) -> Any:
    """Told that there is no NaN, LLVM can vectorise a running minimum or maximum."""

    def emit(builder: Any, _: Any, a: Any, b: Any) -> Any:
        plain = ("nnan", "nsz")
        return builder.select(builder.fcmp_ordered(comparison, a, b, flags=plain), a, b, flags=plain)

    return _instruction(_F8(_F8, _F8), emit)


as_bits = _instruction(_U8(_F8), lambda builder, kind, value: builder.bitcast(value, kind))
as_float = _instruction(_F8(_U8), lambda builder, kind, bits: builder.bitcast(bits, kind))
_multiply_add = _instruction(_F8(_F8, _F8, _F8), lambda builder, _, a, b, c: builder.fma(a, b, c))
_smaller, _larger = _select("<"), _select(">")


@formula
def at_least(value: float, low: float) -> float:
    """Unlike max, this hands a NaN on, for the check on growth to find."""
    return low if value < low else value


@formula
def at_most(value: float, high: float) -> float:
    return high if value > high else value


@formula
def extremes(values: Floats) -> tuple[float, float]:
    """The lowest and the highest; the order of looking at them changes neither."""
    low, high = math.inf, -math.inf
    for i in range(len(values)):
        low, high = _smaller(low, values[i]), _larger(high, values[i])
    return low, high


@formula
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """By Horner's rule, the highest power first."""
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = _multiply_add(total, x, coefficient)
    return total


@formula
def exp(x: float) -> float:
    """e^x = 2^k · e^r, with a Padé ratio for the small remainder r. Saturates beyond ±700."""
    x = clip(x, -700.0, 700.0)
    rounded = _multiply_add(x, 1.0 / _LN2, _ROUNDER)
    r = _multiply_add(rounded - _ROUNDER, -_LN2, x)
    even, odd = _polynomial(r * r, (1.0, 180.0, 1680.0)), _polynomial(r * r, (20.0, 840.0))
    ratio = _multiply_add(odd, r, even) / _multiply_add(odd, -r, even)
    return ratio * as_float((as_bits(rounded) + _BIAS) << _MANTISSA_BITS)


@formula
def log(x: float) -> float:
    """ln x = k ln 2 + ln m, with m near 1 and a series for its logarithm. Needs x > 0."""
    bits = as_bits(x)
    exponent = (bits + (ONE_BITS - _SQRT_HALF)) >> _MANTISSA_BITS
    k = as_float(exponent | _TWO_52) - (2.0**52 + 1023.0)
    m = as_float(bits - ((exponent - _BIAS) << _MANTISSA_BITS))
    s = (m - 1.0) / (m + 1.0)
    return _multiply_add(s, _polynomial(s * s, _LOG_SERIES), k * _LN2)


@formula
def one_less_exp(x: float) -> float:
    """1 - e^-x, for x ≥ 0. In a loop that cannot be vectorised, the series for a small x is quicker."""
    return x * _polynomial(x, _SMALL_SERIES) if x < _SMALL else 1.0 - exp(-x)


@formula
def sin(x: float) -> float:
    """Taylor's series, for |x| ≤ π/2."""
    return x * _polynomial(x * x, _SIN_SERIES)


@formula
def clip(value: float, low: float, high: float) -> float:
    return at_most(at_least(value, low), high)
