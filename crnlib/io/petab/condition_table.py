"""PEtab's conditions as formulas in a network, and pre-equilibration as an event."""

from collections.abc import Mapping
from typing import Any

from crnlib.io.petab.measurement_table import Covariates, NumberOrText
from crnlib.io.petab.petab_files import PetabRow
from crnlib.model.events import STEADY_STATE
from crnlib.model.expression import in_order_of_use, long_sum, parse_expression, tidy


def targets_of(conditions: Mapping[str, PetabRow]) -> dict[str, PetabRow]:
    """The identifiers that conditions set, each with a row that has its column."""
    return {
        column: row
        for row in conditions.values()
        for column in row.cells
        if column.casefold() not in ("conditionid", "conditionname")
    }


def apply_conditions(
    sections: dict[str, Any], conditions: Mapping[str, PetabRow], columns: Covariates
) -> None:
    """Change the `sections` of the model's network so that each run has its conditions."""
    symbols, runs = columns.symbols, columns.runs
    species, parameters = sections["species"], sections["parameters"]
    settles = [float(bool(run.before)) for run in runs]
    at_first = [conditions[run.before or run.condition] for run in runs]
    afterwards = [conditions[run.condition] for run in runs]
    jumps, later_values = {}, {}
    for target in targets_of(conditions):
        name = symbols.name(target)
        section = species if name in species else parameters
        default = section.get(name, sections["inputs"].pop(name, None))
        default = default["value"] if isinstance(default, dict) else default
        section[name] = _setting(target, at_first, default, columns)
        if any(settles) and (name in species or target in symbols.set_by_events):
            jumps[name] = _setting(target, afterwards, name, columns)
        elif any(settles):
            later_values[name] = _setting(target, afterwards, default, columns)
    if any(settles):
        flag = columns.add("is_settling", settles, per_run=True)
        changing = {*jumps, *map(symbols.name, symbols.set_by_events)}
        _switch_parameters(sections, later_values, flag, changing)
        values = {name: tidy(text).substitute(later_values).text for name, text in jumps.items()}
        event = {"at": STEADY_STATE, "when": f"{flag} > 0", "set": {flag: 0, **values}}
        sections["events"].insert(0, event)


def _setting(target: str, rows: list[PetabRow], default: NumberOrText, columns: Covariates) -> str:
    """The target's value under each run's condition, or the `default` where that gives none."""
    name = columns.symbols.name(target)
    given: list[NumberOrText] = []
    for row in rows:
        cell = row.sets(target)
        given.append(columns.checked(row, target, row.entry(target, cell)) if cell else 0.0)
    is_left = [float(not row.sets(target)) for row in rows]
    terms = []
    if not all(is_left):
        terms.append(columns.symbols.as_amount(target, columns.choice(name, given, per_run=True)))
    if any(is_left):
        terms.append(f"{columns.choice(f'{name}_left', is_left, per_run=True)} * ({default})")
    return tidy(long_sum(terms)).text


def _switch_parameters(
    sections: dict[str, Any], later_values: dict[str, str], flag: str, changing: set[str]
) -> None:
    """Make an input of each parameter that changes after settling, and of those that follow it."""
    parameters = sections["parameters"]
    inputs = {
        name: tidy(f"ifelse({flag} > 0, {parameters[name]}, {later})")
        for name, later in later_values.items()
    }
    derived = {
        name: parse_expression(text)
        for name, text in parameters.items()
        if isinstance(text, str) and name not in inputs and name not in changing
    }
    rules = {name: parse_expression(text) for name, text in sections["inputs"].items()}
    following = set(inputs)
    varying = {*sections["species"], *sections["outputs"], *changing, "t"}
    formulas = derived | rules
    for name in in_order_of_use(formulas):
        used = formulas[name].names
        if varying.intersection(used):
            varying.add(name)
        elif following.intersection(used):
            following.add(name)
    inputs |= {name: each for name, each in derived.items() if name in following}
    for name in inputs:
        del parameters[name]
    inputs |= rules
    sections["inputs"] = {name: inputs[name].text for name in in_order_of_use(inputs)}
