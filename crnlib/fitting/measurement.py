"""How the data's columns come from the network's state, and whether their values are possible."""

from dataclasses import replace

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.errors import InputError
from crnlib.model.expression import variable
from crnlib.model.network import (
    NEARLY_WHOLE,
    Network,
    concentration,
    definitions,
    value_at_start,
)
from crnlib.model.observations import Observation


def observations_of(
    network: Network, data: DataSet, noise: str | None = None
) -> dict[str, Observation]:
    """Take the network's observations. Without any, a column is what has its name.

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
