"""A system of ODEs as machine code, and the solver's working state for one solution of it."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from crnlib.dynamics.jumps import NO_JUMPS, Jump, JumpCode, Jumps, with_own_workspace
from crnlib.dynamics.ode.sparse_lu import Pattern, analyse
from crnlib.dynamics.timing import Timing
from crnlib.formulas.graph import Graph, Node
from crnlib.formulas.jit import compiled_inner
from crnlib.formulas.llvm import NativeFunction

Outcome = TypeVar("Outcome")

# How a step or a solution ended.
GOING, REACHED, NEEDS_JACOBIAN, OUT_OF_STEPS, FAILED, NO_STEADY_STATE = range(6)

_COMPILING = threading.Lock()  # a second compilation would free the code that a thread is running

STAGES = 8  # the most that either method has

# A gradient needs fewer digits than the value whose peak it leads to. With this much more error
# allowed, the sensitivities seldom shorten a step unless they would become unstable.
SENSITIVITY_FACTOR = 10.0

_CLOCK = np.dtype(
    [
        ("t", float),
        ("h", float),  # the size to try next, or 0 if it has to be guessed
        ("step_start", float),  # of the last accepted step
        ("step_size", float),
        ("earliest", float),  # the equations see t held between these two, so that
        ("latest", float),  # a step never feels the far side of a switch
        ("tries", np.int64),  # steps, accepted or not
        ("status", np.int64),
        ("was_cut", np.int64),  # whether the last step was cut short for an event
        ("is_settling", np.int64),  # then the equations see `earliest`, and no event fires
        ("is_stiff", np.int64),
        ("step_was_stiff", np.int64),
        ("votes", np.int64),  # steps that spoke for the other method
        ("forced", np.int64),  # steps in a row that were too short to be shortened
        ("has_derivative", np.int64),  # whether `derivative` belongs to the present state
    ]
)


class Tolerances(NamedTuple):
    """A step's error in each state must stay below absolute + relative * size.

    A sensitivity may have `SENSITIVITY_FACTOR` times that error, and its size is taken to be at
    least the state's own. That suits derivatives by the log of a parameter, which have the state's
    unit. They need control of their own: a state that is at rest, or has decayed to 0, allows steps
    of any length, while its sensitivities still move at the system's fastest rate.
    """

    relative: np.ndarray  # for each state
    absolute: np.ndarray  # infinite for a state whose error does not matter


@compiled_inner
def allowed_error(tolerances: Tolerances, row: int, direction: int, size: float) -> float:
    """Find the tolerance of a state of this size (direction 0), or of one of its sensitivities."""
    of_value = tolerances.absolute[row] + tolerances.relative[row] * size
    return of_value if direction == 0 else SENSITIVITY_FACTOR * of_value


class Linearisation(NamedTuple):
    """What the stiff method needs. The function gives the Jacobian's entries, and then df/dt."""

    address: int  # 0 as long as it is not compiled
    rows: np.ndarray  # of each entry
    columns: np.ndarray
    places: np.ndarray  # of each entry in the factors
    pattern: Pattern


class Solver(NamedTuple):
    """All that one solution works with. Arrays of states are flat, for (states, width)."""

    address: int  # of the right-hand side
    linear: Linearisation
    constants: np.ndarray
    width: int  # of a dual
    tolerances: Tolerances
    timing: Timing
    clock: np.ndarray  # one record, with the fields above
    state: np.ndarray
    derivative: np.ndarray  # of the state, by time
    previous: np.ndarray  # the state at the start of the last step
    trial: np.ndarray  # the state at the end of the step that is being tried
    error: np.ndarray  # the estimate of its error
    stages: np.ndarray
    polynomial: np.ndarray  # the last step's continuous solution
    jacobian: np.ndarray
    factors: np.ndarray
    jumps: Jumps


