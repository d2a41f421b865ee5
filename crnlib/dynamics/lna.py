"""The linear noise approximation (LNA; van Kampen 1992), as a system of ODEs.

It takes the counts to be Gaussian. With V the stoichiometry, a the propensities and J the Jacobian
of V a, all at the mean m, the mean and the covariance P follow

    dm/dt = V a
    dP/dt = J P + P J' + dispersion * V diag(a) V'.

The dispersion is 1 for the network as it is written.
"""

import functools
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.kinetics import Kinetics
from crnlib.dynamics.ode.algebra import Graph, Node, clamp, maximum, minimum
from crnlib.dynamics.ode.system import System
from crnlib.model.laws import runs_on_empty


class Layout(NamedTuple):
    """Where things stand among the system's states, which begin with the species' means."""

    covariance: np.ndarray  # species by species; P is symmetric, so (a, b) and (b, a) are one state
    relaxation: np.ndarray  # for each species, the integral of its rate of return to the mean
    size: int


@functools.cache
def layout(species: int) -> Layout:
    upper = np.triu_indices(species)
    covariance = np.zeros((species, species), np.int64)
    covariance[upper] = covariance.T[upper] = species + np.arange(len(upper[0]))
    moments = species + len(upper[0])
    return Layout(covariance, moments + np.arange(species), moments + species)


def moment_equations(kinetics: Kinetics) -> System:
    """The system's constants are the network's parameters, followed by the dispersion."""
    graph = Graph()
    species = range(len(kinetics.network.species))
    covariance = [[graph.state(i) for i in row] for row in layout(len(species)).covariance.tolist()]
    dispersion = graph.constant(len(kinetics.network.parameters))

    propensities = _propensities(kinetics, graph)
    drift = kinetics.net_flows(graph, propensities)
    jacobian = graph.gradients(drift, [graph.state(a) for a in species])
    noise: dict[tuple[int, int], list[Node]] = defaultdict(list)
    for propensity, changes in zip(propensities, kinetics.stoichiometry.tolist(), strict=True):
        moved = [a for a in species if changes[a]]
        for a, b in ((a, b) for a in moved for b in moved):
            noise[a, b].append(float(changes[a] * changes[b]) * propensity)

    def jacobian_times_covariance(a: int, b: int) -> Node:
        return graph.sum([entry * covariance[c][b] for c, entry in jacobian[a].items()])

    spread = [
        jacobian_times_covariance(a, b)
        + jacobian_times_covariance(b, a)
        + dispersion * graph.sum(noise[a, b])
        for a in species
        for b in species[a:]
    ]
    relaxation = [maximum(-jacobian[a].get(a, graph.number(0)), 0.0) for a in species]
    return System(graph, [*drift, *spread, *relaxation], with_lanes=True)


def _propensities(kinetics: Kinetics, graph: Graph) -> list[Node]:
    """The propensities at the mean. As in the exact process, none goes on without its reactants."""
    species = list(kinetics.network.species)
    laws = kinetics.formulas(graph, kinetics.propensity_tape)
    propensities = []
    for reaction, law in zip(kinetics.network.reactions, laws, strict=True):
        if not reaction.mass_action or "t" in reaction.law.names:
            law = maximum(law, 0.0)  # the mean can overshoot the point where a law ends
        # A law that does not vanish with a reactant fades out over that reactant's last copy.
        for name in runs_on_empty(replace(reaction, products={}), species):
            spare = clamp(graph.state(species.index(name))) - (reaction.reactants[name] - 1.0)
            law = law * minimum(maximum(spare, 0.0), 1.0)
        propensities.append(law)
    return propensities
