"""The one model object that every simulator and estimator takes."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from crnlib.errors import InputError, quote, suggest
from crnlib.model.clock import Start, in_words, origin_of
from crnlib.model.events import Event
from crnlib.model.expression import (
    Expression,
    parse_expression,
    written_out,
)
from crnlib.model.initial import initial_in_parameters, with_initial_values
from crnlib.model.input_table import InputTable
from crnlib.model.observations import Measurements, Observation
from crnlib.model.reaction import Reaction, Side
from crnlib.model.settings import Settings

MAX_COUNT = 10**15  # the simulator counts in float64, which is exact up to 9e15


@dataclass(frozen=True)
class Network:
    """A reaction network: species with their initial counts, parameters and reactions.

    It is a well-mixed Markov jump process, and also the ODE of its reaction rates. Make one with
    `load_network`, which checks it, and use that function too for a copy with other values.
    Printing a network lists its reactions, each with its rate constant or its propensity.

    Only `species` and `parameters` are public. The other attributes may change between releases.

    Attributes
    ----------
    species : dict of str to float
        The initial count of each species, in the order that every array of counts follows.
    parameters : dict of str to float
        The value of each parameter.
    reactions : tuple of Reaction
        One per direction, so `A <-> B` is two.
    cases : dict of str to dict
        Named sets of values, of which `load_network` can apply one.
    infected : tuple of str
        The species that count as infected, for R0.
    inputs : dict of str to Expression
        Known functions of time, which the rate laws may use.
    outputs : dict of str to Expression
        Functions of the state, which a simulation reports as further columns.
    source : str
        The file or name that it came from, for messages. Equality ignores it.
    start : float or datetime.datetime, optional
        When the initial counts hold.
    initial : dict of str to Expression
        The initial counts and the parameters that are formulas, in what holds at the start.
        `species` and `parameters` have their values.
    settings : dict of str to Settings
        The bounds and priors of those parameters that have any.
    tables : dict of str to InputTable
        The inputs that come from a table. `inputs` has them as formulas.
    observations : dict of str to Observation
        The distribution of each column of the data.
    events : tuple of Event
        Sudden changes to species and parameters.
    compartments : dict of str to str
        For each species or output that has a concentration, the name of its compartment's size.
    is_signed : bool
        Whether it has SBML's conventions: in the ODE, amounts and rates may be negative.
    variables : frozenset of str
        The species that are no counts, and so may have any value. `with_variables` sets them.
    measurements : Measurements, optional
        The data of a PEtab problem.

    See Also
    --------
    load_network, save_network

    Examples
    --------
    >>> import crnlib
    >>> network = crnlib.load_network("sir")
    >>> network.species
    {'S': 990, 'I': 10, 'R': 0}
    >>> network.parameters
    {'beta': 0.0005, 'gamma': 0.25}
    >>> print(network)
    S + I -> 2 I @ beta
    I -> R @ gamma
    """

    species: dict[str, float]
    parameters: dict[str, float]
    reactions: tuple[Reaction, ...]
    cases: dict[str, dict[str, float]] = field(default_factory=dict)
    infected: tuple[str, ...] = ()
    inputs: dict[str, Expression] = field(default_factory=dict)
    outputs: dict[str, Expression] = field(default_factory=dict)
    source: str = field(default="network", compare=False)
    start: Start | None = None
    initial: dict[str, Expression] = field(default_factory=dict)
    settings: dict[str, Settings] = field(default_factory=dict)
    tables: dict[str, InputTable] = field(default_factory=dict)
    observations: dict[str, Observation] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    compartments: dict[str, str] = field(default_factory=dict)
    is_signed: bool = False
    variables: frozenset[str] = frozenset()
    measurements: Measurements | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return "\n".join(f"{each.equation} @ {each.law.text}" for each in self.reactions)


def with_values(network: Network, values: Mapping[str, float]) -> Network:
    """A copy with other parameter values or initial counts, or with inputs held constant."""
    species = dict(network.species)
    parameters = dict(network.parameters)
    inputs = dict(network.inputs)
    for name, value in values.items():
        if name in species:
            species[name] = value
        elif name in parameters:
            parameters[name] = value
        elif name in inputs:
            inputs[name] = parse_expression(repr(float(value)))
        else:
            raise InputError(
                f"unknown parameter or species {quote(name)}. "
                + suggest(name, [*parameters, *species, *inputs])
            )
    initial = {name: each for name, each in network.initial.items() if name not in values}
    for name, settings in network.settings.items():
        settings.check(name, parameters[name])
    tables = {name: each for name, each in network.tables.items() if name not in values}
    network = replace(
        network,
        species=species,
        parameters=parameters,
        inputs=inputs,
        initial=initial,
        tables=tables,
    )
    network = with_initial_values(network)
    species = {
        name: check_count(name, count, network.is_signed) for name, count in network.species.items()
    }
    for name in initial.keys() & parameters.keys():
        if not math.isfinite(network.parameters[name]):
            raise InputError(f"{name} has no finite value at the start. Give it one.")
    if not network.is_signed:
        check_rates(network)
    return replace(network, species=species)


def with_named_rates(network: Network) -> Network:
    """If no parameter sets the process: each constant rate becomes one, k1, k2 and so on."""
    spreads = {name for each in network.observations.values() for name in each.spread_names}
    if network.parameters.keys() - spreads - set(network.compartments.values()):
        return network
    parameters = dict(network.parameters)
    prefix = rate_prefix(all_names(network))
    reactions = []
    for number, reaction in enumerate(network.reactions, 1):
        if reaction.mass_action and not reaction.law.names:
            name = f"{prefix}{number}"
            parameters[name] = reaction.law.evaluate({})
            reaction = replace(reaction, law=parse_expression(name))
        reactions.append(reaction)
    return replace(network, parameters=parameters, reactions=tuple(reactions))


def rate_prefix(taken: Collection[str]) -> str:
    """The first of k, k_, k__ and so on that, with any number after it, is no name in `taken`."""
    prefix = "k"
    while any(name.rstrip("0123456789") == prefix for name in taken):
        prefix += "_"
    return prefix


def definitions(network: Network) -> dict[str, Expression]:
    """What each input, each output and pi stand for, in species, parameters and t alone.

    A parameter that has a formula is among them, so that a fit sees what it follows.
    """
    formulas = network.inputs | network.outputs
    if not network.initial.keys().isdisjoint(network.parameters):
        initial = initial_in_parameters(network)
        formulas |= {name: each for name, each in initial.items() if name in network.parameters}
    if "pi" not in (*network.species, *network.parameters, *formulas):
        formulas["pi"] = parse_expression(repr(math.pi))
    return written_out(formulas)


def inlined(network: Network) -> Network:
    """The same network, with its `definitions` written out in all its formulas."""
    formulas = definitions(network)
    initial = initial_in_parameters(network) if network.initial else {}
    return replace(
        substituted(network, {name: each.text for name, each in formulas.items()}),
        outputs={name: formulas[name] for name in network.outputs},
        inputs={},
        tables={},
        initial={name: each for name, each in initial.items() if name in network.species},
    )


def substituted(network: Network, texts: Mapping[str, str]) -> Network:
    """In the reactions, the events and the observations."""
    return replace(
        network,
        reactions=tuple(
            replace(each, law=each.law.substitute(texts)) for each in network.reactions
        ),
        events=tuple(each.substitute(texts) for each in network.events),
        observations={name: each.substitute(texts) for name, each in network.observations.items()},
    )


def concentration(network: Network, name: str) -> Expression:
    """Of a species or an output. Without a compartment, it is the amount."""
    size = network.compartments.get(name)
    return parse_expression(f"{name} / {size}" if size else name)


def all_names(network: Network) -> list[str]:
    return [*network.species, *network.parameters, *network.inputs, *network.outputs]


def claim_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, with underscores after it until it is free. The result is added to `taken`."""
    name = wanted
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def with_counters(network: Network, counters: Sequence[tuple[str, int]]) -> Network:
    """With a further species for each (name, reaction), which counts that reaction's events."""
    reactions = list(network.reactions)
    for name, j in counters:
        reactions[j] = replace(reactions[j], products=reactions[j].products | {name: 1})
    species = network.species | {name: 0 for name, _ in counters}
    return replace(network, species=species, reactions=tuple(reactions))


