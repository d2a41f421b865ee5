"""Opening an SBML file, and refusing by name what crnlib cannot honour."""

import json
import re
from typing import Any

import libsbml

from crnlib.errors import InputError
from crnlib.files import FilePath, read_text
from crnlib.model.sbml.writing import NAMESPACE

MAX_BYTES = 20 * 10**6
_MAX_DEPTH = 250  # libsbml recurses, and would overflow the stack

# libsbml lists this among the packages, but it is the core mathematics of level 3 version 2.
_CORE_MATH_PACKAGE = "l3v2extendedmath"


def open_sbml(path: FilePath) -> Any:
    """libsbml's document, which is valid and has a model with no unsupported feature."""
    text = read_text(path, MAX_BYTES, "an SBML file")
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)  # the encoding that it declares no longer applies
    text = text.replace("\xa0", " ")
    if not _is_plain_sbml(text):
        raise InputError(f"{path}: this XML is not plain SBML. Export the model as SBML.")
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for i in range(document.getNumErrors()):
        error = document.getError(i)
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            raise InputError(
                f"{path}, line {error.getLine()}: not valid SBML ({error.getShortMessage()}). "
                "Export the model again."
            )
    if document.getModel() is None:
        raise InputError(f"{path}: there is no model in the file. Export it again.")
    _refuse_unsupported_features(document.getModel(), path)
    _refuse_required_packages(document, path)
    return document


def annotated_extras(model: Any) -> dict[str, Any]:
    """What `sbml_text` put in the annotation, if it made the file."""
    annotation = model.getAnnotation()
    if annotation is None:
        return {}
    for i in range(annotation.getNumChildren()):
        child = annotation.getChild(i)
        if child.getURI() == NAMESPACE:
            try:
                return dict(json.loads(child.getChild(0).getCharacters()))
            except (ValueError, TypeError):
                raise InputError("crnlib's annotation is damaged. Delete it.") from None
    return {}


def _is_plain_sbml(text: str) -> bool:
    if "<!DOCTYPE" in text:  # it could define entities that expand hugely or read other files
        return False
    if not re.search(r"<(\w+:)?sbml\b", text):
        return False
    return _nesting_depth(text) <= _MAX_DEPTH


def _nesting_depth(text: str) -> int:
    depth = 0
    deepest = 0
    for tag in re.findall(r"<[^!?<>][^<>]*>", text):
        if tag.startswith("</"):
            depth -= 1
        elif not tag.endswith("/>"):
            depth += 1
        deepest = max(depth, deepest)
    return deepest


def _refuse_unsupported_features(model: Any, path: FilePath) -> None:
    unsupported = {
        "events": list(model.events),
        "rate rules": [rule for rule in model.rules if rule.isRate()],
        "algebraic rules": [rule for rule in model.rules if rule.isAlgebraic()],
        "constraints": list(model.constraints),
        "fast reactions": [each for each in model.reactions if each.getFast()],
        "conversion factors": [s for s in (model, *model.species) if s.isSetConversionFactor()],
        "stoichiometries that vary or are not whole numbers": _unsupported_stoichiometries(model),
    }
    for feature, elements in unsupported.items():
        if elements:
            first = elements[0]
            name = f" ('{first.getId()}')" if first.getId() else ""
            raise InputError(
                f"{path}, line {first.getLine()}: {feature} are not supported{name}. Remove them, "
                "or write the model with reactions and functions of time alone."
            )


def _unsupported_stoichiometries(model: Any) -> list[Any]:
    set_by_formula = {rule.getVariable() for rule in model.rules}
    set_by_formula |= {each.getSymbol() for each in model.initial_assignments}
    unsupported = []
    for reaction in model.reactions:
        for reference in (*reaction.reactants, *reaction.products):
            varies = reference.isSetStoichiometryMath() or reference.getId() in set_by_formula
            coefficient = reference.getStoichiometry()
            is_whole = coefficient >= 0 and coefficient % 1 == 0
            if varies or not is_whole:
                unsupported.append(reference)
    return unsupported


def _refuse_required_packages(document: Any, path: FilePath) -> None:
    if document.getLevel() < 3:  # packages came with level 3
        return
    for i in range(document.getNumPlugins()):
        package = document.getPlugin(i).getPackageName()
        if document.getPackageRequired(package) and package != _CORE_MATH_PACKAGE:
            raise InputError(
                f"{path}: the SBML package '{package}' is not supported. Export it as core SBML."
            )
