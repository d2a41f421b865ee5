"""What does this network do?"""

import copy
import math
import numbers
from collections.abc import Iterable, Iterator, Sequence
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
from crnlib.api.result import Result, TableMakers, text_table
from crnlib.caller import option
from crnlib.dynamics.observe import observe as observe_runs
from crnlib.dynamics.ode.deterministic import solve_ode
from crnlib.dynamics.paths import Paths, check_size, repeated
from crnlib.dynamics.select import selected, selection
from crnlib.dynamics.stochastic.ssa import MAX_EVENTS, MAX_RUNS, Leaps, Seed, simulate_paths
from crnlib.errors import Diagnostic, InputError
from crnlib.files import FilePath
from crnlib.io.network_file import NetworkLike, load_network
from crnlib.io.tables.writer import write_table
from crnlib.model import cautions
from crnlib.model.clock import start_time
from crnlib.model.lowering import lower
from crnlib.model.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure


DEFAULT_INTERVALS = 200  # of the default grid, for the ODE and for adaptive leaps
CUT_SHARE = 1e-3  # of the events; if fixed steps leave out more, the counts are visibly off


class Trajectories(Result):
    """Simulated runs. Made by `simulate`.

    Attributes
    ----------
    warnings : list of str
        What may not be as it was meant, such as an output that is undefined at some times.
    tables : mapping of pandas.DataFrame
        "trajectories" is that of `to_frame`. "runs" has a row for each run, with its `end` time and
        its number of `events`. "last" has each species' mean, SD and range at the runs' ends.

    Examples
    --------
    >>> import crnlib
    >>> crnlib.simulate("sir", until=2, every=1, runs=2, rng=1).to_frame().shape
    (6, 5)
    """

    def __init__(
        self,
        paths: Paths,
        method: str,
        columns: dict[str, np.ndarray],
        diagnostics: Iterable[Diagnostic],
        is_observed: bool,
    ) -> None:
        self._paths = paths
        self._method = method
        self._columns = columns  # besides the run and the time
        self._is_observed = is_observed
        super().__init__(diagnostics)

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
        return pd.DataFrame(self._all_columns(), copy=False)

    def _all_columns(self) -> dict[str, np.ndarray]:
        return {"run": self._paths.run, "time": self._paths.time, **self._columns}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_frame"}

    def _tables(self) -> TableMakers:
        return {
            "trajectories": self.to_frame,
            "runs": self._runs_table,
            "last": lambda: self._last_counts().reset_index(),
        }

    def _runs_table(self) -> pd.DataFrame:
        ends, events = self._paths.ends, self._paths.fired
        return pd.DataFrame({"run": np.arange(len(ends)), "end": ends, "events": events})

    def take(self, runs: Iterable[int]) -> "Trajectories":
        """Keep some of the runs.

        Parameters
        ----------
        runs
            Their numbers, such as `range(10)` or `[3, 0]`.

        Returns
        -------
        Trajectories
            Those runs in that order, numbered from 0. The warnings stay those of all runs.

        Examples
        --------
        >>> import crnlib
        >>> all_runs = crnlib.simulate("sir", until=2, every=1, runs=5, rng=1)
        >>> all_runs.take([4, 2]).to_frame().run.tolist()
        [0, 0, 0, 1, 1, 1]
        """
        count = len(self._paths.fired)
        chosen = np.array(list(runs) if isinstance(runs, Iterable) else [])
        is_whole = chosen.ndim == 1 and chosen.dtype.kind in "iu"
        if not (is_whole and chosen.min() >= 0 and chosen.max() < count):
            raise InputError(f"give a list of one or more of the runs' numbers, 0 to {count - 1}.")
        rows = self._paths.rows_of(chosen)
        taken = copy.copy(self)
        taken._paths = self._paths.take(chosen)
        taken._columns = {name: values[rows] for name, values in self._columns.items()}
        return taken

    def save(self, path: FilePath) -> None:
        """Write the table.

        Parameters
        ----------
        path
            A .csv, .tsv or .parquet file, or `-` for standard output.
        """
        write_table(self._all_columns(), path)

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
        return plot_paths(self._paths, "Synthetic observations" if self._is_observed else title)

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
    _check_until(until, start)
    check_positive("every", every)
    check_positive("step", step)
    check_whole("runs", runs, MAX_RUNS)
    for name, value in (("events", events), ("max_events", max_events), ("cores", cores)):
        check_whole(name, value)
    check_choice("method", method, ("ssa", "leap", "ode"))
    check_tolerances(rtol, atol)
    if observe and (every is None or until is None):
        raise InputError(
            f"{option('observe', True)} needs the times of the measurements. Give "
            f"{option('until')} and {option('every')}."
        )
    if method == "ode" and (until is None or events is not None or (runs != 1 and not observe)):
        raise InputError(f"the ODE has one solution and no events: give {option('until')} alone.")
    if method != "leap" and step:
        raise InputError(f"{option('step')} is for {option('method', 'leap')}. Give that too.")
    if method == "leap" and (until is None or events is not None):
        raise InputError(
            f"leaps make many events at once, so give {option('until')}, and no {option('events')}."
        )
    if method != "ode" and (rtol or atol):
        raise InputError(
            f"{option('rtol')} and {option('atol')} are for {option('method', 'ode')}. "
            "Give that too."
        )
    if until is None and (events is None or every is not None):
        raise InputError(
            f"say when to stop: give {option('until')}, or {option('events')} if every event is "
            "kept."
        )
    if until is not None and every is not None and every > until - start:
        raise InputError(
            f"{option('every', every)} is longer than the run to {option('until', until)}. "
            "Shorten it."
        )
    if observe and select:
        raise InputError(
            f"{option('observe', True)} gives the observations alone, so drop {option('select')}."
        )
    names = [each.strip() for each in select.split(",")] if isinstance(select, str) else select
    formulas = selection(network, names or [*network.species, *network.outputs])
    if until is not None:
        cautions.check_tables_cover(network, until, until, "the simulation")
    duration = None if until is None else float(until - start)
    if method != "ssa" and duration and not every:
        every = min(step, duration) if step else duration / DEFAULT_INTERVALS
    random = generator(rng)

    def run(network: Network) -> Paths:
        """Simulate on a clock that begins at 0, and then move the times to the start."""
        grid = _time_grid(network, duration, every) if duration and every else None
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
        paths, columns = observe_runs(network, run, random)
    else:
        paths = run(network)
        columns = selected(network, paths, formulas, are_counts=method != "ode")
        paths = _as_shown(paths, network, columns if names or not network.species else None)
    diagnostics = _diagnostics(network, method, paths, columns)
    return Trajectories(paths, method, columns, diagnostics, is_observed=observe)


