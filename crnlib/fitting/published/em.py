"""The latent-event EM of Framba, Vinciotti and Wit (2024), algorithms 1 and 2."""

import math
from typing import NamedTuple

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.gaps import Intervals
from crnlib.fitting.problem import Estimate, Problem
from crnlib.fitting.published.gamma_link import LOWEST, link_table, look_up
from crnlib.fitting.published.gaussian import load, product, transitions, whiten
from crnlib.fitting.published.lla import least_squares
from crnlib.fitting.published.multipliers import Multipliers
from crnlib.jit import compiled
from crnlib.progress import progress

FLOOR = 0.1


class Filtered(NamedTuple):
    mean: np.ndarray  # of Z, intervals by reactions
    variance: np.ndarray
    events: np.ndarray
    noise_term: float  # equation 14


def fit_em(
    problem: Problem, *, tol: float = 0.002, maxit: int = 300, floor: float = FLOOR
) -> Estimate:
    """Below a mu of `floor`, G keeps the slope and the relative mean that it has there."""
    if not floor >= LOWEST:
        raise InputError(f"the EM's floor is {floor}. Give {LOWEST} or more.")
    intervals = Intervals(problem, "em")
    rates = Multipliers(intervals)
    rates.require_linear("em")
    theta, converged, iteration = least_squares(intervals, rates)[0], False, 0
    last, weights = np.zeros(len(theta)), np.ones(len(theta))
    for _ in progress("fitting", None, "step", iterable=iter(range(maxit))):
        step, iteration = np.log(em_step(intervals, rates, theta, floor) / theta), iteration + 1
        # A rare reaction overshoots back and forth. Shorter steps reach the same fixed point.
        weights = np.where(step * last < 0, weights / 2, np.minimum(weights * 1.2, 1))
        theta, last = theta * np.exp(weights * step), step
        if converged := bool(np.abs(step).sum() < tol):
            break
    mu = rates.expected(theta)
    z, active = e_step(intervals, mu, floor), mu > 0
    misfit = ((z.mean - mu) ** 2 + z.variance)[active] / mu[active]
    fit = transitions(intervals, mu)
    return Estimate(
        "em",
        rates.point(theta),
        rates.powers.T @ (fit.mean_information + fit.variance_information) @ rates.powers,
        converged,
        iteration,
        scores=fit.scores @ rates.powers,
        residuals=fit.residuals,
        q=z.noise_term - (np.log(2 * math.pi * mu[active]) + misfit).sum() / 2,
        events=z.events,
        warnings=intervals.warnings,
    )


def em_step(
    intervals: Intervals, rates: Multipliers, theta: np.ndarray, floor: float = FLOOR
) -> np.ndarray:
    z, active = e_step(intervals, rates.expected(theta), floor), rates.h > 0
    a = rates.pool(((z.mean**2 + z.variance) / np.where(active, rates.h, 1)).sum(axis=0))
    b, n = rates.exposure, rates.pool(active.sum(axis=0))
    # The root of b theta^2 + n theta = a, in the form that does not cancel.
    best = 2 * a / np.where(rates.free, n + np.sqrt(n**2 + 4 * a * b), 1)
    return np.where(rates.free, np.maximum(best, 1e-8 / np.where(rates.free, b, 1)), theta)


def e_step(intervals: Intervals, mu: np.ndarray, floor: float = FLOOR) -> Filtered:
    moments, noise_term = np.empty((3, *mu.shape)), 0.0
    noise = float(intervals.problem.noise or 0) ** 2
    for j, _, change, steps in intervals.blocks:
        moments[:, :, j], term = _filter(
            change, steps, mu.take(j, axis=1), noise, link_table(), floor
        )
        noise_term += term
    return Filtered(moments[0], moments[1], moments[2], noise_term)


@compiled
def _filter(
    change: np.ndarray,
    steps: np.ndarray,
    mu: np.ndarray,
    noise: float,
    table: np.ndarray,
    floor: float,
) -> tuple[np.ndarray, float]:
    """The gain is diag(mu) J V' (V J diag(mu) J V' + noise I)^-1."""
    reactions, species = change.shape
    moments, noise_term = np.empty((3, len(mu), reactions)), 0.0
    root, columns = np.empty((species, species)), np.empty((reactions + 1, species))
    means, slopes, weights = np.empty(reactions), np.empty(reactions), np.empty(reactions)
    for i in range(len(steps)):
        for j in range(reactions):
            ratio, slopes[j] = look_up(table, max(mu[i, j], floor))
            means[j], weights[j] = ratio * mu[i, j], slopes[j] ** 2 * mu[i, j]
        load(change, steps[i], means, columns)
        whiten(change, weights, noise, root, columns)
        explained = 0.0
        for j in range(reactions):
            pull, share = product(columns, j, reactions), weights[j] * product(columns, j, j)
            moments[0, i, j] = mu[i, j] * (1 + slopes[j] * pull)
            moments[1, i, j] = mu[i, j] * max(1 - share, 0.0)
            moments[2, i, j] = means[j] + weights[j] * pull
            explained += share
        if noise > 0:
            load(change, steps[i], moments[2, i], columns)
            squares = product(columns, reactions, reactions) / noise + explained
            noise_term -= (species * math.log(2 * math.pi * noise) + squares) / 2
    return moments, noise_term
