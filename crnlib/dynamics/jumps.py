"""Firing events, for every solver and simulator: a trigger turns true, and some states jump.

Nothing need be remembered of the triggers between two moves, since each is as the state makes it.
A caller notes them with `watch` before a move, and calls `fire` after it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.kinetics import Kinetics
from crnlib.errors import InputError
from crnlib.formulas.graph import Graph, Node, only_below
from crnlib.formulas.jit import compiled, compiled_callee, compiled_inner
from crnlib.formulas.llvm import NativeFunction, call
from crnlib.formulas.operations import FLOOR, STEP
from crnlib.formulas.tape import record
from crnlib.model.events import Event
from crnlib.model.expression import Expression
from crnlib.model.network import Network

MAX_FIRINGS = 10**6  # in one run; with more, an event is taken to fire without end
WAITING_EACH = 4  # times that an event may wait in the queue, on average

# What `fire` returns.
QUIET, FIRED, FAULTY = range(3)

# The columns of `Jumps.table`. The first two give the range of an event's values.
FIRST_VALUE, END_OF_VALUES, IS_PERSISTENT, HAS_EARLY_VALUES, IS_AT_REST = range(5)
# The rows of `Jumps.watched`.
BEFORE, NOW = range(2)
# The rows of `Jumps.work`: the states and then the time, as the functions read them; the values of
# all events; and for each place in the queue the values that were worked out early.
ARGUMENTS, VALUES, QUEUED = range(3)


class Jump(NamedTuple):
    """An event as nodes. In its `values`, the time is the state after the last, and so a dual."""

    event: Event
    trigger: Node
    held_before: Node
    values: dict[int, Node]  # by the state that each is for


class Jumps(NamedTuple):
    """A system's events as machine code, and the workspace for one thread to fire them in."""

    watch: int  # the address of the triggers, then of the signs within them; 0 without events
    begin: int  # of whether each trigger held before the start
    assign: int  # of all values
    cross: int  # for each sign, what it is the sign of, and then how fast that changes
    table: np.ndarray
    targets: np.ndarray  # for each value, its state
    watched: np.ndarray
    work: np.ndarray
    # How often each event has fired. Then any fault: the number, from 1, of an event that fires
    # without end, or minus that of one whose value is undefined. Then the queue.
    counts: np.ndarray


class JumpCode:
    """The machine code of a system's events, which lives as long as this object does.

    `signs` are pairs, such as step(x - 5) and x - 5. With the system's `derivatives`, the code
    works on duals, and can tell how the time of a crossing moves.
    """

    def __init__(
        self,
        graph: Graph,
        size: int,
        jumps: Sequence[Jump],
        signs: Sequence[tuple[Node, Node]] = (),
        derivatives: Sequence[Node] | None = None,
    ) -> None:
        values = [value for each in jumps for value in each.values.values()]
        functions = [
            [*(each.trigger for each in jumps), *(sign for sign, _ in signs)],
            [each.held_before for each in jumps],
            values,
        ]
        if derivatives is not None:
            levels = [level for _, level in signs]
            variables = [*map(graph.state, range(size)), graph.time]
            flow = [*derivatives, graph.number(1)]
            speeds = [
                graph.sum([slope * flow[i] for i, slope in gradient.items()])
                for gradient in graph.gradients(levels, variables)
            ]
            functions.append([node for pair in zip(levels, speeds, strict=True) for node in pair])
        self._functions = [
            NativeFunction(graph, each, with_derivatives=derivatives is not None)
            for each in functions
        ]
        watch, begin, assign, *cross = (each.address for each in self._functions)
        ends = np.cumsum([0, *(len(each.values) for each in jumps)])
        flags = [(e.persistent, e.values_from_trigger, e.is_at_rest) for e, *_ in jumps]
        widest = max(size + 1, len(values), 2 * len(signs))
        self.template = Jumps(
            watch=watch,
            begin=begin,
            assign=assign,
            cross=cross[0] if cross else 0,
            table=np.column_stack([ends[:-1], ends[1:], np.array(flags, np.int64)]),
            targets=np.array([state for each in jumps for state in each.values], np.int64),
            watched=np.zeros((2, len(jumps) + len(signs))),
            work=np.zeros((QUEUED + WAITING_EACH * len(jumps), widest)),
            counts=np.zeros((1 + WAITING_EACH) * len(jumps) + 1, np.int64),
        )


