"""The method `lla`, the local linear approximation of Framba, Vinciotti and Wit (2024).

It is generalised least squares on their equation 7, as increments/regression.py solves it.
"""

import numpy as np

from crnlib.fitting.estimate import Estimate
from crnlib.fitting.increments.gaps import EventDetails, Gaps
from crnlib.fitting.increments.gaussian_steps import transitions
from crnlib.fitting.increments.multipliers import Multipliers
from crnlib.fitting.increments.regression import least_squares
from crnlib.fitting.problem import Problem


def fit(
    problem: Problem, rng: np.random.Generator, *, tol: float = 1e-6, maxit: int = 300
) -> Estimate:
    gaps = Gaps(problem)
    rates = Multipliers(gaps)
    rates.require_exact("lla")
    solution = least_squares(gaps, rates, tol=tol, maxit=maxit)
    mu = rates.expected(solution.theta)
    found = transitions(gaps, mu)
    details = EventDetails(
        scores=found.scores @ rates.powers,
        residuals=found.residuals,
        diagnostics=gaps.diagnostics,
        events=mu + found.scores,
    )
    return Estimate(
        problem,
        rates.point(solution.theta),
        rates.powers.T @ found.mean_information @ rates.powers,
        solution.converged,
        solution.iterations,
        details,
    )
