"""Which columns of a table hold what a network names: species, observations and conditions."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from crnlib.errors import InputError, quote
from crnlib.io.tables.table import RUN_NAMES, TIME_NAMES, Table, bare_name, plain_name
from crnlib.model.clock import origin_of
from crnlib.model.lowering import lower
from crnlib.model.network import Network

# In a long table, one column names what each row measures, and one of these holds its value.
VALUE_NAMES = (
    "value",
    "values",
    "val",
    "count",
    "counts",
    "amount",
    "concentration",
    "conc",
    "measurement",
    "y",
)
_UNIT = re.compile(r"(?<=[\w\]])\s*[(\[](?!(?:sd|se|sem|err)\b)([^()\[\]]*)[)\]]$", re.IGNORECASE)
_OF_REPORTS = re.compile(r"^(new|daily|weekly|reported)+|(new|daily|weekly)$")


@dataclass(frozen=True)
class Wanted:
    """The names to look for among a table's columns."""

    species: tuple[str, ...]  # of the main network
    further_species: tuple[str, ...] = ()  # of its rivals, which are read but not missed
    observations: tuple[str, ...] = ()  # if there are any, they alone are measurements
    outputs: tuple[tuple[str, tuple[str, ...]], ...] = ()  # each with the species that it needs
    parameters: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    has_start: bool = False
    of_events: tuple[str, ...] = ()  # the observations that count what is new in each row
    prefers_dates: bool = False  # for the weeks of one year, as its start is a date or is not given

    @classmethod
    def by(cls, networks: Sequence[Network]) -> Self:
        main = networks[0]
        outputs = tuple(
            (name, tuple(each for each in formula.names if each in main.species))
            for name, formula in (lower(main, "formulas").outputs if main.outputs else {}).items()
        )
        return cls(
            tuple(main.species),
            tuple(name for each in networks[1:] for name in each.species),
            tuple(dict.fromkeys(name for each in networks for name in each.observations)),
            outputs,
            tuple(name for each in networks for name in each.parameters),
            tuple(name for each in networks for name in each.inputs),
            main.start is not None or bool(main.observations),
            tuple(name for name, each in main.observations.items() if each.counters),
            bool(main.observations) if main.start is None else origin_of(main.start) is not None,
        )

    @property
    def all_species(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.species, *self.further_species]))

    @property
    def measurable(self) -> tuple[str, ...]:
        return self.observations or (*self.all_species, *dict(self.outputs))


@dataclass(frozen=True)
class Layout:
    """For each name that was found, its column."""

    species: dict[str, str]
    reports: dict[str, str]  # observations, or outputs
    covariates: dict[str, str]  # parameters and inputs

    @property
    def measured(self) -> dict[str, str]:
        return self.species | self.reports

    @property
    def concentrations(self) -> tuple[str, ...]:
        return tuple(name for name, column in self.measured.items() if column.startswith("["))


def find_layout(table: Table, wanted: Wanted) -> Layout:
    if wanted.observations:
        species, reports = {}, observation_columns(table, wanted.observations)
    else:
        species = columns_of(table, wanted.all_species)
        # An output says nothing new if all its species have columns, as in a simulation's file.
        telling = [name for name, needs in wanted.outputs if set(needs) - species.keys()]
        columns = {bare_name(column): column for column in table.columns}
        reports = {name: columns[name] for name in telling if name in columns}
    if not (reports or wanted.species):
        raise InputError(f"{table.source}: no column is named after an output of the network.")
    if not reports and not species.keys() & set(wanted.species):
        raise InputError(
            f"{table.source}: no column has counts of the network's species "
            f"({quote(', '.join(wanted.species))}). Map one of "
            f"{quote(', '.join(table.columns))} with --columns {wanted.species[0]}=NAME."
        )
    units = {found[1] for each in species.values() if (found := _UNIT.search(each))}
    if len(units) > 1:
        table.warnings.append(
            f"the species are in different units ({quote(', '.join(sorted(units)))}), which were "
            "not converted. Give all in one, or the rates are wrong."
        )
    taken = [*species.values(), *reports.values()]
    taken += [table.find_role(names, besides=taken) or "" for names in (TIME_NAMES, RUN_NAMES)]
    # A single letter must match in its case, since N is often a total, where n is a parameter.
    covariates = {
        name: column
        for name, column in columns_of(table, [*wanted.parameters, *wanted.inputs]).items()
        if (name == column or len(name) > 1) and column not in taken and not table.is_empty(column)
    }
    return Layout(species, reports, covariates)


