"""The simulators' random numbers: one small, independent stream per run."""

from typing import Any

from numba import int64, uint64

from crnlib.jit import compiled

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
