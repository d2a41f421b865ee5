"""The values that the data gives to a network's parameters and inputs, run by run."""

from dataclasses import replace

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.errors import Diagnostic, InputError
from crnlib.model.cautions import check_tables_cover
from crnlib.model.network import Network, with_values


def saved_per_run(network: Network, data: DataSet) -> dict[str, np.ndarray]:
    """Each run's own value of a `per_run` parameter, if a saved fit has them all among its cases.

    A parameter whose value has since been changed, and so is none of those, keeps that value.
    """
    cases = [network.cases.get(str(run.label), {}) for run in data.runs] if network.cases else [{}]
    return {
        name: np.array([case[name] for case in cases])
        for name, settings in network.settings.items()
        if settings.per_run
        and all(name in case for case in cases)
        and any(case.get(name) == network.parameters[name] for case in network.cases.values())
    }


def with_conditions(network: Network, data: DataSet) -> tuple[Network, DataSet]:
    """The network as it holds at the first run's start, and the data with its covariates filled.

    A column that is the same everywhere only sets the network's value, and is dropped.
    """
    stepped = {name for name, table in network.tables.items() if table.is_stepped}
    first_values, varying = {}, {}
    for name, given in data.covariates.items():
        if name in network.parameters:
            values = _one_per_run(name, given, network.parameters[name], data)
        elif name in network.inputs:
            values = _interpolated(name, given, name in stepped, data)
        else:  # a rival's
            continue
        first_values[name] = float(values[0])
        if np.ptp(values) > 0:
            varying[name] = values
    if first_values:
        try:
            network = with_values(network, first_values)
        except InputError as error:
            raise data.error(0, str(error)) from None
    times = data.time[data.later] if data.has_start else data.time
    check_tables_cover(network, times.min(), times.max(), "the data")
    in_steps = tuple(name for name in varying if name in stepped)
    return network, replace(data, covariates=varying, stepped=in_steps)


def _one_per_run(name: str, given: np.ndarray, default: float, data: DataSet) -> np.ndarray:
    """Give each row its run's value of a parameter, which must not change within the run."""
    firsts = np.flatnonzero(data.first)
    lowest, highest = np.fmin.reduceat(given, firsts), np.fmax.reduceat(given, firsts)
    differs = (given > lowest[data.run_of]) & (highest > lowest)[data.run_of]
    if differs.any():
        raise data.error(
            int(differs.argmax()),
            f"the parameter {name} changes within a run. Give each of its values a run of its "
            f"own, or if it varies in time, move it to the network's inputs.",
        )
    if np.isnan(lowest).any():
        warning = Diagnostic(
            "empty-condition", f"where the column {name} is empty, it was taken to be {default:g}."
        )
        if warning not in data.warnings:
            data.warnings.append(warning)
    return np.where(np.isnan(lowest), default, lowest)[data.run_of]


def _interpolated(name: str, given: np.ndarray, is_stepped: bool, data: DataSet) -> np.ndarray:
    """Fill in an input's empty cells. Before a run's first value it has that value."""
    values = np.empty(len(given))
    for run in data.runs:
        time, column = data.time[run.rows], given[run.rows]
        is_given = ~np.isnan(column)
        if not is_given.any() or (time[is_given][-1] < time[-1] and not is_stepped):
            raise data.error(
                run.rows.stop - 1, f"the input {name} ends before the run does. Fill in this cell."
            )
        if is_stepped:
            latest = np.searchsorted(time[is_given], time, side="right") - 1
            values[run.rows] = np.where(is_given, column, column[is_given][np.maximum(latest, 0)])
        else:
            values[run.rows] = np.interp(time, time[is_given], column[is_given])
    return values
