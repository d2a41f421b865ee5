"""A network's rate equations and its events, as a system for the solver."""

import math

from crnlib.dynamics.jumps import Jump
from crnlib.dynamics.kinetics import Kinetics
from crnlib.dynamics.ode.system import OdeSystem
from crnlib.formulas.graph import Graph, Node, clamp, minimum, only_below
from crnlib.formulas.tape import FLOOR, STEP, record
from crnlib.model.expression import Expression


def rate_equations(kinetics: Kinetics, with_derivatives: bool) -> OdeSystem:
    graph = Graph()
    amounts = kinetics.amounts(graph)
    first_edge = len(kinetics.network.parameters)
    edges = {i: graph.constant(first_edge + k) for k, i in enumerate(kinetics.edged)}
    for i, edge in edges.items() if kinetics.network.is_signed else ():
        amounts[i] = clamp(amounts[i]) + only_below(
            amounts[i], -edge, amounts[i] - clamp(amounts[i])
        )
    rates = kinetics.formulas(graph, kinetics.tape, amounts)
    for j, drains in enumerate(kinetics.drains):
        for i in drains:
            faded = rates[j] * minimum(amounts[i] / edges[i], 1.0)
            rates[j] = minimum(rates[j], faded)  # a negative law stays so, and gets reported
    return OdeSystem(
        graph,
        kinetics.net_flows(graph, rates),
        jumps=event_jumps(kinetics, graph, len(amounts)),
        signs=trigger_signs(kinetics, graph),
        with_derivatives=with_derivatives,
    )


def event_jumps(kinetics: Kinetics, graph: Graph, size: int, *, whole: bool = False) -> list[Jump]:
    """The events, in a system of `size` states. A count that would be negative is undefined.

    `whole` rounds the counts, as single events need them.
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
    """All that a trigger may jump with, each as a whole number and as the level that it is of.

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
