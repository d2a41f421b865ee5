"""Network files: YAML and SBML, in and out."""

import importlib
import io
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ruamel.yaml import YAML, CommentedMap

from crnlib.bundled import group_files
from crnlib.errors import InputError, quote, suggest
from crnlib.files import FilePath, detect_encoding, reading, write_text
from crnlib.model.clock import Start, origin_of, parse_start
from crnlib.model.expression import parse_number
from crnlib.model.network import Network, with_values
from crnlib.model.parse import parse_network, short_sections
from crnlib.model.yaml_document import located, read_document

NetworkLike = Network | FilePath | Mapping[str, Any]

_YAML_LINE_WIDTH = 4096  # ruamel.yaml would otherwise fold a reaction at 80 characters
_SBML_SUFFIXES = (".xml", ".sbml")
_HEAD_BYTES = 1024  # in which to look for the "<" that opens an XML file


def load_network(
    source: NetworkLike, *, case: str | None = None, values: Mapping[str, float] | None = None
) -> Network:
    """Read and check a network.

    Parameters
    ----------
    source : str, path, mapping or Network
        A YAML or SBML file, a PEtab problem, the name of a bundled network such as "sir", a mapping
        laid out like the YAML file, or a Network. A file wins over a bundled network of its name.
    case : str, optional
        One of the sets of values under the network's `cases`.
    values : mapping of str to float, optional
        Parameter values, initial counts or constant inputs or the `start`, applied after the case.

    Returns
    -------
    Network
        The network with the case and the values applied. `source` itself is never changed.

    Raises
    ------
    InputError
        If the file cannot be read or is not a valid network, if the case or a name in `values` is
        unknown, if a count or a constant rate is negative, or if the file is SBML and
        python-libsbml is not installed.

    See Also
    --------
    save_network

    Examples
    --------
    >>> import crnlib
    >>> crnlib.load_network("sir", values={"gamma": 0.5}).parameters
    {'beta': 0.0005, 'gamma': 0.5}

    A network of your own, with a case:

    >>> dimerisation = {
    ...     "species": {"A": 100, "B": 0},
    ...     "parameters": {"on": 0.01, "off": 1},
    ...     "reactions": ["2 A <-> B @ on, off"],
    ...     "cases": {"tight": {"off": 0.1}},
    ... }
    >>> network = crnlib.load_network(dimerisation, case="tight")
    >>> print(network)
    2 A -> B @ on
    B -> 2 A @ off
    >>> network.parameters
    {'on': 0.01, 'off': 0.1}
    """
    network = _read(source)
    with located(network.source):
        if case is not None and case not in network.cases:
            raise InputError(f"unknown case {quote(case)}. {suggest(case, network.cases)}")
        given = dict(values or {})
        if "start" in given.keys() - {*network.species, *network.parameters, *network.inputs}:
            network = _with_start(network, given.pop("start"))
        overrides = {name: parse_number(name, value) for name, value in given.items()}
        if case is not None:
            overrides = network.cases[case] | overrides
        return with_values(network, overrides) if overrides else network


def save_network(network: NetworkLike, path: FilePath, *, comment: str = "") -> None:
    """Write a network as YAML or SBML, in a file that `load_network` reads back.

    Parameters
    ----------
    network : Network, str, path or mapping
        Anything that `load_network` takes.
    path : str or path
        The file to write: SBML level 3 version 2 if its name ends in .xml or .sbml, and otherwise
        YAML. An existing file is replaced only once the new one is complete.
    comment : str, optional
        Text for the top of a YAML file. It is left out of SBML.

    Returns
    -------
    None

    Raises
    ------
    InputError
        If the network cannot be loaded or the file cannot be written, or if SBML is asked for and
        python-libsbml is not installed.

    See Also
    --------
    load_network

    Examples
    --------
    >>> import crnlib
    >>> network = crnlib.load_network("sir", values={"gamma": 0.5})
    >>> crnlib.save_network(network, "short_illness.yaml", comment="SIR with faster recovery")
    >>> crnlib.load_network("short_illness.yaml") == network
    True
    """
    network = load_network(network)
    if Path(path).suffix.lower() in _SBML_SUFFIXES:
        text = _import_sbml("sbml.to_sbml", path).sbml_text(network)
    else:
        text = _yaml_text(network, comment)
    write_text(path, text)


def _with_start(network: Network, value: Any) -> Network:
    is_timed = network.tables or any(event.at for event in network.events)
    if is_timed and origin_of(network.start) is not None:
        raise InputError("its inputs or events count from its start, so change that in the file.")
    return with_values(replace(network, start=parse_start(value)), {})


def _read(source: NetworkLike) -> Network:
    if isinstance(source, Network):
        return source
    if isinstance(source, Mapping):
        return read_sections(source, "network")
    path = _find(source)
    if _is_xml(path) or Path(path).suffix.lower() in _SBML_SUFFIXES:
        return _import_sbml("sbml.from_sbml", path).read_sbml(path)
    document = read_document(path)
    if isinstance(document, Mapping) and document.keys() & {"format_version", "problems"}:
        return _import_sbml("petab.petab_problem", path).read_petab(document, Path(path))
    return read_sections(document, str(source))


def read_sections(document: Any, source: str) -> Network:
    """Check what is laid out like a network file, and read the tables that it names."""
    return parse_network(document, source, _read_input_table)


def _read_input_table(
    name: str, path: Path, sheet: str | None, start: Start | None
) -> tuple[list[float], list[float]]:
    from crnlib.io.tables.reader import read_series  # pandas is slow to import

    origin = origin_of(start)
    series = read_series(path, name, sheet=sheet, prefers_dates=origin is not None)
    times = series.times
    if series.is_dated:
        if origin is None:
            raise InputError(
                f"{path} has dates, so this file needs a start, as in 'start: 2020-03-01'."
            )
        times = times - origin
    for warning in series.warnings:
        message = warning.message.removeprefix(f"{path}: ")
        replace(warning, message=f"{path.name}: {message}").log()
    return times.tolist(), series.values.tolist()


def _yaml_text(network: Network, comment: str) -> str:
    text = io.StringIO()
    text.writelines(f"# {line}\n" for line in comment.splitlines())
    yaml = YAML()
    yaml.indent(sequence=4, offset=2)
    yaml.width = _YAML_LINE_WIDTH
    sections = short_sections(network)
    for name, table in network.tables.items():  # on one line, not a line for each number
        sections["inputs"][name] = CommentedMap(table.written())
        sections["inputs"][name].fa.set_flow_style()
    yaml.dump(sections, text)
    return text.getvalue()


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
        head = file.read(_HEAD_BYTES)
    text = head.decode(detect_encoding(io.BytesIO(head)), errors="replace")
    return text.lstrip().startswith("<")


def _import_sbml(module: str, path: FilePath) -> ModuleType:
    """Import a module of crnlib.io on first use, because libsbml is optional."""
    try:
        return importlib.import_module(f"crnlib.io.{module}")
    except ModuleNotFoundError:
        raise InputError(f"{path}: SBML needs an extra. Run: pip install python-libsbml") from None
