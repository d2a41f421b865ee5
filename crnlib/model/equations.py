"""The induced ODE as text."""

import ast

import numpy as np

from crnlib.model.network import Network, change_matrix


def equations(network: Network) -> dict[str, str]:
    """The right-hand side of each species' equation."""
    terms = []
    for reaction in network.reactions:
        law = reaction.full_law(discrete=False)
        is_sum = isinstance(getattr(law.tree, "op", None), ast.Add | ast.Sub | ast.USub)
        terms.append(f"({law.text})" if is_sum else law.text)
    return {
        name: signed_sum(_collect(terms, column))
        for name, column in zip(network.species, change_matrix(network).T, strict=True)
    }


def signed_sum(weights: dict[str, int]) -> str:
    """`{"A": 1, "B": -2}` as `A - 2 * B`."""
    text = "".join(
        f" {'+' if weight > 0 else '-'} {f'{abs(weight)} * ' * (abs(weight) > 1)}{term}"
        for term, weight in weights.items()
        if weight
    )
    return text[3:] if text.startswith(" +") else f"-{text[3:]}" if text else "0"


def _collect(terms: list[str], changes: np.ndarray) -> dict[str, int]:
    weights: dict[str, int] = {}
    for j in np.flatnonzero(changes):
        weights[terms[j]] = weights.get(terms[j], 0) + int(changes[j])
    return weights
