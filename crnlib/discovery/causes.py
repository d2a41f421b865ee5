"""The sentences that say why a network does not explain the data, from events or from snapshots."""

from enum import Enum, auto
from typing import NamedTuple

from crnlib.caller import option
from crnlib.errors import Diagnostic

FAMILY_LEVEL = 0.003  # the chance of a false alarm from each of the three families of tests
MOST_SENTENCES = 5


class Cause(Enum):
    TIME = auto()
    HIDDEN_SPECIES = auto()
    LAW = auto()
    UNKNOWN = auto()


class Misfit(NamedTuple):
    cause: Cause
    subject: str  # the reaction or the kind of event, in quotes
    detail: str  # when, how or in which species
    log_p: float  # corrected for the number of tests in its family


def sentences(misfits: list[Misfit], order: int, highest_order: int) -> list[Diagnostic]:
    """For each subject the cause with the lowest p, since one fault sets off several tests."""
    likeliest: dict[str, Misfit] = {}
    for misfit in sorted(misfits, key=lambda each: each.log_p):
        likeliest.setdefault(misfit.subject, misfit)
    shown = list(likeliest.values())[:MOST_SENTENCES]
    return [_sentence(each, order, highest_order) for each in shown]


def _sentence(misfit: Misfit, order: int, highest_order: int) -> Diagnostic:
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
            f"({option('order')} is {order}); see {option('plot')}.",
        )
    advice = f"Try {option('order', order + 1)}. Otherwise it" if order < highest_order else "It"
    return Diagnostic(
        "law-outside-candidates",
        f"the law of {subject} seems to be outside the candidates: none fits how it depends on "
        f"{detail}. {advice} may have a threshold or another shape, which fit can take.",
    )
