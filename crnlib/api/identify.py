"""Which reactions made this data?"""

from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from crnlib.api.fit import parse_noise
from crnlib.api.identification import Identification, Record
from crnlib.api.load_data import DataLike, TableOptions, load_events_or_snapshots
from crnlib.api.options import check_choice, check_positive
from crnlib.api.simulate import Trajectories
from crnlib.caller import option
from crnlib.data.data_set import DataSet
from crnlib.data.spacing import SnapshotsError
from crnlib.data.tally import Tally, tally_events
from crnlib.discovery.from_events.mass_action import DEFAULT_ORDER, check_order, discover
from crnlib.discovery.knowledge import parse_knowledge
from crnlib.discovery.logit.reactants import fit_logistic
from crnlib.errors import Diagnostic, InputError

METHODS = ("auto", "mass-action", "logistic", "snapshots")
LOGIT_OPTIONS = ("transform", "reference", "zero")
SEARCH_OPTIONS = ("order", "keep", "forbid")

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
    options = {
        "method": method,
        "order": order,
        "transform": transform,
        "reference": reference,
        "zero": zero,
        "keep": keep or None,
        "forbid": forbid or None,
    }
    order = DEFAULT_ORDER if order is None else order
    check_order(order)
    are_snapshots = method == "snapshots" or noise not in (None, 0, "0")
    if are_snapshots and (events or until):
        raise InputError(
            f"{option('events')} and {option('until')} are for events, and {option('noise')} is "
            "for snapshots."
        )
    loaded = _load(data, TableOptions(columns, sheet), events, species, until, are_snapshots)
    if isinstance(loaded, DataSet):
        return _from_snapshots(loaded, options, order, noise)

    tally, notes = loaded
    if not tally.names:
        raise InputError(f"{tally.source}: there are no events. Simulate for longer.")
    method = _choose_method(options, has_times=tally.exposure is not None)
    _check_options_belong(method, options)
    if method == "mass-action":
        found = discover(tally, order=order, knowledge=parse_knowledge(keep, forbid, tally.species))
    else:
        label = None if reference is None else str(reference)  # labels may be numbers
        found = fit_logistic(tally, transform=transform or "log", reference=label, zero=zero)
    return Identification(found, _record_of_events(tally), notes)


def _from_snapshots(
    data: DataSet, options: Mapping[str, Any], order: int, noise: float | str | None
) -> Identification:
    from crnlib.discovery.from_snapshots.snapshots import findings, scorer, search_snapshots

    if options["method"] == "logistic" or _any_given(options, LOGIT_OPTIONS):
        raise SnapshotsError(data.source)
    knowledge = parse_knowledge(options["keep"] or (), options["forbid"] or (), data.species)
    sd = None if noise is None else parse_noise(noise)
    has_noise = None if noise is None else sd != 0
    search = search_snapshots(data, order=order, knowledge=knowledge, sd=sd, has_noise=has_noise)
    found = findings(search)
    first = pd.DataFrame(data.counts, columns=data.species).bfill().iloc[0].clip(lower=0)
    initial = first.round().astype(int) if found.likelihood == "lna" else first
    size = f"{len(data.time):,} snapshots" + (
        f" in {len(data.runs):,} runs" if len(data.runs) > 1 else ""
    )
    return Identification(
        found,
        Record(
            data.source,
            initial.to_dict(),
            size,
            data.run_of,
            data.time,
            data.counts,
            data.clock,
            data.column_roles,
        ),
        data.warnings,
        scorer(search),
    )


def _record_of_events(tally: Tally) -> Record:
    """The figure shows the first run, or as much of it as the tally has kept."""
    initial = dict(zip(tally.species, tally.states[0].tolist(), strict=True))
    states, times = tally.states[:0], np.empty(0)
    if stays := tally.opening:
        rows = np.flatnonzero(~np.isnan(stays.since) & (np.cumsum(stays.last) - stays.last == 0))
        states, times = tally.states[stays.states[rows]], stays.since[rows]
    return Record(
        tally.source,
        initial,
        f"{int(tally.totals.sum()):,} events",
        np.zeros(len(times), int),
        times,
        states,
        tally.clock,
        tally.column_roles,
    )


def uses_reference(options: Mapping[str, Any]) -> bool:
    """Whether `identify`, given these keywords and timed events, compares with a reference."""
    return _choose_method(options, has_times=True) == "logistic"


def _choose_method(options: Mapping[str, Any], has_times: bool) -> str:
    method = options.get("method", "auto")
    if method != "auto":
        return method
    if _any_given(options, LOGIT_OPTIONS):
        return "logistic"
    if has_times or _any_given(options, SEARCH_OPTIONS):
        return "mass-action"
    return "logistic"


def _check_options_belong(method: str, options: Mapping[str, Any]) -> None:
    of_other_method = LOGIT_OPTIONS if method == "mass-action" else SEARCH_OPTIONS
    if _any_given(options, of_other_method):
        raise InputError(
            f"{option('order')}, {option('keep')} and {option('forbid')} are for "
            f"{option('method', 'mass-action')}; {option('transform')}, {option('reference')} and "
            f"{option('zero')} are for {option('method', 'logistic')}. Give the options of one "
            "method."
        )


def _any_given(options: Mapping[str, Any], names: Sequence[str]) -> bool:
    return any(options.get(name) is not None for name in names)


def _load(
    data: DataLike,
    reading: TableOptions,
    labels: str | None,
    species: Sequence[str] | None,
    until: float | None,
    are_snapshots: bool,
) -> tuple[Tally, list[Diagnostic]] | DataSet:
    """Snapshots, or else the data's events summed by state, and the warnings from reading them."""
    has_reading_options = any(
        option is not None for option in (reading.columns, labels, species, until)
    )
    runs = (
        data
        if isinstance(data, Trajectories) and not (has_reading_options or are_snapshots)
        else None
    )
    if runs is not None and runs in _TALLIES:
        return _TALLIES[runs]
    record = load_events_or_snapshots(data, reading, labels, species, until, are_snapshots)
    if isinstance(record, DataSet):
        return record
    loaded = tally_events(record), record.warnings
    if runs is not None:
        _TALLIES[runs] = loaded
    return loaded
