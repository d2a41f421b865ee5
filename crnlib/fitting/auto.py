"""Choosing the estimator from the data. The study `calibration` tests these rules."""

from dataclasses import replace

import numpy as np

from crnlib.fitting.changes import check_times
from crnlib.fitting.likelihoods.events import fit_events
from crnlib.fitting.likelihoods.lna import fit_lna
from crnlib.fitting.likelihoods.poisson_em import fit_poisson_em, too_large
from crnlib.fitting.problem import Estimate, Problem
from crnlib.fitting.single_events import is_event_path
from crnlib.fitting.turnover import turnover, turnover_limit


def fit_auto(problem: Problem) -> Estimate:
    data, hidden = problem.data, problem.data.names(problem.hidden)
    if is_event_path(problem):
        if hidden:  # the offset model would ignore the randomness of the unseen species
            return _because(
                fit_lna(problem), f"each row is one event, and there are no counts of {hidden}"
            )
        return _because(fit_events(problem), "each row is one event")
    if problem.noise == 0 and (data.counts % 1 > 0).any():
        check_times(problem)
        reason = "the values are not whole, so they were taken as counts with measurement error"
        return _because(fit_lna(problem.with_noise(None)), reason)
    if problem.noise != 0:
        return _because(fit_lna(problem), "the counts have measurement error")
    if hidden or np.isnan(data.counts[:, data.seen]).any():
        return _wide(
            problem, f"there are no counts of {hidden}" if hidden else "some cells are empty"
        )
    if too_large(problem):
        return _wide(problem, "the data is too large for poisson-em")
    close = fit_poisson_em(problem, centred=True)
    share = turnover(problem, close.point)
    if share > turnover_limit(problem):
        return _wide(problem, f"the gaps are wide: a species turns over {share:.2g} times in one")
    return _because(
        close,
        f"the counts are complete and close: about {share:.1%} of a species turns over in a gap. "
        "Each rate was averaged over a gap's two ends",
    )


def _wide(problem: Problem, reason: str) -> Estimate:
    estimate = fit_lna(problem)
    if "dispersion" in estimate.extra:
        noisy = fit_lna(problem.with_noise(None))
        gain = (noisy.log_likelihood or 0) - (estimate.log_likelihood or 0)
        if noisy.extra == ("noise",) and noisy.converged and gain > 0:
            return _because(noisy, f"{reason}, and measurement error best explains the scatter")
    return _because(estimate, reason)


def _because(estimate: Estimate, reason: str) -> Estimate:
    return replace(estimate, reason=reason)
