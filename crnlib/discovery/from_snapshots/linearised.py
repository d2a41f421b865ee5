"""A quick Kalman filter, with its derivatives by the rates of any number of reactions at once.

It is a coarse copy of the `lna` likelihood that needs no compiling for a new network. A reaction
that is not in the network moves the prediction at a gap's end by the integral of its propensity,
carried on by the network's own linearised flow. So hundreds of them cost no more than a product of
small matrices each. Arrays have those reactions along their last axis, which makes vectors of them.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.fitting.likelihoods.kalman.cell_groups import LEAST_VARIANCE
from crnlib.fitting.likelihoods.kalman.kalman_filter import KNOWN
from crnlib.formulas.jit import compiled, compiled_callee, compiled_inner

STEP_LENGTH = 0.6  # in relaxation times of the fastest species, which keeps the error near 1%
MOST_STEPS = 24  # in a gap
NO_SPECIES = -1


class Terms(NamedTuple):
    """A row for each reaction. A factor is a count less an offset."""

    factors: np.ndarray  # reactions by the highest order: species, or NO_SPECIES
    offsets: np.ndarray
    scales: np.ndarray  # 1 over the orderings
    regulators: np.ndarray  # a species, NO_SPECIES, or one past the last for time
    halves: np.ndarray
    powers: np.ndarray  # Hill's coefficient, which is negative for repression
    changes: np.ndarray  # species by reactions


class Process(NamedTuple):
    terms: Terms
    rates: np.ndarray
    variances: np.ndarray  # of each species' error
    diffusion: np.ndarray  # a covariance per unit of time,
    unexplained: float  # of which this much is added


class Snapshots(NamedTuple):
    time: np.ndarray
    first: np.ndarray
    values: np.ndarray  # NaN where nothing was seen
    weights: np.ndarray  # the factor on each value's error variance
    initial: np.ndarray  # rows by species, for those rows that begin a run
    initial_variance: np.ndarray
    starts_exactly: bool


class State(NamedTuple):
    """The derivatives are by each candidate's rate, each error's variance and `unexplained`."""

    mean: np.ndarray
    covariance: np.ndarray
    d_mean: np.ndarray
    d_covariance: np.ndarray


@compiled
def run_screen(
    process: Process,
    candidates: Terms,
    data: Snapshots,
    first_row: int,
    follows_data: bool,
    state: State,
    residuals: np.ndarray,
    slopes: np.ndarray,
) -> float:
    """Filter as many rows as `residuals` has, and return their log-likelihood.

    `residuals` is rows by species by 2, and `slopes` has the derivatives as a further axis. Of the
    two, the first is for a value's mean and the second for its variance. They are scaled so that
    slopes' @ slopes is Fisher's information, and slopes' @ residuals the gradient.

    If it `follows_data`, the candidates' propensities are taken on a path that ends at the values.
    """
    species, count = len(state.mean), len(candidates.scales)
    means = np.empty((MOST_STEPS, species))
    covariances, flows = np.empty((2, MOST_STEPS, species, species))
    work, square = np.empty((8, species)), np.empty((4, species, species))
    wide = np.empty((3 * species + 1, state.d_mean.shape[1]))
    cube = np.empty(state.d_covariance.shape)
    total = 0.0
    for place in range(len(residuals)):
        row = first_row + place
        if data.first[row]:
            _start(process, data, row, count, state)
            continue
        start, gap = data.time[row - 1], data.time[row] - data.time[row - 1]
        if gap > 0:
            steps = _predict(process, state, gap, means, covariances, flows, work, square)
            whole_flow = _flows_to_the_end(flows[:steps], square)
            _carry_on(whole_flow, state, wide, cube)
            for step in range(steps):
                share = (step + 0.5) / steps
                for a in range(species if follows_data else 0):
                    miss = data.values[row, a] - state.mean[a]
                    means[step, a] += 0.0 if math.isnan(miss) else share * miss
                node = means[step], covariances[step], flows[step]
                _add_candidates(
                    candidates, node, start + share * gap, gap / steps, state, wide, work
                )
                _sandwich(flows[step], process.diffusion, square[1], square[2])
                for a, b in np.ndindex(species, species):
                    state.d_covariance[a, b, count + species] += gap / steps * square[2, a, b]
        for a in range(species):
            if not math.isnan(data.values[row, a]):
                outputs = residuals[place, a], slopes[place, a]
                value = data.values[row, a], process.variances[a], data.weights[row, a]
                total += _update(state, a, value, count, outputs, wide, work)
        for a in range(species):
            state.mean[a] = max(state.mean[a], 0.0)
        if not math.isfinite(total):
            return -math.inf
    return total


@compiled_callee
def _start(process: Process, data: Snapshots, row: int, count: int, state: State) -> None:
    state.covariance.fill(0.0)
    state.d_mean.fill(0.0)
    state.d_covariance.fill(0.0)
    for a in range(len(state.mean)):
        state.mean[a] = data.initial[row, a]
        state.covariance[a, a] = data.initial_variance[row, a]
        if not (data.starts_exactly or math.isnan(data.values[row, a])):
            state.covariance[a, a] = process.variances[a] * data.weights[row, a]
            state.d_covariance[a, a, count + a] = data.weights[row, a]


@compiled_inner
def _term(terms: Terms, j: int, x: np.ndarray, t: float, gradient: np.ndarray) -> float:
    """Its value at a rate of 1. Its `gradient` by the species is filled in."""
    value = terms.scales[j]
    for a in range(len(x)):
        gradient[a] = 0.0
    for k in range(terms.factors.shape[1]):
        a = terms.factors[j, k]
        if a != NO_SPECIES:
            factor = max(x[a] - terms.offsets[j, k], 0.0)
            for b in range(len(x)):
                gradient[b] *= factor
            gradient[a] += value if x[a] >= terms.offsets[j, k] else 0.0
            value *= factor
    a = terms.regulators[j]
    if a == NO_SPECIES:
        return value
    amount = max(x[a] if a < len(x) else t, 1e-9 * terms.halves[j])
    share = 1 / (1 + (terms.halves[j] / amount) ** terms.powers[j])
    for b in range(len(x)):
        gradient[b] *= share
    if a < len(x):
        gradient[a] += value * terms.powers[j] * share * (1 - share) / amount
    return value * share


@compiled_callee
def _rates_of_change(
    process: Process,
    x: np.ndarray,
    drift: np.ndarray,
    jacobian: np.ndarray,
    noise: np.ndarray,
    gradient: np.ndarray,
) -> None:
    species, changes = len(x), process.terms.changes
    for a in range(species):
        drift[a] = 0.0
        for b in range(species):
            jacobian[a, b] = 0.0
            noise[a, b] = process.unexplained * process.diffusion[a, b]
    for j in range(len(process.rates)):
        propensity = process.rates[j] * _term(process.terms, j, x, 0.0, gradient)
        for a in range(species):
            if changes[a, j]:
                drift[a] += changes[a, j] * propensity
                for b in range(species):
                    jacobian[a, b] += changes[a, j] * process.rates[j] * gradient[b]
                    noise[a, b] += changes[a, j] * changes[b, j] * propensity


@compiled_callee
def _predict(
    process: Process,
    state: State,
    gap: float,
    means: np.ndarray,
    covariances: np.ndarray,
    flows: np.ndarray,
    work: np.ndarray,
    square: np.ndarray,
) -> int:
    """Move the mean, by Runge and Kutta's rule, and the covariance across a gap.

    For each step, this keeps both as they are in its middle, and the flow over half of it. Returns
    the number of steps.
    """
    mean, covariance, species = state.mean, state.covariance, len(state.mean)
    jacobian, noise, spare, term = square[0], square[1], square[2], square[3]
    x, gradient = work[4], work[5]
    _rates_of_change(process, mean, work[0], jacobian, noise, gradient)
    fastest = 0.0
    for a, b in np.ndindex(species, species):
        fastest = max(fastest, math.sqrt(abs(jacobian[a, b] * jacobian[b, a])))
    steps = int(min(fastest * gap / STEP_LENGTH, MOST_STEPS - 1)) + 1
    h = gap / steps
    for step in range(steps):
        for stage in range(0 if step else 1, 4):
            for a in range(species):
                x[a] = mean[a] + (
                    h * (1.0 if stage == 3 else 0.5) * work[stage - 1, a] if stage else 0.0
                )
            _rates_of_change(process, x, work[stage], jacobian, noise, gradient)
        for a in range(species):
            inner = work[1, a] + work[2, a]
            means[step, a] = mean[a] + h * (5 * work[0, a] + 4 * inner - work[3, a]) / 24
            mean[a] += h * (work[0, a] + 2 * inner + work[3, a]) / 6

        _rates_of_change(process, means[step], x, jacobian, noise, gradient)
        flow = flows[step]
        for a, b in np.ndindex(species, species):
            flow[a, b] = term[a, b] = a == b
        for power in range(1, 4):  # Taylor's series for exp(jacobian h / 2)
            _multiply(term, jacobian, spare)
            for a, b in np.ndindex(species, species):
                term[a, b] = spare[a, b] * h / (2 * power)
                flow[a, b] += term[a, b]
        for half in range(2):  # the noise enters by the trapezoidal rule
            for a, b in np.ndindex(species, species):
                covariance[a, b] += h / 4 * noise[a, b]
            _sandwich(flow, covariance, spare, term)
            for a, b in np.ndindex(species, species):
                covariance[a, b] = term[a, b] + h / 4 * noise[a, b]
                if half == 0:
                    covariances[step, a, b] = covariance[a, b]
    return steps


@compiled
def _flows_to_the_end(flows: np.ndarray, square: np.ndarray) -> np.ndarray:
    """Turn each half step's flow into that from the step's middle on. Returns the whole gap's."""
    later, middle = square[0], square[1]
    for a, b in np.ndindex(later.shape):
        later[a, b] = a == b
    for step in range(len(flows) - 1, -1, -1):
        _multiply(later, flows[step], middle)
        _multiply(middle, flows[step], later)
        for a, b in np.ndindex(later.shape):
            flows[step, a, b] = middle[a, b]
    return later