NO_JUMPS = Jumps(
    0, 0, 0, 0, np.zeros((0, 5), np.int64), np.zeros(0, np.int64),
    np.zeros((2, 0)), np.zeros((QUEUED, 0)), np.zeros(1, np.int64),
)  # fmt: skip


def event_jumps(kinetics: Kinetics, graph: Graph, size: int, *, whole: bool = False) -> list[Jump]:
    """Write the events as nodes, in a system of `size` states.

    A count that would be negative is undefined. `whole` rounds the counts, as single events need.
    """
    network, amounts = kinetics.network, kinetics.amounts(graph)
    species = list(network.species)
    jumps = []
    for event in network.events:
        conditions = record([event.trigger, event.held_before], network)
        formulas = record(list(event.assignments.values()), network)
        nodes = kinetics.formulas(graph, formulas, amounts, time=graph.state(size))
        values = {}
        for name, value in zip(event.assignments, nodes, strict=True):
            i = species.index(name)
            if whole and name not in network.variables:
                value = graph.apply(FLOOR, value + 0.5)
            if name not in network.variables and (whole or not network.is_signed):
                value = value + only_below(value, 0.0, math.nan)
            values[i] = value
        trigger, held_before = kinetics.formulas(graph, conditions, amounts)
        jumps.append(Jump(event, trigger, held_before, values))
    return jumps


def trigger_signs(kinetics: Kinetics, graph: Graph) -> list[tuple[Node, Node]]:
    """List all that a trigger may jump with, as pairs of a whole number and the level behind it.

    A trigger such as `4 < A < 5` may hold for less than a step, but then these signs have changed.
    So may `sin(t) > 0.99`, and then the sign of its slope has.
    """
    triggers = [each.trigger for each in kinetics.network.events]

    def levels(formulas: list[Expression]) -> list[Node]:
        tape = record(list(dict.fromkeys(formulas)), kinetics.network)
        return kinetics.formulas(graph, tape, kinetics.amounts(graph))

    thresholds = levels([each for trigger in triggers for each in trigger.thresholds()])
    stairs = levels([each for trigger in triggers for each in trigger.staircases()])
    slopes = [each.get(0) for each in graph.gradients(thresholds, [graph.time])]
    turning = [each for each in slopes if each and graph.time in graph.needed([each])]
    thresholds += turning
    signs = [(graph.apply(STEP, each) - graph.apply(STEP, -each), each) for each in thresholds]
    return signs + [(graph.apply(FLOOR, each), each) for each in stairs]


def event_error(network: Network, record: np.ndarray, place: str) -> InputError | None:
    """Make the error for an event that went wrong, if a run's `record` shows one.

    The record is the first part of `Jumps.counts`. `place` is such as "at time 3".
    """
    events = len(network.events)
    if not events or not record[events]:
        return None
    label = network.events[abs(record[events]) - 1].label
    if record[events] > 0:
        return InputError(
            f"{network.source}: {label} fires without end {place}. Let it move the state well away "
            "from its condition, or give it 'once: true'."
        )
    return InputError(
        f"{network.source}: {label} gives a negative count or an undefined value {place}. Change "
        "its formulas, for example with min() or max()."
    )


@compiled
def with_own_workspace(jumps: Jumps, width: int) -> Jumps:
    """Share the machine code, with a new workspace for duals of this width."""
    return Jumps(
        jumps.watch,
        jumps.begin,
        jumps.assign,
        jumps.cross,
        jumps.table,
        jumps.targets,
        np.zeros((2, jumps.watched.shape[1] * width)),
        np.zeros((len(jumps.work), jumps.work.shape[1] * width)),
        np.zeros_like(jumps.counts),
    )


