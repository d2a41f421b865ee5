"""Tables for readers: the text of a cell, and LaTeX that needs the package booktabs alone."""

import itertools
import math
import numbers
from typing import Any

import pandas as pd

_SPELLINGS = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "[": "{[}", "→": r"$\to$", "−": "$-$", "–": "--"}
    | {"✓": r"$\surd$", "✗": r"$\times$", "β": r"$\beta$", "γ": r"$\gamma$", "ρ": r"$\rho$"}
)
LONG_TABLE = 45  # rows that fit on a page; a longer table needs the package longtable


def cell_text(value: Any) -> str:
    """A table's entry as the report and LaTeX show it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return "–" if value is None else str(value).replace(" -> ", " → ")
    number = float(value)
    if math.isnan(number):
        return "–"
    whole = abs(number) < 1e12 and (abs(number) >= 1e4 or number == int(number))
    return (f"{number:,.0f}" if whole else f"{number:.4g}").replace("-", "−")


def to_latex(table: pd.DataFrame, caption: str) -> str:
    alignment = "".join("r" if kind.kind in "if" else "l" for kind in table.dtypes)
    head = [r"\toprule", *_header(table.columns), r"\midrule"]
    body = [_row(row) for row in table.itertuples(index=False)]
    titled = f"\\caption{{{caption.translate(_SPELLINGS)}}}"
    if len(table) > LONG_TABLE:
        lines = [
            r"% Needs \usepackage{booktabs,longtable}.",
            r"{\footnotesize\setlength{\tabcolsep}{3pt}",
            f"\\begin{{longtable}}{{{alignment}}}",
            *(titled + r" \\", *head, r"\endfirsthead", *head, r"\endhead"),
            *(*body, r"\bottomrule", r"\end{longtable}}"),
        ]
    else:
        lines = [
            r"% Needs \usepackage{booktabs}.",
            *(r"\begin{table}", r"\centering\footnotesize\setlength{\tabcolsep}{3pt}", titled),
            f"\\begin{{tabular}}{{{alignment}}}",
            *(*head, *body, r"\bottomrule", r"\end{tabular}", r"\end{table}"),
        ]
    return "\n".join(lines) + "\n"


def _header(columns: pd.Index) -> list[str]:
    """Write the heading's rows. With two levels, the upper one spans its columns."""
    if columns.nlevels == 1:
        return [_row(columns)]
    spans, rules, first = [], [], 1
    for title, group in itertools.groupby(columns.get_level_values(0)):
        width = len(list(group))
        spans.append(f"\\multicolumn{{{width}}}{{{'c' if width > 1 else 'l'}}}{{{_cell(title)}}}")
        if width > 1:
            rules.append(f"\\cmidrule(lr){{{first}-{first + width - 1}}}")
        first += width
    return [" & ".join(spans) + r" \\", " ".join(rules), _row(columns.get_level_values(1))]


def _row(values: Any) -> str:
    return " & ".join(map(_cell, values)) + r" \\"


def _cell(value: Any) -> str:
    return cell_text(value).translate(_SPELLINGS)
