"""Integer conservation laws: weights w with change @ w = 0."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy import optimize, sparse
from sympy import ZZ
from sympy.polys.matrices import DomainMatrix


def conservation_laws(change: np.ndarray) -> np.ndarray:
    """A basis, laws by species, with no negative weights as far as that is possible."""
    matrix = DomainMatrix.from_list(change.tolist(), ZZ).to_sparse().to_field()
    basis = [_whole(list(map(Fraction, map(str, row)))) for row in matrix.nullspace().to_list()]
    signed = [law for law in basis if min(law) < 0]
    totals = [law for law in basis if min(law) >= 0]
    if signed:
        totals += _totals(change, np.flatnonzero(np.any(signed, axis=0)))
    laws: list[list[int]] = []
    spanned = np.zeros((0, change.shape[1]))
    for law in sorted(totals, key=sum) + signed:
        vector = np.array(law, float)
        rest = vector - spanned.T @ (spanned @ vector)
        if np.linalg.norm(rest) > 1e-9 * np.linalg.norm(vector):
            laws.append(law)
            spanned = np.vstack([spanned, rest / np.linalg.norm(rest)])
    return np.array(sorted(laws, key=lambda law: [not w for w in law])).reshape(-1, change.shape[1])


def _totals(change: np.ndarray, species: np.ndarray) -> Iterator[list[int]]:
    """For each species, the lightest law without negative weights that includes it."""
    constraints = sparse.csr_array(change)
    for i in species:
        bounds = [(int(i == other), None) for other in range(change.shape[1])]
        found = optimize.linprog(
            np.ones(len(bounds)), A_eq=constraints, b_eq=np.zeros(len(change)), bounds=bounds
        )
        if found.success:
            law = _whole([Fraction(weight).limit_denominator(10**4) for weight in found.x])
            if not (change @ law).any():
                yield law


def _whole(weights: list[Fraction]) -> list[int]:
    """The smallest whole multiple whose first weight is positive."""
    multiple = math.lcm(*(weight.denominator for weight in weights))
    whole = [int(weight * multiple) for weight in weights]
    divisor = math.gcd(*whole) * (1 if next(filter(None, whole)) > 0 else -1)
    return [weight // divisor for weight in whole]
