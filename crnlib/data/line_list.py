"""Line lists, which have a row for each case, or for several cases that are alike."""

import math
import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from crnlib.data.outbreak_record import MAX_EVENTS
from crnlib.errors import InputError, quote
from crnlib.io.tables.cells import UNKNOWN
from crnlib.io.tables.table import Table, plain_name
from crnlib.io.tables.times import read_times_together

_COUNTED = ("cases", "patients", "people", "persons")
COUNT_NAMES = (
    *("cases", "count", "counts", "n", "casecount", "freq", "frequency"),
    *(f"{how}{who}" for how in ("", "n", "num", "no", "noof", "numberof") for who in _COUNTED),
)
ONGOING = re.compile(r"ongoing|active|not yet.*|still .*|open|pending", re.IGNORECASE)

# Blanks are taken for lost dates if their plain meaning would be less likely than this.
IMPLAUSIBLE = 1e-4
FEWEST_COMPLETE = 10  # cases with both dates, from which the others' can be filled in
NEIGHBOURS = 10  # such cases, nearest in their removal, of which one lends its duration
MOST_BINS, FEWEST_BINS = 1000, 10  # of counts from times that are plain numbers


class Cases(NamedTuple):
    """An entry for each case. A time is NaN where its cell has none."""

    onsets: np.ndarray
    removals: np.ndarray
    is_dated: bool
    rows: np.ndarray  # of the table
    # What a cell says in words:
    lost_onsets: np.ndarray
    lost_removals: np.ndarray
    is_ongoing: np.ndarray


def count_column(table: Table, besides: tuple[str, ...]) -> str | None:
    """The one that says how many cases each row stands for. One that only numbers them does not."""
    column = table.find_role(COUNT_NAMES, besides=besides)
    if column is None or table.is_text(column) or table.is_empty(column):
        return None
    values = table.numbers(column, allow_empty=True)
    is_numbering = len(np.unique(values)) == len(values) > FEWEST_COMPLETE and np.ptp(
        values
    ) < 2 * len(values)
    return None if is_numbering else column


def case_rows(table: Table, besides: tuple[str, ...]) -> np.ndarray:
    """For each case, its row."""
    column = count_column(table, besides)
    counts = table.counts(column) if column else np.ones(len(table), int)
    if counts.sum(dtype=float) > MAX_EVENTS:
        raise InputError(
            f"{table.source}: the limit is {MAX_EVENTS:,} events. Use a shorter period."
        )
    return np.repeat(np.arange(len(table)), counts)


def unread_in_line_list(table: Table, used: tuple[str, ...]) -> Iterator[str]:
    """Warnings of the columns that may matter."""
    counts = count_column(table, used)
    for column in (each for each in table.columns if each not in (*used, counts)):
        name = plain_name(column)
        codes, labels = table.labels(column, allow_empty=True)
        if codes.min() == codes.max() or len(labels) == len(table):  # it may only number the rows
            continue
        if name in ("imported", "outbreak", "run"):
            yield (
                f"the column {quote(column)} is not used, so all cases count as one local outbreak."
            )
        elif counts is None and _may_count_cases(name, codes, labels):
            yield (
                f"the column {quote(column)} is not used. If it counts the cases of each row, give "
                f"--columns {shlex.quote(f'count={column}')}."
            )


def _may_count_cases(name: str, codes: np.ndarray, labels: list[str]) -> bool:
    """By its name, or as whole numbers of which 1 is the commonest. Two values are only a code."""
    if re.search("count$|cases|freq|^weights?$|^number$", name):
        return "1" in labels
    are_whole = all(each.isdecimal() for each in labels)
    return are_whole and len(labels) > 2 and labels[np.bincount(codes[codes >= 0]).argmax()] == "1"


