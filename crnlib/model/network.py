"""The one model object that every simulator and estimator takes."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crnlib.errors import Diagnostic, InputError, quote, suggest
from crnlib.model.clock import Start, start_time
from crnlib.model.events import Event
from crnlib.model.expression import Expression, in_order_of_use, parse_expression, written_out
from crnlib.model.input_table import InputTable
from crnlib.model.observations import Observation
from crnlib.model.reaction import Reaction, Side
from crnlib.model.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

MAX_COUNT = 10**15  # the simulator counts in float64, which is exact up to 9e15

# A concentration times a size can miss a whole amount by rounding, and single events need whole
# counts. libSBML writes 15 digits, so this relative distance is well above such an error.
NEARLY_WHOLE = 1e-12


class Measurements(NamedTuple):
    """Data that comes with its network. The rows are in order of their run and their time."""

    source: str
    runs: list[str]  # each row's label
    time: np.ndarray
    lines: np.ndarray  # where each row stands in the source
    columns: dict[str, np.ndarray]  # of observations, parameters and inputs, with NaN for no value
    warnings: list[Diagnostic]
    column_roles: dict[str, str]  # by each heading of the source


class ShortForm(NamedTuple):
    """The sections of a file that use shorthand, such as a ring, so that they can be saved so."""

    written: dict[str, Any]  # with the sections that the shorthand rests on, such as `ring`
    expanded: dict[str, Any]  # the same sections written out, as they were when they were read


@dataclass(frozen=True)
class Network:
    """A reaction network: species with their initial counts, parameters and reactions.

    It is a well-mixed Markov jump process, and also the ODE of its reaction rates. Make one with
    `load_network`, which checks it, and use that function too for a copy with other values.
    Printing a network lists its reactions, each with its rate constant or its propensity.

    Only `species`, `parameters` and `to_frame` are public. The rest may change between releases.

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
    inputs : dict of str to Expression or InputTable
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
    observations : dict of str to Observation
        The distribution of each column of the data.
    events : tuple of Event
        Sudden changes to species and parameters.
    compartments : dict of str to str
        For each species or output that has a concentration, the name of its compartment's size.
    is_signed : bool
        Whether it has SBML's conventions: in the ODE, amounts and rates may be negative.
    variables : frozenset of str
        The species that are no counts, and so may have any value. Lowering finds them.
    supplied : tuple of str
        The inputs whose values a fit takes from its data, row by row.
    measurements : Measurements, optional
        The data of a PEtab problem.
    short_form : ShortForm, optional
        How its file was written. Equality ignores it.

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
    inputs: dict[str, Expression | InputTable] = field(default_factory=dict)
    outputs: dict[str, Expression] = field(default_factory=dict)
    source: str = field(default="network", compare=False)
    start: Start | None = None
    initial: dict[str, Expression] = field(default_factory=dict)
    settings: dict[str, Settings] = field(default_factory=dict)
    observations: dict[str, Observation] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    compartments: dict[str, str] = field(default_factory=dict)
    is_signed: bool = False
    variables: frozenset[str] = frozenset()
    supplied: tuple[str, ...] = ()
    measurements: Measurements | None = field(default=None, compare=False, repr=False)
    short_form: ShortForm | None = field(default=None, compare=False, repr=False)

    @property
    def tables(self) -> dict[str, InputTable]:
        """The inputs that are tables. This is not public."""
        return {name: each for name, each in self.inputs.items() if isinstance(each, InputTable)}

    @property
    def rules(self) -> dict[str, Expression]:
        """The formula of each input and each output. This is not public."""
        inputs = {
            name: each.formula if isinstance(each, InputTable) else each
            for name, each in self.inputs.items()
        }
        return inputs | self.outputs

    def to_frame(self) -> "pd.DataFrame":
        """The reactions as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each direction. `reaction` is its equation, and `reactants` and `products`
            map species to their coefficients. `law` is the text of its rate constant if
            `mass_action` is true, and otherwise of its propensity. `rate` is the law's value at the
            start, or NaN if it depends on the time or the species.

        Examples
        --------
        >>> import crnlib
        >>> crnlib.load_network("sir").to_frame()[["reaction", "law", "rate"]]
               reaction    law    rate
        0  S + I -> 2 I   beta  0.0005
        1        I -> R  gamma  0.2500
        """
        import pandas as pd  # which is slow to import

        rows = [
            (
                each.equation,
                dict(each.reactants),
                dict(each.products),
                each.law.text,
                each.mass_action,
                law.evaluate(self.parameters) if _is_constant(law, self.parameters) else math.nan,
            )
            for each, law in zip(self.reactions, _laws_written_out(self), strict=True)
        ]
        columns = ["reaction", "reactants", "products", "law", "mass_action", "rate"]
        return pd.DataFrame(rows, columns=columns)

    def __str__(self) -> str:
        return "\n".join(f"{each.equation} @ {each.law.text}" for each in self.reactions)


def with_values(network: Network, values: Mapping[str, float]) -> Network:
    """A checked copy with other parameters or initial counts, or with inputs held constant."""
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
    for name, settings in network.settings.items():
        settings.check(name, parameters[name])
    initial = {name: each for name, each in network.initial.items() if name not in values}
    network = replace(
        network, species=species, parameters=parameters, inputs=inputs, initial=initial
    )
    network = with_initial_values(network)
    species = {
        name: check_count(name, count, network.is_signed) for name, count in network.species.items()
    }
    for name in initial.keys() & parameters.keys():
        _check_finite(name, network.parameters[name])
    if not network.is_signed:
        check_rates(network)
    return replace(network, species=species)


