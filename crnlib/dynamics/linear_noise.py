"""The linear noise approximation (LNA; van Kampen 1992), as a system of ODEs.

It takes the counts to be Gaussian. With V the stoichiometry, a the propensities and J the Jacobian
of V a, all at the mean m, the mean and the covariance P follow

    dm/dt = V a
    dP/dt = J P + P J' + dispersion * V diag(a) V'.

The dispersion is 1 for the network as it is written.

We depart from the textbook in one place. A law such as a constant one does not vanish with its
reactants, although the exact process stops without them. It is multiplied by the chance that they
are present (see `_presence`).
"""

import functools
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.jumps import Jump, event_jumps, trigger_signs
from crnlib.dynamics.kinetics import Kinetics
from crnlib.dynamics.ode.system import OdeSystem
from crnlib.formulas.graph import Graph, Node, clamp, maximum
from crnlib.formulas.operations import EXP
from crnlib.model.laws import runs_on_empty

# Added to a mean and to its variance before their ratio is taken. A count that is certain would
# otherwise make the equations infinitely stiff.
HUNDREDTH_COPY = 0.01


class MomentLayout(NamedTuple):
    """Where things stand among the system's states, which begin with the species' means."""

    covariance: np.ndarray  # species by species; P is symmetric, so (a, b) and (b, a) are one state
    relaxation: np.ndarray  # for each species, the integral of its rate of return to the mean
    size: int


class _Presence(NamedTuple):
    """The indicator that a count X is above 0, made linear: chance + slope * (X - mean).

    The slope is that of least squares, Cov(X, indicator) / Var(X). It takes the place of a
    derivative in the Jacobian.
    """

    species: int
    chance: Node
    slope: Node


@functools.cache
def layout(species: int) -> MomentLayout:
    upper = np.triu_indices(species)
    covariance = np.zeros((species, species), np.int64)
    covariance[upper] = covariance.T[upper] = species + np.arange(len(upper[0]))
    moments = species + len(upper[0])
    return MomentLayout(covariance, moments + np.arange(species), moments + species)


def moment_equations(kinetics: Kinetics) -> OdeSystem:
    """Compile the LNA. Its constants are the network's parameters, followed by the dispersion."""
    graph = Graph()
    species = range(len(kinetics.network.species))
    covariance = [[graph.state(i) for i in row] for row in layout(len(species)).covariance.tolist()]
    dispersion = graph.constant(len(kinetics.network.parameters))

    propensities, presences = _propensities(kinetics, graph, covariance)
    drift = kinetics.net_flows(graph, propensities)
    jacobian = _jacobian(graph, drift, presences)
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
    derivatives = [*drift, *spread, *relaxation]
    jumps = [
        _with_covariances(each, graph, len(species))
        for each in event_jumps(kinetics, graph, len(derivatives))
    ]
    signs = trigger_signs(kinetics, graph)
    return OdeSystem(graph, derivatives, jumps=jumps, signs=signs, with_derivatives=True)


def _with_covariances(jump: Jump, graph: Graph, species: int) -> Jump:
    """An event takes P to G P G', with G the Jacobian of its jump. The mean decides its time."""
    places = layout(species).covariance.tolist()
    gradients = graph.gradients(list(jump.values.values()), [*map(graph.state, range(species))])
    slopes = {a: {a: graph.number(1)} for a in range(species)}
    slopes |= zip(jump.values, gradients, strict=True)
    covariances = {
        places[a][b]: graph.sum(
            [
                by_c * by_d * graph.state(places[c][d])
                for c, by_c in slopes[a].items()
                for d, by_d in slopes[b].items()
            ]
        )
        for a in jump.values
        for b in range(species)
    }
    return jump._replace(values=jump.values | covariances)


def _propensities(
    kinetics: Kinetics, graph: Graph, covariance: list[list[Node]]
) -> tuple[list[Node], list[_Presence]]:
    """Write the propensities at the mean. None goes on without its reactants.

    A law that does not vanish with a reactant is multiplied by the chance that this is present.
    """
    species = list(kinetics.network.species)
    counts = [
        graph.state(a) if name in kinetics.network.variables else clamp(graph.state(a))
        for a, name in enumerate(species)
    ]
    laws = kinetics.formulas(graph, kinetics.propensity_tape, counts)
    propensities = []
    presences: dict[tuple[int, int], _Presence] = {}
    for reaction, law in zip(kinetics.network.reactions, laws, strict=True):
        if not reaction.mass_action or "t" in reaction.law.names:
            law = maximum(law, 0.0)  # the mean can overshoot the point where a law ends
        for name in runs_on_empty(replace(reaction, products={}), species):
            a, copies = species.index(name), reaction.reactants[name]
            presences[a, copies] = _presence(graph, a, copies, covariance[a][a])
            law = law * presences[a, copies].chance
        propensities.append(law)
    return propensities, list(presences.values())


def _presence(graph: Graph, species: int, copies: int, variance: Node) -> _Presence:
    """Write the chance of enough copies, if the count is binomial, Poisson or negative binomial.

    With F the variance over the mean m, all three have P(0) = exp(-m / L), where L is the
    logarithmic mean (F - 1) / log F. That is close to ((1 + F^(1/3)) / 2)^3, which has no 0 / 0.
    """
    mean = clamp(graph.state(species) - (copies - 1.0))
    fano = (clamp(variance) + HUNDREDTH_COPY) / (mean + HUNDREDTH_COPY)
    root = (1.0 + fano ** (1 / 3)) * 0.5
    absent = graph.apply(EXP, -mean / (root * root * root))
    # The covariance of a count with its being above 0 is m - m (1 - P(0)) = m P(0), and the
    # count's variance is m F.
    return _Presence(species, chance=1.0 - absent, slope=absent / fano)


def _jacobian(graph: Graph, drift: list[Node], presences: list[_Presence]) -> list[dict[int, Node]]:
    """For each species, find the derivatives of its drift that are not 0, by species."""
    means = [graph.state(a) for a in range(len(drift))]
    rows = graph.gradients(drift, [*means, *(each.chance for each in presences)])
    for row in rows:
        for place, presence in enumerate(presences, len(means)):
            if place in row:
                through_presence = row.pop(place) * presence.slope
                row[presence.species] = through_presence + row.get(presence.species, 0.0)
    return rows
