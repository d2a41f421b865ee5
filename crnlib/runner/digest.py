"""Digests of code and files, so that a job runs again after any edit that could reach it.

They cover whole folders, and do not follow imports, since an import by name would be missed.
"""

import functools
import hashlib
import importlib.metadata
import importlib.util
import platform
import re
from collections.abc import Iterable
from pathlib import Path

import crnlib
from crnlib.bundled import CONFIG, EXAMPLES, PACKAGE, ROOT, WORKFLOW
from crnlib.files import reading
from crnlib.runner.study_folders import study_folder
from crnlib.study.catalogue import Settings

# A job that computes can use neither of these files of its study, so an edit reruns no such job.
DRAWING_MODULE = "figures"
REPORT_SECTION = "report.html.j2"


def job_digest(study: str, settings: Settings, *, draws: bool) -> str:
    """Cover the library, the packages, the study's folder and any estimator of the user's own."""
    folder = study_folder(study)
    unused = [REPORT_SECTION] if draws else [REPORT_SECTION, f"{DRAWING_MODULE}.py"]
    digests = [_library_digest(), _folder_digest(folder, *unused)]
    for estimator in settings["catalogue"]["estimator"].values():
        digests.append(_package_digest(str(estimator.get("_target_")).partition(".")[0]))
    return _combined(digests)


def installation_digest() -> str:
    """Cover all of crnlib's code, its config and its workflow, and the packages."""
    folders = [_folder_digest(CONFIG), _folder_digest(WORKFLOW)]
    return _combined([_library_digest(), file_digest(ROOT / "Snakefile"), *folders])


def file_digest(path: Path) -> str:
    with reading(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def versions() -> dict[str, str]:
    """The versions of Python, of crnlib, and of each package that crnlib requires."""
    required = [each for each in importlib.metadata.requires("crnlib") or [] if "extra" not in each]
    names = [re.split(r"[^\w.-]", each)[0] for each in required]
    packages = {name: importlib.metadata.version(name) for name in names}
    return {"python": platform.python_version(), "crnlib": crnlib.__version__, **packages}


@functools.cache
def _library_digest() -> str:
    """The library can also load the bundled networks and data by name, so they count."""
    code = _folder_digest(PACKAGE, "_bundled")
    networks = _folder_digest(CONFIG / "network")
    data = _files_digest(EXAMPLES, EXAMPLES.glob("*.csv"))
    return _combined([code, networks, data, repr(versions())])


@functools.cache
def _package_digest(name: str) -> str:
    """Cover the Python files of a package, or a lone module with those beside it."""
    spec = importlib.util.find_spec(name) if name.isidentifier() and name != "crnlib" else None
    if spec and spec.submodule_search_locations:
        folders = map(Path, spec.submodule_search_locations)
        return _combined(_files_digest(each, each.rglob("*.py")) for each in folders)
    if spec and spec.origin and spec.has_location:
        folder = Path(spec.origin).parent
        return _files_digest(folder, folder.glob("*.py"))
    return ""


@functools.cache
def _folder_digest(folder: Path, *left_out: str) -> str:
    """Cover every file but caches, hidden files, and the folder's entries that are `left_out`."""
    files = []
    for path in folder.rglob("*"):
        parts = path.relative_to(folder).parts
        is_source = not any(part == "__pycache__" or part.startswith(".") for part in parts)
        if is_source and parts[0] not in left_out and path.is_file():
            files.append(path)
    return _files_digest(folder, files)


def _files_digest(folder: Path, files: Iterable[Path]) -> str:
    return _combined(f"{path.relative_to(folder)} {file_digest(path)}" for path in sorted(files))


def _combined(digests: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(digests).encode()).hexdigest()[:16]
