"""How the data's columns come from the network's state, and whether their values can have."""

from dataclasses import replace

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.errors import InputError
from crnlib.model.cautions import check_tables_cover
from crnlib.model.expression import variable
from crnlib.model.network import (
    NEARLY_WHOLE,
    Network,
    concentration,
    definitions,
    value_at_start,
    with_values,
)
from crnlib.model.observations import Observation


def observations_of(
    network: Network, data: DataSet, noise: str | None = None
) -> dict[str, Observation]:
    """The network's own. Without any, a column is the species or the output of its name.

    `noise` then names the SD of a normal error, which all columns share.
    """
    if network.observations:
        return network.observations
    seen = [name for name, is_seen in zip(data.species, data.seen, strict=True) if is_seen]
    outputs = [name for name in data.reports if name in network.outputs]
    formulas = {name: variable(name) for name in (*seen, *outputs)}
    for name in (*network.species, *network.outputs):
        if f"[{name}]" in data.reports:
            formulas.pop(name, None)
            formulas[f"[{name}]"] = concentration(network, name)
    return {column: Observation.of(formula, noise) for column, formula in formulas.items()}


def with_concentrations(network: Network, data: DataSet) -> DataSet:
    """A column such as [A] becomes the counts of A if it gives whole ones, and else a report."""
    names = [name for name in data.concentrations if name in network.compartments]
    if not names:
        return data
    rules = definitions(network)
    counts, reports, censoring = data.counts.copy(), dict(data.reports), dict(data.censoring)
    changing = {"t", *network.species, *data.covariates}
    changing |= {name for event in network.events for name in event.assignments}
    sizes = {name: variable(network.compartments[name]) for name in names}
    amounts = {name: data.column(name) * value_at_start(network, sizes[name]) for name in names}
    are_constant = all(
        changing.isdisjoint(rules.get(each.text, each).names) for each in sizes.values()
    )
    if are_constant and all(value_at_start(network, each) == 1 for each in sizes.values()):
        return data
    values = np.concatenate(list(amounts.values()))
    are_whole = np.isclose(values, values.round(), rtol=NEARLY_WHOLE, atol=0) | np.isnan(values)
    is_at_start = data.time == data.time[data.first][data.run_of]
    for name in names:
        if are_constant and are_whole.all() and name in data.species:
            counts[:, data.species.index(name)] = amounts[name].round()
            continue
        reports[f"[{name}]"] = data.column(name)
        reports.pop(name, None)
        if name in censoring:
            censoring[f"[{name}]"] = censoring.pop(name)
        if name in data.species:  # a run still starts at its first row
            first_rows = is_at_start & (not data.has_start)
            counts[:, data.species.index(name)] = np.where(first_rows, amounts[name], np.nan)
    return replace(data, counts=counts, reports=reports, censoring=censoring)


def check_values(network: Network, data: DataSet) -> None:
    """Refuse a value that its column's distribution never takes."""
    for column, observation in network.observations.items():
        values = data.column(column)
        if np.isnan(values).all():
            raise InputError(f"{data.source}: {column} is empty. Fill it in, or drop it.")
        is_limit = data.censoring.get(column, np.zeros(len(values))) != 0
        family = observation.family
        is_wrong = family.support.excludes(values, is_limit)
        if is_wrong.any():
            row = int(is_wrong.argmax())
            raise data.error(
                row, f"{column} is {values[row]:g}, but {family.name} {family.support.advice}"
            )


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
    first_values, varying = {}, {}
    for name, given in data.covariates.items():
        if name in network.parameters:
            values = _one_per_run(name, given, network.parameters[name], data)
        elif name in network.inputs:
            is_stepped = name in network.tables and network.tables[name].is_stepped
            values = _interpolated(name, given, is_stepped, data)
        else:  # a rival's
            continue
        first_values[name] = float(values[0])
        if np.ptp(values) > 0:
            varying[name] = values
    stepped = [
        name for name in varying if name in network.tables and network.tables[name].is_stepped
    ]
    if first_values:
        try:
            network = with_values(network, first_values)
        except InputError as error:
            raise data.error(0, str(error)) from None
    _check_tables(network, data)
    return network, replace(data, covariates=varying, stepped=tuple(stepped))


def _check_tables(network: Network, data: DataSet) -> None:
    times = data.time[data.later] if data.has_start else data.time
    check_tables_cover(network, times.min(), times.max(), "the data")


def _one_per_run(name: str, given: np.ndarray, default: float, data: DataSet) -> np.ndarray:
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
        warning = f"where the column {name} is empty, it was taken to be {default:g}."
        data.warnings.extend([] if warning in data.warnings else [warning])
    return np.where(np.isnan(lowest), default, lowest)[data.run_of]


def _interpolated(name: str, given: np.ndarray, is_stepped: bool, data: DataSet) -> np.ndarray:
    """With its empty cells filled. Before a run's first value it has that value."""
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
