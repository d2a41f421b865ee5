"""The local linear approximation: bounded, iterated generalised least squares on equation 7."""

import numpy as np
from scipy import sparse

from crnlib.fitting.gaps import Intervals
from crnlib.fitting.optimise import bounded_step
from crnlib.fitting.problem import Estimate, Problem
from crnlib.fitting.published.gaussian import transitions
from crnlib.fitting.published.multipliers import Multipliers

FEWEST_EVENTS = 0.01  # the lower bound on a rate, as the events it makes over all the data


def fit_lla(problem: Problem, *, tol: float = 1e-6, maxit: int = 300) -> Estimate:
    intervals = Intervals(problem, "lla")
    rates = Multipliers(intervals)
    rates.require_linear("lla")
    theta, converged, iterations = least_squares(intervals, rates, tol=tol, maxit=maxit)
    mu = rates.expected(theta)
    fit = transitions(intervals, mu)
    return Estimate(
        "lla",
        rates.point(theta),
        rates.powers.T @ fit.mean_information @ rates.powers,
        converged,
        iterations,
        scores=fit.scores @ rates.powers,
        residuals=fit.residuals,
        events=mu + fit.scores,
        warnings=intervals.warnings,
    )


def least_squares(
    intervals: Intervals, rates: Multipliers, *, tol: float = 1e-6, maxit: int = 300
) -> tuple[np.ndarray, bool, int]:
    """Each group's multiplier, whether it converged, and the iterations."""
    free, exposure = np.flatnonzero(rates.free), rates.exposure[rates.free]
    members = sparse.csr_array(rates.group[None] == free[:, None], dtype=float)
    theta, lowest = np.ones(len(rates.free)), FEWEST_EVENTS / exposure
    theta[free] = (np.abs(intervals.steps).sum() + 1) / max(len(free), 1) / exposure
    for iteration in range(1, maxit + 1):
        fit = transitions(intervals, rates.expected(theta))
        information = members @ fit.mean_information @ members.T
        score, step = members @ fit.scores.sum(axis=0), np.zeros(len(free))
        if iteration == 1:  # independent regions are solved one by one
            count, labels = sparse.csgraph.connected_components(information != 0)
            parts = [
                np.flatnonzero((labels == i) & (information.diagonal() > 0)) for i in range(count)
            ]
        for own in filter(len, parts):
            room = 1 - lowest[own] / theta[free[own]]
            step[own] = bounded_step(room, score[own], information[np.ix_(own, own)])
        # Reweighting can fall into a cycle of two, which half steps break.
        theta[free] = np.maximum(theta[free] * (1 + step / (1 + (iteration > 20))), lowest)
        if np.abs(step).max(initial=0) < tol:
            return theta, True, iteration
    return theta, False, maxit


def rough_point(intervals: Intervals) -> np.ndarray:
    """A start for other methods that owes little to the user's guess, and has no rate near zero."""
    rates = Multipliers(intervals)
    if not rates.linear or not rates.free.any():
        return intervals.problem.guess
    theta = least_squares(intervals, rates, maxit=3)[0]
    events = theta * rates.exposure
    least = 1 + 0.1 * events[rates.free].mean()
    return rates.point(np.maximum(theta, least / np.where(rates.free, rates.exposure, 1)))
