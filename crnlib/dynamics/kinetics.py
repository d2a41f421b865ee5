"""What follows from a network's structure, worked out once for all its values."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from crnlib.dynamics.timing import TimeDependence
from crnlib.formulas.graph import Graph, Node, clamp
from crnlib.formulas.tape import Tape, record
from crnlib.model.laws import names_under_roots, runs_on_empty
from crnlib.model.lowering import lower
from crnlib.model.network import (
    Network,
    change_matrix,
    definitions,
    initial_in_parameters,
    reactant_matrix,
)
from crnlib.model.reaction import Reaction

REMEMBERED = 64  # networks whose machine code is kept

Built = TypeVar("Built")


class Kinetics:
    """What follows from a network's structure, whatever its parameters and initial counts are.

    A law that does not vanish with its reactants, such as a constant one, would use them up beyond
    0. Each species that is drained like this has an *edge*, below which the law fades out.

    Under SBML's conventions no law fades, and amounts keep their signs. There a species under a
    root has an edge, and counts as 0 if the solver's error has taken it below 0 by less than that.

    The systems' constants are the parameters in the network's order, followed by those edges.

    Attributes
    ----------
    stoichiometry, reactants
        Reactions by species: the net changes, and how many copies each reaction needs.
    is_read
        For each species, whether some rate or event depends on it.
    is_signed
        For each species, whether it may be negative in the ODE.
    rate_parameters, switch_parameters
        The parameters that some rate or event depends on, and those that decide when it jumps.
    drains, edged
        For each reaction the species that it drains, and all species that have an edge.
    """

    def __init__(self, network: Network) -> None:
        self._given = network
        self.network = network = lower(network, "formulas")
        self.stoichiometry = change_matrix(network)  # reactions by species
        reactions = self.network.reactions
        laws = [each.law for each in reactions]
        triggers = [each.trigger for each in self.network.events]
        self.time = TimeDependence.of(laws, network.parameters, triggers)
        species = list(network.species)
        self.is_signed = np.array(
            [network.is_signed or name in network.variables for name in species], bool
        )
        self.drains = [
            []
            if each.net or network.is_signed
            else [species.index(name) for name in runs_on_empty(each, species)]
            for each in reactions
        ]
        self.edged = sorted({i for drains in self.drains for i in drains})
        if network.is_signed:
            under_roots = {name for each in laws for name in names_under_roots(each)}
            self.edged = [i for i, name in enumerate(species) if name in under_roots]
        self.reactants = reactant_matrix(network)
        formulas = laws + [each for event in self.network.events for each in event.formulas]
        read = {name for each in formulas for name in each.names}
        self.is_read = self.reactants.any(axis=0) | np.array(
            [name in read for name in species], bool
        )
        self.rate_parameters = read & network.parameters.keys()
        jumps = [part for each in laws + triggers for part in each.thresholds() + each.staircases()]
        self.switch_parameters = {
            name for each in jumps for name in each.names
        } & self.rate_parameters
        self._built: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[Callable[[Network], "Kinetics"], tuple[Network]]:
        """Machine code cannot be pickled, so it is compiled again when it is next needed."""
        return kinetics_of, (self._given,)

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
    def definitions(self) -> dict[str, str]:
        """The text that each input and output stands for."""
        return {name: each.text for name, each in definitions(self._given).items()}

    @functools.cached_property
    def can_be_negative(self) -> bool:
        """Whether a rate may turn negative on the way, with parameters of any sign."""
        return not self.network.is_signed and any(
            not each.net and (not self.has_rate_constant(each) or "t" in each.law.names)
            for each in self.network.reactions
        )

    def has_rate_constant(self, reaction: Reaction) -> bool:
        """Whether it is mass action, with a rate that no event changes."""
        return reaction.mass_action and self.network.variables.isdisjoint(reaction.law.names)

    def with_parameters(self, tape: Tape, values: Sequence[float] | np.ndarray) -> Tape:
        slots = tape.slots.copy()
        first = len(self.network.species) + 1  # after the species and t
        slots[first : first + len(values)] = values
        return tape._replace(slots=slots)

    def once(self, build: Callable[..., Built], *options: Any) -> Built:
        """Call `build(self, *options)`, as for a compiled system, and keep what it returns."""
        if (build, options) not in self._built:
            # If two threads build it, the first one's must stay, as its code may be running.
            self._built.setdefault((build, options), build(self, *options))
        return self._built[build, options]

    def amounts(self, graph: Graph) -> list[Node]:
        """Make nodes of the species, in a graph whose first states they are."""
        return [
            graph.state(i) if is_signed else clamp(graph.state(i))
            for i, is_signed in enumerate(self.is_signed)
        ]

    def formulas(
        self, graph: Graph, tape: Tape, amounts: Sequence[Node], time: Node | None = None
    ) -> list[Node]:
        """Make nodes of a tape's formulas, in a graph whose first constants are the parameters."""
        parameters = [graph.constant(i) for i in range(len(self.network.parameters))]
        return graph.replay(tape, [*amounts, time or graph.time, *parameters])

    def net_flows(self, graph: Graph, rates: Sequence[Node]) -> list[Node]:
        """For each species, add up the rates times its net changes."""
        return [
            graph.sum([float(changes[j]) * rates[j] for j in np.flatnonzero(changes).tolist()])
            for changes in self.stoichiometry.T
        ]


def kinetics_of(network: Network) -> Kinetics:
    """Give the same object for networks that differ only in their values."""
    return _kinetics(_Structure(network))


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
        rules = tuple((name, formula.text) for name, formula in network.rules.items())
        events = tuple(repr(each.written()) for each in network.events)
        # A parameter that has a formula is written out, with the initial counts that it rests on.
        has_formula = not network.initial.keys().isdisjoint(network.parameters)
        derived = tuple(initial_in_parameters(network).items()) if has_formula else ()
        names = tuple(network.species), tuple(network.parameters), network.variables
        self.key = (
            *names,
            reactions,
            rules,
            tuple(network.outputs),
            events,
            derived,
            network.is_signed,
        )

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self.key == other.key


@functools.lru_cache(REMEMBERED)
def _kinetics(structure: _Structure) -> Kinetics:
    return Kinetics(structure.network)
