"""Choosing the method from the data. The study `calibration` tests the choice."""

from dataclasses import replace

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.methods import METHODS
from crnlib.fitting.problem import Problem


def fit(problem: Problem, rng: np.random.Generator) -> Estimate:
    """Ask each method in the registry's order. Why the others declined is part of the reason."""
    reasons: list[str] = []
    for method in (each for each in METHODS.values() if each.in_auto):
        verdict = method.consider(problem, rng)
        if isinstance(verdict, Estimate):
            reason = ", and ".join(filter(None, [*reasons, verdict.reason]))
            return replace(verdict, reason=reason or "it is the first that takes this data")
        reasons.append(verdict)
    raise InputError(f"{problem.data.source}: no method suits this data. Choose one with --method.")
