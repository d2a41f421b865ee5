"""The propensities on whole counts: of one state from a tape, or of many runs side by side.

The machine code for many runs takes the network's parameters as its constants, and after those what
multiplies each reaction's factors under mass action.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.kinetics import Kinetics
from crnlib.formulas.graph import Graph, Node, if_at_least
from crnlib.formulas.jit import compiled_callee, compiled_inner
from crnlib.formulas.tape import Tape, evaluate, record


@compiled_inner
def find_propensities(
    tape: Tape, needs: np.ndarray, slots: np.ndarray, counts: np.ndarray, t: float, out: np.ndarray
) -> float:
    """Evaluate the propensities of one state. Returns their total, which is NaN if one is negative.

    `needs` is the reactants as reactions by species, and `slots` the caller's copy of the tape's.
    """
    for i in range(len(counts)):
        slots[i] = counts[i]
    slots[len(counts)] = t
    total = 0.0
    for j in range(len(out)):
        has_reactants = True
        for i in range(len(counts)):
            has_reactants &= (needs[j, i] == 0) | (counts[i] >= needs[j, i])
        out[j] = evaluate(tape.operations, tape.starts, slots, j) if has_reactants else 0.0
        total += out[j] if out[j] >= 0 else math.nan
    return total


class RateConstants(NamedTuple):
    """What it takes to find the mass-action constants in compiled code."""

    laws: Tape
    orderings: np.ndarray  # for each reaction, or 0 if it has no rate constant
    first_parameter: int  # its slot on the tape


def rate_constants(kinetics: Kinetics) -> RateConstants:
    network = kinetics.network
    return RateConstants(
        record([each.law for each in network.reactions], network),
        np.array(
            [
                each.orderings if kinetics.has_rate_constant(each) else 0
                for each in network.reactions
            ],
            float,
        ),
        len(network.species) + 1,
    )


@compiled_callee
def set_constants(
    source: RateConstants, slots: np.ndarray, time: float, constants: np.ndarray
) -> None:
    """From the parameters among the `constants`, fill in the rest. A negative one becomes NaN.

    `slots` is the caller's own copy of the tape's.
    """
    parameters = len(constants) - len(source.orderings)
    slots[source.first_parameter - 1] = time
    for i in range(parameters):
        slots[source.first_parameter + i] = constants[i]
    for j in range(len(source.orderings)):
        if source.orderings[j]:
            law = evaluate(source.laws.operations, source.laws.starts, slots, j)
            constants[parameters + j] = law / source.orderings[j] if law >= 0 else math.nan


def propensity_nodes(kinetics: Kinetics, graph: Graph) -> list[Node]:
    """Write them in a graph of the counts, operation by operation as direct_method.py does.

    A general law gives 0 while a reactant is lacking, and NaN in place of a negative value.
    """
    network = kinetics.network
    counts = {name: graph.state(i) for i, name in enumerate(network.species)}
    parameters = [graph.constant(i) for i in range(len(network.parameters))]
    tape = kinetics.once(rate_constants).laws
    laws = graph.replay(tape, [*counts.values(), graph.time, *parameters])
    propensities = []
    for j, (reaction, law) in enumerate(zip(network.reactions, laws, strict=True)):
        if reaction.mass_action:
            propensity = graph.constant(len(parameters) + j)
            if not kinetics.has_rate_constant(reaction):
                propensity = if_at_least(law, 0.0, law / reaction.orderings, math.nan)
            for name, copies in reaction.reactants.items():
                for already_chosen in range(copies):
                    propensity = propensity * (counts[name] - already_chosen)
        else:
            propensity = if_at_least(law, 0.0, law, math.nan)
            for name, copies in reaction.reactants.items():
                propensity = if_at_least(counts[name], copies, propensity, 0.0)
        propensities.append(propensity)
    return propensities
