"""Choosing the method from the data. The studies `calibration` and `reports` test the choice."""

from dataclasses import replace

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate, Tentative
from crnlib.fitting.increments.possible_counts import sign_of_error
from crnlib.fitting.methods import METHODS
from crnlib.fitting.plain import beyond_counts
from crnlib.fitting.problem import Problem


def fit(problem: Problem, rng: np.random.Generator, *, will_sample: bool = False) -> Estimate:
    estimate = _first_that_suits(problem, rng, will_sample)
    return _improved(estimate, rng) if estimate.few_copies and estimate.advice else estimate


def _improved(rough: Estimate, rng: np.random.Generator) -> Estimate:
    """By the first exact method that is quick enough. Otherwise the advice says what to run."""
    problem = rough.problem
    if problem.dispersion:  # a factor on the noise of the process is no part of a jump process
        problem = replace(problem, parameters=problem.parameters[:-1])
    for method in (each for each in METHODS.values() if each.improves):
        try:
            verdict = method.improve(rough, problem, rng)
        except InputError as error:
            advice = f"{method.name} would allow for that, but failed: {error}"
            rough = replace(rough, advice=advice)
            continue
        if isinstance(verdict, Estimate):
            return replace(verdict, reason=f"{rough.method} would be rough for {rough.few_copies}")
        if verdict:
            rough = replace(rough, advice=f"Run {verdict}.")
    return rough


def _first_that_suits(problem: Problem, rng: np.random.Generator, will_sample: bool) -> Estimate:
    """Ask each method in the registry's order. Why the others declined is part of the reason."""
    reasons: list[str] = []
    if problem.noise:
        reasons.append("the counts have measurement error")
    elif sign := sign_of_error(problem):
        if not problem.free:
            raise InputError(f"{problem.data.source}: {sign}. Give its SD with --noise.")
        problem = replace(problem.with_noise(None), is_noise_inferred=True)
        reasons.append(sign)

    tentative: Tentative | None = None
    for method in (each for each in METHODS.values() if each.in_auto):
        try:
            verdict = method.consider(problem, rng, will_sample=will_sample)
        except InputError:
            if tentative is None:
                raise
            continue
        if isinstance(verdict, Tentative):
            tentative = verdict
        elif isinstance(verdict, str):
            reasons.append(verdict)
        elif tentative is None:
            feature = beyond_counts(problem)
            default = f"it takes {feature}" if feature and not any(reasons) else ""
            return _with_reasons(verdict, [*reasons, verdict.reason or default])
        elif tentative.is_beaten_by(verdict):
            return _with_reasons(verdict, [*reasons, tentative.if_beaten, verdict.reason])
    if tentative is None:
        raise InputError(f"{problem.data.source}: no method suits this data. Give one as --method.")
    return _with_reasons(tentative.estimate, [*reasons, tentative.if_kept])


def _with_reasons(estimate: Estimate, reasons: list[str]) -> Estimate:
    reason = ", and ".join(dict.fromkeys(filter(None, reasons)))
    return replace(estimate, reason=reason or "it is the first that takes this data")
