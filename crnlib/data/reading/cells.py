"""Numbers as people spell them: decimal commas, thousands marks, typographic signs."""

import pyarrow as pa
import pyarrow.compute as pc

from crnlib.errors import quote

MISSING = pa.array(
    ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "null", "NULL", "None", "-"]
)
_SAMPLE = 2000
_EXPONENT = r"([eE][+-]?\d+)?"
_PLAIN = rf"^[+-]?(\d+\.?\d*|\.\d+){_EXPONENT}$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is one number in London and another in Paris


class CellError(Exception):
    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


def compact(text: pa.Array, *, decimal_point: bool) -> pa.Array:
    """Text as numbers if it is plainly that, which takes far less memory; otherwise as it is."""
    floats = decimal_point or decimal_mark(text) == "."
    for kind in [pa.int32(), pa.float64()] if floats else [pa.int32()]:
        try:
            text[:_SAMPLE].cast(kind)  # a cast that fails is slow, so try a few cells first
            return text.cast(kind)
        except pa.ArrowInvalid:
            continue
    return text


def share_numeric(text: pa.Array) -> float:
    sample = _tidy(text.drop_null()[:_SAMPLE])
    return pc.mean(_matches(sample, rf"^[+-]?[\d.,]+{_EXPONENT}$")).as_py() or 0.0


def decimal_mark(column: pa.Array) -> str | None:
    """The decimal mark, if some cell can be read in one way only."""
    if not pa.types.is_string(column.type):
        return "." if pa.types.is_floating(column.type) else None
    sample = _tidy(column[:_SAMPLE])
    sample = sample.filter(pc.invert(_matches(sample, _EITHER)))
    for mark, other in (".,", ",."):
        decimal = rf"[\d{other}]*[{mark}]\d+{_EXPONENT}"
        millions = rf"\d{{1,3}}([{other}]\d{{3}}){{2,}}"
        if pc.any(_matches(sample, rf"^[+-]?({decimal}|{millions})$")).as_py():
            return mark
    return None


def mark_of_whole(columns: list[pa.Array]) -> str | None:
    """Among plain whole numbers, 1,234 has a thousands mark, so the decimal mark is the other."""
    cells = [_tidy(column[:_SAMPLE].cast(pa.string())) for column in columns]
    if sum(pc.sum(_matches(each, r"^[1-9]\d{0,2}$")).as_py() or 0 for each in cells) < 2:
        return None
    marks = {mark for mark in ".," for each in cells if pc.any(_matches(each, f"[{mark}]")).as_py()}
    return None if len(marks) != 1 else "." if "," in marks else ","


def parse_numbers(text: pa.Array, mark: str | None) -> pa.Array:
    cells = _tidy(text)
    if mark is None:
        _refuse(
            _matches(cells, _EITHER),
            text,
            "could have a decimal mark or a thousands mark. Save the file with decimal points "
            "and no thousands marks.",
        )
    decimal, thousands = ",." if mark == "," else ".,"
    grouped = _matches(cells, rf"^[+-]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?$")
    cells = pc.if_else(grouped, pc.replace_substring(cells, thousands, ""), cells)
    cells = pc.replace_substring(cells, decimal, ".")
    _refuse(pc.invert(_matches(cells, _PLAIN)), text, "is not a number. Correct the cell.")
    return cells.cast(pa.float64())


def _tidy(text: pa.Array) -> pa.Array:
    text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
    text = pc.replace_substring_regex(text, r"^'|^=\"|\"$", "")
    for _ in range(2):  # neighbouring groups overlap, so one pass takes every other space
        text = pc.replace_substring_regex(text, r"(\d)[ '’](\d{3})", r"\1\2")
    return text


def _matches(text: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(text, pattern)


def _refuse(wrong: pa.Array, text: pa.Array, problem: str) -> None:
    row = pc.index(wrong, True).as_py()
    if row >= 0:
        raise CellError(row, f"{quote(text[row].as_py())} {problem}")
