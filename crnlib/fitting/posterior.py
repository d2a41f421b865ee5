"""Robust adaptive Metropolis (Vihola 2012), with several chains in step."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize

from crnlib.errors import InputError
from crnlib.progress import progress

TARGET = 0.234
MAX_DRAWS = 4 * 10**6
WORST_R_HAT, FEWEST_EFFECTIVE = 1.05, 200

Density = Callable[[np.ndarray], np.ndarray]  # from chains by parameters to a log density each


class Chains(NamedTuple):
    draws: np.ndarray  # chains by iterations by parameters
    accepted: np.ndarray


def sample(
    density: Density,
    centre: np.ndarray,
    covariance: np.ndarray,
    *,
    chains: int,
    iterations: int,
    rng: np.random.Generator,
    gibbs: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> Chains:
    """The chains start overdispersed about `centre`. Every draw is returned, burn-in included.

    `gibbs` takes the points and which of them just moved, updates other variables, and returns
    the log densities under them.
    """
    check_draws(chains, iterations)
    size, root = len(centre), np.linalg.cholesky(covariance)
    points = centre + 1.5 * rng.standard_normal((chains, size)) @ root.T
    points[~np.isfinite(density(points))] = centre
    values, roots = density(points), np.tile(root * 2.38 / size**0.5, (chains, 1, 1))
    if gibbs:
        values = gibbs(points, np.ones(chains, bool))
    draws, accepted = np.empty((iterations, chains, size)), np.empty((iterations, chains), bool)
    noise, luck = rng.standard_normal((*draws.shape, 1)), rng.random(accepted.shape)
    noise_squares = (noise**2).sum(axis=(2, 3))
    for i in progress("sampling", iterations, "step", iterable=range(iterations)):
        moves = roots @ noise[i]
        proposals = points + moves[:, :, 0]
        proposed = density(proposals)
        chance = np.fmax(np.exp(np.minimum(proposed - values, 0)), 0)
        accepted[i] = moved = luck[i] < chance
        draws[i] = points = np.where(moved[:, None], proposals, points)
        values = gibbs(points, moved) if gibbs else np.where(moved, proposed, values)
        # Stretch along the move, so that S S' becomes S (I + rate (chance - target) u u') S'.
        rate = min(1.0, size * (i + 1) ** (-2 / 3))
        stretch = (np.sqrt(1 + rate * (chance - TARGET)) - 1) / noise_squares[i]
        roots += stretch[:, None, None] * moves * noise[i].transpose(0, 2, 1)
    return Chains(draws.transpose(1, 0, 2), accepted.T)


def check_draws(chains: int, iterations: int) -> None:
    if not (iterations >= 20 and 1 <= chains * iterations <= MAX_DRAWS):
        raise InputError(f"give 20 or more iterations, and at most {MAX_DRAWS:,} over all chains.")


def laplace(density: Density, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode, and the covariance that its curvature implies, with no SD above 2."""

    def loss(point: np.ndarray) -> float:
        return min(1e100, -density(point[None])[0])

    simplex = start + np.vstack([np.zeros(len(start)), 0.3 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3, "adaptive": True}
    mode = optimize.minimize(loss, start, method="Nelder-Mead", options=options).x
    steps = 3e-3 * np.eye(len(start))
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [
        [sum(p * q * loss(mode + p * a + q * b) for p, q in corners) / 3.6e-5 for a in steps]
        for b in steps
    ]
    values, vectors = np.linalg.eigh(hessian)
    return mode, vectors / np.clip(values, 0.25, 1e10) @ vectors.T


def diagnose(draws: Mapping[str, np.ndarray]) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Rank-normalised R-hat and bulk ESS of chains by draws, and a warning if they are poor."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        table = {
            name: {
                "r_hat": float(array_stats.rhat(each if len(each) > 1 else _halves(each))),
                "ess": float(array_stats.ess(each)),
            }
            for name, each in draws.items()
        }
    poor = [
        f"{name} (R-hat {own['r_hat']:.2f}, ESS {own['ess']:.0f})"
        for name, own in table.items()
        if not (own["r_hat"] < WORST_R_HAT and own["ess"] > FEWEST_EFFECTIVE)
    ]
    advice = f"the chains have not converged for {', '.join(poor)}. Raise --iterations."
    return table, [advice] if poor else []


def _halves(chain: np.ndarray) -> np.ndarray:
    return chain[0, chain.size % 2 :].reshape(2, -1)
