"""The one pass that gives every column of a plain table its role.

`assign_roles` looks at the headings and at a few cells. It changes nothing, and warns of nothing:
column_warnings.py does that from its result. The builders take a table only through that result.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto
from functools import cached_property

import numpy as np

from crnlib.caller import option
from crnlib.data.wanted import Target, Wanted
from crnlib.errors import InputError, quote
from crnlib.io.tables.table import RUN_NAMES, TIME_NAMES, Labels, Table, bare_name, plain_name
from crnlib.io.tables.times import Times, named_time_column, no_time_error, read_times, time_column
from crnlib.model.parse import RESERVED

# The plain names that a column with each role may have, in order of preference.
EVENT_NAMES = ("event", "eventtype", "reaction", "label")
_PREVALENCE_NAMES = ("i", "prevalence", "infectious", "infected", "active")
_COUNTED = ("cases", "patients", "people", "persons")
_COUNT_NAMES = (
    *("cases", "count", "counts", "n", "casecount", "freq", "frequency"),
    *(f"{how}{who}" for how in ("", "n", "num", "no", "noof", "numberof") for who in _COUNTED),
)
# How a word in the heading may begin.
ONSET_STEMS = ("onset", "symptom", "infect", "start")
REMOVAL_STEMS = ("remov", "isolat", "confirm", "recover", "end")

_NEVER_SPECIES = ("id", "row", "step", "eventid", "seed")
_NAMES_A_PERSON = re.compile(r"\b(by|id)\b|infector")  # as 'infected by' does
_SAYS_NEW = re.compile(r"^(new|daily|weekly|reported)+|(new|daily|weekly)$")
# A unit ends a heading in brackets, but "A (sd)" is no measurement of A.
UNIT = re.compile(r"(?<=[\w\]])\s*[(\[](?!(?:sd|se|sem|err)\b)([^()\[\]]*)[)\]]$", re.IGNORECASE)

# A column of events has a label on nearly every row, and each label on several rows. A column of
# notes on some snapshots has neither.
_LABELLED_SHARE = 0.9
_ROWS_PER_LABEL = 4
_FEWEST_NUMBERED = 11  # so many counts of cases hardly all differ, unless they number the rows


class Role(StrEnum):
    """What a column is for, in the words of a result's JSON."""

    TIME = auto()
    RUN = auto()
    SPECIES = auto()
    OBSERVATION = auto()
    OUTPUT = auto()
    PARAMETER = auto()
    INPUT = auto()
    EVENT = auto()  # the label of each row's event
    NAME = auto()  # in a long table, what each row measures
    VALUE = auto()  # and its measurement
    ONSET = auto()
    REMOVAL = auto()
    COUNT = auto()  # for how many cases a row of a line list stands
    PREVALENCE = auto()
    UNUSED = auto()


@dataclass(frozen=True)
class ColumnRoles:
    """A plain table, and which of its columns has each role. The others are unused."""

    table: Table
    wanted: Wanted
    time: str | None = None
    run: str | None = None
    event: str | None = None
    # For each name, its column:
    species: dict[str, str] = field(default_factory=dict)  # an outbreak's prevalence is I
    reports: dict[str, str] = field(default_factory=dict)  # observations, or outputs
    covariates: dict[str, str] = field(default_factory=dict)  # parameters and inputs
    # In a line list:
    onset: str | None = None
    removal: str | None = None
    count: str | None = None

    @property
    def measured(self) -> dict[str, str]:
        return self.species | self.reports

    @cached_property
    def times(self) -> Times:
        if self.time is None:
            raise no_time_error(self.table)
        return read_times(self.table, self.time)

    @cached_property
    def runs(self) -> Labels | None:
        return self.table.labels(self.run) if self.run else None

    @cached_property
    def by_column(self) -> dict[str, Role]:
        """The role of each column of the plain table."""
        wanted = self.wanted
        roles = {
            self.time: Role.TIME,
            self.run: Role.RUN,
            self.event: Role.EVENT,
            self.onset: Role.ONSET,
            self.removal: Role.REMOVAL,
            self.count: Role.COUNT,
        }
        for column in self.species.values():
            roles[column] = Role.PREVALENCE if wanted.target is Target.OUTBREAK else Role.SPECIES
        for column in self.reports.values():
            roles[column] = Role.OBSERVATION if wanted.observations else Role.OUTPUT
        for name, column in self.covariates.items():
            roles[column] = Role.PARAMETER if name in wanted.parameters else Role.INPUT
        return {column: roles.get(column, Role.UNUSED) for column in self.table.columns}

    @property
    def unused(self) -> list[str]:
        return [column for column, role in self.by_column.items() if role is Role.UNUSED]

    def by_heading(self) -> dict[str, str]:
        """The role of every column of the file, as it was before any renaming or rewriting."""
        table = self.table
        roles = dict(table.spent)
        for column, role in self.by_column.items():
            roles |= dict.fromkeys(table.headings_of(column), role)
        return {heading: str(roles.get(heading, Role.UNUSED)) for heading in table.headings}


