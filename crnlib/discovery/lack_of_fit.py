"""What the tests of fit of all methods share: their level, their p-values and their warnings."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import special

from crnlib.caller import option
from crnlib.discovery.identified import NEARLY_ZERO
from crnlib.discovery.search_space import HIGHEST_ORDER
from crnlib.errors import Diagnostic

FAMILY_LEVEL = 0.003  # the chance of a false alarm from each of the three families of tests
PARAMETERS_OF_A_STEP = 3  # its size, and its time, which counts double (Zhang and Siegmund 2007)
MOST_WARNINGS = 5


class Cause(Enum):
    TIME = auto()
    HIDDEN_SPECIES = auto()
    LAW = auto()
    UNKNOWN = auto()


class Misfit(NamedTuple):
    """The outcome of one test."""

    cause: Cause
    subject: str  # the reaction, the kind of event or the species, as a message names it
    detail: str  # when, how or in which species
    log_p: float  # corrected for the number of tests in its family


def log_p_of_largest(z: np.ndarray) -> float:
    """The two-sided test of the largest of several z, with Bonferroni's correction."""
    return float(special.log_ndtr(-np.abs(z).max()) + math.log(2 * len(z)))


def log_p_of_chi_squared(statistic: float, freedom: float) -> float:
    """The log of the upper tail, which beyond the smallest float is the density's leading term."""
    p = special.chdtrc(freedom, statistic) if freedom else 1.0
    if p > NEARLY_ZERO:
        return math.log(p)
    return (freedom / 2 - 1) * math.log(statistic / 2) - statistic / 2 - math.lgamma(freedom / 2)


def misfit_warnings(misfits: list[Misfit], order: int = HIGHEST_ORDER) -> list[Diagnostic]:
    """For each subject, name the cause with the lowest p, as one fault sets off several tests."""
    likeliest: dict[str, Misfit] = {}
    for misfit in sorted(misfits, key=lambda each: each.log_p):
        likeliest.setdefault(misfit.subject, misfit)
    return [_warning(each, order) for each in likeliest.values()][:MOST_WARNINGS]


def _warning(misfit: Misfit, order: int) -> Diagnostic:
    cause, subject, detail, _ = misfit
    if cause is Cause.TIME:
        return Diagnostic(
            "rate-changes-in-time",
            f"the rate of {subject} seems to change in time: it {detail}. Do not trust the "
            "reactions found for it. Identify the periods apart, or give fit a rate that depends "
            "on t.",
        )
    if cause is Cause.HIDDEN_SPECIES:
        return Diagnostic(
            "hidden-species",
            f"a species seems to be missing from the data: {subject} {detail}. The reactions found "
            "may only stand in for it. Record it, or give fit a network that has it.",
        )
    if cause is Cause.UNKNOWN:
        return Diagnostic(
            "residual-pattern",
            f"the network does not explain {subject}: its residuals follow a pattern. A rate may "
            "change in time, a species may be missing, or a law may be outside the candidates "
            f"({option('order', order)}); see {option('plot')}.",
        )
    advice = f"Try {option('order', order + 1)}. Otherwise it" if order < HIGHEST_ORDER else "It"
    return Diagnostic(
        "law-outside-candidates",
        f"the law of {subject} seems to be outside the candidates: none fits how it depends on "
        f"{detail}. {advice} may have a threshold or another shape, which fit can take.",
    )
