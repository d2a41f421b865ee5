"""Daily counts by region and phase, from the real file or simulated."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crnlib.data.data_set import DataSet
from crnlib.data.reading.cells import CellError
from crnlib.data.reading.dates import parse_dates
from crnlib.data.reading.reader import read_table
from crnlib.errors import InputError, quote
from crnlib.model.network import Network
from crnlib.model.network_file import load_network
from crnlib.studies.replicates import replicate_seed
from crnlib.studies.sampling import observe

SPECIES = ("I", "R", "D")


class Region(NamedTuple):
    phase: str
    name: str
    data: DataSet
    corrections: int = 0
    true_r0: float = np.nan


def data_source(settings: Mapping[str, Any]) -> str:
    if not settings["data"]:
        return "synthetic"
    is_published = settings["data_sha256"] == settings["sha256"]
    return settings["credit"] if is_published else Path(settings["data"]).name


def load_regions(network: Network, settings: Mapping[str, Any]) -> list[Region]:
    return list(
        real_regions(settings) if settings["data"] else synthetic_regions(network, settings)
    )


def real_regions(settings: Mapping[str, Any]) -> Iterator[Region]:
    table = read_table(settings["data"], settings["columns"])
    codes, names = table.labels("region")
    frame = pd.DataFrame({name: table.counts(name) for name in SPECIES})
    frame.index = np.floor(table.times("time")[0])  # the hour of the report changes, so drop it
    for phase, dates in settings["phases"].items():
        days = _days(dates)
        for code, own in frame.groupby(codes):
            own = own[own.index.isin(days)].sort_index()
            if not np.array_equal(own.index, days):
                raise InputError(
                    f"{table.source}: {quote(names[code])} needs one row for each day from "
                    f"{dates[0]} to {dates[1]}. Complete the file, or change italy.phases."
                )
            counts, corrections = corrected(own.to_numpy(float))
            data = DataSet(names[code], SPECIES, days - days[0], counts, days == days[0])
            yield Region(phase, names[code], data, corrections)


def corrected(counts: np.ndarray) -> tuple[np.ndarray, int]:
    """Where cumulative cases, recoveries or deaths fall, the later report overrides earlier ones.

    Also returns the number of days with such a fall.
    """
    totals = np.column_stack([counts.sum(axis=1), counts[:, 1:]])
    cases, recovered, dead = np.minimum.accumulate(totals[::-1])[::-1].T
    falls = (np.diff(totals, axis=0) < 0).any(axis=1).sum()
    return np.column_stack([np.maximum(cases - recovered - dead, 0), recovered, dead]), int(falls)


def synthetic_regions(network: Network, settings: Mapping[str, Any]) -> Iterator[Region]:
    plan, leaving = (
        settings["synthetic"],
        network.parameters["recovery"] + network.parameters["death"],
    )
    for phase, dates in settings["phases"].items():
        low, high = plan["r0"].get(phase, [1, 2])
        for i, r0 in enumerate(np.linspace(low, high, plan["regions"]), 1):
            own = load_network(network, values={"infection": r0 * leaving})
            days = {"every": 1, "intervals": len(_days(dates)) - 1, "max_events": 10**8}
            data = observe(own, days, replicate_seed(settings["seed"], "italy", phase, i))
            yield Region(phase, f"Synthetic {i}", data, true_r0=r0)


def _days(dates: list[str]) -> np.ndarray:
    try:
        first, last = parse_dates(list(map(str, dates)))
    except (CellError, ValueError):
        first = last = 0
    if not first < last:
        raise InputError("config: give each of italy.phases as [first date, last date].")
    return np.arange(first, last + 1)
