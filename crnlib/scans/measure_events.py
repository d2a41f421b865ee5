"""The measures of exact stochastic runs, taken event by event so that no run is ever stored."""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.stochastic.kernel import FIRST, HAS_ENDED, LAST, RUN
from crnlib.dynamics.stochastic.ssa import stream_events
from crnlib.formulas.jit import compiled, compiled_inner
from crnlib.formulas.tape import Tape, evaluate, record
from crnlib.model.network import Network, change_matrix
from crnlib.scans.summaries import Summaries

# A series that depends on t also changes between events, so it is looked at this often besides.
LOOKS_IN_TIME = 2000

_KINDS = ("max", "argmax", "min", "mean")
_MAX, _ARGMAX, _MIN, _AREA = range(4)


class _SeriesPlan(NamedTuple):
    tape: Tape  # a formula per series
    followed: np.ndarray  # the series whose every value counts
    species: np.ndarray  # for each series, the species that it is, or -1 for any other formula
    is_timed: np.ndarray  # for each series, whether it depends on t
    initial: np.ndarray
    change: np.ndarray  # species by reactions
    read: np.ndarray  # the species that some series reads
    stops: np.ndarray  # times at which to look besides the events, from 0 to the run's end
    kept_as: np.ndarray  # for each stop, its place in `at_stops`, or -1


class _RunningMeasures(NamedTuple):
    extremes: np.ndarray  # runs by series by kinds, with the area in place of the mean
    at_stops: np.ndarray  # runs by the times of at() by series
    # For each run, as it may go on in the next chunk:
    counts: np.ndarray
    clocks: np.ndarray  # the time that it has been followed to
    next_stops: np.ndarray


def measure_runs(
    network: Network, summaries: Summaries, times: np.ndarray, runs: int, seed: int, max_events: int
) -> np.ndarray:
    """Measure runs, as runs by measures. `times` has each measure's time, or else the end."""
    wanted = np.unique(times)
    plan = _plan(network, summaries, wanted)
    size = len(summaries.series)
    running = _RunningMeasures(
        extremes=np.tile([-math.inf, 0, math.inf, 0], (runs, size, 1)),
        at_stops=np.empty((runs, len(wanted), size)),
        counts=np.tile(plan.initial, (runs, 1)),
        clocks=np.zeros(runs),
        next_stops=np.zeros(runs, np.int64),
    )
    for chunk in stream_events(
        network, until=summaries.until, runs=runs, rng=seed, max_events=max_events
    ):
        _follow(plan, running, chunk.times, chunk.reactions, chunk.segments)

    running.extremes[:, :, _AREA] /= summaries.until
    columns = [
        running.at_stops[:, np.searchsorted(wanted, time), measure.series]
        if measure.kind == "at"
        else running.extremes[:, measure.series, _KINDS.index(measure.kind)]
        for measure, time in zip(summaries.measures.values(), times, strict=True)
    ]
    return np.column_stack(columns) if columns else np.empty((runs, 0))


def _plan(network: Network, summaries: Summaries, wanted: np.ndarray) -> _SeriesPlan:
    followed = sorted({each.series for each in summaries.measures.values() if each.kind != "at"})
    is_timed = np.array(["t" in each.names for each in summaries.series], bool)
    looks = LOOKS_IN_TIME if is_timed[followed].any() else 2
    stops = np.union1d(wanted, np.linspace(0, summaries.until, looks))
    kept_as = np.full(len(stops), -1)
    kept_as[np.searchsorted(stops, wanted)] = np.arange(len(wanted))
    place = {name: i for i, name in enumerate(network.species)}
    read = {place[name] for series in summaries.series for name in series.names if name in place}
    return _SeriesPlan(
        tape=record(summaries.series, network),
        followed=np.array(followed, np.int64),
        species=np.array([place.get(each.text, -1) for each in summaries.series], np.int64),
        is_timed=is_timed,
        initial=np.array(list(network.species.values()), float),
        change=np.ascontiguousarray(change_matrix(network).T, float),
        read=np.array(sorted(read), np.int64),
        stops=stops,
        kept_as=kept_as,
    )