def with_initial_values(network: Network) -> Network:
    """An unchecked copy in which the values follow from the `initial` formulas."""
    if not network.initial:
        return network
    values = _values_at_start(network, network.initial)
    return replace(
        network,
        species={name: values[name] for name in network.species},
        parameters={name: values[name] for name in network.parameters},
    )


def value_at_start(network: Network, formula: Expression) -> float:
    """Evaluate a formula in any of the network's names, as they hold at the start."""
    no_name = "?"
    return _values_at_start(network, network.initial | {no_name: formula})[no_name]


def initial_in_parameters(network: Network) -> dict[str, Expression]:
    """The `initial` formulas, written out in the parameters that have no formula themselves."""
    formulas = _with_their_rules(network, network.initial)
    numbers = {name: repr(count) for name, count in network.species.items() if name not in formulas}
    numbers["t"] = repr(start_time(network.start))
    if "pi" not in (*network.species, *network.parameters, *formulas):
        numbers["pi"] = repr(math.pi)
    whole = written_out({name: each.substitute(numbers) for name, each in formulas.items()})
    return {name: whole[name] for name in network.initial}


def _values_at_start(network: Network, formulas: Mapping[str, Expression]) -> dict[str, float]:
    formulas = _with_their_rules(network, formulas)
    values = {"pi": math.pi, "t": start_time(network.start)} | network.species | network.parameters
    for name in in_order_of_use(formulas):
        value = formulas[name].evaluate(values)
        is_amount = name in network.species and math.isfinite(value)
        if is_amount and math.isclose(value, round(value), rel_tol=NEARLY_WHOLE):
            value = float(round(value))
        values[name] = value
    return values


def _with_their_rules(
    network: Network, formulas: Mapping[str, Expression]
) -> dict[str, Expression]:
    """These formulas, and those of the inputs and outputs that they rest on."""
    rules = network.rules
    found = dict(formulas)
    pending = list(formulas.values())
    while pending:
        used = {name: rules[name] for name in pending.pop().names if name in rules}
        pending += [each for name, each in used.items() if name not in found]
        found |= used
    return found


def with_named_rates(network: Network) -> Network:
    """Make each constant rate a parameter, k1, k2 and so on, if none sets the process yet."""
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
    formulas = network.rules
    if not network.initial.keys().isdisjoint(network.parameters):
        initial = initial_in_parameters(network)
        formulas |= {name: each for name, each in initial.items() if name in network.parameters}
    if "pi" not in (*network.species, *network.parameters, *formulas):
        formulas["pi"] = parse_expression(repr(math.pi))
    return written_out(formulas)


def concentration(network: Network, name: str) -> Expression:
    """The concentration of a species or an output, which without a compartment is its amount."""
    size = network.compartments.get(name)
    return parse_expression(f"{name} / {size}" if size else name)


def all_names(network: Network) -> list[str]:
    """The names of its species, parameters, inputs and outputs."""
    return [*network.species, *network.parameters, *network.inputs, *network.outputs]


def claim_name(wanted: str, taken: set[str]) -> str:
    """Put underscores after `wanted` until it is free, and add that name to `taken`."""
    name = wanted
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def with_counters(network: Network, counters: Sequence[tuple[str, int]]) -> Network:
    """A copy with a further species for each (name, reaction), which counts that one's events."""
    reactions = list(network.reactions)
    for name, j in counters:
        reactions[j] = replace(reactions[j], products=reactions[j].products | {name: 1})
    species = network.species | {name: 0 for name, _ in counters}
    return replace(network, species=species, reactions=tuple(reactions))


def counters_of(observations: Mapping[str, Observation]) -> list[tuple[str, int]]:
    """The (name, reaction) of each `new()` in these observations, once."""
    return sorted({pair for each in observations.values() for pair in each.counters})


def check_count(name: str, value: float, is_signed: bool) -> float:
    """Check an initial count, and return it as an int if it is whole. The ODE takes fractions."""
    if is_signed:
        _check_finite(name, value)
    elif not 0 <= value <= MAX_COUNT:
        raise InputError(f"{name} starts at {value:g}. Give a count from 0 to {MAX_COUNT:.0e}.")
    return int(value) if value == int(value) and abs(value) <= MAX_COUNT else value


def _check_finite(name: str, value: float) -> None:
    if not math.isfinite(value):
        raise InputError(f"{name} has no finite value at the start. Give it one.")


def check_rates(network: Network) -> None:
    """Apply `check_rate` to each reaction, with any inputs and outputs in its law written out."""
    for reaction, law in zip(network.reactions, _laws_written_out(network), strict=True):
        check_rate(replace(reaction, law=law), network.parameters)


def _laws_written_out(network: Network) -> list[Expression]:
    texts = {name: each.text for name, each in definitions(replace(network, initial={})).items()}
    return [each.law.substitute(texts) for each in network.reactions]


def _is_constant(law: Expression, parameters: Collection[str]) -> bool:
    return all(name in parameters for name in law.names)


def check_rate(reaction: Reaction, parameters: Mapping[str, float]) -> None:
    """Refuse a law in parameters alone whose value is negative or not finite."""
    if reaction.net or not _is_constant(reaction.law, parameters):
        return  # it depends on the state, so the simulator checks it
    rate = reaction.law.evaluate(parameters)
    if 0 <= rate < math.inf:
        return
    problem = f"negative, {rate:g}" if rate < 0 else "not a finite number"
    values = ", ".join(f"{name} = {parameters[name]:g}" for name in reaction.law.names)
    if values:
        problem += f" (with {values})"
    raise InputError(f"the rate of '{reaction.equation}' is {problem}. Give a rate of 0 or more.")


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