def read_cases(table: Table, onset_column: str, removal_column: str) -> Cases:
    """This uses up the words in the two columns."""
    lost_onsets = table.take_words(onset_column, UNKNOWN)
    lost_removals = table.take_words(removal_column, UNKNOWN)
    is_ongoing = table.take_words(removal_column, ONGOING)
    (onsets, is_dated), (removals, removals_dated) = read_times_together(
        table, [onset_column, removal_column]
    )
    if np.isnan(onsets).all():
        raise InputError(f"{table.source}: the column {quote(onset_column)} is empty. Fill it in.")
    if is_dated != removals_dated and not np.isnan(removals).all():
        raise InputError(
            f"{table.source}: of {quote(onset_column)} and {quote(removal_column)}, one has dates "
            "and the other numbers. Give both in the same way."
        )
    table.refuse(
        removals < onsets,
        removal_column,
        f"the removal is before its onset, in {quote(onset_column)}. Correct the case.",
    )
    rows = case_rows(table, (onset_column, removal_column))
    words = (each[rows] for each in (lost_onsets, lost_removals, is_ongoing))
    return Cases(onsets[rows], removals[rows], is_dated, rows, *words)


def with_lost_dates(cases: Cases, table: Table, start: float, until: float) -> Cases:
    """Fill in the dates that are unknown, as opposed to before the start or not yet reached.

    They are taken to be missing at random. The draws are the same every time.
    """
    rng = np.random.default_rng(0)
    cases = _with_removals(cases, table, until, rng)
    return _with_onsets(cases, table, start, rng)


def _with_removals(cases: Cases, table: Table, until: float, rng: np.random.Generator) -> Cases:
    """A blank has either not come yet or was lost. The share that is lost has a likelihood."""
    from scipy import optimize

    has_onset = cases.onsets <= until
    is_blank = has_onset & np.isnan(cases.removals) & ~cases.is_ongoing
    durations = (cases.removals - cases.onsets)[has_onset & ~np.isnan(cases.removals)]
    if not is_blank.any() or not durations.sum() > 0:
        return cases
    ages = max(until, np.nanmax(cases.removals)) - cases.onsets
    time_seen = durations.sum() + ages[has_onset & cases.is_ongoing].sum()

    def best_fit(share_lost: float) -> tuple[float, float]:
        """The deviance, and the rate of removal that gives it."""

        def deviance(log_rate: float) -> float:
            rate = math.exp(log_rate)
            of_complete = len(durations) * math.log(rate * (1 - share_lost)) - rate * time_seen
            with np.errstate(divide="ignore"):
                of_blank = np.logaddexp(
                    np.log(share_lost), math.log1p(-share_lost) - rate * ages[is_blank]
                )
            return -2 * (of_complete + of_blank.sum())

        highest = math.log(len(durations) / time_seen)
        found = optimize.minimize_scalar(deviance, bounds=(highest - 20, highest))
        return found.fun, math.exp(found.x)

    found = optimize.minimize_scalar(lambda share: best_fit(share)[0], bounds=(0, 1))
    chance = math.erfc(math.sqrt(max(best_fit(0)[0] - found.fun, 0) / 2))
    share_lost, rate = found.x, best_fit(found.x)[1]
    survival = np.exp(-rate * np.where(is_blank, ages, 0))
    is_lost = rng.random(len(ages)) * (survival + share_lost * (1 - survival)) > survival
    is_lost = is_blank & (cases.lost_removals | (is_lost & (chance < IMPLAUSIBLE)))
    if not is_lost.any():
        return cases
    _check_enough(len(durations), table, "removal")
    waits = -np.log1p(-_even_shares(is_lost.sum(), rng) * (1 - survival[is_lost])) / rate
    removals = cases.removals.copy()
    removals[is_lost] = cases.onsets[is_lost] + _rounded_like(waits, durations)
    table.warnings.append(
        f"{is_lost.sum():,} cases have no removal although they can hardly be infectious still, "
        f"first in {table.place(cases.rows[is_lost][0])}. Their dates were taken for unknown and "
        "filled in from the other cases' durations, which the intervals do not allow for. If a "
        "case really goes on, write 'ongoing' in its cell."
    )
    return cases._replace(
        removals=np.minimum(removals, cases.onsets + ages, where=is_lost, out=removals)
    )


