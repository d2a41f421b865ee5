"""A network and its observations as machine code for the filter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.kinetics import Kinetics
from crnlib.fitting.problem import Problem
from crnlib.formulas.graph import Graph, Node, maximum, minimum
from crnlib.formulas.llvm import NativeFunction
from crnlib.formulas.tape import LOG, record
from crnlib.model.expression import Expression
from crnlib.model.lowering import lower
from crnlib.model.network import Network, counters_of
from crnlib.model.observations import Observation

SMALLEST_MEDIAN = 1e-300  # in place of 0, which has no log


class Column(NamedTuple):
    function: NativeFunction  # it writes what kalman.py lists as MEAN, VARIANCE and so on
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
    """Among the species of the problem's `filtered_network`."""
    species = len(network.species)
    return np.arange(species - len(counters_of(problem.observations)), species)


def compile_column(
    kinetics: Kinetics, observation: Observation, places: tuple[tuple[str, int], ...]
) -> Column:
    """`places` says where each parameter that is not the network's stands among the constants."""
    graph = Graph()
    states = [graph.state(a) for a in range(len(kinetics.network.species))]
    amounts = states if observation.subject else kinetics.amounts(graph)
    arguments = _nodes(graph, kinetics, observation.arguments, amounts, graph.time, dict(places))
    mean, variance, inflation = _moments(graph, observation.family, arguments)
    [slopes] = graph.gradients([mean], states)
    function = NativeFunction(
        graph, [mean, variance, inflation, *slopes.values()], with_derivatives=True
    )
    return Column(function, list(slopes))


def _moments(graph: Graph, family: str, arguments: Sequence[Node]) -> tuple[Node, Node, Node]:
    """A measurement's mean and variance given the state, and the factor on that mean's variance.

    Under lognormal they are those of its log.
    """
    first, second = arguments[0], arguments[-1]
    one = graph.number(1)
    match family:
        case "normal":
            return first, second * second, one
        case "lognormal":
            return graph.apply(LOG, maximum(first, SMALLEST_MEDIAN)), second * second, one
        case "poisson":
            return first, first, one
        case "negative_binomial":
            # The variance has mean^2 / size, and an uncertain mean's square is larger on average.
            return first, first + first * first / second, one + 1.0 / second
        case "binomial":
            chance = minimum(second, 1.0)
            return first * chance, first * chance * (1.0 - chance), one
    return first, graph.number(0), one


def compile_setup(
    kinetics: Kinetics,
    initial: tuple[tuple[str, Expression], ...],
    switches: tuple[Expression, ...],
) -> NativeFunction:
    """Each species' initial formula, or 0, and then the time at which each step switches."""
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
    """As one array, filled up with -1."""
    table = np.full((len(reads), max(map(len, reads), default=0)), -1, np.int64)
    for row, species in zip(table, reads, strict=True):
        row[: len(species)] = species
    return table
