"""Simulated runs as a small table that looks the same in a figure, and back."""

import numpy as np
import pandas as pd

from crnlib.dynamics.paths import Paths

STRIPS = 500  # of time, each about a pixel wide

_COUNT = "count of "  # keeps the species' names apart from those of the other columns


def outline_table(paths: Paths) -> pd.DataFrame:
    """The rows at which a count is lowest, highest or last within its strip of time."""
    counts = pd.DataFrame(paths.counts, columns=[_COUNT + name for name in paths.species])
    strip = (paths.time / (paths.ends.max() or 1) * STRIPS).astype(int)
    groups = counts.groupby([paths.run, strip])
    extremes = [groups.idxmin(), groups.idxmax(), groups.tail(1).index, paths.starts[:-1]]
    kept = np.unique(np.concatenate([np.ravel(rows) for rows in extremes]))
    run = paths.run[kept]
    times = pd.DataFrame({"run": run, "time": paths.time[kept], "end": paths.ends[run]})
    return times.join(counts.iloc[kept].reset_index(drop=True))


def outline_paths(table: pd.DataFrame) -> Paths:
    """The runs of an `outline_table`, for drawing."""
    # Where several networks share a table, the other networks' species are empty columns.
    counts = table.filter(regex=f"^{_COUNT}").dropna(axis="columns")
    runs = table.groupby("run")
    lengths = runs.size().to_numpy()
    return Paths(
        tuple(name.removeprefix(_COUNT) for name in counts),
        table.time.to_numpy(),
        counts.to_numpy(),
        np.append(0, np.cumsum(lengths)),
        lengths - 1,
        runs.end.first().to_numpy(),
        every_event=True,
    )
