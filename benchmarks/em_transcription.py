"""One EM iteration as the paper writes it, in plain NumPy and SciPy.

The tests check the compiled filter against it, and the benchmark times it.
"""

import numpy as np
from scipy import stats


def expansion(mu: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    g = stats.gamma.ppf(0.5, mu)
    j = stats.norm.pdf(mu, mu, np.sqrt(mu)) / stats.gamma.pdf(g, mu)
    return g, j, -(j**2) * (mu - g - 1) / g


def plain_step(
    v: np.ndarray, steps: np.ndarray, h: np.ndarray, theta: np.ndarray, noise: float, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The filtered means and variances of Z, and the next theta. `v` is species by reactions."""
    z, variance = np.empty((2, *h.shape))
    for i, mu in enumerate(theta * h):
        at = np.maximum(mu, floor)
        g, slope, bend = expansion(at)
        prior, j = np.diag(mu), np.diag(slope)
        spread = v @ j @ prior @ j @ v.T + noise**2 * np.eye(len(v))
        gain = prior @ j @ v.T @ np.linalg.pinv(spread, 1e-12)
        z[i] = mu + gain @ (steps[i] - v @ ((g + at * bend / 2) * mu / at))
        variance[i] = ((np.eye(len(mu)) - gain @ v @ j) @ prior).diagonal()
    a = ((z**2 + variance) / np.where(h > 0, h, 1)).sum(axis=0)
    b, n = h.sum(axis=0), (h > 0).sum(axis=0)
    return z, variance, (-n + np.sqrt(n**2 + 4 * a * b)) / (2 * b)
