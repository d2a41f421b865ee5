"""What does this network do?"""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crnlib.api.options import (
    check_choice,
    check_positive,
    check_tolerances,
    check_whole,
    generator,
)
from crnlib.api.result import Result, text_table
from crnlib.dynamics.observe import observe as observe_runs
from crnlib.dynamics.ode.deterministic import solve_ode
from crnlib.dynamics.paths import Paths, check_size, repeated
from crnlib.dynamics.select import selected, selection
from crnlib.dynamics.stochastic.ssa import MAX_EVENTS, MAX_RUNS, Leaps, Seed, simulate_paths
from crnlib.errors import InputError
from crnlib.files import FilePath
from crnlib.io.network_file import NetworkLike, load_network
from crnlib.io.tables.writer import write_table
from crnlib.model import cautions
from crnlib.model.cautions import check_tables_cover
from crnlib.model.clock import start_time
from crnlib.model.lowering import lower
from crnlib.model.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure


INTERVALS = 200  # of the default grid, for the ODE and for adaptive leaps
CUT_SHARE = 1e-3  # of the events; if fixed steps leave out more, the counts are visibly off


class Trajectories(Result):
    """Simulated runs. Made by `simulate`.

    Attributes
    ----------
    warnings : list of str
        What may not be as it was meant, such as an output that is undefined at some times.

    Examples
    --------
    >>> import crnlib
    >>> crnlib.simulate("sir", until=2, every=1, runs=2, rng=1).to_frame().shape
    (6, 5)
    """

    def __init__(
        self,
        paths: Paths,
        network: Network,
        method: str,
        columns: dict[str, np.ndarray] | None = None,
        is_observed: bool = False,
    ) -> None:
        columns = columns or dict(zip(paths.species, paths.counts.T, strict=True))
        self._paths = paths
        self._method = method
        self._columns = {"run": paths.run, "time": paths.time, **columns}
        self._is_observed = is_observed
        warnings = [
            f"{'the output ' * (name in network.outputs)}{name} is undefined at some times, where "
            "it is written as nan."
            for name, values in columns.items()
            if name not in network.species and not np.isfinite(values).all()
        ]
        warnings += cautions.about_past_events(network, start_time(network.start))
        if method != "ode":
            warnings += cautions.about_laws(network)
            warnings += cautions.about_repeats(network, paths.most_firings)
        events = paths.fired.sum(dtype=float) + paths.events_cut
        if paths.events_cut > CUT_SHARE * events:
            warnings.append(
                f"{paths.events_cut / events:.1%} of the events were left out, as they would have "
                "taken a count below zero. Shorten --step, or drop it."
            )
        super().__init__(warnings)

    def to_frame(self) -> pd.DataFrame:
        """The runs as one table.

        Returns
        -------
        pandas.DataFrame
            The columns run, time, one per species and one per output, or else those that were
            selected or observed.
        """
        return self._frame.copy(deep=False)  # pandas copies a column once it is written to

    @cached_property
    def _frame(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns, copy=False)

    def save(self, path: FilePath) -> None:
        """Write the table.

        Parameters
        ----------
        path
            A .csv, .tsv or .parquet file, or `-` for standard output.
        """
        write_table(self._columns, path)

    def summary(self) -> str:
        paths = self._paths
        last = self._last_counts().reset_index()
        if self._is_observed:
            return f"Synthetic observations at time {paths.time.max():g}:\n\n{text_table(last)}"
        if self._method == "ode":
            amounts = last[["species", "mean"]].rename(columns={"mean": "amount"})
            return f"The ODE's solution at time {paths.ends[0]:g}:\n\n{text_table(amounts)}"
        runs = (
            "1 simulated run" if len(paths.fired) == 1 else f"{len(paths.fired):,} simulated runs"
        )
        runs += " in leaps" if self._method == "leap" else ""
        when = "the end" if paths.every_event else f"time {paths.time.max():g}"
        return f"{runs}, {paths.fired.sum():,} events. Counts at {when}:\n\n{text_table(last)}"

    def plot(self) -> "Figure":
        from crnlib.plots.trajectories import plot_paths

        title = "ODE solution" if self._method == "ode" else "Simulated"
        return plot_paths({"Synthetic observations" if self._is_observed else title: self._paths})

    def _document(self) -> dict[str, Any]:
        return {
            "method": self._method,
            "species": self._paths.species,
            "runs": len(self._paths.fired),
            "events": self._paths.fired.sum(),
            "last": self._last_counts().to_dict("index"),
        }

    def _last_counts(self) -> pd.DataFrame:
        last = pd.DataFrame(
            self._paths.counts[self._paths.starts[1:] - 1], None, self._paths.species
        )
        table = {"mean": last.mean(), "sd": last.std(), "min": last.min(), "max": last.max()}
        return pd.DataFrame(table).rename_axis("species")


