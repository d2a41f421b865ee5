"""G, which maps a Normal(mu, mu) count to a Gamma(mu, 1) one, expanded about z = mu."""

import functools
import math

import numpy as np
from scipy import interpolate, special

from crnlib.formulas.jit import compiled_inner

# The table's range of mu. Below it G's derivative underflows, and above it G is the identity.
LOWEST = 0.02
_HIGHEST = 1e6
_PER_E = 100  # knots for each factor of e


def log_expansion(mu: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The logs of g, J and H: the value of G at mu, and its first and second derivatives there.

    All three underflow for small mu, but their logs do not.
    """
    series = (math.log(0.5) + special.gammaln(mu + 1)) / mu  # exact once g is below rounding
    log_g = np.where(mu < 0.01, series, np.log(special.gammaincinv(np.maximum(mu, 0.01), 0.5)))
    g = np.exp(log_g)
    log_density = (mu - 1) * log_g - g - special.gammaln(mu)
    log_j = -0.5 * np.log(2 * math.pi * mu) - log_density
    return log_g, log_j, 2 * log_j + np.log(g + 1 - mu) - log_g


@functools.cache
def link_table() -> np.ndarray:
    """Cubic pieces in log mu, for log((g + mu H / 2) / mu) and log J."""
    knots = math.log(LOWEST) + np.arange(int(_PER_E * math.log(_HIGHEST / LOWEST))) / _PER_E
    log_g, log_j, log_h = log_expansion(np.exp(knots))
    log_ratio = np.logaddexp(log_g - knots, log_h - math.log(2))
    spline = interpolate.CubicSpline(np.arange(len(knots)), np.column_stack([log_ratio, log_j]))
    return np.ascontiguousarray(spline.c.transpose(1, 2, 0))


@compiled_inner
def look_up(table: np.ndarray, mu: float) -> tuple[float, float]:
    """G's mean over mu, and J. Beyond the table both are 1."""
    place = math.log(mu / LOWEST) * _PER_E
    if not place < len(table):
        return 1.0, 1.0
    i = int(place)
    u = place - i
    ratio = ((table[i, 0, 0] * u + table[i, 0, 1]) * u + table[i, 0, 2]) * u + table[i, 0, 3]
    slope = ((table[i, 1, 0] * u + table[i, 1, 1]) * u + table[i, 1, 2]) * u + table[i, 1, 3]
    return math.exp(ratio), math.exp(slope)