@compiled
def _follow(
    plan: _SeriesPlan,
    running: _RunningMeasures,
    times: np.ndarray,
    reactions: np.ndarray,
    segments: np.ndarray,
) -> None:
    """Take in a chunk of events, in stretches that end at a stop or at the end of a segment."""
    for segment in segments:
        run, has_ended = segment[RUN], segment[HAS_ENDED] > 0
        event, last = segment[FIRST], segment[LAST]
        counts = running.counts[run]
        since, stop = running.clocks[run], running.next_stops[run]
        while stop < len(plan.stops) and (event < last or has_ended):
            after = event + np.searchsorted(times[event:last], plan.stops[stop], side="right")
            is_at_stop = after < last or has_ended
            until = plan.stops[stop] if is_at_stop else times[after - 1]
            fired_at, fired = times[event:after], reactions[event:after]
            for series in plan.followed:
                _take_in(plan, series, counts, fired_at, fired, since, until, running.extremes[run])
            for i in plan.read:
                counts[i] += _net_change(plan.change[i], fired)
            if is_at_stop and plan.kept_as[stop] >= 0:
                _set_slots(plan, counts, until)
                for series in range(len(plan.species)):
                    running.at_stops[run, plan.kept_as[stop], series] = _value(plan.tape, series)
            event, since = after, until
            stop += is_at_stop
        running.clocks[run], running.next_stops[run] = since, stop


@compiled_inner
def _take_in(
    plan: _SeriesPlan,
    series: int,
    counts: np.ndarray,
    times: np.ndarray,
    reactions: np.ndarray,
    since: float,
    until: float,
    extremes: np.ndarray,
) -> None:
    """Bring one series' extremes and area from `since` to `until`, across the given events."""
    slots, clock = plan.tape.slots, len(counts)
    species, is_timed = plan.species[series], plan.is_timed[series]
    _set_slots(plan, counts, since)
    value = _value(plan.tape, series)
    found = extremes[series, _MAX], extremes[series, _ARGMAX], extremes[series, _MIN]
    found = _with_value(found, value, since)
    area = extremes[series, _AREA]
    for event in range(len(times) + 1):
        time = times[event] if event < len(times) else until
        before = value
        if is_timed:
            slots[clock] = time
            value = _value(plan.tape, series)
            found = _with_value(found, value, time)
        area += (before + value) / 2 * (time - since)
        since = time
        if event == len(times):
            break
        if species >= 0:  # the usual case needs no formula
            value += plan.change[species, reactions[event]]
        else:
            for i in plan.read:
                slots[i] += plan.change[i, reactions[event]]
            value = _value(plan.tape, series)
        found = _with_value(found, value, time)
    extremes[series, _AREA] = area
    # The area is undefined once any value has been, and then so are the extremes.
    for kind in range(3):
        extremes[series, kind] = math.nan if math.isnan(area) else found[kind]


@compiled_inner
def _with_value(
    found: tuple[float, float, float], value: float, time: float
) -> tuple[float, float, float]:
    highest, when, lowest = found
    return max(highest, value), time if value > highest else when, min(lowest, value)


@compiled_inner
def _net_change(change: np.ndarray, reactions: np.ndarray) -> int:
    total = 0
    for reaction in reactions:
        total += int(change[reaction])
    return total


@compiled_inner
def _set_slots(plan: _SeriesPlan, counts: np.ndarray, time: float) -> None:
    for i in plan.read:
        plan.tape.slots[i] = counts[i]
    plan.tape.slots[len(counts)] = time


@compiled_inner
def _value(tape: Tape, series: int) -> float:
    return evaluate(tape.operations, tape.starts, tape.slots, series)
