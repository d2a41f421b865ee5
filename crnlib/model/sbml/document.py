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


def open_sbml(path: FilePath) -> Any:
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path, MAX_BYTES, "an SBML file")).replace(
        "\xa0", " "
    )
    if "<!DOCTYPE" in text or not re.search(r"<(\w+:)?sbml\b", text) or _depth(text) > _MAX_DEPTH:
        raise InputError(f"{path}: this XML is not plain SBML. Export the model as SBML.")
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for i in range(document.getNumErrors()):
        if (error := document.getError(i)).getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            raise InputError(
                f"{path}, line {error.getLine()}: not valid SBML ({error.getShortMessage()}). "
                "Export the model again."
            )
    if document.getModel() is None:
        raise InputError(f"{path}: there is no model in the file. Export it again.")
    _refuse_unsupported(document, path)
    return document


def annotated_extras(model: Any) -> dict[str, Any]:
    """What `sbml_text` put in the annotation, if it made the file."""
    annotation = model.getAnnotation()
    for i in range(annotation.getNumChildren() if annotation is not None else 0):
        if (child := annotation.getChild(i)).getURI() == NAMESPACE:
            try:
                return dict(json.loads(child.getChild(0).getCharacters()))
            except (ValueError, TypeError):
                raise InputError("crnlib's annotation is damaged. Delete it.") from None
    return {}


def _depth(text: str) -> int:
    depth = deepest = 0
    for tag in re.findall(r"<[^!?<>][^<>]*>", text):
        depth += -1 if tag[1] == "/" else tag[-2] != "/"
        deepest = max(depth, deepest)
    return deepest


def _refuse_unsupported(document: Any, path: FilePath) -> None:
    model = document.getModel()
    references = [each for r in model.reactions for each in (*r.reactants, *r.products)]
    set_by_formula = {rule.getVariable() for rule in model.rules}
    set_by_formula |= {each.getSymbol() for each in model.initial_assignments}
    unsupported = {
        "events": model.events,
        "rate rules": [rule for rule in model.rules if rule.isRate()],
        "algebraic rules": [rule for rule in model.rules if rule.isAlgebraic()],
        "constraints": model.constraints,
        "fast reactions": [each for each in model.reactions if each.getFast()],
        "conversion factors": [s for s in (model, *model.species) if s.isSetConversionFactor()],
        "stoichiometries that vary or are not whole numbers": [
            each
            for each in references
            if each.isSetStoichiometryMath()
            or each.getId() in set_by_formula
            or not (each.getStoichiometry() >= 0 and each.getStoichiometry() % 1 == 0)
        ],
    }
    for feature, elements in unsupported.items():
        _refuse(path, feature, elements)
    for i in range(document.getNumPlugins()):
        package = document.getPlugin(i).getPackageName()
        required = document.getLevel() > 2 and document.getPackageRequired(package)
        if required and package != "l3v2extendedmath":
            raise InputError(
                f"{path}: the SBML package '{package}' is not supported. Export it as core SBML."
            )


def _refuse(path: FilePath, feature: str, elements: Any) -> None:
    for element in elements:
        name = f" ('{element.getId()}')" if element.getId() else ""
        raise InputError(
            f"{path}, line {element.getLine()}: {feature} are not supported{name}. Remove them, "
            "or write the model with reactions and functions of time alone."
        )