@compiled_inner
def watch(
    jumps: Jumps, row: int, t: float, state: np.ndarray, constants: np.ndarray, width: int
) -> None:
    """Note the triggers and their signs in a `row` of `jumps.watched`."""
    call(jumps.watch, t, state, constants, jumps.watched[row], width)


@compiled_inner
def find_change(
    jumps: Jumps, t: float, state: np.ndarray, constants: np.ndarray, width: int
) -> int:
    """Find one of the signs, or else of the triggers, that is not as it was BEFORE, or give -1."""
    watch(jumps, NOW, t, state, constants, width)
    for i in range(jumps.watched.shape[1] - width, -1, -width):
        before, now = jumps.watched[BEFORE, i], jumps.watched[NOW, i]
        if before < now or before > now:
            return i // width
    return -1


@compiled_inner
def forget(jumps: Jumps) -> None:
    """Clear the counts of firings and any fault, for a new run."""
    for k in range(len(jumps.counts)):
        jumps.counts[k] = 0


@compiled_callee
def fire_at_start(
    jumps: Jumps, t: float, state: np.ndarray, constants: np.ndarray, width: int
) -> int:
    """Begin a run, and fire the events whose triggers hold now and did not before the start."""
    forget(jumps)
    call(jumps.begin, t, state, constants, jumps.watched[BEFORE], width)
    return fire(jumps, t, state, constants, width)


@compiled_callee
def fire(jumps: Jumps, t: float, state: np.ndarray, constants: np.ndarray, width: int) -> int:
    """Fire the events whose triggers have turned true, and those that these set off in turn."""
    table, work, events = jumps.table, jumps.work, len(jumps.table)
    firings, queue = jumps.counts[:events], jumps.counts[events + 1 :]
    head = tail = 0  # of the queue, which goes round
    while True:
        watch(jumps, NOW, t, state, constants, width)
        for i in range(events * width, jumps.watched.shape[1]):  # the signs
            jumps.watched[BEFORE, i] = jumps.watched[NOW, i]
        has_values = False
        for event in range(events):
            was, holds = jumps.watched[BEFORE, event * width], jumps.watched[NOW, event * width]
            jumps.watched[BEFORE, event * width] = holds
            if holds and not was:
                if tail - head == len(queue) or firings[event] >= MAX_FIRINGS:
                    jumps.counts[events] = event + 1
                    return FAULTY
                queue[tail % len(queue)] = event
                if table[event, HAS_EARLY_VALUES]:
                    if not has_values:
                        _evaluate_values(jumps, t, state, constants, width)
                        has_values = True
                    for i in range(
                        table[event, FIRST_VALUE] * width, table[event, END_OF_VALUES] * width
                    ):
                        work[QUEUED + tail % len(queue), i] = work[VALUES, i]
                tail += 1
            elif was and not holds and not table[event, IS_PERSISTENT]:
                for place in range(len(queue)):
                    queue[place] = -1 if queue[place] == event else queue[place]
        while head < tail and queue[head % len(queue)] < 0:
            head += 1
        if head == tail:
            return FIRED if tail else QUIET

        event = queue[head % len(queue)]
        row = QUEUED + head % len(queue)
        if not table[event, HAS_EARLY_VALUES]:
            if not has_values:
                _evaluate_values(jumps, t, state, constants, width)
            row = VALUES
        head += 1
        firings[event] += 1
        for k in range(table[event, FIRST_VALUE], table[event, END_OF_VALUES]):
            if not math.isfinite(work[row, k * width]):
                jumps.counts[events] = -(event + 1)
                return FAULTY
            for direction in range(width):
                state[jumps.targets[k] * width + direction] = work[row, k * width + direction]


@compiled_inner
def _evaluate_values(
    jumps: Jumps, t: float, state: np.ndarray, constants: np.ndarray, width: int
) -> None:
    """Evaluate the values of all events. The time keeps the derivatives that the caller has set."""
    arguments = jumps.work[ARGUMENTS]
    for i in range(len(state)):
        arguments[i] = state[i]
    arguments[len(state)] = t
    call(jumps.assign, t, arguments, constants, jumps.work[VALUES], width)
