"""Warnings about the roles that the columns were given, and about those that were given none."""

import re
from collections.abc import Iterator

import numpy as np

from crnlib.caller import option
from crnlib.data.columns import (
    EVENT_NAMES,
    ONSET_STEMS,
    REMOVAL_STEMS,
    UNIT,
    ColumnRoles,
    case_time_columns,
)
from crnlib.data.wanted import Target
from crnlib.errors import Diagnostic, quote
from crnlib.io.tables.table import RUN_NAMES, TIME_NAMES, Labels, Table, bare_name, plain_name

# The plain names of unused columns that may matter, by what they would say about a row.
_GROUP_NAMES = (
    *("condition", "group", "treatment", "strain", "genotype", "experiment", "batch", "well"),
    *("region", "country", "state", "county", "district", "province", "city", "town", "location"),
    *("site", "outbreak", "season", "subject", "animal", "dose", "temperature"),
)
_OF_ERROR = re.compile(r"(^|[\W_])(sd|se|sem|stdev|stddev|stderr|sigma|error|weights?)([\W_]|$)")
_OF_EFFORT = re.compile(r"tests|tested|samples|sampled|specimens|population|denominator")
_OF_VALIDITY = re.compile(
    r"report(ing|ed)|observed|valid|excluded?|outlier|flag(ged)?|censored|imported"
)
_CELL_NAMES = ("cell", "cellid", "id", "barcode", "individual")  # these only name the cells
_OF_TOTALS = re.compile(r"cum|total|running|to.?date", re.IGNORECASE)

_MOST_FLAGS = 3  # different values in a column that marks rows: yes, no and unknown
_REPLICATED_SHARE = 0.25  # of the gaps are 0 if rows are replicates, and not just a few repeats


def network_column_warnings(
    columns: ColumnRoles, time: np.ndarray, first: np.ndarray
) -> Iterator[Diagnostic]:
    """Warn of the columns that look as if they were meant for the fit.

    `time` has the rows in their final order, and `first` marks those that begin a run.
    """
    table, wanted = columns.table, columns.wanted
    are_cells = wanted.target is Target.CELLS
    harmless = TIME_NAMES + RUN_NAMES + EVENT_NAMES + (_CELL_NAMES if are_cells else ())
    spare = [
        column
        for column in columns.unused
        if plain_name(column) not in harmless and not table.has_dates(column)
    ]
    yield from _mixed_units(columns)
    if not spare:
        return
    yield from _missing_columns(columns, spare)
    has_runs = first.sum() > 1 and not are_cells
    for column in spare:
        yield from _may_matter(table, column, has_runs=has_runs)

    gaps = np.diff(time)[~first[1:]]
    has_replicates = len(gaps) > 0 and (gaps == 0).mean() > _REPLICATED_SHARE
    settable = {name.casefold(): name for name in (*wanted.parameters, *wanted.inputs)}
    for column in spare:
        name = settable.get(column.casefold())
        may_label_runs = table.is_text(column) or wanted.incidences
        if name == column:
            message = f"the column {name} is not read. Give its value with {option('values')}."
            yield Diagnostic("unused-column", message)
        elif name and name not in columns.covariates:
            remedy = option("columns", {name: column})
            message = f"the column {column} is not read. For {name}, give {remedy}."
            yield Diagnostic("unused-column", message)
        elif has_replicates and may_label_runs and plain_name(column) not in _GROUP_NAMES:
            yield Diagnostic(
                "rows-pooled",
                f"rows with one time were taken for replicates. If {quote(column)} tells separate "
                f"runs apart, give {option('columns', {'run': column})}. If the rows are parts of "
                "one count, add them up.",
            )


def _mixed_units(columns: ColumnRoles) -> Iterator[Diagnostic]:
    units = {found[1] for each in columns.species.values() if (found := UNIT.search(each))}
    if len(units) > 1:
        yield Diagnostic(
            "mixed-units",
            f"the species are in different units ({quote(', '.join(sorted(units)))}), which were "
            "not converted. Give all in one, or the rates are wrong.",
        )


def _missing_columns(columns: ColumnRoles, spare: list[str]) -> Iterator[Diagnostic]:
    """Warn that the cells' time, or a species, has no column although some are left over."""
    wanted, listed = columns.wanted, quote(", ".join(spare))
    unseen = [name for name in wanted.species if name not in columns.species]
    if columns.time is None:
        yield Diagnostic(
            "missing-column",
            "there is no column of times, so the cells were taken to be at steady state. If one is "
            f"among {listed}, map it with {option('columns', {'time': 'NAME'})}.",
        )
    elif unseen and not wanted.observations:
        yield Diagnostic(
            "missing-column",
            f"there is no column for {', '.join(unseen)}. If one is among {listed}, map it with "
            f"{option('columns', {unseen[0]: 'NAME'})}.",
        )


