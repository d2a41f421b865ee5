"""A quick Kalman filter, with its derivatives by the rates of any number of reactions at once.

It is a coarse copy of the `lna` likelihood that needs no compiling for a new network. A reaction
that is not in the network moves the prediction at a gap's end by the integral of its propensity,
carried on by the network's own linearised flow. So hundreds of them cost no more than a product of
small matrices each. Arrays have those reactions along their last axis, which makes vectors of them.

Across a gap, with the net changes V, the propensities a(m) and the Jacobian J of V a(m),

    dm/dt = V a(m),    dC/dt = J C + C J' + V diag(a(m)) V'.

The *flow* between two times is exp of the integral of J. At the gap's end, the mean m and the
covariance C are conditioned on the row's values, one species at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.fitting.likelihoods.kalman.cell_groups import LEAST_VARIANCE
from crnlib.fitting.likelihoods.kalman.kalman_filter import KNOWN
from crnlib.formulas.jit import compiled_callee, compiled_in_place, compiled_inner

STEP_LENGTH = 0.6  # in relaxation times of the fastest species, which keeps the error near 1%
MOST_STEPS_PER_GAP = 24  # in a gap
NO_SPECIES = -1


class TermArrays(NamedTuple):
    """A row for each reaction. A factor is a count less an offset."""

    factors: np.ndarray  # reactions by the highest order: species, or NO_SPECIES
    offsets: np.ndarray
    scales: np.ndarray  # 1 over the orderings
    regulators: np.ndarray  # a species, NO_SPECIES, or one past the last for time
    halves: np.ndarray
    powers: np.ndarray  # Hill's coefficient, which is negative for repression
    changes: np.ndarray  # species by reactions


class ScreenModel(NamedTuple):
    terms: TermArrays
    rates: np.ndarray
    variances: np.ndarray  # of each species' error
    diffusion: np.ndarray  # a covariance per unit of time,
    unexplained: float  # of which this much is added


class ScreenData(NamedTuple):
    time: np.ndarray
    first: np.ndarray
    values: np.ndarray  # NaN where nothing was seen
    weights: np.ndarray  # the factor on each value's error variance
    initial: np.ndarray  # rows by species, for those rows that begin a run
    initial_variance: np.ndarray
    starts_exactly: bool
    follows_data: bool  # whether candidates are evaluated on a path that ends at the values


class _Measured(NamedTuple):
    species: int
    value: float
    error_variance: float
    parameter: int  # the place of its species' variance among the derivatives,
    weight: float  # and the derivative of `error_variance` by that


class ScreenState(NamedTuple):
    """The derivatives are by each candidate's rate, each error's variance and `unexplained`."""

    mean: np.ndarray
    covariance: np.ndarray
    d_mean: np.ndarray
    d_covariance: np.ndarray

    @classmethod
    def zeros(cls, species: int, size: int) -> "ScreenState":
        """`size` is the number of derivatives."""
        shapes = (species,), (species, species), (species, size), (species, species, size)
        return cls(*(np.zeros(shape) for shape in shapes))


class ScreenWorkspace(NamedTuple):
    """What one gap's steps leave for the derivatives, and arrays for intermediate results."""

    means: np.ndarray  # in the middle of each step
    covariances: np.ndarray  # likewise
    flows: np.ndarray  # from the middle of each step to the gap's end
    gap_flow: np.ndarray  # over the whole gap
    stages: np.ndarray  # the four of Runge and Kutta's rule
    vectors: np.ndarray  # 2 by species
    squares: np.ndarray  # 4 by species by species
    slopes: np.ndarray  # 4 by species by derivatives
    cube: np.ndarray  # as `d_covariance`

    @classmethod
    def zeros(cls, species: int, size: int) -> "ScreenWorkspace":
        return cls(
            means=np.zeros((MOST_STEPS_PER_GAP, species)),
            covariances=np.zeros((MOST_STEPS_PER_GAP, species, species)),
            flows=np.zeros((MOST_STEPS_PER_GAP, species, species)),
            gap_flow=np.zeros((species, species)),
            stages=np.zeros((4, species)),
            vectors=np.zeros((2, species)),
            squares=np.zeros((4, species, species)),
            slopes=np.zeros((4, species, size)),
            cube=np.zeros((species, species, size)),
        )


