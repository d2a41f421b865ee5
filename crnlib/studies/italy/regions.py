"""Daily counts by region and phase, from the real file or simulated."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crnlib.data.data_set import DataSet
from crnlib.errors import InputError, quote
from crnlib.io.network_file import load_network
from crnlib.io.tables.cells import CellError
from crnlib.io.tables.dates import parse_dates
from crnlib.io.tables.reader import read_table
from crnlib.io.tables.times import read_times
from crnlib.model.network import Network
from crnlib.studies.replicates import replicate_seed
from crnlib.studies.sampling import observe

SPECIES = ("I", "R", "D")  # infected, recovered and dead
DEFAULT_R0_RANGE = (1, 2)  # for the synthetic regions of a phase that the config gives none
MAX_EVENTS = 10**8  # a growing epidemic can pass the usual limit for a synthetic run


class Region(NamedTuple):
    """One region's daily counts of the `SPECIES` during one phase of the epidemic.

    `corrections` is the number of days on which a cumulative count fell (see `corrected`).
    `true_r0` is known only for a synthetic region.
    """

    phase: str
    name: str
    data: DataSet
    corrections: int = 0
    true_r0: float = np.nan


def data_source(settings: Mapping[str, Any]) -> str:
    """What to credit: the published file's source, another file's name, or 'synthetic'."""
    if not settings["data"]:
        return "synthetic"
    is_published = settings["data_sha256"] == settings["sha256"]
    return settings["credit"] if is_published else Path(settings["data"]).name


def load_regions(network: Network, settings: Mapping[str, Any]) -> list[Region]:
    if settings["data"]:
        return list(real_regions(settings))
    return list(synthetic_regions(network, settings))


def real_regions(settings: Mapping[str, Any]) -> Iterator[Region]:
    table = read_table(settings["data"], settings["columns"])
    codes, names = table.labels("region")
    frame = pd.DataFrame({name: table.counts(name) for name in SPECIES})
    frame.index = np.floor(
        read_times(table, "time")[0]
    )  # the hour of the report changes, so drop it
    for phase, dates in settings["phases"].items():
        days = _days(dates)
        for code, reports in frame.groupby(codes):
            in_phase = reports[reports.index.isin(days)].sort_index()
            if not np.array_equal(in_phase.index, days):
                raise InputError(
                    f"{table.source}: {quote(names[code])} needs one row for each day from "
                    f"{dates[0]} to {dates[1]}. Complete the file, or change italy.phases."
                )
            counts, corrections = corrected(in_phase.to_numpy(float))
            data = DataSet(names[code], SPECIES, days - days[0], counts, days == days[0])
            yield Region(phase, names[code], data, corrections)


def corrected(counts: np.ndarray) -> tuple[np.ndarray, int]:
    """Where cumulative cases, recoveries or deaths fall, the later report overrides earlier ones.

    Also returns the number of days with such a fall.
    """
    totals = np.column_stack([counts.sum(axis=1), counts[:, 1:]])
    # A running minimum from the last day backwards caps each total by all the later ones.
    capped = np.minimum.accumulate(totals[::-1])[::-1]
    cases, recovered, dead = capped.T
    infected = np.maximum(cases - recovered - dead, 0)
    has_fallen = (np.diff(totals, axis=0) < 0).any(axis=1)
    return np.column_stack([infected, recovered, dead]), int(has_fallen.sum())


def synthetic_regions(network: Network, settings: Mapping[str, Any]) -> Iterator[Region]:
    """Simulated regions whose R0s are evenly spaced over each phase's range."""
    plan = settings["synthetic"]
    removal_rate = network.parameters["recovery"] + network.parameters["death"]
    for phase, dates in settings["phases"].items():
        low, high = plan["r0"].get(phase, DEFAULT_R0_RANGE)
        for i, r0 in enumerate(np.linspace(low, high, plan["regions"]), 1):
            regional = load_network(network, values={"infection": r0 * removal_rate})
            daily = {"every": 1, "intervals": len(_days(dates)) - 1, "max_events": MAX_EVENTS}
            data = observe(regional, daily, replicate_seed(settings["seed"], "italy", phase, i))
            yield Region(phase, f"Synthetic {i}", data, true_r0=r0)


def _days(dates: list[str]) -> np.ndarray:
    """Every day from the first date to the last, both included."""
    try:
        first, last = parse_dates(list(map(str, dates)))
    except (CellError, ValueError):
        first = last = 0
    if not first < last:
        raise InputError("config: give each of italy.phases as [first date, last date].")
    return np.arange(first, last + 1)
