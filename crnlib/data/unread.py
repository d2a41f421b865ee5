"""Columns that are not used, although their names say that they may matter."""

import re
from collections.abc import Iterable, Iterator

from crnlib.errors import quote
from crnlib.io.tables.table import Table, plain_name

GROUP_NAMES = (
    *("condition", "group", "treatment", "strain", "genotype", "experiment", "batch", "well"),
    *("region", "country", "state", "county", "district", "province", "city", "town", "location"),
    *("site", "outbreak", "season", "subject", "animal", "dose", "temperature"),
)
_OF_ERROR = re.compile(r"(^|[\W_])(sd|se|sem|stdev|stddev|stderr|sigma|error|weights?)([\W_]|$)")
_OF_EFFORT = re.compile(r"tests|tested|samples|sampled|specimens|population|denominator")
_OF_VALIDITY = re.compile(
    r"report(ing|ed)|observed|valid|excluded?|outlier|flag(ged)?|censored|imported"
)
MOST_FLAGS = 3  # different values in a column that marks rows


def columns_that_matter(table: Table, spare: Iterable[str], *, has_runs: bool) -> Iterator[str]:
    """A warning for each, unless all its rows are alike."""
    for column in (each for each in spare if each in table.columns):
        name = plain_name(column)
        is_group = name in GROUP_NAMES and not has_runs
        is_error = _OF_ERROR.search(column.casefold())
        if not (is_group or is_error or _OF_EFFORT.fullmatch(name) or _OF_VALIDITY.fullmatch(name)):
            continue
        codes, labels = table.labels(column, allow_empty=True)
        if codes.min() == codes.max():
            continue
        opening = f"the column {quote(column)} is not used"
        if is_group:
            yield (
                f"{opening}, so all rows were taken together. If it tells runs apart, give "
                f"--columns run={column}."
            )
        elif is_error or _OF_EFFORT.fullmatch(name):
            yield (
                f"{opening}, so all rows weigh alike. To use it, declare an input of its name in "
                "the network, and put that in an observation."
            )
        elif len(labels) <= MOST_FLAGS:
            yield f"{opening}. If it marks values that should not count, empty their cells."