@compiled_in_place
def run_screen(
    process: ScreenModel,
    candidates: TermArrays,
    data: ScreenData,
    first_row: int,
    state: ScreenState,
    work: ScreenWorkspace,
    residuals: np.ndarray,
    slopes: np.ndarray,
) -> float:
    """Filter as many rows as `residuals` has, and return their log-likelihood.

    `residuals` is rows by species by 2, and `slopes` has the derivatives as a further axis. Of the
    two, the first is for a value's mean and the second for its variance. They are scaled so that
    slopes' @ slopes is Fisher's information, and slopes' @ residuals the gradient.
    """
    species, count = len(state.mean), len(candidates.scales)
    total = 0.0
    for place in range(len(residuals)):
        row = first_row + place
        if data.first[row]:
            _start(process, data, row, count, state)
            continue
        start, gap = data.time[row - 1], data.time[row] - data.time[row - 1]
        if gap > 0:
            steps = _predict(process, gap, state, work)
            _flows_to_the_end(steps, work)
            _propagate_derivatives(state, work)
            for step in range(steps):
                share = (step + 0.5) / steps
                if data.follows_data:
                    for a in range(species):
                        if not math.isnan(data.values[row, a]):
                            work.means[step, a] += share * (data.values[row, a] - state.mean[a])
                _add_candidates(candidates, step, start + share * gap, gap / steps, state, work)
                spare, diffused = work.squares[0], work.squares[1]
                _sandwich(work.flows[step], process.diffusion, spare, diffused)
                for a, b in np.ndindex(species, species):
                    state.d_covariance[a, b, count + species] += gap / steps * diffused[a, b]
        for a in range(species):
            value, weight = data.values[row, a], data.weights[row, a]
            if not math.isnan(value):
                measured = _Measured(a, value, process.variances[a] * weight, count + a, weight)
                total += _update(measured, state, work, residuals[place, a], slopes[place, a])
        for a in range(species):
            state.mean[a] = max(state.mean[a], 0.0)
        if not math.isfinite(total):
            return -math.inf
    return total


@compiled_callee
def _start(
    process: ScreenModel, data: ScreenData, row: int, count: int, state: ScreenState
) -> None:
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
def _term(terms: TermArrays, j: int, x: np.ndarray, t: float, gradient: np.ndarray) -> float:
    """Return term j's value at a rate of 1, and fill in its `gradient` by the species."""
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
    process: ScreenModel,
    x: np.ndarray,
    drift: np.ndarray,
    jacobian: np.ndarray,
    noise: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Fill in V a(x), its Jacobian, and the `noise` V diag(a(x)) V'."""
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
def _predict(process: ScreenModel, gap: float, state: ScreenState, work: ScreenWorkspace) -> int:
    """Move the mean, by Runge and Kutta's rule, and the covariance across a gap.

    For each step, this keeps both as they are in its middle, and the flow over half of it. Returns
    the number of steps.
    """
    mean, covariance, species = state.mean, state.covariance, len(state.mean)
    jacobian, noise = work.squares[0], work.squares[1]
    spare, term = work.squares[2], work.squares[3]
    x, gradient, k = work.vectors[0], work.vectors[1], work.stages
    _rates_of_change(process, mean, k[0], jacobian, noise, gradient)
    fastest = 0.0
    for a, b in np.ndindex(species, species):
        fastest = max(fastest, math.sqrt(abs(jacobian[a, b] * jacobian[b, a])))
    steps = int(min(fastest * gap / STEP_LENGTH, MOST_STEPS_PER_GAP - 1)) + 1
    h = gap / steps
    for step in range(steps):
        if step > 0:
            _rates_of_change(process, mean, k[0], jacobian, noise, gradient)
        for stage in range(1, 4):
            reach = h if stage == 3 else h / 2
            for a in range(species):
                x[a] = mean[a] + reach * k[stage - 1, a]
            _rates_of_change(process, x, k[stage], jacobian, noise, gradient)
        middle, flow = work.means[step], work.flows[step]
        for a in range(species):
            inner = k[1, a] + k[2, a]
            middle[a] = mean[a] + h * (5 * k[0, a] + 4 * inner - k[3, a]) / 24
            mean[a] += h * (k[0, a] + 2 * inner + k[3, a]) / 6

        _rates_of_change(process, middle, k[0], jacobian, noise, gradient)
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
                    work.covariances[step, a, b] = covariance[a, b]
    return steps