def _with_onsets(cases: Cases, table: Table, start: float, rng: np.random.Generator) -> Cases:
    """A blank is a case that was infectious at the start, unless its removal comes far too late."""
    is_blank = np.isnan(cases.onsets) & ~np.isnan(cases.removals)
    is_complete = ~np.isnan(cases.onsets + cases.removals)
    durations = (cases.removals - cases.onsets)[is_complete]
    if not is_blank.any() or not durations.sum() > 0:
        return cases
    from scipy import special

    # The mean wait from the start, over the mean duration, has an F distribution.
    ratio = max((cases.removals[is_blank] - start).mean(), 0) / durations.mean()
    chance = special.fdtrc(2 * is_blank.sum(), 2 * len(durations), ratio)
    is_lost = is_blank & (cases.lost_onsets | (chance < IMPLAUSIBLE))
    if not is_lost.any():
        return cases
    _check_enough(len(durations), table, "onset")
    # Cases that end at one time began later while an outbreak grows, so neighbours lend durations.
    order = np.argsort(cases.removals[is_complete])
    places = np.searchsorted(cases.removals[is_complete][order], cases.removals[is_lost])
    first_neighbours = np.clip(places - NEIGHBOURS // 2, 0, len(order) - NEIGHBOURS)
    lenders = order[first_neighbours + rng.integers(NEIGHBOURS, size=len(places))]
    onsets = cases.onsets.copy()
    onsets[is_lost] = np.maximum(cases.removals[is_lost] - durations[lenders], np.nanmin(onsets))
    table.warnings.append(
        f"{is_lost.sum():,} cases have no onset although they can hardly have been there from the "
        f"start, first in {table.place(cases.rows[is_lost][0])}. Their dates were taken for "
        "unknown and filled in from the other cases' durations, which the intervals do not allow "
        "for. If a case was there from the start, give it the first date."
    )
    return cases._replace(onsets=onsets)


def _check_enough(complete: int, table: Table, role: str) -> None:
    if complete < FEWEST_COMPLETE:
        raise InputError(
            f"{table.source}: some cases' {role} is unknown, and only {complete} cases have both "
            "dates to go by. Fill in the blank cells."
        )


def _even_shares(count: int, rng: np.random.Generator) -> np.ndarray:
    """In random order, but spread evenly from 0 to 1, so that chance adds little to their sum."""
    return (rng.permutation(count) + 0.5) / count


def _rounded_like(waits: np.ndarray, durations: np.ndarray) -> np.ndarray:
    return waits if (durations % 1).any() else waits.round()


def tallied(table: Table, columns: dict[str, str]) -> Table:
    """As counts in each day or unit of time. `columns` has each count's column of times."""
    for column in columns.values():
        table.take_words(column, ONGOING)
    found = read_times_together(table, list(columns.values()))
    rows = case_rows(table, tuple(columns.values()))
    times = [each[rows] for each, _ in found]
    known = np.concatenate(times)
    known = known[~np.isnan(known)]
    is_dated = found[0][1]
    if len(set(known.tolist())) < 2 or any(dated != is_dated for _, dated in found):
        raise InputError(
            f"{table.source}: a line list needs dates or times, written alike, for its cases."
        )
    width = 1.0
    if not (known % 1).any():  # as with weeks, every time may be a multiple of some gap
        width = float(np.gcd.reduce((known - known.min()).astype(np.int64)))
    while np.ptp(known) / width > MOST_BINS:
        width *= 10
    while np.ptp(known) / width < FEWEST_BINS and (known % width).any() and not is_dated:
        width /= 10
    # A day's cases stand at its date. A plain time belongs to the interval that it ends.
    origin = known.min() if is_dated or not (known % 1).any() else 0.0
    origin = math.floor(origin) if is_dated else origin
    round_off = np.floor if is_dated else np.ceil
    bins = [
        round_off(np.round((each[~np.isnan(each)] - origin) / width, 9)).astype(int)
        for each in times
    ]
    first, last = (int(extreme(np.concatenate(bins))) for extreme in (np.min, np.max))
    first = 1 if not is_dated and not origin and 0 < first <= last - first else first
    ends = origin + width * np.arange(first, last + 1)
    clock = np.datetime_as_string(ends.astype(int).astype("datetime64[D]")) if is_dated else ends
    cells = {"time": [pa.array(clock)]}
    for (name, column), each, places in zip(columns.items(), times, bins, strict=True):
        cells[name] = [pa.array(np.bincount(places - first, minlength=len(ends)))]
        if blanks := int(np.isnan(each).sum()):
            table.warnings.append(f"{blanks:,} cases have no {column}, and were not counted there.")
    return Table(table.source, cells, np.arange(1, len(ends) + 1), "interval", table.warnings)