def counters_of(observations: Mapping[str, Observation]) -> list[tuple[str, int]]:
    return sorted({pair for each in observations.values() for pair in each.counters})


def check_tables_cover(network: Network, first: float, last: float, what: str) -> None:
    """Refuse a table of inputs that lacks some of the time of `what`, such as "the data"."""
    origin = origin_of(network.start)
    for name, table in network.tables.items():
        begins, ends = table.span
        source = table.file or network.source
        if ends < last:
            raise InputError(
                f"{source}: the table of the input {name} ends at {in_words(ends, origin)}, before "
                f"{what} does at {in_words(last, origin)}. Add rows up to then."
            )
        if begins > first:
            raise InputError(
                f"{source}: the table of the input {name} begins at {in_words(begins, origin)}, "
                f"after {what} does at {in_words(first, origin)}. Add rows from then on."
            )


def check_count(name: str, value: float, is_signed: bool = False) -> float:
    """The initial count, as an int if it is whole. The ODE also takes fractions."""
    if is_signed and not math.isfinite(value):
        raise InputError(f"{name} has no finite value at the start. Give it one.")
    if not is_signed and not 0 <= value <= MAX_COUNT:
        raise InputError(f"{name} starts at {value:g}. Give a count from 0 to {MAX_COUNT:.0e}.")
    return int(value) if value == int(value) and abs(value) <= MAX_COUNT else value


