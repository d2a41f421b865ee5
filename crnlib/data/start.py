"""When the runs of a data set begin, if that is not at their first rows."""

from dataclasses import replace

import numpy as np

from crnlib.caller import option
from crnlib.data.data_set import DataSet
from crnlib.errors import Diagnostic, InputError
from crnlib.model.clock import in_words, origin_of, start_time
from crnlib.model.network import Network


def with_start(data: DataSet, network: Network) -> DataSet:
    """Put an empty row at each run's start, so that every other row is a measurement.

    That is for cells, and for a network with a start or with observations. Otherwise a run's first
    row is its initial state.
    """
    if data.has_start or not (network.start is not None or network.observations or data.are_cells):
        return data
    if data.is_steady:
        return _with_empty_rows(data, data.time)
    counted = [column for column, each in network.observations.items() if each.counters]
    if network.start is None:
        starts = _default_starts(data, network, counts_events=bool(counted))
        if data.origin is not None:  # time 0 is the earliest start
            data = _on_origin(data, data.origin + starts.min())
            starts = starts - starts.min()
    else:
        if data.origin is not None:
            data = _on_origin(data, _origin(data, network))
        elif origin_of(network.start) is not None:
            data = replace(data, clock=data.clock or "days")
        data = _since(replace(data, origin=origin_of(network.start)), start_time(network.start))
        starts = np.full(len(data.runs), start_time(network.start))
    return _with_empty_rows(_without_earlier_events(data, starts, counted), starts)


def _default_starts(data: DataSet, network: Network, counts_events: bool) -> np.ndarray:
    """Choose each run's start where the network has none: time 0, or by its first date."""
    first_times = data.time[data.first]
    if data.are_cells and data.origin is None and first_times.min() >= 0:
        return np.zeros(len(first_times))
    if data.are_cells:
        raise InputError(
            f"{data.source}: say when the cells had the network's initial counts: add a start to "
            f"{network.source}, or give {option('values', {'start': 'TIME'})}."
        )
    earliest, length = data.time.min(), np.ptp(data.time)
    # A report of new events at time 0 is of the gap before that.
    if data.origin is not None or (counts_events and earliest == 0):
        return first_times - data.usual_gap if counts_events else first_times
    if earliest < 0 or 0 < length < earliest:
        likely = f"{earliest - data.usual_gap if counts_events else earliest:g}"
        raise InputError(
            f"{data.source}: the rows run from time {earliest:g} to {data.time.max():g}, so time 0 "
            f"is an unlikely start. Say when the initial counts hold: add 'start: {likely}' to "
            f"{network.source}, or give {option('values', {'start': 'TIME'})}."
        )
    return np.zeros(len(first_times))


def _origin(data: DataSet, network: Network) -> float:
    origin = origin_of(network.start)
    if origin is None:
        raise InputError(
            f"{network.source}: the start is a number, and {data.source} has dates. Write the "
            f"start as a date, such as {in_words(data.time.min(), data.origin)}."
        )
    return origin


def _on_origin(data: DataSet, origin: float) -> DataSet:
    assert data.origin is not None
    return replace(data, time=data.time + (data.origin - origin), origin=origin)


def _since(data: DataSet, start: float) -> DataSet:
    """Leave out the rows before the start."""
    is_early = data.time < start
    if not is_early.any():
        return data
    when = in_words(start, data.origin)
    if is_early.all():
        raise InputError(f"{data.source}: every row is before the start, {when}. Move the start.")
    message = f"{is_early.sum():,} rows before the start, {when}, were left out."
    note = Diagnostic("rows-left-out", message)
    return replace(data.take(np.flatnonzero(~is_early)), warnings=[*data.warnings, note])


def _without_earlier_events(data: DataSet, starts: np.ndarray, counted: list[str]) -> DataSet:
    """Empty the reports at the very start, whose events came before the network began."""
    is_at_start = data.time == starts[data.run_of]
    reports, warnings = dict(data.reports), list(data.warnings)
    for column in counted:
        if (reports[column][is_at_start] > 0).any():
            message = f"the {column} at the very start arose before it, and were left out."
            warnings.append(Diagnostic("rows-left-out", message))
        reports[column] = np.where(is_at_start, np.nan, reports[column])
    return replace(data, reports=reports, warnings=warnings)


def _with_empty_rows(data: DataSet, starts: np.ndarray) -> DataSet:
    doubled = data.take(np.repeat(np.arange(len(data.time)), 1 + data.first))
    first = doubled.first
    doubled.time[first] = starts
    doubled.counts[first] = np.nan
    for values in doubled.reports.values():
        values[first] = np.nan
    return replace(doubled, has_start=True)
