"""The Kalman filter of the restarted linear noise approximation (Fearnhead and others 2014).

It alternates two steps. The *prediction* solves the LNA's ODE from one row to the next. The
*update* conditions that Gaussian on the row's values, and the ODE starts again from the result.
The values of a row are taken one at a time, so no matrix is inverted and any may be missing.

A measurement need not be Gaussian. For most families the update uses only its mean and variance,
which makes it the best linear one (West, Harrison and Migon 1985). For the others it uses their own
density, as convolution.py describes. For the rate equations alone there is no covariance and no
update, and the filter only collects each measurement's prediction.

Every quantity here is a *dual*, as in dynamics/ode: a row of its value, then its derivatives by the
parameters, then zeros up to the width of the processor's vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics import jumps
from crnlib.dynamics.linear_noise import MomentLayout
from crnlib.dynamics.ode.driver import BESIDE_SWITCH, advance, begin, restart
from crnlib.dynamics.ode.system import REACHED, Solver
from crnlib.fitting.likelihoods.kalman import convolution
from crnlib.fitting.likelihoods.kalman.convolution import Quadrature, make_quadrature
from crnlib.formulas.jit import compiled, compiled_callee, compiled_inner
from crnlib.formulas.llvm import call

# A value whose variance is below this share of its column's least one is known already, as under
# a conservation law.
KNOWN = 1e-6

# A gap that needs more steps than this has far too fast an oscillation, or explodes.
STEPS_PER_GAP = 5000
STEPS_TO_SETTLE = 20_000
FAR_TAIL = -20.0  # below this many SDs, erfc would soon underflow

# What a column's function writes. For a family that needs its own density, the mean is its first
# argument, and its further ones are written too. Last come the mean's derivatives by the species.
MEAN, VARIANCE, INFLATION, FURTHER = range(4)


class FilterModel(NamedTuple):
    """The network and its measurement, as arrays and as the addresses of machine code."""

    layout: MomentLayout  # without any covariance for the rate equations
    counters: np.ndarray  # the species that start from 0 again after each row
    is_signed: np.ndarray  # for each species, whether it may be negative
    span: float  # of the data's times
    setup: int  # the function of the initial amounts and then of the moving switch times, or 0
    fixed_switches: np.ndarray
    # For each column:
    functions: np.ndarray
    reads: np.ndarray  # the species that its mean depends on, filled up with -1
    subject: np.ndarray  # the species that it measures directly, or -1
    least_variance: np.ndarray
    densities: np.ndarray  # the address of its family's code if it needs that, and else 0
    further: np.ndarray  # how many arguments that code takes after the first


class Rows(NamedTuple):
    """The data, as plain arrays."""

    time: np.ndarray
    first: np.ndarray  # whether the row begins a run
    values: np.ndarray  # rows by columns; NaN where nothing was seen
    sides: np.ndarray  # -1 where the truth is below the value, 1 where it is above, and else 0
    initial: np.ndarray  # runs by species; NaN where the network's formula gives it
    initial_variance: np.ndarray
    is_given: np.ndarray  # runs by species: whether the first row has it, after any event then
    run_places: np.ndarray  # of the constants that each run sets
    row_places: np.ndarray  # of the constants that each row sets, for the inputs
    row_constants: np.ndarray  # rows by those places


class Predictions(NamedTuple):
    """Each measurement's distribution, given all that were seen before it in its run.

    A distribution is given by the *inputs* of its density: a variance and a mean. For a family that
    needs its own density those are of its first argument, and its further arguments follow them.
    """

    inputs: np.ndarray  # rows by columns by inputs, of duals
    log_densities: np.ndarray  # rows by columns, for the values of such a family
    relaxations: np.ndarray  # by species, duals: the relaxation times that all runs span
    # These have no rows unless they are wanted. Then empty cells get their predictions too.
    states: np.ndarray  # rows by species by (mean, variance), given the row's own values too
    constants: np.ndarray  # rows by constants

    @property
    def means(self) -> np.ndarray:
        return self.inputs[:, :, convolution.LOCATION]

    @property
    def variances(self) -> np.ndarray:
        return self.inputs[:, :, convolution.VARIANCE]

    def at_rows(self, rows: np.ndarray) -> "Predictions":
        by_row = ("inputs", "log_densities", "states", "constants")
        return self._replace(**{name: getattr(self, name)[rows] for name in by_row})


class _FilterWorkspace(NamedTuple):
    """Arrays of duals. They are made outside the loop, which then need not count references."""

    state: np.ndarray  # the solver's own
    constants: np.ndarray
    setup: np.ndarray  # what the model's setup function writes
    measured: np.ndarray  # what a column's function writes
    covariances: np.ndarray  # of each species with the measurement
    gains: np.ndarray
    of_process: np.ndarray  # this and the next two are one dual each. See `_moments` and `_update`.
    innovation: np.ndarray
    share: np.ndarray
    quadrature: Quadrature


@compiled
def run_filter(
    solver: Solver,
    model: FilterModel,
    rows: Rows,
    run_constants: np.ndarray,
    cutoff: float,
    out: Predictions,
) -> float:
    """Fill in the predictions, and return the Gaussian log density of those that have moments.

    The runs' first rows do not count. `run_constants` is runs by places, of duals. The result is
    -inf if the ODE fails, and as soon as it falls below `cutoff`.
    """
    species, width = rows.initial.shape[1], solver.width
    moving = len(solver.timing.switches) - len(model.fixed_switches)
    workspace = _FilterWorkspace(
        state=solver.state.reshape(model.layout.size, width),
        constants=solver.constants.reshape(-1, width),
        setup=np.zeros((species + moving, width)),
        measured=np.empty((FURTHER + out.inputs.shape[2] + model.reads.shape[1], width)),
        covariances=np.empty((species, width)),
        gains=np.empty((species, width)),
        of_process=np.empty(width),
        innovation=np.empty(width),
        share=np.empty(width),
        quadrature=make_quadrature(out.inputs.shape[2]),
    )
    return _filter(solver, model, rows, run_constants, cutoff, out, workspace)


@compiled_callee
def _filter(
    solver: Solver,
    model: FilterModel,
    rows: Rows,
    run_constants: np.ndarray,
    cutoff: float,
    out: Predictions,
    workspace: _FilterWorkspace,
) -> float:
    state, constants, setup = workspace.state, workspace.constants, workspace.setup
    layout, width, measured = model.layout, solver.width, workspace.measured
    species = rows.initial.shape[1]
    has_covariance = len(layout.relaxation) > 0
    keeps_states = len(out.states) > 0
    log_density = 0.0
    run = -1
    for row in range(len(rows.time)):
        t, is_first = rows.time[row], rows.first[row]
        if is_first:
            run += 1
            for k in range(len(rows.run_places)):
                _copy(run_constants[run, k], constants[rows.run_places[k]])
        elif t > rows.time[row - 1]:
            _reset_counters(state, model)
            if not _predict(solver, setup[species:], rows.time[row - 1], t, has_covariance):
                return -math.inf
        # A row's values and inputs may set off an event too.
        may_fire = solver.jumps.watch != 0 and not is_first
        if may_fire:
            jumps.watch(solver.jumps, jumps.BEFORE, t, solver.state, solver.constants, width)
        for k in range(len(rows.row_places)):
            constants[rows.row_places[k], 0] = rows.row_constants[row, k]
        if is_first and not _start_run(solver, state, model, rows, run, t, setup):
            return -math.inf

        for column in range(len(model.functions)):
            value, side = rows.values[row, column], int(rows.sides[row, column])
            if math.isnan(value) and not keeps_states:
                continue
            inputs = out.inputs[row, column]
            mean, variance = inputs[convolution.LOCATION], inputs[convolution.VARIANCE]
            call(model.functions[column], t, solver.state, solver.constants, measured, width)
            _moments(model, column, workspace, mean, variance)
            if model.densities[column]:
                for k in range(model.further[column]):
                    _copy(measured[FURTHER + k], inputs[convolution.SCALE + k])
                if not math.isnan(value):
                    own = inputs[: convolution.SCALE + model.further[column]]
                    out.log_densities[row, column] = _update_by_density(
                        layout, model.densities[column], value, side, own, workspace
                    )
                continue
            if math.isnan(value):
                continue
            a, least = model.subject[column], model.least_variance[column]
            if is_first:  # the species starts at this value, with its error
                if has_covariance and a >= 0:
                    _copy(measured[VARIANCE], state[layout.covariance[a, a]])
                continue
            log_density += _log_density(value, mean[0], math.sqrt(variance[0] ** 2 + least**2))
            if has_covariance and variance[0] > KNOWN * least:
                _update_by_moments(layout, value, side, mean, variance, workspace)
            if has_covariance and a >= 0 and side == 0 and measured[VARIANCE, 0] == 0:
                _set(state[a], value)
        if not log_density > cutoff:
            return -math.inf
        if (
            may_fire
            and jumps.fire(solver.jumps, t, solver.state, solver.constants, width) == jumps.FAULTY
        ):
            return -math.inf

        for a in range(len(layout.relaxation)):
            for direction in range(width):
                out.relaxations[a, direction] += state[layout.relaxation[a], direction]
            _set(state[layout.relaxation[a]], 0.0)
            if state[a, 0] < 0 and not model.is_signed[a]:  # an update can overshoot
                _set(state[a], 0.0)
        if keeps_states:
            for a in range(species):
                out.states[row, a, 0] = state[a, 0]
                out.states[row, a, 1] = state[layout.covariance[a, a], 0] if has_covariance else 0.0
            for k in range(len(constants)):
                out.constants[row, k] = constants[k, 0]
    return log_density


@compiled_callee
def _start_run(
    solver: Solver,
    state: np.ndarray,
    model: FilterModel,
    rows: Rows,
    run: int,
    t: float,
    setup: np.ndarray,
) -> bool:
    """Set the initial state and the switch times. False if there is no such state."""
    species = rows.initial.shape[1]
    for i in range(len(state)):
        _set(state[i], 0.0)
    if model.setup:
        call(model.setup, t, solver.state, solver.constants, setup, solver.width)
    for a in range(species):
        if math.isnan(rows.initial[run, a]):
            _copy(setup[a], state[a])
        else:
            state[a, 0] = rows.initial[run, a]
        if not (state[a, 0] >= 0 or model.is_signed[a]):
            return False
        if len(model.layout.relaxation):
            state[model.layout.covariance[a, a], 0] = rows.initial_variance[run, a]

    if len(setup) > species:
        _sort_switches(model.fixed_switches, setup[species:], solver.timing.switches)
    if not begin(solver, t, model.span, solver.clock[0].tries + STEPS_TO_SETTLE):
        return False
    if solver.jumps.watch:  # a count in the first row stands after any event of the start
        for a in range(species):
            if rows.is_given[run, a]:
                _set(state[a], rows.initial[run, a])
    return True


@compiled_inner
def _sort_switches(fixed: np.ndarray, moving: np.ndarray, switches: np.ndarray) -> None:
    """Write the times of both kinds into `switches`, in order, by insertion."""
    for k in range(len(switches)):
        time = fixed[k] if k < len(fixed) else moving[k - len(fixed), 0]
        place = k
        while place > 0 and switches[place - 1] > time:
            switches[place] = switches[place - 1]
            place -= 1
        switches[place] = math.inf if math.isnan(time) else time


@compiled_inner
def _reset_counters(state: np.ndarray, model: FilterModel) -> None:
    for counter in model.counters:
        _set(state[counter], 0.0)
        for a in range(len(model.layout.relaxation)):
            _set(state[model.layout.covariance[counter, a]], 0.0)


@compiled_callee
def _predict(
    solver: Solver, switches: np.ndarray, start: float, end: float, was_updated: bool
) -> bool:
    """Solve from one row to the next. `switches` are those whose times may have derivatives."""
    clock = solver.clock[0]
    if was_updated:
        restart(solver, start)
    clock.has_derivative = 0
    most_tries = clock.tries + STEPS_PER_GAP
    while True:
        following = _next_switch(switches, clock.t, end)
        stop = end if following < 0 else switches[following, 0]
        if advance(solver, stop, math.inf, most_tries) != REACHED:
            return False
        if following < 0:
            return True
        _cross_switch(solver, switches[following])


@compiled_inner
def _next_switch(switches: np.ndarray, after: float, end: float) -> int:
    """Find the first switch that has a derivative, after one time and up to another, or -1."""
    found = -1
    for k in range(len(switches)):
        time = switches[k, 0]
        if after < time <= end and (found < 0 or time < switches[found, 0]):
            for direction in range(1, switches.shape[1]):
                if switches[k, direction] != 0:
                    found = k
    return found


@compiled_inner
def _cross_switch(solver: Solver, time: np.ndarray) -> None:
    """If the switch came later by dt, the state would be ahead by (f before - f after) dt."""
    width, margin = solver.width, BESIDE_SWITCH * max(abs(time[0]), 1e-100)
    before, after = solver.trial, solver.error  # these are free between steps
    call(solver.address, time[0] - margin, solver.state, solver.constants, before, width)
    call(solver.address, time[0] + margin, solver.state, solver.constants, after, width)
    for i in range(0, len(solver.state), width):
        for direction in range(1, width):
            solver.state[i + direction] += (before[i] - after[i]) * time[direction]
    solver.clock[0].has_derivative = 0


@compiled_inner
def _moments(
    model: FilterModel,
    column: int,
    workspace: _FilterWorkspace,
    mean: np.ndarray,
    variance: np.ndarray,
) -> None:
    """With H the slopes of the mean: variance = that of the error + inflation * H P H'.

    This also fills in the workspace's `covariances`, which are P H'.
    """
    measured, covariances = workspace.measured, workspace.covariances
    _copy(measured[MEAN], mean)
    _copy(measured[VARIANCE], variance)
    species = len(model.layout.relaxation)
    if species == 0:
        return
    reads, slopes = model.reads[column], measured[FURTHER + model.further[column] :]
    for b in range(species):
        _set(covariances[b], 0.0)
    for k, a in enumerate(reads):
        if a < 0:
            break
        for b in range(species):
            _add_product(covariances[b], slopes[k], workspace.state[model.layout.covariance[a, b]])
    of_process = workspace.of_process
    _set(of_process, 0.0)
    for k, a in enumerate(reads):
        if a >= 0:
            _add_product(of_process, slopes[k], covariances[a])
    if of_process[0] > 0:
        _add_product(variance, measured[INFLATION], of_process)


@compiled_inner
def _log_density(value: float, mean: float, variance: float) -> float:
    return -(math.log(2 * math.pi * variance) + (value - mean) ** 2 / variance) / 2


@compiled_inner
def _update_by_moments(
    layout: MomentLayout,
    value: float,
    side: int,
    mean: np.ndarray,
    variance: np.ndarray,
    workspace: _FilterWorkspace,
) -> None:
    """For a value that is not censored, the innovation is value - mean and the share is 1."""
    innovation = workspace.innovation
    for direction in range(len(innovation)):
        innovation[direction] = -mean[direction]
    innovation[0] += value
    if side != 0:
        _truncate(side, variance, innovation, workspace.share)
    _update(layout, variance, side != 0, workspace)


@compiled_callee
def _update_by_density(
    layout: MomentLayout,
    density: int,
    value: float,
    side: int,
    inputs: np.ndarray,
    workspace: _FilterWorkspace,
) -> float:
    """The state follows the mean and the variance that the value leaves its family's location.

    Returns the value's log density, which the same quadrature gives.
    """
    variance, quadrature = inputs[convolution.VARIANCE], workspace.quadrature
    innovation, share = workspace.innovation, workspace.share
    numbers = quadrature.inputs[: len(inputs)]
    for k in range(len(inputs)):
        numbers[k] = inputs[k, 0]
    found = convolution.convolve(density, value, side, numbers, quadrature)
    if not variance[0] > 0:
        return found[convolution.LOG_DENSITY]
    _set(innovation, found[convolution.INNOVATION])
    _set(share, found[convolution.SHARE])
    if len(share) > 1:
        convolution.differentiate(density, value, side, numbers, True, quadrature)
    for direction in range(1, len(share)):
        for k in range(len(inputs)):
            slopes = quadrature.slopes[k]
            innovation[direction] += slopes[convolution.INNOVATION] * inputs[k, direction]
            share[direction] += slopes[convolution.SHARE] * inputs[k, direction]
    _update(layout, variance, True, workspace)
    return found[convolution.LOG_DENSITY]


@compiled_inner
def _update(
    layout: MomentLayout, variance: np.ndarray, has_share: bool, workspace: _FilterWorkspace
) -> None:
    """With c = P H' and gain = c / variance:  m += gain innovation,  P -= share gain c'."""
    state, covariances, gains = workspace.state, workspace.covariances, workspace.gains
    species, width = len(layout.relaxation), state.shape[1]
    for b in range(species):
        _divide(covariances[b], variance, gains[b])
        _add_product(state[b], gains[b], workspace.innovation)
        if has_share:
            _multiply(gains[b], workspace.share)
        for direction in range(width):
            covariances[b, direction] = -covariances[b, direction]
    for b in range(species):
        for c in range(b, species):
            _add_product(state[layout.covariance[b, c]], gains[b], covariances[c])


@compiled_callee
def _truncate(side: int, variance: np.ndarray, innovation: np.ndarray, share: np.ndarray) -> None:
    """Turn limit - mean into the innovation and share of a normal that is cut off at the limit."""
    sd = math.sqrt(variance[0])
    z = -side * innovation[0] / sd  # the truth's side has the chance Phi(z)
    mills = -z - 1 / z if z < FAR_TAIL else _density_over_chance(z)
    share[0] = mills * (mills + z)
    for direction in range(1, len(share)):
        d_sd = variance[direction] / (2 * sd)
        d_z = (-side * innovation[direction] - z * d_sd) / sd
        d_mills = -share[0] * d_z
        share[direction] = d_mills * (2 * mills + z) + mills * d_z
        innovation[direction] = side * (d_mills * sd + mills * d_sd)
    innovation[0] = side * mills * sd
    share[0] = min(share[0], 1.0)


@compiled_inner
def _density_over_chance(z: float) -> float:
    return math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))


# Arithmetic on duals, by the product and quotient rules.


@compiled_inner
def _add_product(total: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    total[0] += x[0] * y[0]
    for direction in range(1, len(total)):
        total[direction] += x[0] * y[direction] + x[direction] * y[0]


@compiled_inner
def _multiply(x: np.ndarray, y: np.ndarray) -> None:
    for direction in range(1, len(x)):
        x[direction] = x[0] * y[direction] + x[direction] * y[0]
    x[0] *= y[0]


@compiled_inner
def _divide(x: np.ndarray, y: np.ndarray, quotient: np.ndarray) -> None:
    inverse = 1 / y[0]
    quotient[0] = x[0] * inverse
    for direction in range(1, len(quotient)):
        quotient[direction] = (x[direction] - quotient[0] * y[direction]) * inverse


@compiled_inner
def _copy(x: np.ndarray, to: np.ndarray) -> None:
    for direction in range(len(x)):
        to[direction] = x[direction]


@compiled_inner
def _set(x: np.ndarray, constant: float) -> None:
    for direction in range(len(x)):
        x[direction] = 0.0
    x[0] = constant