def columns_of(table: Table, names: Sequence[str]) -> dict[str, str]:
    """Each name's column: as written, or else in another case or with a unit. Never the clock."""
    exact = {bare_name(column): column for column in table.columns if bare_name(column) in names}
    taken = [*exact.values(), table.find_role(TIME_NAMES, besides=exact.values())]
    spare = [each for each in table.columns if each not in taken]
    stems = [bare_name(_UNIT.sub("", each)).casefold() for each in spare]
    others = {stem: each for stem, each in zip(stems, spare, strict=True) if stems.count(stem) == 1}
    others |= {bare_name(each).casefold(): each for each in spare}
    folded = [name.casefold() for name in names]
    loose = {
        name: others[key]
        for name, key in zip(names, folded, strict=True)
        if key in others and folded.count(key) == 1
    }
    return loose | exact


def observation_columns(table: Table, names: Sequence[str]) -> dict[str, str]:
    """A column such as `New cases` also serves for `cases`, if no other could."""
    columns = columns_of(table, names)
    for name in (each for each in names if each not in columns):
        spare = [column for column in table.columns if column not in columns.values()]
        alike = [
            each for each in spare if _OF_REPORTS.sub("", plain_name(each)) == plain_name(name)
        ]
        if len(alike) != 1:
            raise InputError(
                f"{table.source}: there is no column for the observation {quote(name)}. Map one "
                f"of {quote(', '.join(spare))} with --columns {name}=NAME, or drop the observation."
            )
        columns[name] = alike[0]
    return columns


def widened(table: Table, names: Collection[str]) -> Table:
    """A long table, with a row for each value, as one with a column for each of the `names`.

    Any other table is returned as it is.
    """
    value_column = None if columns_of(table, list(names)) else value_column_of(table)
    if value_column is None:
        return table
    for name_column in (each for each in table.columns if table.is_text(each)):
        codes, labels = table.labels(name_column, allow_empty=True)
        if {bare_name(each).casefold() for each in labels} & {name.casefold() for name in names}:
            return _pivot(table, name_column, value_column, codes, labels)
    return table


def value_column_of(table: Table) -> str | None:
    """Of a long table: by its name, or else the only numbers beside the times and runs."""
    if column := table.find_role(VALUE_NAMES):
        return column
    roles = [table.find_role(TIME_NAMES), table.find_role(RUN_NAMES)]
    numeric = [each for each in table.columns if each not in roles and not table.is_text(each)]
    return numeric[0] if len(numeric) == 1 else None


def _pivot(
    table: Table, name_column: str, value_column: str, codes: np.ndarray, labels: list[str]
) -> Table:
    """Rows share a wide row if they agree in time and run. Replicates pair up in their order."""
    keys = pd.DataFrame({"everywhere": np.zeros(len(table))})
    kept = [column for column in table.columns if column not in (name_column, value_column)]
    for column in kept:
        by_name = pd.Series(_codes(table, column)).groupby(codes)
        if by_name.nunique().max() > 1:  # unlike a unit, which goes with the name
            keys[len(keys.columns)] = by_name.obj
    keys["replicate"] = keys.assign(name=codes).groupby([*keys, "name"]).cumcount()
    wide_row = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    examples = np.unique(wide_row, return_index=True)[1]

    def cells(column: str, rows: np.ndarray) -> list[pa.Array]:
        chunks = table.columns[column]
        if len({chunk.type for chunk in chunks}) > 1:
            chunks = [chunk.cast(pa.string()) for chunk in chunks]
        return [pa.concat_arrays(chunks).take(pa.array(rows, mask=rows < 0))]

    columns = {column: cells(column, examples) for column in kept}
    for code, label in enumerate(labels):
        rows = np.full(len(examples), -1)
        rows[wide_row[codes == code]] = np.flatnonzero(codes == code)
        columns[label] = cells(value_column, rows)
    return replace(table, columns=columns, lines=table.lines[examples])


def _codes(table: Table, column: str) -> np.ndarray:
    """A code for each row's label. Two spellings of one time, such as 1 and 1.0, share theirs."""
    codes, labels = table.labels(column, allow_empty=True)
    if column != table.find_role(TIME_NAMES):
        return codes
    keys = []
    for label in labels:
        try:
            keys.append(repr(float(label.replace(",", "."))))
        except ValueError:
            keys.append(label)
    return np.append(np.unique(keys, return_inverse=True)[1], -1)[codes]