@compiled_callee
def _flows_to_the_end(steps: int, work: ScreenWorkspace) -> None:
    """Turn each half step's flow into that from the step's middle on, and find the whole gap's."""
    flows, later, middle = work.flows, work.gap_flow, work.squares[0]
    for a, b in np.ndindex(later.shape):
        later[a, b] = a == b
    for step in range(steps - 1, -1, -1):
        _multiply(later, flows[step], middle)
        _multiply(middle, flows[step], later)
        for a, b in np.ndindex(later.shape):
            flows[step, a, b] = middle[a, b]


@compiled_callee
def _propagate_derivatives(state: ScreenState, work: ScreenWorkspace) -> None:
    """Carry those of the last row across the gap, with its flow F: to F dm, and to F dC F'."""
    flow, moved, cube = work.gap_flow, work.slopes[0], work.cube
    species = len(flow)
    _multiply(flow, state.d_mean, moved)
    for a in range(species):
        _set(state.d_mean[a], moved[a], 1.0)
        _multiply(flow, state.d_covariance[a], cube[a])
    for a in range(species):
        for b in range(a + 1):
            _set(state.d_covariance[a, b], cube[0, b], flow[a, 0])
            for c in range(1, species):
                _add(state.d_covariance[a, b], cube[c, b], flow[a, c])
            _set(state.d_covariance[b, a], state.d_covariance[a, b], 1.0)


@compiled_callee
def _add_candidates(
    terms: TermArrays, step: int, t: float, h: float, state: ScreenState, work: ScreenWorkspace
) -> None:
    """Add what each candidate would do in one step, of length h, to the derivatives.

    With its value a, its gradient g and its net change v, let move = F v and pull = F C g, where F
    is the flow to the gap's end. Then dm gains h a move, and dC gains
    h (a move move' + move pull' + pull move').
    """
    mean, covariance, flow = work.means[step], work.covariances[step], work.flows[step]
    species, count = terms.changes.shape
    gradients, moves, pulls = work.slopes[0], work.slopes[1], work.slopes[2]
    values, gradient = work.slopes[3, 0], work.vectors[0]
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
    measured: _Measured,
    state: ScreenState,
    work: ScreenWorkspace,
    residuals: np.ndarray,
    slopes: np.ndarray,
) -> float:
    """Condition on one value, and fill in its residuals and slopes. Returns its log density."""
    a, value, error_variance = measured.species, measured.value, measured.error_variance
    mean, covariance, d_mean, d_covariance = state
    species = len(mean)
    error, variance = value - mean[a], max(covariance[a, a], 0.0) + error_variance
    raised = math.hypot(variance, LEAST_VARIANCE)
    d_value, d_variance = work.slopes[1, 0], work.slopes[2, 0]
    _set(d_value, d_mean[a], 1.0)
    _set(d_variance, d_covariance[a, a], 1.0)
    d_variance[measured.parameter] += measured.weight
    residuals[0] = error / math.sqrt(raised)
    residuals[1] = (error**2 - raised) / (raised * math.sqrt(2))
    _set(slopes[0], d_value, 1 / math.sqrt(raised))
    _set(slopes[1], d_variance, variance / (raised**2 * math.sqrt(2)))

    if variance > KNOWN * LEAST_VARIANCE:
        gain, d_column = work.vectors[0], work.slopes[0]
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
                out, column_b, column_c = d_covariance[b, c], d_column[b], d_column[c]
                gain_b, gain_c = gain[b], gain[c]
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
    """Write left @ right into `out`, where `left` is a small square matrix."""
    for a in range(len(left)):
        _set(out[a], right[0], left[a, 0])
        for b in range(1, len(left)):
            if left[a, b]:
                _add(out[a], right[b], left[a, b])


@compiled_callee
def _sandwich(flow: np.ndarray, middle: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """Write flow @ middle @ flow' into `out`."""
    _multiply(flow, middle, spare)
    for a, b in np.ndindex(out.shape):
        total = 0.0
        for c in range(len(flow)):
            total += spare[a, c] * flow[b, c]
        out[a, b] = total
