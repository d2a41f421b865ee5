"""A network's equations: its ODE as text, and its conservation laws.

A conservation law is a vector of integer weights w with stoichiometry @ w = 0, so no reaction
changes the weighted sum of the counts. A law with no negative weight is a *total*, such as free
plus bound enzyme. Totals are easier to read, so they are preferred.
"""

import ast
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from crnlib.model.expression import is_condition
from crnlib.model.network import Network, change_matrix
from crnlib.model.reaction import Reaction

Law = list[int]  # one weight per species

# A law is new if more than this share of its length lies outside the span of those before it.
# A dependent law leaves only rounding error, which is several orders of magnitude smaller.
_INDEPENDENCE_TOLERANCE = 1e-9

# The linear program's weights are rounded to fractions with at most this denominator. The law is
# then checked in integers, so bad rounding can lose a total but cannot give a false one.
_MAX_DENOMINATOR = 10**4


def equations(network: Network) -> dict[str, str]:
    """The right-hand side of each species' equation."""
    rates = [_rate_as_factor(reaction) for reaction in network.reactions]
    stoichiometry = change_matrix(network)
    return {
        name: signed_sum(_collect_terms(rates, stoichiometry[:, i]))
        for i, name in enumerate(network.species)
    }


def signed_sum(weights: dict[str, int]) -> str:
    """Write `{"A": 1, "B": -2}` as `A - 2 * B`."""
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


def conservation_laws(change: np.ndarray) -> np.ndarray:
    """A basis of the conservation laws, with no negative weights as far as that is possible.

    `change` is the stoichiometry matrix, (reactions, species). The result is (laws, species).
    """
    n_species = change.shape[1]
    basis = _null_space(change)
    totals = [law for law in basis if min(law) >= 0]
    signed = [law for law in basis if min(law) < 0]
    if signed:
        species_in_signed_laws = np.flatnonzero(np.any(signed, axis=0))
        totals += _smallest_totals(change, species_in_signed_laws)
    laws = _independent(sorted(totals, key=sum) + signed, n_species)
    laws.sort(key=lambda law: [weight == 0 for weight in law])  # by the first species they include
    return np.array(laws).reshape(-1, n_species)


def _null_space(stoichiometry: np.ndarray) -> list[Law]:
    """Some basis of the laws, in exact rational arithmetic."""
    from sympy import ZZ  # sympy is slow to import
    from sympy.polys.matrices import DomainMatrix

    matrix = DomainMatrix.from_list(stoichiometry.tolist(), ZZ).to_sparse().to_field()
    rows = matrix.nullspace().to_list()
    return [_to_integers([Fraction(str(weight)) for weight in row]) for row in rows]


def _smallest_totals(stoichiometry: np.ndarray, species: np.ndarray) -> Iterator[Law]:
    """Find the total with the least sum of weights for each of these species that is in any.

    The linear program is: minimise sum(w), with stoichiometry @ w = 0, w >= 0 and w[i] >= 1.
    """
    from scipy import optimize, sparse  # which are slow to import

    n_reactions, n_species = stoichiometry.shape
    constraints = sparse.csr_array(stoichiometry)
    for i in species:
        bounds = [(0, None)] * n_species
        bounds[i] = (1, None)
        solution = optimize.linprog(
            np.ones(n_species), A_eq=constraints, b_eq=np.zeros(n_reactions), bounds=bounds
        )
        if not solution.success:
            continue
        weights = [Fraction(weight).limit_denominator(_MAX_DENOMINATOR) for weight in solution.x]
        law = _to_integers(weights)
        if not (stoichiometry @ law).any():
            yield law


def _independent(candidates: list[Law], n_species: int) -> list[Law]:
    """The candidates that are linearly independent of the ones before them, by Gram-Schmidt."""
    laws = []
    orthonormal = np.zeros((0, n_species))
    for law in candidates:
        vector = np.array(law, float)
        residual = vector - orthonormal.T @ (orthonormal @ vector)
        if np.linalg.norm(residual) > _INDEPENDENCE_TOLERANCE * np.linalg.norm(vector):
            laws.append(law)
            orthonormal = np.vstack([orthonormal, residual / np.linalg.norm(residual)])
    return laws


def _to_integers(weights: list[Fraction]) -> Law:
    """The smallest integer multiple whose first nonzero weight is positive."""
    common_denominator = math.lcm(*(weight.denominator for weight in weights))
    integers = [int(weight * common_denominator) for weight in weights]
    divisor = math.gcd(*integers)
    first_nonzero = next(weight for weight in integers if weight != 0)
    if first_nonzero < 0:
        divisor = -divisor
    return [weight // divisor for weight in integers]
