"""Choosing the estimator from the data. The study `calibration` tests these rules."""

from dataclasses import replace

import numpy as np

from crnlib.dynamics.tape import evaluate_rows
from crnlib.inference.events import fit_events
from crnlib.inference.lna import fit_lna
from crnlib.inference.poisson_em import fit_poisson_em, too_large
from crnlib.inference.problem import Estimate, Problem
from crnlib.inference.single_events import is_event_path

# Holding the rates still within a gap biases them by about turnover^2 / 12 if the changes
# determine the event counts, and by about turnover / 2 if opposite events can cancel.
MAX_TURNOVER, MAX_TURNOVER_CANCELLING = 0.3, 0.1


def fit_auto(problem: Problem) -> Estimate:
    data, hidden = problem.data, problem.data.names(problem.hidden)
    if is_event_path(problem):
        if hidden:  # the offset model would ignore the randomness of the unseen species
            return _because(fit_lna(problem), f"each row is one event, and {hidden} is unseen")
        return _because(fit_events(problem), "each row is one event")
    if problem.noise == 0 and (data.counts % 1 > 0).any():
        reason = "the values are not whole counts, so their measurement error was estimated"
        return _because(fit_lna(problem.with_noise(None)), reason)
    if problem.noise != 0:
        return _because(fit_lna(problem), "the counts have measurement error")
    if hidden or np.isnan(data.counts[:, data.seen]).any():
        return _wide(problem, f"{hidden} is unseen" if hidden else "some cells are empty")
    if too_large(problem):
        return _wide(problem, "the data is too large for poisson-em")
    close = fit_poisson_em(problem, centred=True)
    share = turnover(problem, close.point)
    determined = np.linalg.matrix_rank(problem.change[:, data.seen]) == len(problem.change)
    if share > (MAX_TURNOVER if determined else MAX_TURNOVER_CANCELLING):
        return _wide(problem, f"the gaps are wide: a species turns over {share:.2g} times in one")
    return _because(
        close,
        f"the counts are complete and close: about {share:.1%} of a species turns over in a gap. "
        "Each rate was averaged over a gap's two ends",
    )


def turnover(problem: Problem, point: np.ndarray) -> float:
    """The mean number of events per gap that one molecule of the fastest species takes part in."""
    data = problem.data
    rows = data.later[:: len(data.later) // 1000 + 1]
    states = np.nan_to_num(data.counts[rows] + data.counts[rows - 1]) / 2
    slopes = evaluate_rows(problem.tape(point), data.time[rows], states, range(states.shape[1]))[1]
    speeds = np.nan_to_num(np.abs(slopes * problem.change), posinf=0).sum(axis=1)
    return float((speeds.max(axis=1) * (data.time[rows] - data.time[rows - 1])).mean())


def _wide(problem: Problem, reason: str) -> Estimate:
    estimate = fit_lna(problem)
    if "dispersion" in estimate.extra:
        noisy = fit_lna(problem.with_noise(None))
        if noisy.extra == ("noise",) and (noisy.log_likelihood or 0) > (
            estimate.log_likelihood or 0
        ):
            return _because(noisy, f"{reason}, and measurement error best explains the scatter")
    return _because(estimate, reason)


def _because(estimate: Estimate, reason: str) -> Estimate:
    return replace(estimate, reason=reason)
