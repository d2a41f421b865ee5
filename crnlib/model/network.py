"""The one model object that every simulator and estimator takes."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from crnlib.errors import InputError, quote, suggest
from crnlib.model.expression import Expression, parse_expression
from crnlib.model.reaction import Reaction, Side

MAX_COUNT = 10**15  # the simulator counts in float64, which is exact up to 9e15


@dataclass(frozen=True)
class Network:
    """Species with their initial counts, parameters and reactions. Made by `load_network`.

    Attributes
    ----------
    species
        The initial count of each species.
    parameters
        The value of each parameter.
    """

    species: dict[str, float]
    parameters: dict[str, float]
    reactions: tuple[Reaction, ...]
    cases: dict[str, dict[str, float]] = field(default_factory=dict)
    infected: tuple[str, ...] = ()
    inputs: dict[str, Expression] = field(default_factory=dict)  # functions of time
    outputs: dict[str, Expression] = field(default_factory=dict)  # further columns of a simulation
    source: str = field(default="network", compare=False)

    def __str__(self) -> str:
        return "\n".join(f"{each.equation} @ {each.law.text}" for each in self.reactions)


def with_values(network: Network, values: Mapping[str, float]) -> Network:
    """A copy with other parameter values or initial counts, or with inputs held constant."""
    species, parameters = dict(network.species), dict(network.parameters)
    inputs = dict(network.inputs)
    for name, value in values.items():
        if name in species:
            species[name] = check_count(name, value)
        elif name in parameters:
            parameters[name] = value
        elif name in inputs:
            inputs[name] = parse_expression(repr(float(value)))
        else:
            raise InputError(
                f"unknown parameter or species {quote(name)}. "
                + suggest(name, [*parameters, *species, *inputs])
            )
    network = replace(network, species=species, parameters=parameters, inputs=inputs)
    for reaction in inlined(network).reactions:
        check_rate(reaction, parameters)
    return network


def with_named_rates(network: Network) -> Network:
    """For a network with no parameters: each constant rate becomes one, k1, k2 and so on."""
    if network.parameters:
        return network
    prefix, reactions, parameters = (
        rate_prefix([*network.species, *network.inputs, *network.outputs]),
        [],
        {},
    )
    for j, reaction in enumerate(network.reactions, 1):
        if reaction.mass_action and not reaction.law.names:
            parameters[f"{prefix}{j}"] = reaction.law.evaluate({})
            reaction = replace(reaction, law=parse_expression(f"{prefix}{j}"))
        reactions.append(reaction)
    return replace(network, parameters=parameters, reactions=tuple(reactions))


def rate_prefix(taken: Collection[str]) -> str:
    prefix = "k"
    while any(name.rstrip("0123456789") == prefix for name in taken):
        prefix += "_"
    return prefix


def inlined(network: Network) -> Network:
    """The same network, with laws and outputs in species, parameters and t alone."""
    texts = {} if "pi" in network.species | network.parameters else {"pi": repr(math.pi)}
    for name, expression in network.inputs.items():
        texts[name] = expression.substitute(texts).text
    return replace(
        network,
        reactions=tuple(replace(r, law=r.law.substitute(texts)) for r in network.reactions),
        outputs={name: each.substitute(texts) for name, each in network.outputs.items()},
        inputs={},
    )


def varies_in_time(network: Network) -> bool:
    return any("t" in reaction.law.names for reaction in inlined(network).reactions)


def check_stochastic(network: Network) -> None:
    """Refuse what has no meaning as single events."""
    for reaction in network.reactions:
        if reaction.net:
            raise InputError(
                f"{network.source}: the reversible reaction '{reaction.equation}' has one net law, "
                "which does not split into a forward and a backward rate, and single events need "
                "both. Write it as two reactions, or use 'simulate --method ode'."
            )


def check_count(name: str, value: float) -> float:
    if not 0 <= value <= MAX_COUNT:
        raise InputError(f"{name} starts at {value:g}. Give a count from 0 to {MAX_COUNT:.0e}.")
    return int(value) if value == int(value) else value


def check_rate(reaction: Reaction, parameters: Mapping[str, float]) -> None:
    if reaction.net or not set(reaction.law.names) <= parameters.keys():
        return  # it depends on the state, so the simulator checks it
    rate = reaction.law.evaluate(parameters)
    if not 0 <= rate < math.inf:
        values = ", ".join(f"{name} = {parameters[name]:g}" for name in reaction.law.names)
        raise InputError(
            f"the rate of '{reaction.equation}' is "
            + (f"negative, {rate:g}" if rate < 0 else "not a finite number")
            + (f" (with {values})" if values else "")
            + ". Give a rate of 0 or more."
        )


def invalid_rate(network: Network, reaction: Reaction, value: float, place: str) -> InputError:
    return InputError(
        f"{network.source}: the rate of '{reaction.equation}' is "
        f"{'negative' if value < 0 else 'undefined'} {place}. Change its law so that it is finite "
        "and never negative, for example with max(0, ...)."
    )


def reactant_matrix(network: Network) -> np.ndarray:
    """Reactions by species: how many of each a reaction needs."""
    return _matrix(network, [reaction.reactants for reaction in network.reactions])


def change_matrix(network: Network) -> np.ndarray:
    """Reactions by species: the net change."""
    products = _matrix(network, [reaction.products for reaction in network.reactions])
    return products - reactant_matrix(network)


def _matrix(network: Network, sides: list[Side]) -> np.ndarray:
    column = {name: i for i, name in enumerate(network.species)}
    matrix = np.zeros((len(sides), len(column)), np.int64)
    for row, side in enumerate(sides):
        for name, count in side.items():
            matrix[row, column[name]] = count
    return matrix
