"""A network and its observations as machine code for the filter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.kinetics import Kinetics
from crnlib.fitting.likelihoods.kalman.kalman_filter import MEAN
from crnlib.fitting.problem import Problem
from crnlib.formulas.graph import Graph, Node, Operand, maximum, minimum
from crnlib.formulas.llvm import NativeFunction
from crnlib.formulas.operations import LOG
from crnlib.formulas.tape import record
from crnlib.model.expression import Expression
from crnlib.model.families import Family, Form
from crnlib.model.lowering import lower
from crnlib.model.network import Network, counters_of
from crnlib.model.observations import Observation

SMALLEST_MEDIAN = 1e-300  # in place of 0, which has no log


class Column(NamedTuple):
    function: NativeFunction  # it writes what kalman_filter.py lists as MEAN, VARIANCE and so on
    reads: list[int]


def filtered_network(problem: Problem) -> Network:
    """The problem's network as the filter follows it, with all formulas written out.

    Its variables are further species, and so after those is each new(). An input that the data
    supplies is a straight line in t, whose level and slope are two further parameters, which each
    row sets.
    """
    supplied = tuple(name for name in problem.data.covariates if name in problem.network.inputs)
    network = replace(problem.network, observations=problem.observations, supplied=supplied)
    return lower(network, "observed")


def counter_places(problem: Problem, network: Network) -> np.ndarray:
    """Find the counters among the species of the problem's `filtered_network`."""
    species = len(network.species)
    return np.arange(species - len(counters_of(problem.observations)), species)


def compile_column(
    kinetics: Kinetics,
    observation: Observation,
    places: tuple[tuple[str, int], ...],
    least_scale: float,
) -> Column:
    """Compile what the filter needs of one observation.

    `places` says where each parameter that is not the network's stands among the constants.
    `least_scale` is a floor under the scale of a family of `Form.LOCATION_SCALE`.
    """
    graph, family = Graph(), observation.family
    states = [graph.state(a) for a in range(len(kinetics.network.species))]
    amounts = states if observation.subject else kinetics.amounts(graph)
    nodes = _nodes(graph, kinetics, observation.arguments, amounts, graph.time, dict(places))
    arguments = [
        minimum(node, argument.high) if argument.high < math.inf else node
        for argument, node in zip(family.arguments, nodes, strict=True)
    ]
    if family.form is Form.LOCATION_SCALE:
        arguments[1] = maximum(arguments[1], least_scale)
    outputs = [graph.sum([each]) for each in _moments(graph, family, arguments)]
    [slopes] = graph.gradients([outputs[MEAN]], states)
    if family.needs_own_density:
        outputs += arguments[1:]
    function = NativeFunction(graph, [*outputs, *slopes.values()], with_derivatives=True)
    return Column(function, list(slopes))


def _moments(graph: Graph, family: Family, arguments: Sequence[Node]) -> list[Operand]:
    """A measurement's mean and variance given the state, and the factor on that mean's variance.

    They may be those of its log, or those of its first argument, which the state settles.
    """
    if family.needs_own_density:
        return [arguments[0], 0.0, 1.0]
    if family.is_log:
        median, sd = arguments
        return [graph.apply(LOG, maximum(median, SMALLEST_MEDIAN)), sd * sd, 1.0]
    return [family.mean(*arguments), family.variance(*arguments), family.inflation(*arguments)]


def compile_setup(
    kinetics: Kinetics,
    initial: tuple[tuple[str, Expression], ...],
    switches: tuple[Expression, ...],
) -> NativeFunction:
    """Compile each species' initial formula, or 0, and then the time of each step's switch."""
    graph = Graph()
    zero = graph.number(0)
    amounts = [zero] * len(kinetics.network.species)
    formulas = dict(initial)
    nodes = _nodes(graph, kinetics, list(formulas.values()), amounts, zero, {})
    by_species = dict(zip(formulas, nodes, strict=True))
    # A step's argument is a straight line in t.
    at_zero = _nodes(graph, kinetics, switches, amounts, zero, {})
    lines = _nodes(graph, kinetics, switches, amounts, graph.time, {})
    slopes = [gradient.get(0, zero) for gradient in graph.gradients(lines, [graph.time])]
    times = [-level / slope for level, slope in zip(at_zero, slopes, strict=True)]
    outputs = [by_species.get(name, zero) for name in kinetics.network.species]
    return NativeFunction(graph, [*outputs, *times], with_derivatives=True)


def _nodes(
    graph: Graph,
    kinetics: Kinetics,
    formulas: Sequence[Expression],
    amounts: Sequence[Node],
    time: Node,
    further: Mapping[str, int],
) -> list[Node]:
    network = kinetics.network
    places = [*range(len(network.parameters)), *further.values()]
    names = replace(network, parameters=network.parameters | dict.fromkeys(further, 0.0))
    leaves = [*amounts, time, *(graph.constant(place) for place in places)]
    return graph.replay(record(formulas, names), leaves) if formulas else []


def padded(reads: Sequence[Sequence[int]]) -> np.ndarray:
    """Make one array of lists that differ in length, filled up with -1."""
    table = np.full((len(reads), max(map(len, reads), default=0)), -1, np.int64)
    for row, species in zip(table, reads, strict=True):
        row[: len(species)] = species
    return table
