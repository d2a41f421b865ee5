"""The simulators' random numbers: one small, independent stream per run."""

import math
from typing import Any

import numpy as np
from numba import int64, uint64

from crnlib.jit import compiled

_SQRT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_MANTISSA_BITS = 52  # of a float64. The exponent lies above them.

Stream = tuple[Any, Any, Any, Any]  # four 64-bit words


@compiled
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
    cell = int64(bits >> uint64(64 - _MANTISSA_BITS))
    return (cell + 0.5) * 2.0**-52, (s0, s1, s2, s3)


@compiled
def exponential(u: float) -> float:
    """-log(u), to rounding. Calling the library's log would push the counts out of registers.

    Write u = 2^exponent * mantissa, with the mantissa from sqrt(1/2) to sqrt(2). Then

        log(mantissa) = 2 atanh(s) = 2 s (1 + s^2 / 3 + s^4 / 5 + ...)

    with s = (mantissa - 1) / (mantissa + 1). As |s| < 0.172, the terms after s^18 / 19 are below
    rounding. Alternate terms are summed apart, so that the processor can do both sums at once.
    """
    bits = np.float64(u).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2**2
    even_terms = 1 + s4 * (1 / 5 + s4 * (1 / 9 + s4 * (1 / 13 + s4 * (1 / 17))))
    odd_terms = 1 / 3 + s4 * (1 / 7 + s4 * (1 / 11 + s4 * (1 / 15 + s4 * (1 / 19))))
    return -exponent * math.log(2) - 2 * s * (even_terms + s2 * odd_terms)
