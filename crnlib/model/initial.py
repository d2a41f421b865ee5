"""Initial counts and parameters that are formulas in what holds at the start."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from crnlib.model.clock import start_time
from crnlib.model.expression import Expression, in_order_of_use, written_out

if TYPE_CHECKING:
    from crnlib.model.network import Network

# A concentration times a size can miss a whole amount by rounding, and single events need whole
# counts. libSBML writes 15 digits, so this relative distance is well above such an error.
NEARLY_WHOLE = 1e-12


def with_initial_values(network: "Network") -> "Network":
    """With its `initial` formulas worked out, but unchecked."""
    if not network.initial:
        return network
    formulas = _formulas_at_start(network)
    values = {"pi": math.pi, "t": start_time(network.start)} | network.species | network.parameters
    for name in in_order_of_use(formulas):
        value = formulas[name].evaluate(values)
        if name in network.species and math.isfinite(value):
            is_whole = math.isclose(value, round(value), rel_tol=NEARLY_WHOLE)
            value = float(round(value)) if is_whole else value
        values[name] = value
    return replace(
        network,
        species={name: values[name] for name in network.species},
        parameters={name: values[name] for name in network.parameters},
    )


def value_at_start(network: "Network", formula: Expression) -> float:
    asking = replace(
        network, parameters=network.parameters | {"?": 0}, initial=network.initial | {"?": formula}
    )
    return with_initial_values(asking).parameters["?"]


def initial_in_parameters(network: "Network") -> dict[str, Expression]:
    """The `initial` formulas, written out in the parameters that have no formula themselves."""
    formulas = _formulas_at_start(network)
    numbers = {name: repr(count) for name, count in network.species.items() if name not in formulas}
    numbers["t"] = repr(start_time(network.start))
    if "pi" not in (*network.species, *network.parameters, *formulas):
        numbers["pi"] = repr(math.pi)
    whole = written_out({name: each.substitute(numbers) for name, each in formulas.items()})
    return {name: whole[name] for name in network.initial}


def _formulas_at_start(network: "Network") -> dict[str, Expression]:
    """The `initial` ones, and the inputs and outputs that they rest on."""
    rules = network.inputs | network.outputs
    formulas = dict(network.initial)
    pending = list(formulas.values())
    while pending:
        new = {name: rules[name] for name in pending.pop().names if name in rules}
        pending += [each for name, each in new.items() if name not in formulas]
        formulas |= new
    return formulas
