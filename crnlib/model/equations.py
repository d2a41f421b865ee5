"""A network's reaction rate equations, its ODE, as text."""

import ast

import numpy as np

from crnlib.model.expression import is_condition
from crnlib.model.network import Network, change_matrix
from crnlib.model.reaction import Reaction


def equations(network: Network) -> dict[str, str]:
    """The right-hand side of each species' equation."""
    rates = [_rate_as_factor(reaction) for reaction in network.reactions]
    stoichiometry = change_matrix(network)
    return {
        name: signed_sum(_collect_terms(rates, stoichiometry[:, i]))
        for i, name in enumerate(network.species)
    }


def signed_sum(weights: dict[str, int]) -> str:
    """`{"A": 1, "B": -2}` as `A - 2 * B`."""
    text = ""
    for term, weight in weights.items():
        if weight == 0:
            continue
        if text:
            text += " + " if weight > 0 else " - "
        elif weight < 0:
            text = "-"
        if abs(weight) > 1:
            text += f"{abs(weight)} * "
        text += term
    return text or "0"


def _rate_as_factor(reaction: Reaction) -> str:
    """The reaction's rate, in brackets if a sign or a coefficient before it would need them."""
    rate = reaction.full_law(discrete=False)
    outermost_operator = getattr(rate.tree, "op", None)
    if isinstance(outermost_operator, ast.Add | ast.Sub | ast.USub) or is_condition(rate.tree):
        return f"({rate.text})"
    return rate.text


def _collect_terms(rates: list[str], coefficients: np.ndarray) -> dict[str, int]:
    """Add up one species' stoichiometric coefficients over reactions that have the same rate."""
    weights: dict[str, int] = {}
    for j in np.flatnonzero(coefficients):
        weights[rates[j]] = weights.get(rates[j], 0) + int(coefficients[j])
    return weights