def _check_until(until: float | None, start: float) -> None:
    if not start:
        check_positive("until", until)
    elif until is not None and not (isinstance(until, numbers.Real) and start < until < math.inf):
        raise InputError(
            f"{option('until', until)} is out of range. Give a time after the network's start, "
            f"{start:g}."
        )


def _as_shown(paths: Paths, network: Network, chosen: dict[str, np.ndarray] | None) -> Paths:
    """Keep what the summary and the figure show: any chosen columns, or else the species."""
    if chosen is None:
        species = tuple(network.species)
        if species == paths.species:
            return paths
        return replace(paths, species=species, counts=paths.counts[:, : len(species)])
    values = np.column_stack([*chosen.values(), paths.time])[:, :-1]  # there may be no column
    return replace(paths, species=tuple(chosen), counts=values)


def _diagnostics(
    network: Network, method: str, paths: Paths, columns: dict[str, np.ndarray]
) -> Iterator[Diagnostic]:
    for name, values in columns.items():
        if name not in network.species and not np.isfinite(values).all():
            subject = f"the output {name}" if name in network.outputs else name
            yield Diagnostic(
                "undefined-values",
                f"{subject} is undefined at some times, where it is written as nan.",
            )
    yield from cautions.about_past_events(network, start_time(network.start))
    if method != "ode":
        yield from cautions.about_laws(network)
        yield from cautions.about_repeats(network, paths.most_firings)
    events = paths.fired.sum(dtype=float) + paths.events_cut
    if paths.events_cut > CUT_SHARE * events:
        yield Diagnostic(
            "step-too-long",
            f"{paths.events_cut / events:.1%} of the events were left out, as they would have "
            f"taken a count below zero. Shorten {option('step')}, or drop it.",
        )


def _time_grid(network: Network, until: float, every: float) -> np.ndarray:
    check_size(until / every, network)
    intervals = int(until / every * (1 + 1e-12))  # 0.3 / 0.1 is just below 3
    times = np.arange(intervals + 1) * float(every)
    digits = 14 - int(np.ceil(np.log10(until)))  # so that 3 * 0.1 is written as 0.3
    if 0 < digits < 22:  # beyond that, a power of ten is not exact
        times = times.round(digits)
    return np.minimum(times, until)
