"""Which reactions made this data?"""

from collections.abc import Mapping, Sequence
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from crnlib.api.fit import parse_noise
from crnlib.api.identification import DataOutline, Identification
from crnlib.api.load_data import DataLike, TableOptions, load_events_or_snapshots
from crnlib.api.options import check_choice, check_positive
from crnlib.api.simulate import Trajectories
from crnlib.caller import option
from crnlib.data.data_set import DataSet
from crnlib.data.spacing import SnapshotsError
from crnlib.data.tally import Tally, tally_events
from crnlib.discovery.from_events.mass_action import identify_from_events
from crnlib.discovery.logit.reactants import identify_by_logit
from crnlib.discovery.search_space import SearchSpace, check_order, parse_search_space
from crnlib.errors import Diagnostic, InputError

METHODS = ("auto", "mass-action", "logistic", "snapshots")

# Tallying can take longer than a fit, and is the same for every method. Simulated runs never
# change, so their tally and its warnings are kept for as long as the runs themselves exist.
_TALLIES: WeakKeyDictionary[Trajectories, tuple[Tally, list[Diagnostic]]] = WeakKeyDictionary()


def identify(
    data: DataLike,
    *,
    method: str = "auto",
    order: int | None = None,
    transform: str | None = None,
    reference: str | None = None,
    zero: float | None = None,
    events: str | None = None,
    columns: Mapping[str, str] | None = None,
    species: Sequence[str] | None = None,
    until: float | None = None,
    noise: float | str | None = None,
    keep: Sequence[str] = (),
    forbid: Sequence[str] = (),
    sheet: str | None = None,
) -> Identification:
    """Find the reactions behind snapshots, an event path or labelled events.

    The data must hold every species. From snapshots, all reactions of up to two reactants and two
    products are screened, and the likelihood of `fit` decides among the best networks.

    Events with the same label or, without labels, the same net change are of one kind, and there
    are two methods to explain each kind:

    - Mass action fits its propensity as a sum of mass-action terms, each of them a reaction, or as
      a law that saturates, and finds the best penalised likelihood. It needs the events' times.
    - The logit (Choi, Kang and Rempala 2026) regresses the kind of the next event on the counts.
      A species that raises a kind's odds against a reference kind is one of its reactants. It
      needs only the order of the events, and finds one reaction per kind.

    Parameters
    ----------
    data
        A CSV, TSV, Excel or Parquet file, a DataFrame, or the result of `simulate`.
    method
        "snapshots", "mass-action", "logistic", or "auto". For events that is mass-action, unless
        they have no times or an option of the logit is given.
    order
        The most reactants in one reaction: 1, 2 (the default) or 3. The logit has no such limit.
    transform
        For the logit, the covariates: "log" (the default) or "identity".
    reference
        For the logit, the label or reaction to compare with. By default an inflow.
    zero
        For the log transform, a number to put in place of zero counts, such as 1e-8. By
        default zeros are structural: an event cannot fire where a species that it needs is absent.
    events
        The column that labels the events.
    columns
        crnlib's name for each of your columns, as in `{"time": "seconds"}`.
    species
        The columns that hold counts. By default all others.
    until
        The time up to which every run was watched, if that is after its last event.
    noise
        For snapshots, the SD of the measurement error, or "estimate". By default the data decides.
    keep, forbid
        Reactions that are known to be in the network, and not to be, as in `["S + I -> 2 I"]`.
    sheet
        The sheet of a workbook. By default it is the visible one that looks most like data.

    Returns
    -------
    Identification
        The reactions with their probabilities and rates, rival networks, and any lack of fit.

    Raises
    ------
    InputError
        If the data cannot be read, holds no change, or is beyond the size limits; if an option is
        invalid or belongs to another method; if mass action has no times; or if the logit has no
        reference.

    Examples
    --------
    Both 0 -> A and B -> A + B add one A, and mass action tells them apart:

    >>> import crnlib
    >>> reactions = ["0 -> A @ 5", "B -> A + B @ 2", "A -> 0 @ 1", "0 -> B @ 1", "B -> 0 @ 0.3"]
    >>> network = {"species": {"A": 5, "B": 2}, "reactions": reactions}
    >>> runs = crnlib.simulate(network, until=2000, rng=1)
    >>> sorted(crnlib.identify(runs).to_frame().reaction)
    ['0 -> A', '0 -> B', 'A -> 0', 'B -> 0', 'B -> A + B']

    The logit finds which species each kind of event depends on:

    >>> table = crnlib.identify(runs, method="logistic", reference="0 -> B").coefficients
    >>> table.loc[table.reactant, ["event", "species"]].to_numpy().tolist()
    [['A -> 0', 'A'], ['B -> 0', 'B'], ['0 -> A', 'B']]

    Snapshots will do too:

    >>> snapshots = crnlib.simulate("sir", until=40, every=2, runs=10, rng=1)
    >>> sorted(crnlib.identify(snapshots).to_frame().reaction)
    ['I -> R', 'S + I -> 2 I']
    """
    check_choice("method", method, METHODS)
    check_positive("until", until)
    check_order(order)
    are_snapshots = method == "snapshots" or noise not in (None, 0, "0")
    if are_snapshots and (events or until):
        raise InputError(
            f"{option('events')} and {option('until')} are for events, and {option('noise')} is "
            "for snapshots."
        )
    loaded = _load(data, TableOptions(columns, sheet), events, species, until, are_snapshots)
    wants_logit = any(each is not None for each in (transform, reference, zero))
    wants_search = order is not None or bool(keep or forbid)
    if isinstance(loaded, DataSet):
        if method == "logistic" or wants_logit:
            raise SnapshotsError(loaded.source)
        return _from_snapshots(
            loaded, parse_search_space(loaded.species, order, keep, forbid), noise
        )

    tally, notes = loaded
    if not tally.names:
        raise InputError(f"{tally.source}: there are no events. Simulate for longer.")
    if method == "auto":
        can_search = tally.exposure is not None or wants_search
        method = "mass-action" if can_search and not wants_logit else "logistic"
    if method == "mass-action" and not wants_logit:
        found = identify_from_events(tally, parse_search_space(tally.species, order, keep, forbid))
    elif method == "logistic" and not wants_search:
        label = None if reference is None else str(reference)  # labels may be numbers
        found = identify_by_logit(tally, transform or "log", label, zero)
    else:
        raise InputError(
            f"{option('order')}, {option('keep')} and {option('forbid')} are for "
            f"{option('method', 'mass-action')}; {option('transform')}, {option('reference')} and "
            f"{option('zero')} are for {option('method', 'logistic')}. Give the options of one "
            "method."
        )
    return Identification(found, _outline_of_events(tally), notes)