def assign_roles(table: Table, wanted: Wanted) -> ColumnRoles:
    """Decide what each column of a plain table is for."""
    if wanted.has_network:
        return _roles_for_network(table, wanted)
    if wanted.target is Target.OUTBREAK:
        return _roles_in_outbreak(table, wanted)
    return _roles_without_network(table, wanted)


def _roles_for_network(table: Table, wanted: Wanted) -> ColumnRoles:
    """The network's names come first, so a species may be called T or Day."""
    species, reports = _measured_columns(table, wanted)
    measured = [*species.values(), *reports.values()]
    event = None
    if wanted.target is Target.CELLS:  # each is a run, and without a time they are at steady state
        time, run = table.find_any(TIME_NAMES, besides=measured), None
    else:
        time, run = time_column(table, measured), table.find_any(RUN_NAMES, besides=measured)
        if species:
            event = _event_column(table, wanted, besides=measured)
    if event:  # a record of events has counts alone
        return ColumnRoles(table, wanted, time, run, event, species)
    covariates = _covariate_columns(table, wanted, besides=measured)
    return ColumnRoles(table, wanted, time, run, None, species, reports, covariates)


def _roles_without_network(table: Table, wanted: Wanted) -> ColumnRoles:
    """Unless the user has listed the species, every column of numbers that is left is one."""
    listed = [table.require(name) for name in dict.fromkeys(wanted.species)]
    event = None
    if wanted.event_column:
        event = table.require(wanted.event_column)
    elif wanted.target is not Target.SNAPSHOTS:
        event = table.find_any(EVENT_NAMES, besides=listed)
    taken = [*listed, event]
    # Events need no times, so a column is not taken for theirs only because it has dates.
    are_events = event or wanted.target is Target.EVENTS
    time = named_time_column(table, taken) if are_events else time_column(table, taken)
    run = table.find_any(RUN_NAMES, besides=taken)
    counts = listed or [
        column
        for column in table.columns
        if column not in (time, run, event) and _may_be_species(table, column)
    ]
    if not counts:
        raise InputError(f"{table.source}: no column holds counts. Give one column per species.")
    return ColumnRoles(table, wanted, time, run, event, _named_as_species(table, counts))


def _roles_in_outbreak(table: Table, wanted: Wanted) -> ColumnRoles:
    """Find a line list, or else a prevalence over time. The builder refuses other tables."""
    prevalence = prevalence_column(table)
    onset = next(iter(case_time_columns(table, ONSET_STEMS)), None)
    removal = next(
        (each for each in case_time_columns(table, REMOVAL_STEMS) if each != onset), None
    )
    # Columns such as 'infected' and 'recovered' fit the stems too, but hold a path's counts.
    if (
        onset
        and removal
        and not wanted.event_column
        and (not prevalence or "onset" in onset.lower())
    ):
        count = count_column(table, besides=(onset, removal))
        return ColumnRoles(table, wanted, onset=onset, removal=removal, count=count)

    time = time_column(table, besides=[prevalence])
    named_event = table.require(wanted.event_column) if wanted.event_column else None
    if prevalence is None:
        others = [
            column
            for column in table.columns
            if column not in (time, named_event)
            and plain_name(column) not in RUN_NAMES + EVENT_NAMES
        ]
        prevalence = others[0] if len(others) == 1 else None
    if time is None or prevalence in (None, named_event):
        return ColumnRoles(table, wanted, time)
    assert prevalence is not None
    run = table.find_any(RUN_NAMES, besides=[prevalence])
    event = _event_column(table, wanted, besides=[prevalence])
    return ColumnRoles(table, wanted, time, run, event, species={"I": prevalence})


def columns_named(table: Table, names: Sequence[str]) -> dict[str, str]:
    """Find each name's column: as written, or else in another case or with a unit.

    Only a name as written can take the column that is named like the time.
    """
    exact = {bare_name(column): column for column in table.columns if bare_name(column) in names}
    taken = [*exact.values(), table.find_any(TIME_NAMES, besides=exact.values())]
    spare = [column for column in table.columns if column not in taken]
    stems = [bare_name(UNIT.sub("", column)).casefold() for column in spare]
    by_key = {stem: each for stem, each in zip(stems, spare, strict=True) if stems.count(stem) == 1}
    by_key |= {bare_name(column).casefold(): column for column in spare}
    keys = [name.casefold() for name in names]
    loose = {
        name: by_key[key]
        for name, key in zip(names, keys, strict=True)
        if key in by_key and keys.count(key) == 1
    }
    return loose | exact


