"""A network's rate equations: dx/dt is the sum of each reaction's net change times its rate."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from crnlib.dynamics.ode.algebra import Graph, Node, clamp, minimum
from crnlib.dynamics.ode.system import System
from crnlib.dynamics.tape import Tape, record
from crnlib.dynamics.timing import TimeDependence
from crnlib.model.laws import runs_on_empty
from crnlib.model.network import Network, change_matrix, inlined, reactant_matrix

REMEMBERED = 64  # networks whose machine code is kept

Built = TypeVar("Built")


class Kinetics:
    """What follows from a network's structure, whatever its parameters and initial counts are.

    A law that does not vanish with its reactants, such as a constant one, would use them up beyond
    0. Each species that is drained like this has an *edge*, below which the law fades out.

    The systems' constants are the parameters in the network's order, followed by those edges.

    Attributes
    ----------
    stoichiometry, reactants
        Reactions by species: the net changes, and how many copies each reaction needs.
    is_read
        For each species, whether some rate depends on it.
    rate_parameters, switch_parameters
        The parameters that some rate depends on, and those of them that decide when it jumps.
    drains, drained
        For each reaction the species that it drains, and all such species.
    """

    def __init__(self, network: Network) -> None:
        self.network = inlined(network)
        self.stoichiometry = change_matrix(network)  # reactions by species
        reactions = self.network.reactions
        self.time = TimeDependence.of([each.law for each in reactions], network.parameters)
        species = list(network.species)
        self.drains = [
            [] if each.net else [species.index(name) for name in runs_on_empty(each, species)]
            for each in reactions
        ]
        self.drained = sorted({i for drains in self.drains for i in drains})
        self.reactants = reactant_matrix(network)
        in_laws = {name for each in reactions for name in each.law.names}
        self.is_read = self.reactants.any(axis=0) | np.isin(species, list(in_laws))
        self.rate_parameters = in_laws & network.parameters.keys()
        jumps = [argument for each in reactions for argument in each.law.calls("step", "floor")]
        self.switch_parameters = {
            name for each in jumps for name in each.names
        } & self.rate_parameters
        self._built: dict[Any, Any] = {}

    @functools.cached_property
    def tape(self) -> Tape:
        """The rates, on amounts."""
        return record(
            [each.full_law(discrete=False) for each in self.network.reactions], self.network
        )

    @functools.cached_property
    def propensity_tape(self) -> Tape:
        """The rates on whole counts, with x (x - 1) in place of x squared."""
        return record(
            [each.full_law(discrete=True) for each in self.network.reactions], self.network
        )

    @functools.cached_property
    def output_tape(self) -> Tape:
        return record(list(self.network.outputs.values()), self.network)

    @functools.cached_property
    def can_be_negative(self) -> bool:
        """Whether a rate may turn negative on the way, with parameters of any sign."""
        return any(
            not each.net and (not each.mass_action or "t" in each.law.names)
            for each in self.network.reactions
        )

    def with_parameters(self, tape: Tape, values: Sequence[float] | np.ndarray) -> Tape:
        slots = tape.slots.copy()
        first = len(self.network.species) + 1  # after the species and t
        slots[first : first + len(values)] = values
        return tape._replace(slots=slots)

    def once(self, build: Callable[..., Built], *options: Any) -> Built:
        """`build(self, *options)`, such as a compiled system, which is kept for the next call."""
        if (build, options) not in self._built:
            # If two threads build it, the first one's must stay, as its code may be running.
            self._built.setdefault((build, options), build(self, *options))
        return self._built[build, options]

    def formulas(self, graph: Graph, tape: Tape) -> list[Node]:
        """A tape's formulas in a graph whose first states are the species."""
        amounts = [clamp(graph.state(i)) for i in range(len(self.network.species))]
        parameters = [graph.constant(i) for i in range(len(self.network.parameters))]
        return graph.replay(tape, [*amounts, graph.time, *parameters])

    def net_flows(self, graph: Graph, rates: Sequence[Node]) -> list[Node]:
        """For each species, the rates times its net changes."""
        return [
            graph.sum([float(changes[j]) * rates[j] for j in np.flatnonzero(changes).tolist()])
            for changes in self.stoichiometry.T
        ]


def kinetics_of(network: Network) -> Kinetics:
    """The same object for networks that differ only in their values."""
    return _kinetics(_Structure(network))


def rate_equations(kinetics: Kinetics, with_lanes: bool) -> System:
    graph = Graph()
    rates = kinetics.formulas(graph, kinetics.tape)
    first_edge = len(kinetics.network.parameters)
    for j, drains in enumerate(kinetics.drains):
        for i in drains:
            edge = graph.constant(first_edge + kinetics.drained.index(i))
            faded = rates[j] * minimum(clamp(graph.state(i)) / edge, 1.0)
            rates[j] = minimum(rates[j], faded)  # a negative law stays so, and gets reported
    return System(graph, kinetics.net_flows(graph, rates), with_lanes=with_lanes)


class _Structure:
    """A network as a key, which leaves out its values."""

    def __init__(self, network: Network) -> None:
        self.network = network
        reactions = tuple(
            (
                *each.reactants.items(),
                None,
                *each.products.items(),
                each.law.text,
                each.mass_action,
                each.net,
            )
            for each in network.reactions
        )
        inputs, outputs = (
            tuple((name, formula.text) for name, formula in section.items())
            for section in (network.inputs, network.outputs)
        )
        self.key = tuple(network.species), tuple(network.parameters), reactions, inputs, outputs

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self.key == other.key


@functools.lru_cache(REMEMBERED)
def _kinetics(structure: _Structure) -> Kinetics:
    return Kinetics(structure.network)