@compiled_callee
def _carry_on(flow: np.ndarray, state: State, wide: np.ndarray, cube: np.ndarray) -> None:
    """The derivatives that the last row left."""
    species = len(flow)
    _multiply(flow, state.d_mean, wide)
    for a in range(species):
        _set(state.d_mean[a], wide[a], 1.0)
        _multiply(flow, state.d_covariance[a], cube[a])
    for a in range(species):
        for b in range(a + 1):
            _set(state.d_covariance[a, b], cube[0, b], flow[a, 0])
            for c in range(1, species):
                _add(state.d_covariance[a, b], cube[c, b], flow[a, c])
            _set(state.d_covariance[b, a], state.d_covariance[a, b], 1.0)


@compiled_callee
def _add_candidates(
    terms: Terms,
    node: tuple[np.ndarray, np.ndarray, np.ndarray],
    t: float,
    h: float,
    state: State,
    wide: np.ndarray,
    work: np.ndarray,
) -> None:
    """What each would do in one step: to the mean, to the noise, and to the linearised flow."""
    mean, covariance, flow = node
    species, count = terms.changes.shape
    gradients, moves, pulls = (
        wide[:species],
        wide[species : 2 * species],
        wide[2 * species : 3 * species],
    )
    values, gradient = wide[3 * species], work[5]
    for j in range(count):
        values[j] = h * _term(terms, j, mean, t, gradient)
        for a in range(species):
            gradients[a, j] = h * gradient[a]
    _multiply(covariance, gradients, moves)
    _multiply(flow, moves, pulls)
    _multiply(flow, terms.changes, moves)
    for a in range(species):
        d_mean, move_a, pull_a = state.d_mean[a], moves[a], pulls[a]
        for j in range(count):
            d_mean[j] += values[j] * move_a[j]
        for b in range(species):
            out, move_b, pull_b = state.d_covariance[a, b], moves[b], pulls[b]
            for j in range(count):
                out[j] += move_a[j] * (values[j] * move_b[j] + pull_b[j]) + pull_a[j] * move_b[j]


