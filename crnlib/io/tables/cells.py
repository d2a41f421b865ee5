"""Numbers as people spell them: decimal commas, thousands marks, typographic signs."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crnlib.errors import quote

# Na is not among them, as it may name a species, and nor is ND, which may mean "not detected".
MISSING = pa.array(
    [
        *("", "NA", "na", "N/A", "n/a", "N.A.", "n.a.", "<NA>", "NaN", "nan", "NAN", "NaT"),
        *("null", "NULL", "None", "none", "-", "--", "---", "–", "—", "−", ".", "..", "…", ":"),
        *("#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#NULL!", "\\N"),
    ]
)
# These are missing numbers too, but may be labels, and in a line list they differ from a blank.
UNKNOWN = re.compile(
    r"\?+|unk(nown)?|missing|lost|n/?k|not (known|recorded|available)", re.IGNORECASE
)
NOT_DETECTED = re.compile(r"n\.?d\.?|b[dq]l|blo[dq]|blq|<? ?l?lo[dq]|undetect.*", re.IGNORECASE)
SENTINELS = (-99, -999, -9999)  # which stand for a missing value where no other is far below 0

# A censored cell gives a limit in place of a value. The code's sign is the side of the true value.
BELOW, AT_MOST, ABOVE, AT_LEAST = -1, -2, 1, 2
LIMIT_SIGNS = {"<": BELOW, "<=": AT_MOST, "≤": AT_MOST, ">": ABOVE, ">=": AT_LEAST, "≥": AT_LEAST}

# How a column is spelled is judged from its first cells, so the cost does not grow with the file.
_SAMPLE_CELLS = 2000

_LIMIT_SIGN = "^[<>≤≥]"
_EXPONENT = r"([eE][+-]?\d+)?"
_PLAIN_NUMBER = rf"^[+-]?(\d+\.?\d*|\.\d+){_EXPONENT}$"
_NUMBER_WITH_ANY_MARKS = rf"^([<>≤≥]=? ?)?[+-]?[\d.,]+{_EXPONENT}$"
_WHOLE_BELOW_1000 = r"^[1-9]\d{0,2}$"
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is one number in London and another in Paris

# If one of these is the decimal mark, the other is the thousands mark.
_OTHER_MARK = {".": ",", ",": "."}


class CellError(Exception):
    """A cell that cannot be read. The caller knows the file and the column, and adds them."""

    def __init__(self, row: int, problem: str) -> None:
        self.row = row  # the index among the cells that were passed in
        self.problem = problem


def compact(text: pa.Array, *, decimal_point: bool) -> pa.Array:
    """Turn text into numbers if it is plainly that, which takes far less memory.

    `decimal_point` says that a point is known to be the decimal mark, and not a thousands mark.
    """
    number_types = [pa.int32()]
    if decimal_point or decimal_mark(text) == ".":
        number_types.append(pa.float64())
    for number_type in number_types:
        try:
            text[:_SAMPLE_CELLS].cast(number_type)  # a failing cast is slow, so try a few first
            return text.cast(number_type)
        except pa.ArrowInvalid:
            continue
    return text


def share_numeric(text: pa.Array) -> float:
    """The share of the first filled cells that look like numbers."""
    sample = _normalise(text.drop_null()[:_SAMPLE_CELLS])
    return pc.mean(_matches(sample, _NUMBER_WITH_ANY_MARKS)).as_py() or 0.0


def decimal_mark(column: pa.Array) -> str | None:
    """Find the decimal mark, if some cell can be read in one way only."""
    if pa.types.is_floating(column.type):
        return "."
    if not pa.types.is_string(column.type):
        return None
    sample = _normalise(column[:_SAMPLE_CELLS])
    unambiguous = sample.filter(pc.invert(_matches(sample, _AMBIGUOUS)))
    for decimal, thousands in _OTHER_MARK.items():
        with_decimals = rf"[\d{thousands}]*[{decimal}]\d+{_EXPONENT}"  # 0.5 or 1,234.5
        millions = rf"\d{{1,3}}([{thousands}]\d{{3}}){{2,}}"  # 1,234,567
        if _any_match(unambiguous, rf"^[+-]?({with_decimals}|{millions})$"):
            return decimal
    return None


def decimal_mark_of_counts(columns: list[pa.Array]) -> str | None:
    """Among plain whole numbers, 1,234 has a thousands mark, so the decimal mark is the other."""
    samples = [_normalise(column[:_SAMPLE_CELLS].cast(pa.string())) for column in columns]
    plain_cells = sum(pc.sum(_matches(each, _WHOLE_BELOW_1000)).as_py() or 0 for each in samples)
    if plain_cells < 2:
        return None
    marks_used = [mark for mark in ".," if any(_any_match(each, f"[{mark}]") for each in samples)]
    if len(marks_used) != 1:
        return None
    return _OTHER_MARK[marks_used[0]]


def parse_numbers(text: pa.Array, mark: str | None) -> pa.Array:
    """Read text as floats. If the decimal `mark` is unknown, a cell such as 1,234 is refused."""
    cells = _normalise(text)
    if mark is None:
        _refuse(
            _matches(cells, _AMBIGUOUS),
            text,
            "could have a decimal mark or a thousands mark. Save the file with decimal points "
            "and no thousands marks.",
        )
    decimal = mark or "."
    thousands = _OTHER_MARK[decimal]
    with_thousands = rf"^[+-]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?$"
    has_thousands = _matches(cells, with_thousands)
    cells = pc.if_else(has_thousands, pc.replace_substring(cells, thousands, ""), cells)
    cells = pc.replace_substring(cells, decimal, ".")
    _refuse(
        are_words(text, NOT_DETECTED),
        text,
        "is not a number. For a value below the limit of detection write that limit, as in <0.05, "
        "and for one that was not measured leave the cell empty.",
    )
    _refuse(
        _matches(text, _LIMIT_SIGN),
        text,
        "is a limit, which only the measurements of fit may be. Write a number.",
    )
    _refuse(pc.invert(_matches(cells, _PLAIN_NUMBER)), text, "is not a number. Correct the cell.")
    return cells.cast(pa.float64())


def are_words(text: pa.Array, words: re.Pattern[str]) -> pa.Array:
    return pc.match_substring_regex(text, f"^({words.pattern})$", ignore_case=True).fill_null(False)


def limit_codes(text: pa.Array) -> np.ndarray:
    """For each cell, its code in `LIMIT_SIGNS`, or 0 if it has no such sign."""
    codes = np.zeros(len(text), np.int8)
    if _any_match(text, _LIMIT_SIGN):
        for sign, code in LIMIT_SIGNS.items():  # <= comes after <, and so wins
            codes[pc.starts_with(text, sign).fill_null(False).to_numpy(zero_copy_only=False)] = code
    return codes


def without_limit_signs(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, rf"{_LIMIT_SIGN}=?\s*([-+.,\d])", r"\1")


def _normalise(text: pa.Array) -> pa.Array:
    """Remove every oddity of spelling except points and commas, whose meaning depends."""
    text = pc.utf8_normalize(text, "NFKC")  # full-width digits, and no-break or thin spaces
    text = pc.replace_substring(text, "−", "-")
    text = pc.replace_substring_regex(text, r"^'|^=\"|\"$", "")  # Excel's '12 and ="12" for text
    # 1 234 567 and 1'234'567. Neighbouring matches overlap, so one pass takes every other gap.
    for _ in range(2):
        text = pc.replace_substring_regex(text, r"(\d)[ '’](\d{3})", r"\1\2")
    return text


def _matches(text: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(text, pattern)


def _any_match(text: pa.Array, pattern: str) -> bool:
    return bool(pc.any(_matches(text, pattern)).as_py())


def _refuse(wrong: pa.Array, text: pa.Array, problem: str) -> None:
    row = pc.index(wrong, True).as_py()
    if row >= 0:
        raise CellError(row, f"{quote(text[row].as_py())} {problem}")
