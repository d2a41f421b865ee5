"""Weeks and months of a year. Each stands at its last day, by when its cases have been counted."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crnlib.errors import Diagnostic, quote
from crnlib.io.tables.cells import CellError

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_NUMBER = r"(?P<number>\d\d?)"
_MARK = r"(?:w|wk|week|kw|cw|ew|se|s)[ ._-]?"  # also in German, French and Spanish
_GAP = r"[ ,/_-]*"

# These say that they are weeks, as 2020-W49, 2020-W49-3 and week 49 2020 do.
_MARKED = (
    rf"{_YEAR}{_GAP}{_MARK}{_NUMBER}(?:-(?P<weekday>[1-7]))?",
    rf"{_MARK}{_NUMBER}[ ,/_-]+{_YEAR}",
)
# These could be months too: 202049, 2020-49 and 49/2020.
_UNMARKED = (rf"{_YEAR}(?P<number>\d\d)", rf"{_YEAR}[ /_-]{_NUMBER}", rf"{_NUMBER}[ /_-]{_YEAR}")
MARKED_WEEK = "|".join(re.sub(r"\?P<\w+>", "?:", each) for each in _MARKED)

MONTHS, MOST_WEEKS = 12, 53
_EPOCH = datetime.date(1970, 1, 1)
_WEEK_WORDS = re.compile("week|wk|^kw|woche|semaine|semana")
_SUNDAY_WORDS = re.compile("mmwr|cdc")


def are_periods(cells: Sequence[str]) -> bool:
    """Whether most are weeks or months. If they are digits alone, all must be."""
    valid = sum(_match(cell) is not None for cell in cells)
    return valid == len(cells) > 0 or (valid > len(cells) / 2 and not "".join(cells).isdigit())


def period_ends(
    spellings: Sequence[str], column: str, warnings: list[Diagnostic]
) -> tuple[np.ndarray, str]:
    """Read the cells as days since 1970, and say what these end: a "week", a "month", or "".

    `column` is the plain name of their column. Any doubt is added to `warnings`.
    """
    found = [_match(cell) for cell in spellings]
    if None in found:
        row = found.index(None)
        raise CellError(row, f"{quote(spellings[row])} is not a week. Write it as 2020-W49.")
    parts = [each.groupdict() for each in found if each]
    years, numbers = (np.array([int(each[key]) for each in parts]) for key in ("year", "number"))
    is_marked = any(re.search("[a-z]", cell, re.IGNORECASE) for cell in spellings)
    if is_marked or _WEEK_WORDS.search(column) or numbers.max() > MONTHS:
        if not any(each.get("weekday") for each in parts):
            return week_ends(years, numbers, column, warnings), "week"
        weekdays = np.array([int(each.get("weekday") or 7) for each in parts])  # only ISO has these
        mondays = np.array([_first_day(year, is_mmwr=False) for year in years.tolist()])
        return mondays + 7.0 * (numbers - 1) + weekdays - 1, ""
    passes_new_year = MONTHS in numbers[years == years.min()] and years.max() > years.min()
    if "month" not in column and not passes_new_year:
        message = (
            f"{quote(spellings[0])} was taken for a month. If it is a week, write it as "
            f"{years[0]}-W{numbers[0]:02}, or name its column week."
        )
        warnings.append(Diagnostic("ambiguous-time", message))
    return month_ends(years, numbers), "month"


def month_ends(years: np.ndarray, months: np.ndarray | int) -> np.ndarray:
    """The last day of each month, in days since 1970. Month 0 ends the year before."""
    following = ((years - 1970) * MONTHS + months).astype("datetime64[M]")
    return following.astype("datetime64[D]").astype(float) - 1


def week_ends(
    years: np.ndarray, weeks: np.ndarray, column: str, warnings: list[Diagnostic]
) -> np.ndarray:
    """The last day of each week: Sunday for ISO's weeks, and Saturday for MMWR's.

    The two differ in which years have a week 53, so the numbers may show which they are.
    """
    given = set(zip(years.tolist(), weeks.tolist(), strict=True))

    def faults(is_mmwr: bool) -> list[int]:
        """The years whose week 53 is given although there is none, or is skipped."""
        return [
            year
            for year in sorted(set(years.tolist()))
            if ((year, MOST_WEEKS) in given) != (_weeks_in(year, is_mmwr) == MOST_WEEKS)
            and ((year, MOST_WEEKS) in given or {(year, MOST_WEEKS - 1), (year + 1, 1)} <= given)
        ]

    is_mmwr = bool(_SUNDAY_WORDS.search(column))
    if not is_mmwr and len(faults(True)) < len(faults(False)):
        is_mmwr = True
        message = (
            f"the weeks were taken for MMWR's, which end on Saturday, since {faults(False)[0]} "
            "does not have as many as ISO's. If that is wrong, give dates."
        )
        warnings.append(Diagnostic("ambiguous-time", message))
    for year in faults(is_mmwr):
        if (year, MOST_WEEKS) in given:
            row = int(((years == year) & (weeks == MOST_WEEKS)).argmax())
            raise CellError(row, f"{year} has no week 53. Correct the week or its year.")
    first_days = {year: _first_day(year, is_mmwr) for year in set(years.tolist())}
    return np.array([first_days[year] for year in years.tolist()]) + 7.0 * weeks - 1


def _match(cell: str) -> re.Match[str] | None:
    matches = (re.fullmatch(each, cell, re.IGNORECASE) for each in (*_MARKED, *_UNMARKED))
    return next((each for each in matches if each and 0 < int(each["number"]) <= MOST_WEEKS), None)


def _first_day(year: int, is_mmwr: bool) -> int:
    """The first day of week 1, which in both systems is the one that holds 4 January."""
    fourth = datetime.date(year, 1, 4)
    return (fourth - _EPOCH).days - (fourth.weekday() + is_mmwr) % 7


def _weeks_in(year: int, is_mmwr: bool) -> int:
    return (_first_day(year + 1, is_mmwr) - _first_day(year, is_mmwr)) // 7


def past_new_year(weeks: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Count week numbers without a year on, wherever a run goes from week 52 or 53 to week 1.

    A run that itself began with week 1 is left as it is, since another may begin there.
    """
    by_run = pd.Series(weeks).groupby(runs)
    before = by_run.shift()
    wraps = (
        (weeks == 1) & before.isin([MOST_WEEKS - 1, MOST_WEEKS]) & (by_run.transform("first") > 1)
    )
    return weeks + before.where(wraps, 0).groupby(runs).cumsum().to_numpy()
