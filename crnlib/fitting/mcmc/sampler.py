"""Sampling a posterior by Metropolis and Hastings's rule, with several chains in step.

`sample` is a random walk that adapts its steps (Vihola 2012). `continue_with_jumps` continues such
chains with the steps that they have learnt, and with jumps to independent draws.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError
from crnlib.fitting.mcmc.mixture import Mixture
from crnlib.formulas.jit import compiled
from crnlib.progress import progress, slow_steps

# The best acceptance rate and step size of a random walk (Roberts, Gelman and Gilks 1997).
TARGET_ACCEPTANCE = 0.234
STEP_SIZE = 2.38
START_SPREAD = 1.5  # chains start this many SDs apart, so that R-hat can tell if they have not met

# A cycle is a batch of jumps, followed by steps of the walk. Where few jumps are accepted, as in
# many dimensions, the walk takes the larger part.
CYCLE = 50
SMALLER_PART = 3
GOOD_JUMP_ACCEPTANCE = 0.08

FEWEST_ITERATIONS = 20
MAX_DRAWS = 4 * 10**6
WORST_R_HAT = 1.05
FEWEST_EFFECTIVE = 200  # draws, which place the ends of a 95% interval to a fifth of an SD

# At the mode, no direction is taken to have an SD above 2, or to be exactly known.
CURVATURE_RANGE = (0.25, 1e10)
HESSIAN_STEP = 3e-3  # of finite differences; long enough not to feel an ODE solver's error

Density = Callable[[np.ndarray], np.ndarray]  # from chains by parameters to a log density each


class Mode(NamedTuple):
    point: np.ndarray
    covariance: np.ndarray


class Mixing(NamedTuple):
    r_hat: float  # rank-normalised
    ess: float  # the effective sample size of the bulk


class Chains(NamedTuple):
    draws: np.ndarray  # chains by iterations by parameters
    accepted: np.ndarray
    points: np.ndarray  # from which the chains would go on,
    values: np.ndarray  # with their log densities
    shapes: np.ndarray  # of the random walks' steps
    jump_acceptance: float = 1.0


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
    """Walk from points overdispersed about `centre`, and return every draw, burn-in included.

    `gibbs` takes the points and which of them just moved, updates other variables, and returns
    the log densities under them.
    """
    check_draws(chains, iterations)
    size = len(centre)
    root = np.linalg.cholesky(covariance)
    points = centre + START_SPREAD * rng.standard_normal((chains, size)) @ root.T
    points[~np.isfinite(density(points))] = centre
    values = density(points)
    if gibbs:
        values = gibbs(points, np.ones(chains, bool))
    # A chain proposes its `shape` times a standard normal vector.
    shapes = np.tile(root * STEP_SIZE / np.sqrt(size), (chains, 1, 1))
    draws = np.empty((iterations, chains, size))
    accepted = np.empty((iterations, chains), bool)
    normals = rng.standard_normal(draws.shape)
    uniforms = rng.random(accepted.shape)
    for i in slow_steps("sampling", range(iterations)):
        proposals = _propose(points, shapes, normals[i])
        proposed = np.atleast_1d(density(proposals))
        adaptation = min(1.0, size * (i + 1) ** (-2 / 3))  # Vihola's rate, which fades out
        accepted[i] = _decide(
            points, values, proposals, proposed, shapes, normals[i], uniforms[i], adaptation
        )
        draws[i] = points
        if gibbs:
            values = gibbs(points, accepted[i])
    return Chains(draws.transpose(1, 0, 2), accepted.T, points, values, shapes)


def continue_with_jumps(
    density: Density, chains: Chains, jumps: Mixture, *, iterations: int, rng: np.random.Generator
) -> Chains:
    """Draw on. Nothing adapts, and no density is found twice, so it may be a noisy one."""
    points, values, shapes = chains.points.copy(), chains.values.copy(), chains.shapes
    count, size = points.shape
    jumps_are_good = chains.jump_acceptance > GOOD_JUMP_ACCEPTANCE
    batch = CYCLE - SMALLER_PART if jumps_are_good else 4 * SMALLER_PART
    draws = np.empty((count, iterations, size))
    with progress("sampling", iterations, "step") as bar:
        for first in range(0, iterations, CYCLE):
            cycle = draws[:, first : first + CYCLE]
            _jump(density, jumps, points, values, cycle[:, :batch], rng)
            for i in range(batch, cycle.shape[1]):
                normals, uniforms = rng.standard_normal(points.shape), rng.random(values.shape)
                proposals = _propose(points, shapes, normals)
                _decide(
                    points, values, proposals, density(proposals), shapes, normals, uniforms, 0.0
                )
                cycle[:, i] = points
            bar.update(cycle.shape[1])
    moved = np.abs(np.diff(draws, axis=1, prepend=chains.draws[:, -1:])).sum(axis=2) > 0
    acceptance = moved[:, np.arange(iterations) % CYCLE < batch].mean()
    return Chains(draws, moved, points, values, shapes, acceptance)


def _jump(
    density: Density,
    jumps: Mixture,
    points: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Iterated importance resampling (Andrieu, Lee and Vihola 2018), for each chain.

    A chain's point joins a batch of independent draws. Given that pool, the point is any one of
    them with the chance of its importance weight. So `out` is filled by resampling the pool, which
    wastes fewer than accepting or rejecting them one by one. `points` and `values` move in place.
    """
    count, length, size = out.shape
    drawn = jumps.draw(count * length, rng)
    pools = np.hstack([points[:, None], drawn.reshape(out.shape)])
    pool_values = np.hstack([values[:, None], density(drawn).reshape(count, length)])
    log_weights = pool_values - jumps.log_density(pools.reshape(-1, size)).reshape(count, -1)
    for chain, pool in enumerate(pools):
        if log_weights[chain].max() == -np.inf:  # a noisy density may have been 0 at the start
            out[chain] = pool[0]
            continue
        sums = np.cumsum(np.exp(log_weights[chain] - log_weights[chain].max()))
        evenly_spaced = (np.arange(length) + rng.random()) / length
        out[chain] = pool[np.searchsorted(sums, evenly_spaced * sums[-1])]
        kept = np.searchsorted(sums, rng.random() * sums[-1])
        points[chain], values[chain] = pool[kept], pool_values[chain, kept]


