"""Which changes in the counts a network's reactions can add up to."""

import functools

import numpy as np

from crnlib.fitting.problem import Problem

ROUNDING = 1e-6  # in counts, and for large changes a millionth of that as a share of them


def connected_parts(links: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows and the columns of each block of a matrix that shares no entry with another.

    For a stoichiometry, those are the reactions and species of independent networks, as of regions.
    """
    return _connected_parts((links != 0).tobytes(), links.shape)


@functools.lru_cache(maxsize=16)
def _connected_parts(pattern: bytes, shape: tuple[int, int]) -> list[tuple[np.ndarray, np.ndarray]]:
    links = np.frombuffer(pattern, bool).reshape(shape)
    is_left = np.ones(len(links), bool)
    parts = []
    while is_left.any():
        rows = np.zeros(len(links), bool)
        columns = np.zeros(shape[1], bool)
        new_rows = np.flatnonzero(is_left)[:1]
        while len(new_rows):  # a breadth-first search
            rows[new_rows] = True
            new_columns = links[new_rows].any(axis=0) & ~columns
            columns |= new_columns
            new_rows = np.flatnonzero(links[:, new_columns].any(axis=1) & ~rows)
        is_left &= ~rows
        parts.append((np.flatnonzero(rows), np.flatnonzero(columns)))
    untouched = np.flatnonzero(~links.any(axis=0))
    return parts + [(np.zeros(0, int), np.array([column])) for column in untouched]


def lattice_basis(stoichiometry: np.ndarray) -> np.ndarray:
    """Independent rows whose whole combinations are exactly those of the reactions' changes."""
    basis = _hermite_normal_form(tuple(map(tuple, stoichiometry.tolist())))
    return np.array(basis, np.int64).reshape(len(basis), stoichiometry.shape[1])


@functools.lru_cache(maxsize=64)
def _hermite_normal_form(matrix: tuple[tuple[int, ...], ...]) -> list[np.ndarray]:
    """By Euclid's algorithm on each column, from the last. sympy has it, but is slow to import."""
    rows = [np.array(row, object) for row in matrix]  # Python's integers cannot overflow
    basis: list[np.ndarray] = []
    for column in reversed(range(len(matrix[0]) if matrix else 0)):
        active = [row for row in rows if row[column]]
        rows = [row for row in rows if not row[column]]
        while len(active) > 1:
            smallest, *others = sorted(active, key=lambda row: abs(row[column]))
            reduced = [row - row[column] // smallest[column] * smallest for row in others]
            active = [smallest, *(row for row in reduced if row[column])]
            rows += [row for row in reduced if not row[column] and row.any()]
        if active:
            pivot = active[0] if active[0][column] > 0 else -active[0]
            basis = [pivot, *(row - row[column] // pivot[column] * pivot for row in basis)]
    return basis


def unexplained(
    stoichiometry: np.ndarray, increments: np.ndarray, active: np.ndarray
) -> np.ndarray:
    """Which increments no amounts of their `active` reactions add up to. NaN matches anything.

    The shapes are reactions by species, gaps by species, and gaps by reactions.
    """
    wrong = np.zeros(len(increments), bool)
    for reactions, species in connected_parts(stoichiometry):
        changes = stoichiometry[np.ix_(reactions, species)]
        steps = increments[:, species]
        kinds = np.column_stack([active[:, reactions], ~np.isnan(steps)])
        is_left = np.ones(len(steps), bool)
        while is_left.any():  # the gaps of one kind are solved together
            kind = kinds[is_left.argmax()]
            alike = (kinds == kind).all(axis=1)
            usable, seen = np.split(kind, [len(reactions)])
            wrong[alike] |= _outside_cone(changes[usable][:, seen], steps[alike][:, seen])
            is_left &= ~alike
    return wrong


def _outside_cone(changes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each step, whether it is no sum of the changes with weights of 0 or more."""
    if not changes.size:
        return np.count_nonzero(steps, axis=1) > 0
    outside = np.zeros(len(steps), bool)
    allowed = ROUNDING * (1 + ROUNDING * np.abs(steps).max(axis=1))
    left = np.arange(len(steps))
    used = changes
    while True:
        # The reactions that explained one step usually explain many more.
        weights = np.maximum(steps[left] @ np.linalg.pinv(used), 0)
        left = left[np.linalg.norm(weights @ used - steps[left], axis=1) > allowed[left]]
        is_explained = False
        while len(left) and not is_explained:
            from scipy import optimize  # slow to import, and often not needed

            row, left = left[0], left[1:]
            weights, miss = optimize.nnls(changes.T, steps[row])
            is_explained = miss <= allowed[row]
            outside[row] = not is_explained
        if not len(left):
            return outside
        used = changes[weights > 0]


def impossible_gaps(problem: Problem) -> np.ndarray:
    """The gaps over which no whole numbers of events can have made the change in the counts."""
    increments, stoichiometry = problem.data.increments, problem.stoichiometry
    all_active = np.ones((len(increments), len(stoichiometry)), bool)
    wrong = unexplained(stoichiometry, increments, all_active)
    complete = ~np.isnan(increments).any(axis=0)
    increments, stoichiometry = increments[:, complete], stoichiometry[:, complete]
    for reactions, species in connected_parts(stoichiometry):
        basis = lattice_basis(stoichiometry[np.ix_(reactions, species)])
        multiples = increments[:, species] @ np.linalg.pinv(basis)
        wrong |= (np.abs(multiples - multiples.round()) > 100 * ROUNDING).any(axis=1)
    return wrong
