"""Parameters that enter the rates only as a product of powers, such as beta / n."""

import numpy as np

from crnlib.fitting.problem import Problem

MAX_SUSPECTS = 30  # beyond this a list of products helps nobody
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
