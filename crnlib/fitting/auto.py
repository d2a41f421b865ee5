"""Choosing the method from the data. The studies `calibration` and `reports` test the choice.

The registry says what a method *can* take, and this module alone says which one *should*:

1. Values that cannot be exact counts are given a measurement error.
2. Plain counts go to `events` if each row is one, and to `poisson-em` if the rows are close.
3. Cells go to `master`, if that is quick.
4. The rest goes to `ode` or `lna`. Where either could be right, both are fitted and compared.
5. Counts that are too small for `lna` go to `master`, or else to `particle`, if that is quick.
"""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from crnlib.caller import option
from crnlib.errors import InputError
from crnlib.fitting import features
from crnlib.fitting.estimate import Choice, Estimate
from crnlib.fitting.increments.possible_counts import looks_like_concentrations, sign_of_error
from crnlib.fitting.increments.single_events import is_event_path
from crnlib.fitting.increments.turnover import turnover, turnover_limit
from crnlib.fitting.methods import METHODS, SAMPLING
from crnlib.fitting.problem import Problem

EVENTS, POISSON_EM, LNA, ODE, MASTER, PARTICLE, OFFSET = (
    METHODS[name] for name in ("events", "poisson-em", "lna", "ode", "master", "particle", "offset")
)
FOR_PETAB = ODE  # as PEtab defines its likelihood

# What may be spent unasked on an exact method, in seconds of one core. The methods reckon these
# from their operations and never from a clock, so that the choice is the same on any machine.
QUICK_SECONDS = 60

# For measured amounts, the ODE is left if lna's likelihood is 20 times as high.
MARGIN = 3.0
# Counted events are random, so for counts it takes much more to leave lna. The ODE is often ahead
# by a few even where lna is true, because an unknown start can stand in for all the early luck.
MARGIN_FOR_COUNTS = -10.0


def asks_for_offset(problem: Problem, options: Mapping[str, Any], *, has_priors: bool) -> bool:
    """On an event path, priors or a chain's length without `posterior` mean the offset model."""
    if "posterior" in options or not (has_priors or options.keys() & set(SAMPLING)):
        return False
    plain = problem.starting_at_counts()
    return not features.beyond_counts(plain) and is_event_path(plain)


def fit(problem: Problem, rng: np.random.Generator, *, will_sample: bool = False) -> Estimate:
    """Fit by the method that suits the data. If one `will_sample`, the posterior has the priors."""
    reasons: list[str] = []  # each step adds what it has found out
    problem = _with_any_error(problem, reasons)
    estimate = (
        _by_counting_events(problem, rng, reasons, will_sample=will_sample)
        or _of_cells(problem, rng, reasons)
        or _by_ode_or_lna(problem, rng, reasons)
    )
    if not reasons:
        finding = features.beyond_counts(problem)
        reasons = [
            f"it takes {finding.what}" if finding else "it is the first that takes this data"
        ]
    estimate = _with_reason(estimate, ", and ".join(dict.fromkeys(reasons)))
    if estimate.warns_of("few-copies") and not is_event_path(problem.starting_at_counts()):
        return _for_few_copies(estimate, rng)
    return estimate


def _with_any_error(problem: Problem, reasons: list[str]) -> Problem:
    if problem.noise:
        reasons.append("the counts have measurement error")
    elif sign := sign_of_error(problem):
        if not problem.free:
            raise InputError(f"{problem.data.source}: {sign}. Give its SD with {option('noise')}.")
        reasons.append(sign)
        return replace(problem.with_noise(None), is_noise_inferred=True)
    return problem


def _by_counting_events(
    problem: Problem, rng: np.random.Generator, reasons: list[str], *, will_sample: bool
) -> Estimate | None:
    if features.beyond_counts(problem) or features.smooth_changes(problem):
        return None
    for parameter in problem.free:  # these methods would pass over either
        if parameter.name in problem.kinetics.switch_parameters:
            reasons.append(f"the change point {parameter.name} is to be estimated")
            return None
        if parameter.prior and not will_sample:
            reasons.append(f"{parameter.name} has a prior")
            return None
    if problem.noise:
        return None

    if is_event_path(problem.starting_at_counts()):
        reasons.append("each row is one event")
        if EVENTS.obstacle(problem) is None:
            return EVENTS.fit(problem, rng)
    if obstacle := POISSON_EM.obstacle(problem):
        reasons.append(obstacle.fact or f"poisson-em cannot take {obstacle.what}")
        return None

    estimate = POISSON_EM.fit(problem, rng, centred=True)
    replaced = turnover(estimate.problem, estimate.point)
    if replaced > turnover_limit(estimate.problem):
        reasons.append("the gaps between rows are wide, so the counts change a lot within each")
        return None
    reasons.append(
        f"the counts are complete and close: at most {replaced:.1%} of any species is replaced "
        "between two rows. Each rate was averaged over a gap's two ends"
    )
    return replace(estimate, choice=Choice(POISSON_EM.name, options={"centred": True}))


