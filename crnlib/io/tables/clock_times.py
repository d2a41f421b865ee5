"""Times of day and durations, such as 06:30, 26:00:00 and "1 day, 2:00:00", as hours."""

import re
from collections.abc import Sequence

import numpy as np

from crnlib.errors import quote
from crnlib.io.tables.cells import CellError

CLOCK_TIME = re.compile(
    # A spreadsheet shows a duration of a day or more as a date in its first year.
    r"(?:(?P<days>\d{1,9}) days?,? |1899-12-3[01][ T]|1900-01-(?P<day>\d\d)[ T])?"
    r"(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]\.?m\.?)?",
    re.IGNORECASE,
)
HOURS_PER_DAY = 24
LONGEST_WRAP = 1.5  # times the longest other gap; a longer one past midnight is rather a new run


def are_clock_times(cells: Sequence[str]) -> bool:
    return sum(bool(CLOCK_TIME.fullmatch(cell)) for cell in cells) > len(cells) / 2


def parse_hours(spellings: Sequence[str]) -> np.ndarray:
    hours = np.empty(len(spellings))
    for row, cell in enumerate(spellings):
        # A spreadsheet drops the time from exactly so many days, and shows 0:00 as a number.
        whole = f"{cell} 0:00" if re.fullmatch(r"1900-01-\d\d|1899-12-3[01]", cell) else cell
        found = CLOCK_TIME.fullmatch("0:00" if cell == "0" else whole)
        if not found:
            raise CellError(
                row, f"{quote(cell)} is not a time like the others. Write it as 6:30:00."
            )
        hour = int(found["hours"])
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"][0].lower() == "p")
        seconds = float((found["seconds"] or "0").replace(",", "."))
        days = int(found["days"] or found["day"] or 0)
        hours[row] = HOURS_PER_DAY * days + hour + int(found["minutes"]) / 60 + seconds / 3600
    return hours


def past_midnight(hours: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Add a day wherever a run's clock goes on from the evening into the next morning."""
    order = np.argsort(runs, kind="stable")
    gaps = np.diff(hours[order])
    is_same_run = np.diff(runs[order]) == 0
    longest = np.max(gaps, where=is_same_run & (gaps > 0), initial=0)
    wraps = is_same_run & (gaps < 0) & (gaps + HOURS_PER_DAY <= LONGEST_WRAP * longest)
    if not wraps.any() or np.nanmax(hours) >= HOURS_PER_DAY:
        return hours
    days = np.append(0, np.cumsum(wraps))
    days -= np.maximum.accumulate(np.where(np.append(True, ~is_same_run), days, 0))
    later = hours.copy()
    later[order] += HOURS_PER_DAY * days
    return later
