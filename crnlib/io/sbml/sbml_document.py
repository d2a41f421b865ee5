"""Opening an SBML file, and refusing by name what crnlib cannot honour."""

import re
from pathlib import Path
from typing import Any

import libsbml

from crnlib.errors import InputError
from crnlib.files import FilePath, read_text

MAX_BYTES = 20 * 10**6
_MAX_DEPTH = 250  # libsbml recurses, and would overflow the stack
_MAX_FILES_DEEP = 20  # a model that includes itself would go on for ever

# libsbml lists the second among the packages, but it is the core mathematics of level 3 version 2.
_PACKAGES = ("comp", "l3v2extendedmath")
_DRAWINGS = ("layout", "render")


def open_sbml(path: FilePath) -> Any:
    """Read libsbml's document, with one flat model that has no unsupported feature."""
    document = _read_document(path)
    if document.getModel() is None:
        raise InputError(f"{path}: there is no model in the file. Export it again.")
    _refuse_required_packages(document, path)
    submodels = document.getModel().getPlugin("comp")
    if submodels and submodels.getNumSubmodels():
        _flatten(document, path)
    _refuse_unsupported_features(document.getModel(), path)
    return document


def _read_document(path: FilePath) -> Any:
    text = read_text(path, MAX_BYTES, "an SBML file")
    if not text.lstrip().startswith("<"):
        problem = "is plain text, and not XML" if text.strip() else "is empty"
        raise InputError(
            f"{path}: the file {problem}. Export the model as SBML, or if it is a network in YAML, "
            "name it .yaml."
        )
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)  # the encoding that it declares no longer applies
    text = text.replace("\xa0", " ")
    if not _is_plain_sbml(text):
        raise InputError(f"{path}: this XML is not plain SBML. Export the model as SBML.")
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    if error := _first_error(document):
        raise InputError(
            f"{path}, line {error.getLine()}: not valid SBML ({error.getShortMessage()}). "
            "Export the model again."
        )
    return document


def _first_error(document: Any) -> Any:
    """The first fault that bears on the model, as those of notes and drawings do not."""
    for error in map(document.getError, range(document.getNumErrors())):
        is_remark = re.search("notes|annotation", error.getShortMessage(), re.IGNORECASE)
        is_drawing = error.getPackage() in _DRAWINGS or any(
            f"package '{name}" in error.getMessage() for name in _DRAWINGS
        )
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not (is_remark or is_drawing):
            return error
    return None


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


def _flatten(document: Any, path: FilePath) -> None:
    _check_included_files(document, Path(path), depth=0)
    document.setLocationURI(f"file:{Path(path).resolve()}")
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        error = _first_error(document)
        cause = f" ({error.getShortMessage()})" if error else ""
        raise InputError(f"{path}: its submodels cannot be put together{cause}. Export it flat.")


def _check_included_files(document: Any, path: Path, depth: int) -> None:
    """Give the submodels' files the checks of the main one, before libsbml opens them."""
    definitions = document.getPlugin("comp")
    if not definitions:
        return
    for definition in definitions.getListOfExternalModelDefinitions():
        included = path.parent / definition.getSource().removeprefix("file:")
        if not included.is_file():
            raise InputError(
                f"{path}, line {definition.getLine()}: the submodel's file "
                f"'{definition.getSource()}' is missing. Put it beside this one."
            )
        if depth > _MAX_FILES_DEEP:
            raise InputError(f"{path}: its submodels include each other. Break the circle.")
        if not included.samefile(path):
            _check_included_files(_read_document(included), included, depth + 1)


def _refuse_unsupported_features(model: Any, path: FilePath) -> None:
    unsupported = {
        "algebraic rules": [rule for rule in model.rules if rule.isAlgebraic()],
        "fast reactions": [each for each in model.reactions if each.getFast()],
        "event delays": [each for each in model.events if _has_delay(each)],
        "event priorities": [each for each in model.events if _math_of(each.getPriority())],
    }
    for feature, elements in unsupported.items():
        if elements:
            first = elements[0]
            name = f" ('{first.getId()}')" if first.getId() else ""
            raise InputError(
                f"{path}, line {first.getLine()}: {feature} are not supported{name}. Write the "
                "model without them."
            )


def _math_of(element: Any) -> Any:
    return element.getMath() if element else None


def _has_delay(event: Any) -> bool:
    delay = _math_of(event.getDelay())
    return delay is not None and not (delay.isNumber() and delay.getValue() == 0)


def _refuse_required_packages(document: Any, path: FilePath) -> None:
    if document.getLevel() < 3:  # packages came with level 3
        return
    for i in range(document.getNumPlugins()):
        package = document.getPlugin(i).getPackageName()
        if document.getPackageRequired(package) and package not in _PACKAGES:
            raise InputError(
                f"{path}: the SBML package '{package}' is not supported. Export it as core SBML."
            )
