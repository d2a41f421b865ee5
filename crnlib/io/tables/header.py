"""Finding the column names below titles, export details and group headings."""

import re
import statistics
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from crnlib.errors import InputError
from crnlib.io.tables.dates import DATE
from crnlib.io.tables.table import RUN_NAMES, TIME_NAMES, plain_name

HEAD_ROWS = 200  # the names, and the first row of data, must lie within these
_NUMBER = re.compile(r"[-+−']?[.,]?\d[\d.,:\s]*([eE][-+]?\d+)?")


class _HeaderScore(NamedTuple):
    """How much a row looks like the column names. Each field breaks the ties of the one before."""

    names_time_or_run: bool  # and is about as wide as the data, which a title is not
    has_no_values: bool
    columns_covered: int


def find_header(
    rows: Sequence[Sequence[str]], source: str, heading: str = ""
) -> tuple[list[str], int]:
    """Find the column names, and the index of the first row of data."""
    filled_cells = [[cell.strip() for cell in row if cell.strip()] for row in rows[:HEAD_ROWS]]
    if not any(filled_cells):
        raise InputError(f"{source}: the file is empty. It needs column names and rows of data.")
    if heading:
        return _under_heading(rows, heading, source)
    value_rows = [i for i, cells in enumerate(filled_cells) if _has_values(cells)]
    if not value_rows:
        raise InputError(f"{source}: there are no rows of numbers. Check the file or its export.")
    header = _header_row(filled_cells, value_rows)
    if header is None:
        raise InputError(
            f"{source}: the columns have no names. Add a first row such as time,A,B. If the times "
            "run across the table, turn it so that they run down."
        )

    names = [unicodedata.normalize("NFC", name).strip() for name in rows[header]]
    names[0] = names[0].lstrip("# ")  # numpy.savetxt writes the names as a comment
    data_rows = [i for i in value_rows if i > header]
    if all(len(rows[i]) == len(names) + 1 and rows[i][-1].strip() for i in data_rows):
        names.insert(0, "")  # R's write.table leaves its row names without a heading
    return names, data_rows[0]


def _under_heading(
    rows: Sequence[Sequence[str]], heading: str, source: str
) -> tuple[list[str], int]:
    for place, row in enumerate(rows[:HEAD_ROWS]):
        names = [name.strip() for name in row]
        if heading.casefold() in map(str.casefold, names):
            return names, place + 1
    raise InputError(
        f"{source}: no column '{heading}'. Add it, or check that this is the right file."
    )


def _header_row(filled_cells: list[list[str]], value_rows: list[int]) -> int | None:
    """Find the first of the rows with the best score, unless even that one looks like data."""
    width = statistics.median_high(len(filled_cells[i]) for i in value_rows)
    scores = {i: _score(filled_cells[i], width) for i in range(value_rows[-1]) if filled_cells[i]}
    if not scores:
        return None
    best = max(scores, key=lambda i: scores[i])
    if scores[best].names_time_or_run or scores[best].has_no_values:
        return best
    return None


def _score(cells: list[str], width: int) -> _HeaderScore:
    has_known_name = any(plain_name(cell) in TIME_NAMES + RUN_NAMES for cell in cells)
    is_wide_enough = len(cells) >= width - 1  # an index column has no heading
    return _HeaderScore(
        names_time_or_run=has_known_name and is_wide_enough,
        has_no_values=not _has_values(cells),
        columns_covered=min(len(cells), width),
    )


def names_time(names: Sequence[str]) -> bool:
    return any(plain_name(name) in TIME_NAMES or "onset" in name.lower() for name in names)


def _has_values(cells: list[str]) -> bool:
    """Whether any cell is a number or a date."""
    return any(_NUMBER.fullmatch(cell) or DATE.fullmatch(cell) for cell in cells)
