"""Line lists, which have a row for each case or for several alike, and may have lost some dates."""

import math
import re
from typing import NamedTuple

import numpy as np

from crnlib.data.outbreak_record import check_event_count
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.io.tables.cells import UNKNOWN
from crnlib.io.tables.table import Table, TimeScale
from crnlib.io.tables.times import read_times_together

ONGOING = re.compile(r"ongoing|active|not yet.*|still .*|open|pending", re.IGNORECASE)

# Blanks are taken for lost dates if their plain meaning would be less likely than this.
_IMPLAUSIBLE = 1e-4
# A case without an onset takes its duration from one of so many complete cases, those nearest in
# their removal. With fewer complete cases in all, no dates are filled in.
_NEIGHBOURS = 10
_LOG_RATE_RANGE = 20  # below the highest possible rate of removal, in which the best one is sought


class Cases(NamedTuple):
    """An entry for each case. A time is NaN where its cell has none."""

    onsets: np.ndarray
    removals: np.ndarray
    scale: TimeScale
    rows: np.ndarray  # of the table
    # What a cell says in words:
    lost_onsets: np.ndarray
    lost_removals: np.ndarray
    is_ongoing: np.ndarray


def case_rows(table: Table, count_column: str | None) -> np.ndarray:
    """Give each case's row, where a column may say for how many cases a row stands."""
    counts = table.counts(count_column) if count_column else np.ones(len(table), int)
    check_event_count(table.source, counts.sum(dtype=float))
    return np.repeat(np.arange(len(table)), counts)


def read_cases(table: Table, onset: str, removal: str, count: str | None) -> Cases:
    """Read the cases from the columns with these roles."""
    onsets, removals = read_times_together(table.without_words(removal, ONGOING), [onset, removal])
    if np.isnan(onsets.values).all():
        raise InputError(f"{table.source}: the column {quote(onset)} is empty. Fill it in.")
    if onsets.scale.is_dated != removals.scale.is_dated and not np.isnan(removals.values).all():
        raise InputError(
            f"{table.source}: of {quote(onset)} and {quote(removal)}, one has dates and the other "
            "numbers. Give both in the same way."
        )
    table.refuse(
        removals.values < onsets.values,
        removal,
        f"the removal is before its onset, in {quote(onset)}. Correct the case.",
    )
    rows = case_rows(table, count)
    return Cases(
        onsets=onsets.values[rows],
        removals=removals.values[rows],
        scale=onsets.scale,
        rows=rows,
        lost_onsets=table.has_words(onset, UNKNOWN)[rows],
        lost_removals=table.has_words(removal, UNKNOWN)[rows],
        is_ongoing=table.has_words(removal, ONGOING)[rows],
    )


def with_lost_dates(cases: Cases, table: Table, start: float, until: float) -> Cases:
    """Fill in the dates that are unknown, as opposed to before the start or not yet reached.

    They are taken to be missing at random. The draws are the same every time.
    """
    rng = np.random.default_rng(0)
    cases = _with_removals(cases, table, until, rng)
    return _with_onsets(cases, table, start, rng)


