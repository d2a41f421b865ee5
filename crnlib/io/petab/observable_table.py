"""From a row of PEtab's table of observables to one of a network's observations."""

import re

import libsbml

from crnlib.errors import quote
from crnlib.io.petab.measurement_table import Covariates, NumberOrText
from crnlib.io.petab.petab_files import PetabRow
from crnlib.model.families import FAMILIES, Normal
from crnlib.model.yaml_document import located

# PEtab has the base last, and libSBML would take the first argument for it.
_LOG_WITH_BASE = re.compile(r"\blog\s*\((?:[^()]|\([^()]*\))*,")


def observation(row: PetabRow, columns: Covariates) -> str:
    """The entry in a network's `observations`."""
    name = row["observableId"]
    scale = row.choice("observableTransformation", ("lin", "log", "log10"))
    family = _family(row, scale)
    mean = _formula(row, "observable", columns, {})
    sd = _formula(row, "noise", columns, {} if name in columns.symbols.declared else {name: mean})
    if scale == "log10":
        sd = f"({sd}) * log(10)"
    return f"{family}({mean}, {sd})"


def _family(row: PetabRow, scale: str) -> str:
    """The name of the observable's entry in the table of families.

    PEtab's noise has a location and a scale, and so any such family serves. On a log scale it is
    the family that has "log" before that one's name.
    """
    others = [
        name
        for name, family in FAMILIES.items()
        if family.is_additive and len(family.arguments) == 2 and name != Normal.name
    ]
    noise = row.choice("noiseDistribution", (Normal.name, *others))
    name = noise if scale == "lin" else f"log{noise}"
    if name not in FAMILIES:
        problem = f"{noise} noise is not supported on a log scale. Use lin, or normal noise."
        raise row.error("observableTransformation", problem)
    return name


def _formula(row: PetabRow, kind: str, columns: Covariates, local: dict[str, str]) -> str:
    column = f"{kind}Formula"
    text = " ".join(row.required(column).split()).replace("**", "^").replace("−", "-")
    if re.fullmatch(r"\d+,\d+", text):  # a number, as some spreadsheets save it
        text = repr(row.number(column))
    if _LOG_WITH_BASE.search(text):
        raise row.error(column, "a log with a base is not supported. Write log(x) / log(base).")
    settings = libsbml.L3ParserSettings()
    settings.setModel(columns.symbols.model)
    settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
    node = libsbml.parseL3FormulaWithSettings(text, settings)
    if node is None or not text.isascii():  # libSBML ignores all from such a character on
        raise row.error(column, f"cannot read the formula {quote(text)}. Correct it.")
    local = local | _placeholders(row["observableId"], kind, text, columns)
    with located(f"{row.table.source}, {row.table.place(row.place)}, column '{column}'"):
        return columns.symbols.formula(node, local).text


def _placeholders(name: str, kind: str, formula: str, columns: Covariates) -> dict[str, str]:
    """The text for each name such as noiseParameter1_signal, which the measurements fill in."""
    numbers = re.findall(rf"\b{kind}Parameter(\d+)_{re.escape(name)}\b", formula)
    if not numbers:
        return {}
    count, column = max(map(int, numbers)), f"{kind}Parameters"
    given: dict[int, list[NumberOrText]] = {}  # by the place of the line
    for place, line in enumerate(columns.lines):
        if row := line.measured.get(name):
            given[place] = [columns.checked(row, column, each) for each in row.entries(column)]
            if len(given[place]) != count:
                raise row.error(column, f"the formula of {name} needs {count}, parted by ';'.")
    # A line without this observable keeps the values of the one before, for the figure's sake.
    latest = next(iter(given.values()))
    by_line = []
    for place in range(len(columns.lines)):
        latest = given.get(place, latest)
        by_line.append(latest)
    texts = {}
    for number, entries in enumerate(zip(*by_line, strict=True), 1):
        placeholder = f"{kind}Parameter{number}_{name}"
        texts[placeholder] = columns.choice(placeholder, entries, per_run=False)
    return texts
