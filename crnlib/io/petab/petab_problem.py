"""From a PEtab problem to a network with observations, and with its data as runs.

A run is a condition, with any condition before it. What differs between runs or between rows
becomes a formula in further parameters or inputs, which columns of the data set.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import libsbml
import numpy as np

from crnlib.errors import Diagnostic, quote, suggest
from crnlib.io.petab.condition_table import apply_conditions, targets_of
from crnlib.io.petab.measurement_table import Covariates, DataRow, data_rows
from crnlib.io.petab.observable_table import observation
from crnlib.io.petab.parameter_table import parameter_entry
from crnlib.io.petab.petab_files import IDENTIFIER, PetabRow, PetabTables, read_tables
from crnlib.io.sbml.from_sbml import ModelReader
from crnlib.io.sbml.sbml_document import open_sbml
from crnlib.model.lowering import lower
from crnlib.model.network import Measurements, Network
from crnlib.model.parse import parse_network

# What each column of the table of measurements is for, in the words of a fit's JSON.
_ROLES = {
    "time": "time",
    "observableid": "name",
    "measurement": "value",
    "simulationconditionid": "run",
    "preequilibrationconditionid": "run",
    "observableparameters": "parameter",
    "noiseparameters": "parameter",
}


def read_petab(document: Mapping[str, Any], path: Path) -> Network:
    tables = read_tables(document, path)
    lines = data_rows(tables)
    entries = {name: parameter_entry(row) for name, row in tables.parameters.items()}
    if blank := [name for name, row in tables.parameters.items() if not row["nominalValue"]]:
        message = (
            f"there is no nominal value for {quote(', '.join(blank))}, so the middle of the bounds "
            "stands in for it."
        )
        tables.warnings.append(Diagnostic("no-nominal-value", message))
    sbml = open_sbml(tables.model)  # it owns the model, so it has to outlive it
    _declare_parameters(sbml.getModel(), tables, entries)
    _declare_targets(sbml.getModel(), tables, lines)

    reader = ModelReader(sbml.getModel(), str(tables.model))
    symbols = reader.symbols
    columns = Covariates(lines, symbols)
    measured = {name for line in lines for name in line.measured}
    observations = {
        name: observation(row, columns)
        for name, row in tables.observables.items()
        if name in measured
    }
    for target in targets_of(tables.conditions):
        symbols.value(target)  # which keeps it in the network
    sections = reader.sections()
    parameters = sections["parameters"]
    for name, entry in parameters.items():  # only the table says what is estimated
        if not isinstance(entry, str):
            value = entry["value"] if isinstance(entry, dict) else entry
            parameters[name] = {"value": value, "fixed": True}
    parameters |= {symbols.name(name): entry for name, entry in entries.items()}
    apply_conditions(sections, tables.conditions, columns)

    parameters |= columns.parameters
    sections["inputs"] = columns.inputs | sections["inputs"]
    sections |= {"start": 0.0, "observations": observations, "cases": columns.cases}
    network = parse_network(sections, str(path))
    _check_steady_measurements(network, lines)
    return replace(network, measurements=_measurements(tables, columns, list(observations)))


def _declare_parameters(
    model: Any, tables: PetabTables, entries: dict[str, dict[str, Any]]
) -> None:
    """Put the table's values into the model, which need not have those parameters yet."""
    targets = targets_of(tables.conditions)
    for name, row in tables.parameters.items():
        is_other = model.getSpecies(name) or model.getCompartment(name) or model.getReaction(name)
        if is_other or model.getRule(name) or not IDENTIFIER.fullmatch(name):
            problem = "is no parameter, or has a rule. To set an initial value, use a condition."
            raise row.error("parameterId", f"{quote(name)} {problem}")
        if name in targets:
            raise row.error("parameterId", f"{name} is among the conditions too. Keep one.")
        _parameter(model, name).setValue(entries[name]["value"])
        model.removeInitialAssignment(name)


def _declare_targets(model: Any, tables: PetabTables, lines: list[DataRow]) -> None:
    """Check what the conditions set, and give it a place and a value in the model.

    What every condition sets needs no value of its own, and an observable's need not be declared.
    """
    in_observables = {
        name
        for row in tables.observables.values()
        for name in IDENTIFIER.findall(f"{row['observableFormula']} {row['noiseFormula']}")
    }
    at_first = {line.run.before or line.run.condition for line in lines}
    for name, row in targets_of(tables.conditions).items():
        element = model.getSpecies(name) or model.getCompartment(name) or model.getParameter(name)
        if element is None and name not in in_observables:
            known = [each.getId() for each in (*model.species, *model.parameters)]
            raise row.error(name, f"the model has no such name. {suggest(name, known)}")
        if model.getAssignmentRuleByVariable(name):
            raise row.error(name, "the model has a rule for this, so no condition can set it.")
        element = element or _parameter(model, name)
        if all(tables.conditions[condition].sets(name) for condition in at_first):
            model.removeInitialAssignment(name)
            if isinstance(element, libsbml.Parameter):
                element.setValue(1)
            if isinstance(element, libsbml.Species):
                element.setInitialAmount(1)


def _parameter(model: Any, name: str) -> Any:
    """Find the model's parameter of this name, or else add one."""
    if not model.getParameter(name):
        model.createParameter().setId(name)
    return model.getParameter(name)


def _check_steady_measurements(network: Network, lines: list[DataRow]) -> None:
    """Refuse steady states if anything reads the clock, which stands still while they settle."""
    at_rest = [line for line in lines if line.run.is_at_rest]
    if not at_rest:
        return
    has_events = any(not each.is_at_rest for each in network.events)
    if has_events or any("t" in each.law.names for each in lower(network, "formulas").reactions):
        problem = "inf is not supported with events or rates that vary in time. Give a late time."
        raise at_rest[0].row.error("time", problem)


def _measurements(tables: PetabTables, columns: Covariates, observables: list[str]) -> Measurements:
    lines = columns.lines
    values = {name: np.array(each) for name, each in columns.values.items()}
    for name in observables:
        values[name] = np.array([_measured(line.measured.get(name)) for line in lines])
    return Measurements(
        source=lines[0].row.table.source,
        runs=[line.run.label for line in lines],
        time=np.array([line.time for line in lines]),
        lines=np.array([line.row.table.lines[line.row.place] for line in lines]),
        columns=values,
        warnings=tables.warnings,
        column_roles={
            heading: _ROLES.get(heading.casefold(), "unused")
            for row in tables.measurements
            for heading in row.cells
        },
    )


def _measured(row: PetabRow | None) -> float:
    value = row.number("measurement") if row else math.nan
    if row and math.isinf(value):
        raise row.error("measurement", "the value is infinite. Give a finite number.")
    return value
