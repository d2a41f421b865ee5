"""Workbooks: which sheet has the data, and whether it is small enough to load."""

import contextlib
import posixpath
import re
import zipfile
import zlib
from typing import IO, NamedTuple
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError, quote, suggest
from crnlib.io.tables.blocks import as_text
from crnlib.io.tables.header import find_header, names_time

# A sheet is loaded as a full rectangle up to its last cell, at 32 bytes a cell and more in Python.
MAX_SHEET_CELLS = 10**7
MAX_UNPACKED_BYTES = 500 * 10**6
_PIECE_BYTES = 1 << 22
# A cell with some content. One that only has a colour ends in />, and is not loaded.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*?(?<!/)>(?!</)')


class Sheet(NamedTuple):
    name: str
    rows: list[list[str]]  # the empty area is kept, so that they have the numbers that are shown
    names: list[str]
    data_start: int

    @property
    def merit(self) -> tuple[bool, int]:
        """Sheets are ranked by whether they have a column of times, and then by their cells."""
        return names_time(self.names), sum(bool(cell) for row in self.rows for cell in row)


def read_sheet(
    file: IO[bytes], source: str, wanted: str | None, heading: str
) -> tuple[Sheet, list[Diagnostic]]:
    """Read the `wanted` sheet, or else the visible one that looks most like data."""
    too_large = _oversized_sheets(file, source)
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    if wanted is not None:
        names = [_named(str(wanted), [each.name for each in sheets], source)]
    found: list[Sheet] = []
    faults: list[InputError] = []
    for name in names:
        place = f"{source}, sheet {quote(name)}" if len(sheets) > 1 else source
        try:
            if name in too_large:
                raise InputError(
                    f"{place}: it reaches as far as {too_large[name]}, which makes over "
                    f"{MAX_SHEET_CELLS:,} cells. Clear any stray cell out there, or save it as CSV."
                )
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [[as_text(cell) for cell in row] for row in cells]
            found.append(Sheet(name, rows, *find_header(rows, place, heading)))
        except InputError as fault:
            faults.insert(0 if name in too_large else len(faults), fault)
    if not found:
        listed = quote(", ".join(each.name for each in sheets))
        advice = f" Or choose among {listed} with {option('sheet')}." if len(sheets) > 1 else ""
        problem = faults[0] if faults else f"{source}: no sheet is visible."
        raise InputError(f"{problem}{advice}")
    best = max(found, key=lambda each: each.merit)
    rivals = [each.name for each in found if each is not best and each.merit[0] >= best.merit[0]]
    rivals += [name for name in names if name in too_large]
    if not rivals:
        return best, []
    message = (
        f"{source}: the sheet {quote(best.name)} was read. For {quote(', '.join(rivals))}, give "
        f"{option('sheet', 'NAME')}."
    )
    return best, [Diagnostic("sheet-guessed", message)]


def _named(wanted: str, names: list[str], source: str) -> str:
    """Find a sheet by its name in any letter case, or by its number from 1."""
    by_folded = {name.strip().casefold(): name for name in names}
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    if name := (by_number | by_folded).get(wanted.strip().casefold()):
        return name
    raise InputError(f"{source}: there is no sheet {quote(wanted)}. {suggest(wanted, names)}")


def _oversized_sheets(file: IO[bytes], source: str) -> dict[str, str]:
    """Say how far each sheet reaches that is too large. The old format cannot hold such a one."""
    oversized = {}
    # What is damaged is left to the reader proper, which says so.
    faults = zipfile.BadZipFile, zlib.error, KeyError, ElementTree.ParseError, NotImplementedError
    with contextlib.suppress(*faults), zipfile.ZipFile(file) as archive:
        if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source}: unpacked, it is over {MAX_UNPACKED_BYTES // 10**6} MB. Save the sheet "
                "as CSV or Parquet."
            )
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {each.get("Id"): posixpath.join("xl", each.get("Target", "")) for each in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            with archive.open(paths[link].lstrip("/")) as part:
                rows, letters = _extent(part)
            columns = sum(26**i * (code - ord("A") + 1) for i, code in enumerate(reversed(letters)))
            if rows * columns > MAX_SHEET_CELLS:
                oversized[sheet.get("name", "")] = f"row {rows:,} and column {letters.decode()}"
    return oversized


def _extent(part: IO[bytes]) -> tuple[int, bytes]:
    """The last row and the last column that have any content."""
    rows, letters, rest = 0, b"", b""
    while piece := part.read(_PIECE_BYTES):
        if cells := _FILLED_CELL.findall(rest + piece):
            rows = max(rows, *{int(row) for _, row in cells})
            letters = max(letters, *{each for each, _ in cells}, key=lambda each: (len(each), each))
        rest = piece[-200:]  # a tag may lie across two pieces
    return rows, letters