def _of_cells(problem: Problem, rng: np.random.Generator, reasons: list[str]) -> Estimate | None:
    if not problem.data.are_cells:
        return None
    if problem.data.is_steady:  # which no other method takes
        reasons.append("each row is another cell")
        return MASTER.run(problem, rng)
    estimate = _by_master_if_quick(problem, None, rng)
    otherwise = "" if estimate else ", but master cannot take them, or not quickly"
    reasons.append(f"each row is another cell{otherwise}")
    return estimate


def _by_ode_or_lna(problem: Problem, rng: np.random.Generator, reasons: list[str]) -> Estimate:
    if finding := features.smooth_changes(problem):
        reasons.append(finding.fact)
        return ODE.fit(problem if problem.has_error else problem.with_noise(None), rng)
    if not problem.has_error or ODE.obstacle(problem):  # exact counts are random by themselves
        return _by_lna(problem, rng, reasons)
    if looks_like_concentrations(problem):
        reasons.append("values so small are concentrations or shares, not numbers of molecules")
        return ODE.fit(problem, rng)
    if obstacle := LNA.obstacle(problem):
        reasons.append(f"lna cannot take {obstacle.what}")
        return ODE.fit(problem, rng)
    if problem.noise and problem.noise.fixed:  # counts, says the user; lna warns if they are not
        return _by_lna(problem, rng, reasons)
    return _better_of_ode_and_lna(problem, rng, reasons)


def _better_of_ode_and_lna(
    problem: Problem, rng: np.random.Generator, reasons: list[str]
) -> Estimate:
    smooth = ODE.fit(problem, rng)
    random = smooth
    with contextlib.suppress(InputError):  # where lna fails, the ODE stands
        random = LNA.fit(problem, rng)
    lead = -math.inf if random is smooth else _akaike_score(random) - _akaike_score(smooth)
    observations = problem.observations.values()
    are_counts = problem.has_stated_noise or any(each.is_count for each in observations)
    if are_counts and lead > MARGIN_FOR_COUNTS:
        reasons.append("counts have chance in them, and a smooth curve fits little or no better")
        return random
    if not are_counts and lead > MARGIN:
        reasons.append(
            "chance in the reactions themselves fits the data better than a smooth curve"
        )
        return random
    reasons.append(
        "the values scatter about a smooth curve, with no sign of chance in the reactions"
    )
    return smooth


def _by_lna(problem: Problem, rng: np.random.Generator, reasons: list[str]) -> Estimate:
    """Exact counts that scatter too much get a measurement error, if that explains them better."""
    estimate = LNA.run(problem, rng)
    if problem.has_error or not estimate.problem.dispersion:
        return estimate
    if estimate.warns_of("few-copies") or is_event_path(problem):
        return estimate
    noisy = LNA.fit(problem.with_noise(None), rng)
    is_adequate = noisy.converged and not noisy.problem.dispersion
    if is_adequate and _akaike_score(noisy) > _akaike_score(estimate):
        reasons.append("measurement error best explains the scatter")
        return noisy
    return estimate


def _for_few_copies(rough: Estimate, rng: np.random.Generator) -> Estimate:
    """Fit by the first exact method that is quick. Otherwise the warning says what to run."""
    problem = rough.problem.without_dispersion()  # which is no part of a jump process
    few_copies = LNA.code.few_copies(rough)
    reason = f"{rough.method} would be rough for {few_copies}"
    advice = None
    try:
        if estimate := _by_master_if_quick(problem, rough, rng):
            return _with_reason(estimate, reason)
    except InputError as error:
        advice = f"master would allow for that, but failed: {error}"
    try:
        if PARTICLE.obstacle(problem) is None:
            estimate = PARTICLE.code.fit_within(QUICK_SECONDS, problem, rough, rng)
            return _with_reason(PARTICLE.signed(estimate), reason)
    except PARTICLE.code.TooSlowError as error:
        advice = _how_to_run_particle(error.step)
    except InputError as error:
        advice = f"particle would allow for that, but failed: {error}"
    if advice is None:
        return rough
    advised = LNA.code.about_few_copies(few_copies, advice)
    diagnostics = [advised if each.code == advised.code else each for each in rough.diagnostics]
    return replace(rough, diagnostics=tuple(diagnostics))


def _by_master_if_quick(
    problem: Problem, rough: Estimate | None, rng: np.random.Generator
) -> Estimate | None:
    if MASTER.obstacle(problem):
        return None
    try:
        return MASTER.signed(MASTER.code.fit_within(QUICK_SECONDS, problem, rough, rng))
    except MASTER.code.TooLargeError:
        return None


def _how_to_run_particle(step: float | None) -> str:
    by_name = option("method", PARTICLE.name)
    if step is None:
        return f"Run {by_name}, which is exact, and may take minutes or longer."
    in_steps = option("step", float(f"{step:.2g}"))
    return f"Run {by_name} with {in_steps}, which allows for that in short steps."


def _akaike_score(estimate: Estimate) -> float:
    """The log-likelihood less 1 for each parameter, which is half of minus the AIC."""
    assert estimate.details.log_likelihood is not None
    return estimate.details.log_likelihood - len(estimate.point)


def _with_reason(estimate: Estimate, reason: str) -> Estimate:
    return replace(estimate, choice=replace(estimate.choice, reason=reason))
