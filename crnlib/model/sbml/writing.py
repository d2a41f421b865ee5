"""A network as SBML level 3 version 2, in amounts, with the laws of its ODE."""

import html
import json
import re
from typing import Any

import libsbml

from crnlib.model.network import Network
from crnlib.model.parse import network_sections
from crnlib.model.reaction import Reaction
from crnlib.model.sbml.mathml import to_sbml
from crnlib.model.sbml.names import claim_name

# What SBML has no place for goes in an annotation: cases, infected species, names beyond ASCII,
# which laws are general although they may look like mass action, and what only a fit needs.
NAMESPACE = "urn:crnlib:network:1"


def sbml_text(network: Network) -> str:
    names = [*network.species, *network.parameters, *network.inputs, *network.outputs]
    taken = set(names)
    ids = {name: name if name.isascii() else claim_name(_ascii(name), taken) for name in names}
    compartment = claim_name("compartment", taken)

    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    _set(model, Id=claim_name("network", taken), SubstanceUnits="item", ExtentUnits="item")
    _set(model.createCompartment(), Id=compartment, Size=1.0, Constant=True)
    for name, count in network.species.items():
        _set(
            model.createSpecies(),
            Id=ids[name],
            Compartment=compartment,
            InitialAmount=float(count),
            HasOnlySubstanceUnits=True,
            BoundaryCondition=False,
            Constant=False,
        )
    for name, value in network.parameters.items():
        _set(model.createParameter(), Id=ids[name], Value=float(value), Constant=True)
    for name, formula in (network.inputs | network.outputs).items():
        _set(model.createParameter(), Id=ids[name], Constant=False)
        _set(model.createAssignmentRule(), Variable=ids[name], Math=to_sbml(formula, ids))
    for number, reaction in enumerate(network.reactions, 1):
        element = model.createReaction()
        _set(element, Id=claim_name(f"reaction{number}", taken))
        _fill_reaction(element, reaction, network, ids)
    model.setAnnotation(_annotation(network, ids))
    return libsbml.writeSBMLToString(document)


def _fill_reaction(element: Any, reaction: Reaction, network: Network, ids: dict[str, str]) -> None:
    _set(element, Name=reaction.equation, Reversible=reaction.net)
    for name, count in reaction.reactants.items():
        _set(element.createReactant(), Species=ids[name], Stoichiometry=float(count), Constant=True)
    for name, count in reaction.products.items():
        _set(element.createProduct(), Species=ids[name], Stoichiometry=float(count), Constant=True)
    # SBML requires any other species in the law to be listed as a modifier.
    law = reaction.full_law(discrete=False)
    for name in law.names:
        if name in network.species and name not in reaction.reactants | reaction.products:
            _set(element.createModifier(), Species=ids[name])
    _set(element.createKineticLaw(), Math=to_sbml(law, ids))


def _annotation(network: Network, ids: dict[str, str]) -> str:
    extras: dict[str, Any] = {
        "names": {identifier: name for name, identifier in ids.items() if identifier != name},
        "general": [j for j, each in enumerate(network.reactions) if not each.mass_action],
        "infected": network.infected,
        "cases": network.cases,
    }
    sections = network_sections(network)
    for_fits = {
        "start": sections.get("start"),
        "observations": sections.get("observations"),
        "initial": {name: each.text for name, each in network.initial.items()},
        "settings": {name: vars(each) for name, each in network.settings.items()},
        "tables": {name: each.written() for name, each in network.tables.items()},
        "labels": {j: each.name for j, each in enumerate(network.reactions) if each.name},
    }
    extras |= {key: value for key, value in for_fits.items() if value not in (None, {})}
    content = html.escape(json.dumps(extras), quote=False)
    return f'<network xmlns="{NAMESPACE}">{content}</network>'


def _ascii(name: str) -> str:
    """SBML's identifiers are ASCII, so any other letter becomes its code: gamma is u03b3."""
    return re.sub(r"[^\x00-\x7f]", lambda letter: f"u{ord(letter[0]):04x}", name)


def _set(element: Any, **attributes: Any) -> None:
    """Call libsbml's setters, which report a failure by a status and do not raise."""
    for name, value in attributes.items():
        status = getattr(element, f"set{name}")(value)
        assert status == libsbml.LIBSBML_OPERATION_SUCCESS, (name, value)
