"""The simulators' random numbers: one small, independent stream per run.

Nothing here branches, calls the C library or converts an integer to a float, so a loop over many
streams goes through the processor's vector units.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.extending import intrinsic

from crnlib.formulas.jit import compiled_fused, compiled_inner
from crnlib.formulas.llvm import LANES

_MANTISSA_BITS = 52  # of a float64. The exponent lies above them.
_ONE_BITS = np.float64(1).view(np.uint64)
_SQRT_HALF_BITS = np.float64(0.5**0.5).view(np.uint64)
_EXPONENT_BIAS = 1023
_WHOLE = 2.0**_MANTISSA_BITS  # a float from here to twice this has a whole number as its mantissa
_WHOLE_BITS = np.float64(_WHOLE).view(np.uint64)
# log(2) in two parts. The first has so few bits that its whole multiples are exact.
_LOG_2_HEAD = 0.693145751953125
_LOG_2_TAIL = 1.4286068203094173e-06

Stream = tuple[Any, Any, Any, Any]  # four 64-bit words


def new_streams(rng: np.random.Generator, count: int) -> np.ndarray:
    """Seed streams, as (count, 4). The first ones are the same whatever the count is."""
    return rng.integers(0, 2**64, (count, 4), np.uint64)


@compiled_inner
def load_stream(streams: np.ndarray, run: int) -> Stream:
    return streams[run, 0], streams[run, 1], streams[run, 2], streams[run, 3]


@compiled_inner
def store_stream(streams: np.ndarray, run: int, stream: Stream) -> None:
    streams[run, 0], streams[run, 1], streams[run, 2], streams[run, 3] = stream


@compiled_inner
def stream_of(streams: np.ndarray, lane: int) -> Stream:
    """Read a lane's stream from four rows of `LANES` words."""
    return (
        streams[lane],
        streams[LANES + lane],
        streams[2 * LANES + lane],
        streams[3 * LANES + lane],
    )


@compiled_inner
def set_stream(streams: np.ndarray, lane: int, stream: Stream) -> None:
    streams[lane] = stream[0]
    streams[LANES + lane] = stream[1]
    streams[2 * LANES + lane] = stream[2]
    streams[3 * LANES + lane] = stream[3]


def _trailing_zeros(_: Any, bits: Any) -> Any:
    """In compiled code: the place of the lowest bit that is set."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.uint64), write


lowest_bit: Any = intrinsic(_trailing_zeros)


@compiled_inner
def uniform(stream: Stream) -> tuple[float, Stream]:
    """A uniform draw, and the stream after it, by xoshiro256++ (Blackman and Vigna).

    The shifts 23, 17 and 45 define that generator. The draw is the centre of one of 2^52 equal
    cells of (0, 1), so it is never 0 or 1.
    """
    s0, s1, s2, s3 = stream
    bits = s0 + s3
    bits = ((bits << uint64(23)) | (bits >> uint64(41))) + s0  # rotate left by 23
    shifted = s1 << uint64(17)
    s2 ^= s0
    s3 ^= s1
    s1 ^= s2
    s0 ^= s3
    s2 ^= shifted
    s3 = (s3 << uint64(45)) | (s3 >> uint64(19))  # rotate left by 45
    cell = bits >> uint64(64 - _MANTISSA_BITS)
    from_one_to_two = np.uint64(cell | _ONE_BITS).view(np.float64)
    return from_one_to_two - (1 - 2.0**-53), (s0, s1, s2, s3)


@compiled_inner
def exponential(u: float) -> float:
    """-log(u), to rounding. Calling the library's log would push the counts out of registers.

    Write u = 2^exponent * mantissa, with the mantissa from sqrt(1/2) to sqrt(2). Then

        log(mantissa) = 2 atanh(s) = 2 s (1 + s^2 / 3 + s^4 / 5 + ...)

    with s = (mantissa - 1) / (mantissa + 1). As |s| < 0.172, the terms after s^18 / 19 are below
    rounding. Alternate terms are summed apart, so that the processor can do both sums at once.
    """
    bits = np.float64(u).view(np.uint64)
    biased = (bits + (_ONE_BITS - _SQRT_HALF_BITS)) >> uint64(_MANTISSA_BITS)
    exponent = np.uint64(biased | _WHOLE_BITS).view(np.float64) - (_WHOLE + _EXPONENT_BIAS)
    mantissa = np.uint64(bits + _ONE_BITS - (biased << uint64(_MANTISSA_BITS))).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2**2
    even_terms = 1 + s4 * (1 / 5 + s4 * (1 / 9 + s4 * (1 / 13 + s4 * (1 / 17))))
    odd_terms = 1 / 3 + s4 * (1 / 7 + s4 * (1 / 11 + s4 * (1 / 15 + s4 * (1 / 19))))
    return -exponent * math.log(2) - 2 * s * (even_terms + s2 * odd_terms)


@compiled_fused
def decay(x: float) -> tuple[float, float]:
    """exp(-x) and 1 - exp(-x), each to rounding, for x from 0 up.

    Write -x = r - halvings * log(2), with |r| at most log(2) / 2. Taylor's series gives exp(r) - 1.
    """
    x = min(x, 700.0)  # beyond this, exp(-x) is no ordinary float
    shifted = x * (1 / math.log(2)) + _WHOLE  # which rounds the quotient to a whole number
    halvings = shifted - _WHOLE
    r = (halvings * _LOG_2_HEAD - x) + halvings * _LOG_2_TAIL
    r2 = r * r
    odd_terms = 1 / 362880 + r2 * (1 / 39916800 + r2 * (1 / 6227020800))
    odd_terms = 1 + r2 * (1 / 6 + r2 * (1 / 120 + r2 * (1 / 5040 + r2 * odd_terms)))
    even_terms = 1 / 40320 + r2 * (1 / 3628800 + r2 * (1 / 479001600))
    even_terms = 1 / 2 + r2 * (1 / 24 + r2 * (1 / 720 + r2 * even_terms))
    excess = r * odd_terms + r2 * even_terms
    lowered = np.float64(shifted).view(np.uint64) << uint64(_MANTISSA_BITS)
    power = np.uint64(_ONE_BITS - lowered).view(np.float64)  # 2^-halvings
    return power + power * excess, (1 - power) - power * excess
