"""The simulators' random numbers: one small, independent stream per run."""

import math
from typing import Any

import numpy as np
from numba import int64, uint64

from crnlib.jit import compiled

_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))

Stream = tuple[Any, Any, Any, Any]  # four 64-bit words


@compiled
def uniform(stream: Stream) -> tuple[float, Stream]:
    """xoshiro256++ (Blackman and Vigna), cut to 52 bits and centred in (0, 1)."""
    s0, s1, s2, s3 = stream
    bits = s0 + s3
    bits = ((bits << uint64(23)) | (bits >> uint64(41))) + s0
    shifted = s1 << uint64(17)
    s2 ^= s0
    s3 ^= s1
    s1 ^= s2
    s0 ^= s3
    s2 ^= shifted
    s3 = (s3 << uint64(45)) | (s3 >> uint64(19))
    return (int64(bits >> uint64(12)) + 0.5) * 2.0**-52, (s0, s1, s2, s3)


@compiled
def exponential(u: float) -> float:
    """-log(u), to rounding. Calling the library's log would push the counts out of registers."""
    bits = np.float64(u).view(np.int64)
    power = (bits - _ROOT_HALF) >> 52
    rest = np.int64(bits - (power << 52)).view(np.float64)  # from sqrt(1/2) to sqrt(2)
    s = (rest - 1) / (rest + 1)
    z, w = s * s, (s * s) ** 2
    even = 1 + w * (1 / 5 + w * (1 / 9 + w * (1 / 13 + w * (1 / 17))))
    odd = 1 / 3 + w * (1 / 7 + w * (1 / 11 + w * (1 / 15 + w * (1 / 19))))
    return -power * math.log(2) - 2 * s * (even + z * odd)