def _from_snapshots(data: DataSet, space: SearchSpace, noise: float | str | None) -> Identification:
    from crnlib.discovery.from_snapshots.snapshots import identify_from_snapshots

    sd = None if noise is None else parse_noise(noise)
    found = identify_from_snapshots(data, space, sd, has_noise=None if noise is None else sd != 0)
    assert found.snapshots is not None
    initial = pd.DataFrame(data.counts, columns=data.species).bfill().iloc[0].clip(lower=0)
    if found.snapshots.noise.are_counts:
        initial = initial.round().astype(int)
    size = f"{len(data.time):,} snapshots"
    if len(data.runs) > 1:
        size += f" in {len(data.runs):,} runs"
    rows = data.run_of, data.time, data.counts
    outline = DataOutline(
        data.source, size, data.clock, data.column_roles, initial.to_dict(), *rows
    )
    return Identification(found, outline, data.warnings)


def _outline_of_events(tally: Tally) -> DataOutline:
    """The figure shows the first run, or as much of it as the tally has kept."""
    initial = dict(zip(tally.species, tally.states[0].tolist(), strict=True))
    states, times = tally.states[:0], np.empty(0)
    if stays := tally.opening:
        in_first_run = np.cumsum(stays.last) - stays.last == 0
        is_shown = in_first_run & ~np.isnan(stays.since)
        states, times = tally.states[stays.states[is_shown]], stays.since[is_shown]
    size, rows = f"{int(tally.totals.sum()):,} events", (np.zeros(len(times), int), times, states)
    return DataOutline(tally.source, size, tally.clock, tally.column_roles, initial, *rows)


def _load(
    data: DataLike,
    options: TableOptions,
    labels: str | None,
    species: Sequence[str] | None,
    until: float | None,
    are_snapshots: bool,
) -> tuple[Tally, list[Diagnostic]] | DataSet:
    """Snapshots, or else the data's events summed by state, and the warnings from reading them."""
    is_read_plainly = all(each is None for each in (options.columns, labels, species, until))
    runs = (
        data if isinstance(data, Trajectories) and is_read_plainly and not are_snapshots else None
    )
    if runs is not None and runs in _TALLIES:
        return _TALLIES[runs]
    record = load_events_or_snapshots(data, options, labels, species, until, are_snapshots)
    if isinstance(record, DataSet):
        return record
    loaded = tally_events(record), record.warnings
    if runs is not None:
        _TALLIES[runs] = loaded
    return loaded
