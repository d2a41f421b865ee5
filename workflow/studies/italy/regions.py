"""Daily counts by region and phase, from the real file or simulated."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import crnlib
from crnlib import InputError, Network
from crnlib.study import Job, replicate_seed

SPECIES = ("I", "R", "D")  # infected, recovered and dead
DEFAULT_R0_RANGE = (1, 2)  # for the synthetic regions of a phase that the config gives none
MAX_EVENTS = 10**8  # a synthetic epidemic that grows beyond this is seen up to there


class Region(NamedTuple):
    """One region's daily counts of the `SPECIES` during one phase of the epidemic.

    `corrections` is the number of days on which a cumulative count fell (see `corrected`).
    `true_r0` is known only for a synthetic region.
    """

    phase: str
    name: str
    counts: pd.DataFrame  # by the day, from 0
    corrections: int = 0
    true_r0: float = np.nan


def load_regions(job: Job) -> list[Region]:
    """The regions of the study's file, or synthetic ones if it has none."""
    if job.settings["data"]:
        job.data = job.settings["data_source"]
        return list(real_regions(job.read_daily(job.settings), job.settings))
    return list(synthetic_regions(job.network(job.settings), job.settings))


def real_regions(table: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Region]:
    for phase, dates in settings["phases"].items():
        days = _days(dates)
        for name, reports in table.groupby("region", sort=False):
            in_phase = reports[reports.time.isin(days)].sort_values("time")
            reported = in_phase[list(SPECIES)].to_numpy(float)
            are_counts = ((reported >= 0) & (reported % 1 == 0)).all()
            if not (np.array_equal(in_phase.time, days) and are_counts):
                raise InputError(
                    f"{settings['data']}: {name!r} needs one row of counts for each day from "
                    f"{dates[0]} to {dates[1]}. Complete the file, or change italy.phases."
                )
            counts, corrections = corrected(reported)
            daily = pd.DataFrame(counts, columns=SPECIES).rename_axis("time")
            yield Region(phase, name, daily, corrections)


def corrected(counts: np.ndarray) -> tuple[np.ndarray, int]:
    """Let a later report override earlier ones where total cases, recoveries or deaths fall.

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
            run = crnlib.simulate(
                crnlib.load_network(network, values={"infection": r0 * removal_rate}),
                until=len(_days(dates)) - 1,
                every=1,
                events=MAX_EVENTS,
                rng=replicate_seed(settings["seed"], "italy", phase, i),
            )
            daily = run.to_frame().set_index("time")[list(network.species)]
            yield Region(phase, f"Synthetic {i}", daily, true_r0=r0)


def _days(dates: list[str]) -> pd.DatetimeIndex:
    """Every day from the first date to the last, both included."""
    ends = pd.to_datetime(dates, format="ISO8601", errors="coerce")
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise InputError("config: give each of italy.phases as [first date, last date].")
    return pd.date_range(*ends)
