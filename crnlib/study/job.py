"""What a study's functions are given: its settings, and its tables to read and to write."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crnlib.caller import Study, called_from
from crnlib.errors import InputError, quote, suggest
from crnlib.study.catalogue import SettingError, Settings, planned_network
from crnlib.study.findings import METRIC_COLUMNS, SYNTHETIC, Claim
from crnlib.study.stored_tables import DIGITS, read_result, write_result

if TYPE_CHECKING:
    from crnlib.model.network import Network

_KEYWORDS = {"seed": "rng", "set": "values"}  # the settings that Python knows by another name
_NO_SETTINGS = {"plot": "the report's figure"}  # what a study has in place of these options


@dataclass
class Job:
    """One job of a study.

    Attributes
    ----------
    study : str
        The study's name.
    settings : dict
        Its settings, or those that this job's rule keeps. A section that has `data` also has
        `data_source`, which is what to credit for that file.
    data : str
        Where the data came from, which every table then says. It is "synthetic" until it is set.
    """

    study: str
    settings: Settings
    inputs: list[Path] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)
    data: str = SYNTHETIC
    _keys: dict[str, str] = field(default_factory=dict, init=False)  # by the Python keyword

    @contextmanager
    def section(self, *path: str) -> Iterator[Any]:
        """The settings under these keys. Within the block, crnlib's messages name their keys.

        In `with job.section("scan") as scan`, the option `until` is written as `NAME.scan.until`.
        Of an option that has no key here or in a section above, a message says so.
        """
        outer = self._keys
        key, node = self.study, self.settings
        self._keys = _NO_SETTINGS | outer | _keys_in(node, key)
        for name in path:
            key, node = f"{key}.{name}", node[name]
            self._keys |= _keys_in(node, key)
        try:
            with called_from(Study(self._keys)):
                yield node
        finally:
            self._keys = outer

    def network(self, section: Mapping[str, Any]) -> "Network":
        """The network that a section names, with its `case` and `set` applied."""
        return planned_network(section, self.settings["catalogue"])

    def estimators(self, verb: str = "fit") -> dict[str, Callable[..., Any]]:
        """The estimators that the settings name, each of which is called as this verb is."""
        from crnlib.study.estimators import VERBS, instantiate

        found: dict[str, Callable[..., Any]] = {}
        for name, config in self.settings["catalogue"]["estimator"].items():
            if config.get("_target_") in set(VERBS) - {f"crnlib.{verb}"}:
                raise InputError(f"config: the estimator {name} is for another study. Drop it.")
            found[name] = instantiate(name, config, self._keys)
        return found

    def check_names(self, key: str, known: Collection[str]) -> None:
        """Refuse the name, or the list of names, at a dotted key unless the network has them."""
        names: Any = self.settings
        for step in key.split("."):
            names = names[step]
        for name in names if isinstance(names, list) else [names]:
            if name not in known:
                problem = f"has {quote(name)}, which is not the network's. {suggest(name, known)}"
                raise SettingError(f"{self.study}.{key}", problem)

    def read_daily(self, section: Mapping[str, Any]) -> pd.DataFrame:
        """A section's `data` file of daily rows by region, in any format that the verbs read.

        The section's `columns` give the file's heading for `time`, `region` and each column of
        numbers. The result has those columns, with dates for `time`, and NaN for an empty cell.
        """
        from crnlib.io.tables.reader import read_table
        from crnlib.io.tables.times import read_times

        table = read_table(section["data"], section["columns"])
        days, scale = read_times(table, "time")
        if not scale.is_dated:
            raise InputError(f"{table.source}: give each row a date.")
        codes, regions = table.labels("region")
        columns = {
            "time": pd.to_datetime(np.floor(days), unit="D"),  # the hour of a report may change
            "region": np.array(regions)[codes],
        }
        for name in section["columns"]:
            if name not in columns:
                columns[name] = table.numbers(name, allow_empty=True)
        return pd.DataFrame(columns)

    def read(self, name: str) -> pd.DataFrame:
        """All of the rule's input tables with this file name, one below the other."""
        tables = [read_result(path) for path in self.inputs if path.name == name]
        return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)

    def output(self, name: str) -> Path:
        """The path of the rule's output with this file name."""
        return next(path for path in self.outputs if path.name == name)

    def write(self, name: str, table: pd.DataFrame, digits: int = DIGITS) -> None:
        """Write one of the rule's output tables. It gains the column `data` if it has none."""
        labelled = table if "data" in table else table.assign(data=self.data)
        write_result(labelled, self.output(name), digits)

    def conclude(self, metrics: Iterable[pd.DataFrame], claims: Iterable[Claim] = ()) -> None:
        """Write the two tables of every study, which sweeps gather and `crnlib check` compares."""
        labelled = [each if "data" in each else each.assign(data=self.data) for each in metrics]
        self.write("metrics.csv", pd.concat(labelled)[list(METRIC_COLUMNS)])
        self.write("claims.csv", pd.DataFrame(list(claims), columns=Claim._fields))


def _keys_in(section: Settings, key: str) -> dict[str, str]:
    return {_KEYWORDS.get(name, name): f"{key}.{name}" for name in section}
