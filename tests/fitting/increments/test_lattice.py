import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import optimize, sparse
from sympy import Matrix
from sympy.matrices.normalforms import hermite_normal_form

from crnlib.fitting.increments.lattice import connected_parts, lattice_basis, unexplained

STOICHIOMETRIES = arrays(int, st.tuples(st.integers(1, 5), st.just(4)), elements=st.integers(-3, 3))


@given(STOICHIOMETRIES.filter(np.any))
def test_the_basis_is_sympys_hermite_normal_form(stoichiometry):
    assert (
        lattice_basis(stoichiometry).tolist()
        == hermite_normal_form(Matrix(stoichiometry.T)).T.tolist()
    )


@given(STOICHIOMETRIES)
def test_the_parts_are_scipys_components(stoichiometry):
    links = sparse.csr_array(stoichiometry)
    count, labels = sparse.csgraph.connected_components(
        sparse.block_array([[None, links], [links.T, None]])
    )
    found = [
        {*rows, *(len(stoichiometry) + columns)} for rows, columns in connected_parts(stoichiometry)
    ]
    assert sorted(map(sorted, found)) == sorted(
        np.flatnonzero(labels == i).tolist() for i in range(count)
    )


@given(STOICHIOMETRIES, st.integers(0, 10**6))
def test_a_change_is_unexplained_if_no_linear_program_finds_it(stoichiometry, seed):
    rng = np.random.default_rng(seed)
    steps = rng.integers(-1, 4, (6, len(stoichiometry))) @ stoichiometry
    expected = [
        not optimize.linprog(np.ones(len(stoichiometry)), A_eq=stoichiometry.T, b_eq=step).success
        for step in steps
    ]
    active = np.ones((6, len(stoichiometry)), bool)
    assert unexplained(stoichiometry, steps.astype(float), active).tolist() == expected