class OdeSystem:
    """dy/dt = `derivatives`, which are formulas in the graph's time, states and constants.

    The states also make the `jumps`. A step ends wherever one of the `signs` in their triggers
    changes. With `with_derivatives`, solutions can carry sensitivities.
    """

    def __init__(
        self,
        graph: Graph,
        derivatives: Sequence[Node],
        *,
        jumps: Sequence[Jump] = (),
        signs: Sequence[tuple[Node, Node]] = (),
        with_derivatives: bool = False,
    ) -> None:
        self.size = len(derivatives)
        self._graph = graph
        self._derivatives = derivatives
        self._with_derivatives = with_derivatives
        self._function = self._compile(derivatives)
        self._linear = _NO_LINEARISATION
        self._jumps = None
        if jumps:
            self._jumps = JumpCode(
                graph, self.size, jumps, signs, derivatives if with_derivatives else None
            )

    def run(
        self,
        work: Callable[[Solver], Outcome],
        constants: np.ndarray,
        tolerances: Tolerances,
        timing: Timing,
    ) -> Outcome:
        """Call `work` with a fresh solver. `constants` has the shape (constants, width).

        Most systems are never stiff, so the Jacobian is compiled only once a solver asks for it.
        The work then starts again, which makes its result the same whenever that was.
        """
        solver = self._solver(constants, tolerances, timing)
        result = work(solver)
        if solver.clock[0]["status"] != NEEDS_JACOBIAN:
            return result
        return work(self.stiff_solver(constants, tolerances, timing))

    def stiff_solver(self, constants: np.ndarray, tolerances: Tolerances, timing: Timing) -> Solver:
        """Make a solver that has its Jacobian from the start, and so never has to ask for it."""
        with _COMPILING:
            if self._linear.address == 0:
                self._compile_jacobian()
        return self._solver(constants, tolerances, timing)

    def _compile_jacobian(self) -> None:
        graph = self._graph
        states = [graph.state(i) for i in range(self.size)]
        gradients = graph.gradients(self._derivatives, [*states, graph.time])
        entries = [
            (row, column)
            for row, gradient in enumerate(gradients)
            for column in gradient
            if column < self.size
        ]
        by_state = [gradients[row][column] for row, column in entries]
        by_time = [gradient.get(self.size, graph.number(0)) for gradient in gradients]
        self._jacobian = self._compile(by_state + by_time)
        rows, columns = np.array(entries, np.uint32).reshape(-1, 2).T.copy()
        pattern, places = analyse(self.size, rows, columns)
        self._linear = Linearisation(self._jacobian.address, rows, columns, places, pattern)

    def _compile(self, outputs: Sequence[Node]) -> NativeFunction:
        return NativeFunction(self._graph, outputs, with_derivatives=self._with_derivatives)

    def _solver(self, constants: np.ndarray, tolerances: Tolerances, timing: Timing) -> Solver:
        linear, width = self._linear, constants.shape[1]
        assert width == 1 or self._with_derivatives
        length = self.size * width
        state, derivative, previous, trial, error = np.zeros((5, length))
        return Solver(
            address=self._function.address,
            linear=linear,
            constants=np.array(constants, float, order="C").ravel(),
            width=width,
            tolerances=tolerances,
            timing=timing,
            clock=np.zeros(1, _CLOCK),
            state=state,
            derivative=derivative,
            previous=previous,
            trial=trial,
            error=error,
            stages=np.empty((STAGES, length)),
            polynomial=np.empty((5, length)),
            jacobian=np.empty((len(linear.rows) + self.size) * width),
            factors=np.empty(len(linear.pattern.columns)),
            jumps=with_own_workspace(self._jumps.template, width) if self._jumps else NO_JUMPS,
        )


_NOTHING = np.zeros(0, np.uint32)
_NO_LINEARISATION = Linearisation(0, _NOTHING, _NOTHING, _NOTHING, Pattern(*[_NOTHING] * 4))
