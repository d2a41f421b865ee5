"""Network files: YAML and SBML, in and out."""

import importlib
import io
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from ruamel.yaml import YAML

from crnlib.bundled import group_files
from crnlib.errors import InputError, quote, suggest
from crnlib.files import FilePath, detect_encoding, reading, write_text
from crnlib.model.document import located, read_document
from crnlib.model.network import Network, check_stochastic, with_values
from crnlib.model.parse import network_sections, parse_network, parse_number

NetworkLike = Network | FilePath | Mapping[str, Any]


def load_network(
    source: NetworkLike, *, case: str | None = None, values: Mapping[str, float] | None = None
) -> Network:
    """Read and check a network.

    Parameters
    ----------
    source
        A YAML or SBML file, a bundled name, a mapping laid out like the YAML file, or a Network.
    case
        One of the network's named rate cases.
    values
        Parameter values, initial counts or constant inputs, applied after the case.
    """
    if isinstance(source, Network):
        network = source
    elif isinstance(source, Mapping):
        network = parse_network(source, "network")
    elif _is_xml(path := _find(source)):
        network = _sbml("reading", path).read_sbml(path)
    else:
        network = parse_network(read_document(path), str(source))
    with located(network.source):
        if case is not None and case not in network.cases:
            raise InputError(f"unknown case {quote(case)}. {suggest(case, network.cases)}")
        changes = {name: parse_number(name, value) for name, value in (values or {}).items()}
        if case is not None:
            changes = network.cases[case] | changes
        return with_values(network, changes) if changes else network


def save_network(network: NetworkLike, path: FilePath, *, comment: str = "") -> None:
    """Write a network as SBML if the name ends in .xml or .sbml, and otherwise as YAML.

    `comment` goes at the top of a YAML file.
    """
    network = load_network(network)
    if Path(path).suffix.lower() in (".xml", ".sbml"):
        write_text(path, _sbml("writing", path).sbml_text(network))
        return
    check_stochastic(network)  # YAML has no way to write a net law
    text = io.StringIO()
    text.writelines(f"# {line}\n" for line in comment.splitlines())
    yaml = YAML()
    yaml.indent(sequence=4, offset=2)
    yaml.width = 4096
    yaml.dump(network_sections(network), text)
    write_text(path, text.getvalue())


def _find(source: FilePath) -> FilePath:
    bundled = group_files("network")
    if not Path(source).is_file() and str(source) in bundled:
        return bundled[str(source)]
    if not Path(source).exists():
        raise InputError(
            f"{source}: no such file or bundled network (bundled: {', '.join(bundled)})."
        )
    return source


def _is_xml(path: FilePath) -> bool:
    if not Path(path).is_file():  # a pipe can be read only once
        return False
    with reading(path) as file:
        head = file.read(1024)
    return head.decode(detect_encoding(io.BytesIO(head)), "replace").lstrip().startswith("<")


def _sbml(module: str, path: FilePath) -> ModuleType:
    try:
        return importlib.import_module(f"crnlib.model.sbml.{module}")
    except ModuleNotFoundError:
        raise InputError(f"{path}: SBML needs an extra. Run: pip install python-libsbml") from None