@compiled
def _propose(points: np.ndarray, shapes: np.ndarray, normals: np.ndarray) -> np.ndarray:
    proposals = points.copy()
    for chain, a, b in np.ndindex(shapes.shape):
        proposals[chain, a] += shapes[chain, a, b] * normals[chain, b]
    return proposals


@compiled
def _decide(
    points: np.ndarray,
    values: np.ndarray,
    proposals: np.ndarray,
    proposed: np.ndarray,
    shapes: np.ndarray,
    normals: np.ndarray,
    uniforms: np.ndarray,
    adaptation: float,
) -> np.ndarray:
    """Metropolis's rule for each chain. Updates the points, values and shapes in place."""
    chains, size = points.shape
    accepted = np.zeros(chains, np.bool_)
    for chain in range(chains):
        log_ratio = proposed[chain] - values[chain]
        chance = 0.0 if np.isnan(log_ratio) else np.exp(min(log_ratio, 0.0))
        accepted[chain] = uniforms[chain] < chance
        # Stretch along the move, so that S S' becomes S (I + rate (chance - target) u u') S'.
        squared_length = 0.0
        for b in range(size):
            squared_length += normals[chain, b] ** 2
        stretch = (np.sqrt(1 + adaptation * (chance - TARGET_ACCEPTANCE)) - 1) / squared_length
        for a in range(size):
            move = proposals[chain, a] - points[chain, a]
            for b in range(size):
                shapes[chain, a, b] += stretch * move * normals[chain, b]
            if accepted[chain]:
                points[chain, a] = proposals[chain, a]
                values[chain] = proposed[chain]
    return accepted


def check_draws(chains: int, iterations: int) -> None:
    if not (iterations >= FEWEST_ITERATIONS and 1 <= chains * iterations <= MAX_DRAWS):
        raise InputError(
            f"give {FEWEST_ITERATIONS} or more iterations, and at most {MAX_DRAWS:,} over all "
            "chains."
        )


def covariance_at_mode(information: np.ndarray) -> np.ndarray:
    """The covariance that a mode's curvature implies, from which a walk takes its first steps."""
    curvatures, axes = np.linalg.eigh(information)
    return axes / np.clip(curvatures, *CURVATURE_RANGE) @ axes.T


def find_mode(density: Density, starts: Iterable[np.ndarray]) -> Mode:
    """The highest mode that these starts lead to, for a density that has no gradient."""
    modes = [_nearest_mode(density, start) for start in starts]
    return max(modes, key=lambda mode: density(mode.point[None])[0])


def _nearest_mode(density: Density, start: np.ndarray) -> Mode:
    from scipy import optimize
    from statsmodels.tools.numdiff import approx_hess

    def loss(point: np.ndarray) -> float:
        return min(1e100, -density(point[None])[0])

    # Nelder and Mead's method, because a prior's edge makes the density jump.
    simplex = start + np.vstack([np.zeros(len(start)), 0.3 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3, "adaptive": True}
    mode = optimize.minimize(loss, start, method="Nelder-Mead", options=options).x
    return Mode(mode, covariance_at_mode(approx_hess(mode, loss, HESSIAN_STEP)))


def mixing(draws: np.ndarray) -> Mixing:
    """How well one quantity's draws, as chains by draws, have mixed (Vehtari and others 2021)."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        r_hat = array_stats.rhat(draws if len(draws) > 1 else _halves(draws))
        return Mixing(float(r_hat), float(array_stats.ess(draws)))


def about_mixing(mixings: Mapping[str, Mixing]) -> Iterator[Diagnostic]:
    poor = [
        f"{name} (R-hat {each.r_hat:.2f}, ESS {each.ess:.0f})"
        for name, each in mixings.items()
        if not (each.r_hat < WORST_R_HAT and each.ess > FEWEST_EFFECTIVE)
    ]
    if poor:
        yield Diagnostic(
            "chains-not-converged",
            f"the chains have not converged for {', '.join(poor)}. Raise {option('iterations')}.",
        )


def _halves(chain: np.ndarray) -> np.ndarray:
    return chain[0, chain.size % 2 :].reshape(2, -1)