def _may_matter(table: Table, column: str, *, has_runs: bool) -> Iterator[Diagnostic]:
    """Warn of an unused column whose name says that it matters, unless all its rows are alike."""
    name = plain_name(column)
    is_group = name in _GROUP_NAMES and not has_runs
    is_weight = _OF_ERROR.search(column.casefold()) or _OF_EFFORT.fullmatch(name)
    if not (is_group or is_weight or _OF_VALIDITY.fullmatch(name)):
        return
    labels = table.labels(column, allow_empty=True)
    if not _varies(labels):
        return
    opening = f"the column {quote(column)} is not used"
    if is_group:
        yield Diagnostic(
            "rows-pooled",
            f"{opening}, so all rows were taken together. If it tells runs apart, give "
            f"{option('columns', {'run': column})}.",
        )
    elif is_weight:
        yield Diagnostic(
            "unused-column",
            f"{opening}, so all rows weigh alike. To use it, declare an input of its name in the "
            "network, and put that in an observation.",
        )
    elif len(labels.texts) <= _MOST_FLAGS:
        message = f"{opening}. If it marks values that should not count, empty their cells."
        yield Diagnostic("unused-column", message)


def sets_rows_apart(column: str) -> bool:
    """Whether its name says that it puts rows in groups, or marks those that should not count."""
    name = plain_name(column)
    return name in _GROUP_NAMES or bool(_OF_VALIDITY.fullmatch(name))


def running_total_warnings(
    columns: ColumnRoles, reports: dict[str, np.ndarray], first: np.ndarray
) -> Iterator[Diagnostic]:
    """Warn of reports of what is new, whose heading and values both say that they are totals."""
    for name, column in columns.reports.items():
        heading = columns.table.heading(column)
        if name in columns.wanted.incidences and _OF_TOTALS.search(heading):
            falls = np.diff(reports[name])[~first[1:]] < 0
            if not falls.any():
                yield Diagnostic(
                    "running-total",
                    f"{quote(heading)} looks like a running total, but was taken for what is new "
                    "in each row. If it is a total, give its differences.",
                )


def species_warnings(columns: ColumnRoles, *, are_events: bool) -> Iterator[Diagnostic]:
    """Where no network names the species, warn of columns that were left out or renamed."""
    if are_events:
        advice = f"If it labels the events, name it with {option('events')}."
    else:
        advice = f"If it tells runs apart, give {option('columns', {'run': 'NAME'})}."
    if not columns.wanted.species:
        for column in columns.unused:
            message = f"column {quote(column)} does not hold counts and was left out. {advice}"
            yield Diagnostic("unused-column", message)
    for name, column in columns.species.items():
        if bare_name(column) != name:
            yield Diagnostic("species-renamed", f"column {quote(column)} is the species {name}.")


def line_list_warnings(columns: ColumnRoles) -> Iterator[Diagnostic]:
    """Warn of a choice among several columns of times, and of unused ones that may matter."""
    table = columns.table
    choices = {"onset": (columns.onset, ONSET_STEMS), "removal": (columns.removal, REMOVAL_STEMS)}
    for role, (chosen, stems) in choices.items():
        has_rivals = set(case_time_columns(table, stems)) - {columns.onset, columns.removal}
        if has_rivals and str(chosen).lower() != role:
            yield Diagnostic(
                "column-guessed",
                f"the {role} was read from {quote(chosen)}. For another column, give "
                f"{option('columns', {role: 'NAME'})}.",
            )
    for column in columns.unused:
        name = plain_name(column)
        labels = table.labels(column, allow_empty=True)
        numbers_the_rows = len(labels.texts) == len(table)
        if numbers_the_rows or not _varies(labels):
            continue
        opening = f"the column {quote(column)} is not used"
        if name in ("imported", "outbreak", "run"):
            message = f"{opening}, so all cases count as one local outbreak."
            yield Diagnostic("rows-pooled", message)
        elif columns.count is None and _may_count_cases(name, labels):
            remedy = option("columns", {"count": column})
            message = f"{opening}. If it counts the cases of each row, give {remedy}."
            yield Diagnostic("unused-column", message)


def _may_count_cases(name: str, labels: Labels) -> bool:
    """Whether its name says so, or it has whole numbers of which 1 is the commonest."""
    codes, texts = labels
    if re.search("count$|cases|freq|^weights?$|^number$", name):
        return "1" in texts
    if len(texts) <= 2 or not all(map(str.isdecimal, texts)):  # two values are only a code
        return False
    return texts[np.bincount(codes[codes >= 0]).argmax()] == "1"


def _varies(labels: Labels) -> bool:
    return bool(labels.codes.min() != labels.codes.max())
