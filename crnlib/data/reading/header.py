"""Finding the column names below titles, export details and group headings."""

import re
import statistics
import unicodedata
from collections.abc import Sequence

from crnlib.data.reading.dates import DATE
from crnlib.data.reading.table import RUN_NAMES, TIME_NAMES, plain_name
from crnlib.errors import InputError

HEAD_ROWS = 200
_NUMBER = re.compile(r"[-+−']?[.,]?\d[\d.,:\s]*([eE][-+]?\d+)?")


def find_header(rows: Sequence[Sequence[str]], source: str) -> tuple[list[str], int]:
    """The column names, and the index of the first row of data."""
    cells = [[cell.strip() for cell in row if cell.strip()] for row in rows[:HEAD_ROWS]]
    valued = [i for i, row in enumerate(cells) if any(map(_is_value, row))]
    if not any(cells):
        raise InputError(f"{source}: the file is empty. It needs column names and rows of data.")
    if not valued:
        raise InputError(f"{source}: there are no rows of numbers. Check the file or its export.")
    width = statistics.median_high(len(cells[i]) for i in valued)

    def rank(i: int) -> tuple[bool, bool, int, int]:
        known = any(plain_name(cell) in TIME_NAMES + RUN_NAMES for cell in cells[i])
        return known and len(cells[i]) >= width - 1, i not in valued, min(len(cells[i]), width), -i

    header = max((i for i in range(valued[-1]) if cells[i]), key=rank, default=None)
    if header is None or not any(rank(header)[:2]):
        raise InputError(f"{source}: the columns have no names. Add a first row such as time,A,B.")
    start = next(i for i in valued if i > header)
    names = [unicodedata.normalize("NFC", name).strip() for name in rows[header]]
    names[0] = names[0].lstrip("# ")
    if all(len(rows[i]) == len(names) + 1 and rows[i][-1].strip() for i in valued if i >= start):
        names.insert(0, "")  # R's write.table leaves its row names without a heading
    return names, start


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or DATE.fullmatch(cell))
