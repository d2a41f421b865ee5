"""A network as SBML level 3 version 2, in amounts, with the laws of its ODE."""

import re
from typing import Any

import libsbml

from crnlib.errors import InputError
from crnlib.io.sbml.annotation import Annotation
from crnlib.io.sbml.mathml import to_sbml
from crnlib.model.events import Event
from crnlib.model.lowering import lower
from crnlib.model.network import Network, all_names, claim_name, value_at_start
from crnlib.model.reaction import Reaction


def sbml_text(original: Network) -> str:
    if any(event.is_at_rest for event in original.events):
        raise InputError(
            f"{original.source}: SBML cannot say that a network starts from its steady state. "
            "Write it to a .yaml file."
        )
    network = lower(original, "sbml")
    names = all_names(network)
    taken = set(names)
    ids = {name: name if name.isascii() else claim_name(_ascii(name), taken) for name in names}

    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    _set(model, Id=claim_name("network", taken), SubstanceUnits="item", ExtentUnits="item")
    _add_quantities(model, network, ids, claim_name("compartment", taken))
    for name, formula in network.initial.items():
        _set(model.createInitialAssignment(), Symbol=ids[name], Math=to_sbml(formula, ids))
    for name, formula in network.rules.items():
        _set(model.createAssignmentRule(), Variable=ids[name], Math=to_sbml(formula, ids))
    for number, reaction in enumerate(network.reactions, 1):
        element = model.createReaction()
        _set(element, Id=claim_name(f"reaction{number}", taken))
        _fill_reaction(element, reaction, ids, model)
    for event in network.events:
        _fill_event(model.createEvent(), event, network, ids)
    flags = [name for name in network.parameters if name not in original.parameters]
    model.setAnnotation(Annotation.about(original, ids, flags).xml())
    return libsbml.writeSBMLToString(document)


def _add_quantities(model: Any, network: Network, ids: dict[str, str], default: str) -> None:
    """Declare every name. `default` is the compartment of the species that have none."""
    _set(model.createCompartment(), Id=default, Size=1.0, Constant=True)
    sizes = set(network.compartments.values()) - network.species.keys()
    set_by_events = {name for event in network.events for name in event.assignments}
    for name in all_names(network):
        value = (network.species | network.parameters).get(name)
        is_constant = name in network.parameters and name not in set_by_events
        if name in sizes:
            element, setter = model.createCompartment(), "Size"
        elif name in network.species or name in network.compartments:
            element, setter = model.createSpecies(), "InitialAmount"
            size = network.compartments.get(name)
            _set(element, Compartment=ids[size] if size in sizes else default)
            _set(element, HasOnlySubstanceUnits=True, BoundaryCondition=False)
        else:
            element, setter = model.createParameter(), "Value"
        _set(element, Id=ids[name], Constant=is_constant)
        if value is not None:
            _set(element, **{setter: float(value)})


def _fill_reaction(element: Any, reaction: Reaction, ids: dict[str, str], model: Any) -> None:
    _set(element, Name=reaction.equation, Reversible=reaction.net)
    for name, count in reaction.reactants.items():
        _set(element.createReactant(), Species=ids[name], Stoichiometry=float(count), Constant=True)
    for name, count in reaction.products.items():
        _set(element.createProduct(), Species=ids[name], Stoichiometry=float(count), Constant=True)
    # SBML requires any other species in the law to be listed as a modifier.
    law = reaction.full_law(discrete=False)
    for name in law.names:
        is_species = name in ids and model.getSpecies(ids[name])
        if is_species and name not in reaction.reactants | reaction.products:
            _set(element.createModifier(), Species=ids[name])
    _set(element.createKineticLaw(), Math=to_sbml(law, ids))


def _fill_event(element: Any, event: Event, network: Network, ids: dict[str, str]) -> None:
    _set(element, UseValuesFromTriggerTime=event.values_from_trigger)
    is_past = value_at_start(network, event.at) < 0 if event.at else not event.at_start
    _set(
        element.createTrigger(),
        InitialValue=is_past,
        Persistent=event.persistent,
        Math=to_sbml(event.trigger, ids, is_trigger=True),
    )
    for name, formula in event.assignments.items():
        _set(element.createEventAssignment(), Variable=ids[name], Math=to_sbml(formula, ids))


def _ascii(name: str) -> str:
    """SBML's identifiers are ASCII, so any other letter becomes its code: gamma is u03b3."""
    return re.sub(r"[^\x00-\x7f]", lambda letter: f"u{ord(letter[0]):04x}", name)


def _set(element: Any, **attributes: Any) -> None:
    """Call libsbml's setters, which report a failure by a status and do not raise."""
    for name, value in attributes.items():
        status = getattr(element, f"set{name}")(value)
        assert status == libsbml.LIBSBML_OPERATION_SUCCESS, (name, value)
