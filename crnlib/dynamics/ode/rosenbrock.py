"""The Rosenbrock method Rodas5P (Steinebach 2023), of order 5, for stiff steps.

With J the Jacobian at the start of the step, stage s solves the linear system

    (I / (h gamma) - J) k[s] = f(t + c[s] h, y + sum of a[s, j] k[j])
                               + sum of C[s, j] k[j] / h + h d[s] df/dt.

The last stage is both the final correction and the estimate of the error. Unlike a multistep
method it needs no history, so a restart costs nothing.
"""

import numpy as np

from crnlib.dynamics.ode.dormand_prince import right_hand_side
from crnlib.dynamics.ode.sparse_lu import decompose, substitute
from crnlib.dynamics.ode.system import STAGES, Solver
from crnlib.formulas.jit import compiled_inner
from crnlib.formulas.llvm import call


def _padded(rows: list[list[float]]) -> np.ndarray:
    return np.array([row + [0.0] * (STAGES - len(row)) for row in rows])


# fmt: off
_GAMMA = 0.21193756319429014
_SIXTH = [-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
          0.030198172008377946]
_A = _padded([
    [],
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    _SIXTH,
    [*_SIXTH, 1.0],
    [*_SIXTH, 1.0, 1.0],
])
_C = _padded([
    [],
    [-14.155112264123755],
    [-17.97296035885952, -2.859693295451294],
    [147.12150275711716, -1.41221402718213, 71.68940251302358],
    [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471],
    [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662],
    [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627],
])
_NODES = np.array([0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716,
                   0.4288403609558664, 1.0, 1.0, 1.0])
_D = np.array([_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
               2.325825639765069, 0.0, 0.0, 0.0])
_CONTINUOUS = np.array([
    [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
    [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372],
    [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722],
])
# fmt: on


@compiled_inner
def linearise(solver: Solver, t: float) -> float:
    """Evaluate the Jacobian at the state. Returns the largest size on its diagonal."""
    clock, linear = solver.clock[0], solver.linear
    held = min(max(t, clock.earliest), clock.latest)
    call(linear.address, held, solver.state, solver.constants, solver.jacobian, solver.width)
    if clock.is_settling:  # time stands still
        for i in range(len(linear.rows) * solver.width, len(solver.jacobian)):
            solver.jacobian[i] = 0.0
    fastest = 0.0
    for entry in range(len(linear.rows)):
        if linear.rows[entry] == linear.columns[entry]:
            fastest = max(fastest, abs(solver.jacobian[entry * solver.width]))
    return fastest


@compiled_inner
def try_step(solver: Solver, t: float, h: float) -> None:
    """Fill in the solver's `trial` and `error`."""
    y, trial, k = solver.state, solver.trial, solver.stages
    size = len(y)
    by_time = solver.jacobian[len(solver.linear.rows) * solver.width :]
    _decompose(solver, h)
    for stage in range(STAGES):
        current = k[stage]
        for i in range(size):
            trial[i] = y[i]
        for earlier in range(stage):
            for i in range(size):
                trial[i] += _A[stage, earlier] * k[earlier, i]
        if stage == 0:
            for i in range(size):
                current[i] = solver.derivative[i]
        else:
            right_hand_side(solver, t + _NODES[stage] * h, trial, current)
        for earlier in range(stage):
            weight = _C[stage, earlier] / h
            for i in range(size):
                current[i] += weight * k[earlier, i]
        for i in range(size):
            current[i] += h * _D[stage] * by_time[i]
        _solve(solver, current)
    for i in range(size):
        trial[i] += k[STAGES - 1, i]
        solver.error[i] = k[STAGES - 1, i]


@compiled_inner
def fit_polynomial(solver: Solver) -> None:
    """Find the three inner coefficients of the last step's continuous solution, of order 4."""
    for power in range(3):
        for i in range(len(solver.state)):
            total = 0.0
            for stage in range(STAGES):
                total += _CONTINUOUS[power, stage] * solver.stages[stage, i]
            solver.polynomial[2 + power, i] = total


@compiled_inner
def _decompose(solver: Solver, h: float) -> None:
    """Decompose W = I / (h gamma) - J into the solver's `factors`."""
    linear, factors = solver.linear, solver.factors
    for entry in range(len(factors)):
        factors[entry] = 0.0
    for entry in range(len(linear.places)):
        factors[linear.places[entry]] = -solver.jacobian[entry * solver.width]
    for entry in linear.pattern.diagonal:
        factors[entry] += 1 / (h * _GAMMA)
    decompose(linear.pattern, factors, solver.error)


@compiled_inner
def _solve(solver: Solver, stage: np.ndarray) -> None:
    """Solve W k = r in place. Its derivatives follow from W k' = r' + J' k, with the same W."""
    linear, width = solver.linear, solver.width
    for direction in range(width):
        if direction > 0:
            for entry in range(len(linear.rows)):
                row, column = linear.rows[entry], linear.columns[entry]
                change = solver.jacobian[entry * width + direction] * stage[column * width]
                stage[row * width + direction] += change
        substitute(linear.pattern, solver.factors, stage[direction:], width)
