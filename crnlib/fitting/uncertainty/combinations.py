"""Parameters that enter the rates only as a product of powers, such as beta / n."""

import numpy as np

from crnlib.fitting.problem import Problem

MAX_SUSPECTS = 30  # beyond this a list of products helps nobody
TIED = (
    0.9  # a correlation this close to -1 leaves little of one estimate that the other does not set
)
ROUNDING = 1e-8


def combinations(problem: Problem, suspects: list[str]) -> dict[str, dict[str, float]]:
    """Each product of the unidentified `suspects` as text, with its powers."""
    if not 1 < len(suspects) <= MAX_SUSPECTS:
        return {}
    _, sizes, axes = np.linalg.svd(_elasticities(problem, suspects), full_matrices=False)
    if not (sizes > ROUNDING).any():
        return {}
    import sympy  # slow to import

    # The rates depend on these combinations of the logs. The echelon form has the simplest ones.
    seen = sympy.Matrix(axes[sizes > ROUNDING])
    echelon = np.array(seen.rref(iszerofunc=lambda x: abs(x) < ROUNDING)[0], float).round(6)
    products = [
        {name: power for name, power in zip(suspects, row, strict=True) if power} for row in echelon
    ]
    return {_text(powers): powers for powers in products if len(powers) > 1}


def share_and_size(
    problem: Problem, statuses: dict[str, str], covariance: np.ndarray
) -> dict[str, dict[str, float]]:
    """The product of a share reported and a size, if the data cannot tell the two apart.

    Half the share of twice the population gives the same reports. Of several sizes the largest is
    named, as that is the one that a user can look up.
    """
    roles = problem.roles
    unknown = [name for name in problem.rate_names if statuses[name] not in ("ok", "bound")]
    for share in (name for name in unknown if name in roles.scales - roles.rates):
        i = problem.names.index(share)
        sizes = [
            (abs(size.value), size.name)
            for j, size in enumerate(problem.free)
            if size.name in roles.sizes
            and -covariance[i, j] > TIED * np.sqrt(covariance[i, i] * covariance[j, j])
        ]
        if sizes:
            powers = {share: 1.0, max(sizes)[1]: 1.0}
            return {_text(powers): powers}
    return {}


def _elasticities(problem: Problem, suspects: list[str]) -> np.ndarray:
    """Rows of d log(rate) / d log(suspect).

    A symmetry of the laws holds at any state and any values, so a few are drawn at random.
    """
    rng = np.random.default_rng(0)
    columns = [problem.names.index(name) for name in suspects]
    enough = problem.kinetics.reactants.max(axis=0)
    rows = []
    for _ in range(len(suspects) + 2):
        point = problem.guess + rng.uniform(-0.1, 0.1, len(problem.guess))
        state = enough + rng.uniform(1, 9, (1, len(enough)))
        time = rng.choice(problem.data.time, 1)
        [rates], [gradients] = problem.propensities_with_gradients(point, time, state)
        rows.append(gradients[rates > 0][:, columns] / rates[rates > 0, None])
    return np.nan_to_num(np.vstack(rows))


def _text(powers: dict[str, float]) -> str:
    text = ""
    for name, power in powers.items():
        text += f" * {name}" if power > 0 else f" / {name}"
        if abs(power) != 1:
            text += f"^{abs(power):g}"
    return text.removeprefix(" * ")
