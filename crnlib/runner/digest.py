"""Digests of code and files, so that an edit reruns the jobs that it affects and no others."""

import ast
import functools
import hashlib
import importlib.metadata
import importlib.util
import platform
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import crnlib
from crnlib.bundled import CONFIG, PACKAGE, ROOT, WORKFLOW
from crnlib.files import reading
from crnlib.fitting.methods import modules_behind

_TARGET = re.compile(r'"_target_": "([\w.]+)\.(\w+)"')
_METHOD = re.compile(r'"method": "([\w-]+)"')


def source_digest(script: str, settings: str, reads: Sequence[str], *, draws: bool) -> str:
    """Covers the script, the `_target_`s in its settings, all they import, and the packages.

    The plotting code counts only for a script that `draws`, so a new look computes nothing again.
    """
    pending = [WORKFLOW / "scripts" / f"{script}.py"]
    # The public verbs and the methods of `fit` are imported by name, which no import line shows.
    modules = [
        f"crnlib.api.{name}" if home == "crnlib" else home
        for home, name in _TARGET.findall(settings)
    ]
    modules += [module for name in _METHOD.findall(settings) for module in modules_behind(name)]
    pending += [path for module in modules for path in _module_files(module)]
    pending += [path for name in reads for path in [WORKFLOW / name, *(WORKFLOW / name).glob("*")]]
    seen: dict[Path, str] = {}
    while pending:
        path = pending.pop()
        is_wanted = draws or path.parent != PACKAGE / "plots"
        if path not in seen and is_wanted and path.is_file():
            seen[path], imported = _read(path)
            pending += imported
    return _combined(seen.values())


def installation_digest() -> str:
    """Covers all of crnlib's code, its config and its workflow, and the packages."""
    sources = [
        path for path in PACKAGE.rglob("*") if "_bundled" not in path.relative_to(PACKAGE).parts
    ]
    sources += [ROOT / "Snakefile", *CONFIG.rglob("*"), *WORKFLOW.rglob("*")]
    suffixes = ("", ".py", ".j2", ".yaml", ".smk", ".csv")
    return _combined(
        file_digest(path)
        for path in sources
        if path.suffix in suffixes and not path.name.startswith(".") and path.is_file()
    )


def file_digest(path: Path) -> str:
    with reading(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def versions() -> dict[str, str]:
    required = [each for each in importlib.metadata.requires("crnlib") or [] if "extra" not in each]
    names = [re.split(r"[^\w.-]", each)[0] for each in required]
    packages = {name: importlib.metadata.version(name) for name in names}
    return {"python": platform.python_version(), "crnlib": crnlib.__version__, **packages}


def _combined(digests: Iterable[str]) -> str:
    return hashlib.sha256(repr([sorted(digests), versions()]).encode()).hexdigest()[:16]


@functools.cache
def _read(path: Path) -> tuple[str, list[Path]]:
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".py":  # of a template, only the import lines are Python
        code = "\n".join(re.findall(r"^from crnlib.*", text, re.MULTILINE))
    else:
        code = text
    return hashlib.sha256(text.encode()).hexdigest(), list(_imported(code, path))


def _imported(code: str, path: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(code)
    except SyntaxError:  # the job will say where
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            package, level = getattr(node, "module", None) or "", getattr(node, "level", 0)
            for module in [package, *(f"{package}.{each.name}".strip(".") for each in node.names)]:
                if level and module:
                    yield path.parents[level - 1].joinpath(*module.split(".")).with_suffix(".py")
                elif module.partition(".")[0] == "crnlib":
                    yield from _module_files(module)


def _module_files(module: str) -> list[Path]:
    """A module's source, and its template if it has one."""
    if module.partition(".")[0] == "crnlib":
        stem = PACKAGE.parent.joinpath(*module.split("."))
        return [stem.with_suffix(".py"), stem.with_suffix(".py.j2")]
    try:
        spec = importlib.util.find_spec(module)
    except ImportError:
        return []
    return [Path(spec.origin)] if spec and spec.origin and spec.origin.endswith(".py") else []