def check_rates(network: Network) -> None:
    for reaction in inlined(replace(network, initial={}, observations={})).reactions:
        check_rate(reaction, network.parameters)


def check_rate(reaction: Reaction, parameters: Mapping[str, float]) -> None:
    """Refuse a law in parameters alone whose value is negative or not finite."""
    if reaction.net or not set(reaction.law.names) <= parameters.keys():
        return  # it depends on the state, so the simulator checks it
    rate = reaction.law.evaluate(parameters)
    if 0 <= rate < math.inf:
        return
    problem = f"negative, {rate:g}" if rate < 0 else "not a finite number"
    values = ", ".join(f"{name} = {parameters[name]:g}" for name in reaction.law.names)
    if values:
        problem += f" (with {values})"
    raise InputError(f"the rate of '{reaction.equation}' is {problem}. Give a rate of 0 or more.")


def invalid_rate(network: Network, reaction: Reaction, value: float, place: str) -> InputError:
    """The error for a rate that goes wrong in a simulation. `place` is such as "at time 3"."""
    problem = "negative" if value < 0 else "undefined"
    if network.is_signed:
        remedy = (
            "Single events cannot have that, so use --method ode."
            if value < 0
            else (
                "Check its law for a division by 0, a root or a log of a negative amount, or a "
                "missing piece."
            )
        )
        name = (
            f"{reaction.name}, '{reaction.equation}',"
            if reaction.name
            else f"'{reaction.equation}'"
        )
        return InputError(f"{network.source}: the rate of {name} is {problem} {place}. {remedy}")
    return InputError(
        f"{network.source}: the rate of '{reaction.equation}' is {problem} {place}. "
        "Change its law so that it is finite and never negative, for example with max(0, ...)."
    )


def reactant_matrix(network: Network) -> np.ndarray:
    """The reactants' stoichiometric coefficients, (reactions, species)."""
    return _matrix(network, [reaction.reactants for reaction in network.reactions])


def change_matrix(network: Network) -> np.ndarray:
    """The net stoichiometry, products less reactants, (reactions, species)."""
    products = _matrix(network, [reaction.products for reaction in network.reactions])
    return products - reactant_matrix(network)


def _matrix(network: Network, sides: list[Side]) -> np.ndarray:
    column = {name: i for i, name in enumerate(network.species)}
    matrix = np.zeros((len(sides), len(column)), np.int64)
    for row, side in enumerate(sides):
        for name, count in side.items():
            matrix[row, column[name]] = count
    return matrix