def observation_columns(table: Table, names: Sequence[str]) -> dict[str, str]:
    """Find every observation's column. `New cases` also serves for `cases`, if no other could."""
    columns = columns_named(table, names)
    for name in (each for each in names if each not in columns):
        spare = [column for column in table.columns if column not in columns.values()]
        alike = [each for each in spare if _SAYS_NEW.sub("", plain_name(each)) == plain_name(name)]
        if len(alike) != 1:
            raise InputError(
                f"{table.source}: there is no column for the observation {quote(name)}. Map one "
                f"of {quote(', '.join(spare))} with {option('columns', {name: 'NAME'})}, or drop "
                "the observation."
            )
        columns[name] = alike[0]
    return columns


def _measured_columns(table: Table, wanted: Wanted) -> tuple[dict[str, str], dict[str, str]]:
    """Find the columns of the species, and those of the observations or outputs."""
    if wanted.observations:
        return {}, observation_columns(table, wanted.observations)
    species = columns_named(table, wanted.all_species)
    by_name = {bare_name(column): column for column in table.columns}
    # An output says nothing new if all its species have columns, as in a simulation's file.
    outputs = {
        name: by_name[name]
        for name, needs in wanted.outputs.items()
        if name in by_name and needs - species.keys()
    }
    if outputs or species.keys() & set(wanted.species):
        return species, outputs
    if not wanted.species:
        raise InputError(f"{table.source}: no column is named after an output of the network.")
    raise InputError(
        f"{table.source}: no column has counts of the network's species "
        f"({quote(', '.join(wanted.species))}). Map one of {quote(', '.join(table.columns))} with "
        f"{option('columns', {wanted.species[0]: 'NAME'})}."
    )


def _covariate_columns(table: Table, wanted: Wanted, besides: Collection[str]) -> dict[str, str]:
    """Find the columns that set parameters or inputs, but never one named as the time or run."""
    taken = [*besides, *(table.find_any(each, besides=besides) for each in (TIME_NAMES, RUN_NAMES))]
    # A single letter must match in its case, since N is often a total, where n is a parameter.
    return {
        name: column
        for name, column in columns_named(table, [*wanted.parameters, *wanted.inputs]).items()
        if (name == column or len(name) > 1) and column not in taken and not table.is_empty(column)
    }


def _event_column(table: Table, wanted: Wanted, besides: Collection[str]) -> str | None:
    """Take the one that the user named, or else one whose name and cells both fit."""
    if wanted.event_column:
        return table.require(wanted.event_column)
    column = table.find_any(EVENT_NAMES, besides=besides)
    if column is None:
        return None
    codes, labels = table.labels(column, allow_empty=True)
    is_filled = (codes >= 0).mean() > _LABELLED_SHARE
    labels_recur = len(labels) > 1 and len(codes) > _ROWS_PER_LABEL * len(labels)
    return column if is_filled and labels_recur else None


def _may_be_species(table: Table, column: str) -> bool:
    if plain_name(column) in _NEVER_SPECIES:
        return False
    return not table.is_text(column) and not table.is_empty(column)


def _named_as_species(table: Table, columns: list[str]) -> dict[str, str]:
    """Give each a name that a network file accepts, and that is harmless in a spreadsheet."""
    species: dict[str, str] = {}
    for column in columns:
        trimmed = re.sub(r"^\W+|\W+$", "", bare_name(column))
        name = re.sub(r"\W+", "_", trimmed)
        if not name or name[0].isdigit() or name in RESERVED:
            name = f"X{name}"
        if name in species:
            raise InputError(
                f"{table.source}: two columns would be the species {name}. Rename one, as in "
                f"{option('columns', {'NAME': column})}."
            )
        species[name] = column
    return species


def prevalence_column(table: Table) -> str | None:
    """Find the column that is named like the number infectious."""
    return table.find_any(_PREVALENCE_NAMES)


def case_time_columns(table: Table, stems: Sequence[str]) -> list[str]:
    """Find the columns of times with a word that begins with one of these, the likeliest first."""
    words = {column: as_words(column) for column in table.columns}
    matching = dict.fromkeys(
        column for stem in stems for column in words if re.search(rf"\b{stem}", words[column])
    )
    exactly_named = [column for column in matching if words[column] in ("onset", "removal")]
    others = [
        column
        for column in matching
        if column not in exactly_named
        and not _NAMES_A_PERSON.search(words[column])
        and (table.has_dates(column) or not table.is_text(column))
    ]
    return exactly_named + others


def as_words(heading: str) -> str:
    """Turn both `dateOfOnset` and `date_of_onset` into `date of onset`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", heading).lower()


def count_column(table: Table, besides: Collection[str]) -> str | None:
    """Find the column that says for how many cases each row stands, and does not number them."""
    column = table.find_any(_COUNT_NAMES, besides=besides)
    if column is None or table.is_text(column) or table.is_empty(column):
        return None
    values = table.numbers(column, allow_empty=True)
    all_differ = len(np.unique(values)) == len(values) >= _FEWEST_NUMBERED
    are_dense = np.ptp(values) < 2 * len(values)
    return None if all_differ and are_dense else column