def _with_removals(cases: Cases, table: Table, until: float, rng: np.random.Generator) -> Cases:
    """Fill in the lost removals, from the exponential durations of the other cases.

    A blank has either not come yet or was lost. A likelihood ratio tests whether any share is lost.
    """
    from scipy import optimize

    has_onset = cases.onsets <= until
    is_blank = has_onset & np.isnan(cases.removals) & ~cases.is_ongoing
    durations = (cases.removals - cases.onsets)[has_onset & ~np.isnan(cases.removals)]
    if not is_blank.any() or not durations.sum() > 0:
        return cases
    ages = max(until, np.nanmax(cases.removals)) - cases.onsets
    time_seen = durations.sum() + ages[has_onset & cases.is_ongoing].sum()

    def best_fit(share_lost: float) -> tuple[float, float]:
        """Give the least deviance, and the rate of removal that has it."""

        def deviance(log_rate: float) -> float:
            rate = math.exp(log_rate)
            of_complete = len(durations) * math.log(rate * (1 - share_lost)) - rate * time_seen
            with np.errstate(divide="ignore"):
                of_blank = np.logaddexp(
                    np.log(share_lost), math.log1p(-share_lost) - rate * ages[is_blank]
                )
            return -2 * (of_complete + of_blank.sum())

        highest = math.log(len(durations) / time_seen)
        found = optimize.minimize_scalar(deviance, bounds=(highest - _LOG_RATE_RANGE, highest))
        return found.fun, math.exp(found.x)

    found = optimize.minimize_scalar(lambda share: best_fit(share)[0], bounds=(0, 1))
    chance = math.erfc(math.sqrt(max(best_fit(0)[0] - found.fun, 0) / 2))
    share_lost, rate = found.x, best_fit(found.x)[1]
    survival = np.exp(-rate * np.where(is_blank, ages, 0))
    drawn_lost = rng.random(len(ages)) * (survival + share_lost * (1 - survival)) > survival
    is_lost = is_blank & (cases.lost_removals | (drawn_lost & (chance < _IMPLAUSIBLE)))
    if not is_lost.any():
        return cases
    _check_enough(len(durations), table, "removal")
    waits = -np.log1p(-_even_shares(is_lost.sum(), rng) * (1 - survival[is_lost])) / rate
    if not (durations % 1).any():  # as with whole days
        waits = waits.round()
    removals = cases.removals.copy()
    removals[is_lost] = cases.onsets[is_lost] + np.minimum(waits, ages[is_lost])
    message = (
        f"{is_lost.sum():,} cases have no removal although they can hardly be infectious still, "
        f"first in {table.place(cases.rows[is_lost][0])}. Their dates were taken for unknown and "
        "filled in from the other cases' durations, which the intervals do not allow for. If a "
        "case really goes on, write 'ongoing' in its cell."
    )
    table.warnings.append(Diagnostic("dates-filled-in", message))
    return cases._replace(removals=removals)


def _with_onsets(cases: Cases, table: Table, start: float, rng: np.random.Generator) -> Cases:
    """Fill in the lost onsets, from the durations of cases that ended at about the same time.

    A blank is a case that was infectious at the start, unless its removal comes far too late.
    """
    is_blank = np.isnan(cases.onsets) & ~np.isnan(cases.removals)
    is_complete = ~np.isnan(cases.onsets + cases.removals)
    durations = (cases.removals - cases.onsets)[is_complete]
    if not is_blank.any() or not durations.sum() > 0:
        return cases
    from scipy import special

    # The mean wait from the start, over the mean duration, has an F distribution.
    ratio = max((cases.removals[is_blank] - start).mean(), 0) / durations.mean()
    chance = special.fdtrc(2 * is_blank.sum(), 2 * len(durations), ratio)
    is_lost = is_blank & (cases.lost_onsets | (chance < _IMPLAUSIBLE))
    if not is_lost.any():
        return cases
    _check_enough(len(durations), table, "onset")
    # Cases that end at one time began later while an outbreak grows, so neighbours lend durations.
    order = np.argsort(cases.removals[is_complete])
    places = np.searchsorted(cases.removals[is_complete][order], cases.removals[is_lost])
    first_neighbours = np.clip(places - _NEIGHBOURS // 2, 0, len(order) - _NEIGHBOURS)
    lenders = order[first_neighbours + rng.integers(_NEIGHBOURS, size=len(places))]
    onsets = cases.onsets.copy()
    onsets[is_lost] = np.maximum(cases.removals[is_lost] - durations[lenders], np.nanmin(onsets))
    message = (
        f"{is_lost.sum():,} cases have no onset although they can hardly have been there from the "
        f"start, first in {table.place(cases.rows[is_lost][0])}. Their dates were taken for "
        "unknown and filled in from the other cases' durations, which the intervals do not allow "
        "for. If a case was there from the start, give it the first date."
    )
    table.warnings.append(Diagnostic("dates-filled-in", message))
    return cases._replace(onsets=onsets)


def _check_enough(complete: int, table: Table, role: str) -> None:
    if complete < _NEIGHBOURS:
        raise InputError(
            f"{table.source}: some cases' {role} is unknown, and only {complete} cases have both "
            "dates to go by. Fill in the blank cells."
        )


def _even_shares(count: int, rng: np.random.Generator) -> np.ndarray:
    """Spread shares evenly from 0 to 1 in random order, so that chance adds little to their sum."""
    return (rng.permutation(count) + 0.5) / count
