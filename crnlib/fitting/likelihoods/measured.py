"""The log density of a row's values given whole counts, for the likelihoods that are exact."""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.stochastic.streams import exponential
from crnlib.formulas.jit import compiled_callee, compiled_inner
from crnlib.formulas.tape import Tape, evaluate, record
from crnlib.model.network import Network

_FAMILIES = ("normal", "lognormal", "poisson", "negative_binomial", "binomial", "exact")
NORMAL, LOGNORMAL, POISSON, NEGATIVE_BINOMIAL, BINOMIAL, EXACT = range(6)

SAME_VALUE = 1e-9  # the share by which rounding may part an exact value from its formula
POISSON_SIZE = 1e7  # beyond this size the gamma functions would cancel, and Poisson's law will do
FAR_TAIL = -20.0  # below this many SDs, erfc would soon underflow
NEGLIGIBLE = -40.0  # a term this far below a sum, on the log scale, ends it


class Columns(NamedTuple):
    arguments: Tape  # the first and the last of each column's distribution
    families: np.ndarray
    subjects: np.ndarray  # the species that a column gives exactly, or -1


def make_columns(network: Network) -> Columns:
    observations = list(network.observations.values())
    species = list(network.species)
    formulas = [each.arguments[place] for each in observations for place in (0, -1)]
    subjects = [
        species.index(each.subject) if each.family == "exact" and each.subject in species else -1
        for each in observations
    ]
    families = [_FAMILIES.index(each.family) for each in observations]
    return Columns(record(formulas, network), np.array(families), np.array(subjects))


@compiled_callee
def add_log_densities(
    columns: Columns,
    slots: np.ndarray,
    time: float,
    values: np.ndarray,
    sides: np.ndarray,
    states: np.ndarray,
    log_weights: np.ndarray,
) -> None:
    """For each of the `states` whose log weight is finite, add that of one row of `kalman.Rows`.

    `slots` is the caller's copy of the tape's, with the parameters filled in.
    """
    operations, starts = columns.arguments.operations, columns.arguments.starts
    species = states.shape[1]
    slots[species] = time
    for column in range(len(values)):
        value, side, family = values[column], sides[column], columns.families[column]
        subject = columns.subjects[column]
        if math.isnan(value):
            continue
        if subject >= 0 and side == 0:
            for s in range(len(states)):
                log_weights[s] = log_weights[s] if states[s, subject] == value else -math.inf
            continue
        known, coefficient = math.nan, 0.0  # most states share it, and gamma functions are slow
        for s in range(len(states)):
            if log_weights[s] == -math.inf:
                continue
            for i in range(species):
                slots[i] = states[s, i]
            first = evaluate(operations, starts, slots, 2 * column)
            last = evaluate(operations, starts, slots, 2 * column + 1)
            if side:
                density = _log_tail(family, value, side, first, last)
            else:
                shape = first if family == BINOMIAL else 1.0 if family == POISSON else last
                if shape != known:
                    known, coefficient = shape, _log_coefficient(family, value, first, last)
                density = coefficient + _log_kernel(family, value, first, last)
            log_weights[s] += density if density < math.inf else -math.inf  # NaN if it is undefined


@compiled_callee
def _log_coefficient(family: int, y: float, first: float, last: float) -> float:
    """The part that depends on the value and on the SD, the size or the trials alone."""
    if family in (NORMAL, LOGNORMAL):  # a lognormal value comes as its log
        return -math.log(last) - math.log(2 * math.pi) / 2 - (y if family == LOGNORMAL else 0.0)
    if family == POISSON or (family == NEGATIVE_BINOMIAL and last > POISSON_SIZE):
        return -math.lgamma(y + 1)
    if family == NEGATIVE_BINOMIAL:
        return (
            math.lgamma(y + last) - math.lgamma(last) - math.lgamma(y + 1) + last * math.log(last)
        )
    if family == BINOMIAL:
        trials = np.rint(first)
        if y > trials:
            return -math.inf
        return math.lgamma(trials + 1) - math.lgamma(y + 1) - math.lgamma(trials - y + 1)
    return 0.0


@compiled_inner
def _log_kernel(family: int, y: float, first: float, last: float) -> float:
    if family == NORMAL:
        return -(((y - first) / last) ** 2) / 2
    if family == LOGNORMAL:
        return -(((y - math.log(first)) / last) ** 2) / 2
    if family == EXACT:
        return 0.0 if abs(y - first) <= SAME_VALUE * abs(y) else -math.inf
    if family == BINOMIAL:
        if not 0 <= last <= 1:
            return math.nan
        return _times_log(y, last) + _times_log(np.rint(first) - y, 1 - last)
    if first < 0:
        return math.nan
    if family == POISSON or last > POISSON_SIZE:
        return _times_log(y, first) - first
    return _times_log(y, first) - _times_log(y + last, first + last)


@compiled_inner
def _times_log(factor: float, x: float) -> float:
    """factor * log(x), which is 0 if the factor is."""
    if factor == 0:
        return 0.0
    return -factor * exponential(x) if 1e-300 < x < math.inf else factor * math.log(x)


@compiled_callee
def _log_tail(family: int, limit: float, side: int, first: float, last: float) -> float:
    """The log chance of a value beyond a limit, which for counts lies half-way between two."""
    if family == EXACT:
        return 0.0 if side * (first - limit) > 0 else -math.inf
    if family in (NORMAL, LOGNORMAL):
        z = side * ((first if family == NORMAL else math.log(first)) - limit) / last
        if z > FAR_TAIL:
            return math.log(math.erfc(-z / math.sqrt(2)) / 2)
        return -(z**2) / 2 - math.log(-z * math.sqrt(2 * math.pi))

    # The counts are summed from the limit away from the mean, where their chances soon fall.
    mean = first * last if family == BINOMIAL else first
    way = 1 if limit > mean else -1
    count = limit + way / 2
    total = -math.inf
    while count >= 0:
        term = _log_coefficient(family, count, first, last) + _log_kernel(
            family, count, first, last
        )
        if not term > total + NEGLIGIBLE:
            break
        total = np.logaddexp(total, term)
        count += way
    return total if way == side else math.log1p(-math.exp(total))
