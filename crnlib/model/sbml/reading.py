"""From an SBML model to a Network. Species are amounts; compartment sizes go into the laws."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from crnlib.errors import InputError
from crnlib.files import FilePath
from crnlib.model.document import located
from crnlib.model.expression import tidy
from crnlib.model.laws import as_mass_action, split_reversible
from crnlib.model.network import Network
from crnlib.model.parse import network_sections, parse_network
from crnlib.model.reaction import Reaction
from crnlib.model.sbml.document import annotated_extras, open_sbml
from crnlib.model.sbml.symbols import Symbols


def read_sbml(path: FilePath) -> Network:
    document = open_sbml(path)
    with located(str(path)):
        extras = annotated_extras(document.getModel())
    symbols = Symbols(document.getModel(), extras.pop("names", {}))
    try:
        draft = _network(symbols, str(path), extras.pop("general", []))
    except RecursionError:
        raise InputError(f"{path}: its formulas are nested too deeply. Simplify them.") from None
    checked = parse_network(network_sections(draft) | extras, str(path))
    return replace(checked, reactions=draft.reactions)


def _network(symbols: Symbols, source: str, general: list[int]) -> Network:
    def at(element: Any) -> Any:
        place = f"line {element.getLine()}, {element.getElementName()} '{element.getId()}'"
        return located(f"{source}, {place}")

    model, species, parameters, outputs = symbols.model, {}, {}, {}
    for each in (*model.species, *model.parameters):
        own, name = each.getId(), symbols.name(each.getId())
        with at(symbols.rules.get(own, each)):
            if own in symbols.rules or symbols.is_derived(own):
                text, size = symbols.lookup(own), symbols.scale(own)
                if name not in symbols.inputs:
                    outputs[name] = tidy(text if size == 1 else f"({text}) * {size!r}")
            elif each.getElementName() == "species":
                amount = symbols.start(own) * symbols.scale(own)
                species[name] = (
                    round(amount) if math.isclose(amount, round(amount), rel_tol=1e-12) else amount
                )
            elif each.isSetValue() or own in symbols.assigned:
                parameters[name] = symbols.start(own)
    reactions: list[Reaction] = []
    for j, each in enumerate(model.reactions):
        with at(each):
            whole = _reaction(each, symbols, parameters)
            parts = split_reversible(whole, species) if each.getReversible() else [whole]
            reactions += [r if r.net or j in general else as_mass_action(r, species) for r in parts]
    # A parameter that only sets a starting value could be changed to no effect, so it goes.
    formulas = [*(each.law for each in reactions), *symbols.inputs.values(), *outputs.values()]
    spent = set(map(symbols.name, symbols.used_at_start)).difference(*(f.names for f in formulas))
    parameters = {name: value for name, value in parameters.items() if name not in spent}
    return Network(species, parameters, tuple(reactions), inputs=symbols.inputs, outputs=outputs)


def _reaction(element: Any, symbols: Symbols, parameters: dict[str, float]) -> Reaction:
    """Its local parameters join `parameters`."""
    if not element.isSetKineticLaw():
        raise InputError("it has no kinetic law. Add one.")
    law, local = element.getKineticLaw(), {}
    for each in map(law.getParameter, range(law.getNumParameters())):
        own = each.getId()
        local[own] = symbols.fresh(f"{element.getId()}_{own}" if own in symbols.taken else own)
        parameters[local[own]] = each.getValue()
    formula = symbols.formula(law.getMath(), lambda own: local.get(own) or symbols.lookup(own))
    sides = _side(element.reactants, symbols), _side(element.products, symbols)
    return Reaction(*sides, formula, mass_action=False)


def _side(references: Any, symbols: Symbols) -> dict[str, int]:
    """Boundary species are left out, since no reaction changes them."""
    side: Counter[str] = Counter()
    for reference in references:
        if (species := symbols.model.getSpecies(reference.getSpecies())) is None:
            raise InputError(f"unknown species '{reference.getSpecies()}'. Declare it.")
        if not (species.getBoundaryCondition() or species.getConstant()):
            side[symbols.name(species.getId())] += int(reference.getStoichiometry())
    return dict(+side)