@compiled_callee
def _update(
    state: State,
    a: int,
    measured: tuple[float, float, float],
    count: int,
    outputs: tuple[np.ndarray, np.ndarray],
    wide: np.ndarray,
    work: np.ndarray,
) -> float:
    """Condition on one species' value, variance and weight. Returns the value's log density."""
    value, error_variance, weight = measured[0], measured[1] * measured[2], measured[2]
    mean, covariance, d_mean, d_covariance = state
    residuals, slopes = outputs
    species = len(mean)
    error, variance = value - mean[a], max(covariance[a, a], 0.0) + error_variance
    raised = math.hypot(variance, LEAST_VARIANCE)
    d_value, d_variance = wide[2 * species], wide[2 * species + 1]
    _set(d_value, d_mean[a], 1.0)
    _set(d_variance, d_covariance[a, a], 1.0)
    d_variance[count + a] += weight
    residuals[0], residuals[1] = (
        error / math.sqrt(raised),
        (error**2 - raised) / (raised * math.sqrt(2)),
    )
    _set(slopes[0], d_value, 1 / math.sqrt(raised))
    _set(slopes[1], d_variance, variance / (raised**2 * math.sqrt(2)))

    if variance > KNOWN * LEAST_VARIANCE:
        gain, d_column = work[6], wide[:species]
        for b in range(species):
            gain[b] = covariance[a, b] / variance
            _set(d_column[b], d_covariance[a, b], 1.0)
        for b in range(species):
            mean[b] += gain[b] * error
            _add(d_mean[b], d_column[b], error / variance)
            _add(d_mean[b], d_variance, -gain[b] * error / variance)
            _add(d_mean[b], d_value, -gain[b])
            for c in range(species):
                covariance[b, c] -= gain[b] * gain[c] * variance
                out, column_b, column_c, gain_b, gain_c = (
                    d_covariance[b, c],
                    d_column[b],
                    d_column[c],
                    gain[b],
                    gain[c],
                )
                for j in range(len(out)):
                    out[j] += gain_b * (gain_c * d_variance[j] - column_c[j]) - gain_c * column_b[j]
    if error_variance == 0:
        mean[a] = value
    return -(math.log(2 * math.pi * raised) + error**2 / raised) / 2


@compiled_inner
def _set(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    for j in range(len(source)):
        target[j] = factor * source[j]


@compiled_inner
def _add(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    for j in range(len(source)):
        target[j] += factor * source[j]


@compiled_callee
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """`left` is square, and small."""
    for a in range(len(left)):
        _set(out[a], right[0], left[a, 0])
        for b in range(1, len(left)):
            if left[a, b]:
                _add(out[a], right[b], left[a, b])


@compiled_callee
def _sandwich(flow: np.ndarray, middle: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """flow @ middle @ flow'"""
    _multiply(flow, middle, spare)
    for a, b in np.ndindex(out.shape):
        total = 0.0
        for c in range(len(flow)):
            total += spare[a, c] * flow[b, c]
        out[a, b] = total
