"""The Kalman filter of the restarted linear noise approximation (Fearnhead and others 2014).

It alternates two steps. The *prediction* solves the LNA's ODE from one row to the next. The
*update* conditions that Gaussian on the row's counts, and the ODE starts again from the result.
The counts of a row are taken one at a time, so no matrix is inverted and any may be missing.

Every quantity here is a row of *lanes*, as in dynamics/ode: its value, then its derivatives by the
parameters, then zeros up to the width of the processor's vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.lna import Layout
from crnlib.dynamics.ode.driver import advance, restart
from crnlib.dynamics.ode.system import REACHED, Solver
from crnlib.jit import compiled, compiled_inner

# The variance at which a Gaussian gives a certain count the probability 1. No count's variance is
# taken to be lower, so no count has a higher probability.
LEAST_VARIANCE = 1 / (2 * math.pi)
KNOWN = 1e-7  # a count with less variance is known already, as under a conservation law

# A gap that needs more steps than this has far too fast an oscillation, or explodes.
STEPS_PER_GAP = 5000


class Rows(NamedTuple):
    """The data, as plain arrays."""

    time: np.ndarray
    counts: np.ndarray  # rows by species; NaN where nothing was seen
    first: np.ndarray  # whether the row begins a run
    default: np.ndarray  # the counts that a run starts from, where its first row is empty


class Predictions(NamedTuple):
    """Each measurement's Gaussian, given all that were seen before it in its run."""

    means: np.ndarray  # rows by species by lanes
    variances: np.ndarray
    relaxations: np.ndarray  # species by lanes: the relaxation times that all runs span together


@compiled
def run_filter(
    solver: Solver, layout: Layout, rows: Rows, noise: np.ndarray, cutoff: float, out: Predictions
) -> float:
    """Fill in the predictions, and return the log-likelihood of all rows but the runs' first.

    `noise` has the variance of each species' measurement error. The result is -inf if the ODE
    fails, and as soon as it falls below `cutoff`, since further counts can only lower it.
    """
    species, lanes = noise.shape
    state = solver.state.reshape(layout.size, lanes)
    work = np.empty((2 * species + 1, lanes))
    log_likelihood = 0.0
    for row in range(len(rows.time)):
        if rows.first[row]:
            _start_run(state, layout, rows.counts[row], rows.default, noise)
        else:
            restart(solver, rows.time[row - 1])
            most_tries = solver.clock[0].tries + STEPS_PER_GAP
            if advance(solver, rows.time[row], math.inf, most_tries) != REACHED:
                return -math.inf

        for a in range(species):
            mean, variance = out.means[row, a], out.variances[row, a]
            is_positive = state[layout.covariance[a, a], 0] > 0
            for lane in range(lanes):
                mean[lane] = state[a, lane]
                variance[lane] = state[layout.covariance[a, a], lane] if is_positive else 0.0
                variance[lane] += 0.0 if rows.first[row] else noise[a, lane]
                out.relaxations[a, lane] += state[layout.relaxation[a], lane]
                state[layout.relaxation[a], lane] = 0.0
            count = rows.counts[row, a]
            if not rows.first[row] and not math.isnan(count):
                log_likelihood += _log_density(count, mean[0], variance[0])
                _update(state, layout, a, count, variance, noise[a, 0] == 0, work)
        if not log_likelihood > cutoff:
            return -math.inf
        for a in range(species):
            if state[a, 0] < 0:  # an update can overshoot, but no count is negative
                _set(state[a], 0.0)
    return log_likelihood


@compiled_inner
def _log_density(count: float, mean: float, variance: float) -> float:
    variance = math.sqrt(variance**2 + LEAST_VARIANCE**2)  # a smooth maximum of the two
    return -(math.log(2 * math.pi * variance) + (count - mean) ** 2 / variance) / 2


@compiled_inner
def _start_run(
    state: np.ndarray, layout: Layout, counts: np.ndarray, default: np.ndarray, noise: np.ndarray
) -> None:
    """A seen species starts at its count, with that count's error. An unseen one starts exactly."""
    for i in range(len(state)):
        _set(state[i], 0.0)
    for a in range(len(counts)):
        if math.isnan(counts[a]):
            state[a, 0] = default[a]
        else:
            state[a, 0] = max(counts[a], 0.0)
            for lane in range(state.shape[1]):
                state[layout.covariance[a, a], lane] = noise[a, lane]


@compiled_inner
def _update(
    state: np.ndarray,
    layout: Layout,
    a: int,
    count: float,
    variance: np.ndarray,
    is_exact: bool,
    work: np.ndarray,
) -> None:
    """Condition on a count of species a, whose predicted `variance` includes its error.

    With gain = P[:, a] / variance:  m += gain (count - m[a])  and  P -= gain P[a, :].
    """
    species, lanes = len(layout.relaxation), state.shape[1]
    if variance[0] > KNOWN:
        gains, minus_column, innovation = work[:species], work[species:], work[-1]
        for lane in range(lanes):
            innovation[lane] = -state[a, lane]
        innovation[0] += count
        for b in range(species):
            covariance = state[layout.covariance[a, b]]
            _divide(covariance, variance, gains[b])
            for lane in range(lanes):
                minus_column[b, lane] = -covariance[lane]
        for b in range(species):
            _add_product(state[b], gains[b], innovation)
            for c in range(b, species):
                _add_product(state[layout.covariance[b, c]], gains[b], minus_column[c])
    if is_exact:
        _set(state[a], count)


# Arithmetic on rows of lanes, by the product and quotient rules.


@compiled_inner
def _add_product(total: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    total[0] += x[0] * y[0]
    for lane in range(1, len(total)):
        total[lane] += x[0] * y[lane] + x[lane] * y[0]


@compiled_inner
def _divide(x: np.ndarray, y: np.ndarray, quotient: np.ndarray) -> None:
    inverse = 1 / y[0]
    quotient[0] = x[0] * inverse
    for lane in range(1, len(quotient)):
        quotient[lane] = (x[lane] - quotient[0] * y[lane]) * inverse


@compiled_inner
def _set(x: np.ndarray, constant: float) -> None:
    for lane in range(len(x)):
        x[lane] = 0.0
    x[0] = constant