def simulate(
    network: NetworkLike,
    *,
    until: float | None = None,
    events: int | None = None,
    every: float | None = None,
    runs: int = 1,
    method: str = "ssa",
    rng: Seed = None,
    max_events: int = MAX_EVENTS,
    cores: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    observe: bool = False,
    step: float | None = None,
    select: Sequence[str] | str | None = None,
) -> Trajectories:
    """Simulate a network's events, exactly or in leaps, or solve its ODE.

    Parameters
    ----------
    network
        A Network, or anything that `load_network` takes.
    until, events
        A run stops at this time or after this many events, whichever comes first. It begins at the
        network's start, which is time 0 by default and if it is a date.
    every
        Keep the counts at this spacing. By default every event or fixed step is kept, or else 201
        points.
    runs
        The number of independent runs.
    method
        "ssa" for single events, "leap" for many at a time where counts are large, or "ode".
    rng
        A seed or a Generator. Run i is the same whatever `runs` and `cores` are. An exact run does
        not depend on `every` either.
    max_events
        A run that needs more events than this to reach `until` is an error. A leap counts as one.
    cores
        The number of threads; all cores by default.
    rtol, atol
        The ODE solver's relative and absolute tolerance for each step. By default they are 1e-11,
        and 1e-16 times the smallest initial amount.
    observe
        Give the network's observations in place of its species, each drawn from its distribution
        at the times of `every`. With the ODE, each of the `runs` is another draw.
    step
        For "leap": make leaps of this length, as pomp's Euler-multinomial scheme does. They are
        shortened as far as it takes to divide `every`.
    select
        The columns to give, as in `["A", "[B]", "k1"]`: a species' amount, its concentration in
        brackets, a parameter, a compartment, an input, an output or a named reaction's rate.

    Returns
    -------
    Trajectories
        The counts at each event, or on the grid.

    Raises
    ------
    InputError
        If the network cannot be read, a rate turns negative, the counts explode, or the output
        would be too large.

    Examples
    --------
    >>> import crnlib
    >>> decay = {"species": {"A": 100}, "reactions": ["A -> 0 @ 0.5"]}
    >>> crnlib.simulate(decay, method="ode", until=2, every=1).to_frame().A.round(2).tolist()
    [100.0, 60.65, 36.79]
    >>> int(crnlib.simulate(decay, events=100, rng=1).to_frame().A.iloc[-1])
    0
    """
    network = load_network(network)
    start = start_time(network.start)
    if not start:
        check_positive("until", until)
    elif until is not None and not (isinstance(until, numbers.Real) and start < until < math.inf):
        raise InputError(f"until is {until}. Give a time after the network's start, {start:g}.")
    check_positive("every", every)
    check_positive("step", step)
    check_whole("runs", runs, MAX_RUNS)
    for name, value in (("events", events), ("max_events", max_events), ("cores", cores)):
        check_whole(name, value)
    check_choice("method", method, ("ssa", "leap", "ode"))
    check_tolerances(rtol, atol)
    if observe and (every is None or until is None):
        raise InputError("--observe needs the times of the measurements. Give --until and --every.")
    if method == "ode" and (until is None or events is not None or (runs != 1 and not observe)):
        raise InputError("the ODE has one solution and no events: give --until alone.")
    if method != "leap" and step:
        raise InputError("--step is for --method leap. Give that too.")
    if method == "leap" and (until is None or events is not None):
        raise InputError("leaps make many events at once, so give --until, and no --events.")
    if method != "ode" and (rtol or atol):
        raise InputError("--rtol and --atol are for --method ode. Give that too.")
    if until is None and (events is None or every is not None):
        raise InputError("say when to stop: give --until, or --events if every event is kept.")
    if observe and select:
        raise InputError("--observe gives the observations alone, so drop --select.")
    names = [each.strip() for each in select.split(",")] if isinstance(select, str) else select
    formulas = selection(network, names or [*network.species, *network.outputs])
    if until is not None:
        check_tables_cover(network, until, until, "the simulation")
    duration = None if until is None else float(until - start)
    if method != "ssa" and duration and not every:
        every = min(step, duration) if step else duration / INTERVALS
    random = generator(rng)

    def run(network: Network) -> Paths:
        """The simulators' clocks begin at 0."""
        grid = time_grid(network, duration, every) if duration and every else None
        if method == "ode" and grid is not None:
            check_size(runs * len(grid), network)
            paths = repeated(solve_ode(lower(network, "ode"), grid, rtol, atol), runs)
        else:
            paths = simulate_paths(
                lower(network, "stochastic"),
                until=duration,
                events=events,
                grid=grid,
                runs=runs,
                rng=random,
                max_events=max_events,
                cores=cores,
                leaps=Leaps(step) if method == "leap" else None,
            )
        return replace(paths, time=paths.time + start, ends=paths.ends + start) if start else paths

    if observe:
        paths, observed = observe_runs(network, run, random)
        return Trajectories(paths, network, method, observed, is_observed=True)
    paths = run(network)
    columns = selected(network, paths, formulas, are_counts=method != "ode")
    if names or not network.species:  # the summary and the figure then show these
        values = np.column_stack([*columns.values(), paths.time])[:, :-1]
        paths = replace(paths, species=tuple(columns), counts=values)
    else:
        paths = replace(
            paths, species=tuple(network.species), counts=paths.counts[:, : len(network.species)]
        )
    return Trajectories(paths, network, method, columns)


def time_grid(network: Network, until: float, every: float) -> np.ndarray:
    check_size(until / every, network)
    if every > until:
        raise InputError(f"--every {every:g} is longer than --until {until:g}. Shorten it.")
    intervals = int(until / every * (1 + 1e-12))  # 0.3 / 0.1 is just below 3
    times = np.arange(intervals + 1) * float(every)
    digits = 14 - int(np.ceil(np.log10(until)))  # so that 3 * 0.1 is written as 0.3
    if 0 < digits < 22:  # beyond that, a power of ten is not exact
        times = times.round(digits)
    return np.minimum(times, until)
