"""Parameters that enter the rates only as a product of powers, such as beta / n."""

import numpy as np
import sympy

from crnlib.fitting.problem import Problem

_MOST = 30  # parameters; beyond this a list of products helps nobody


def combinations(problem: Problem, suspects: list[str]) -> dict[str, dict[str, float]]:
    """Each product as text, with its powers."""
    if not 1 < len(suspects) <= _MOST:
        return {}
    # A symmetry of the laws holds at any state and any values, so try a few at random.
    rng, rows = np.random.default_rng(0), []
    columns = [problem.free.index(name) for name in suspects]
    for _ in range(len(suspects) + 2):
        point = problem.guess + rng.uniform(-0.1, 0.1, len(problem.guess))
        state = problem.needs.max(axis=0) + rng.uniform(1, 9, (1, len(problem.default_state)))
        rates, slopes = problem.rates(point, rng.choice(problem.data.time, 1), state, gradient=True)
        rows.append(slopes[0, rates[0] > 0][:, columns] / rates[0, rates[0] > 0, None])
    _, sizes, axes = np.linalg.svd(np.nan_to_num(np.vstack(rows)), full_matrices=False)
    if not (sizes > 1e-8).any():
        return {}
    reduced = sympy.Matrix(axes[sizes > 1e-8]).rref(iszerofunc=lambda x: abs(x) < 1e-8)[0]
    products = [
        {name: power for name, power in zip(suspects, row.round(6), strict=True) if power}
        for row in np.array(reduced, float)
    ]
    return {_text(powers): powers for powers in products if len(powers) > 1}


def _text(powers: dict[str, float]) -> str:
    return "".join(
        f" {'*' if power > 0 else '/'} {name}" + (f"^{abs(power):g}" if abs(power) != 1 else "")
        for name, power in powers.items()
    ).removeprefix(" * ")
