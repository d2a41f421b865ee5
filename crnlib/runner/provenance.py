"""What a run was made from, and whether any of that has changed since."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import crnlib
from crnlib.runner.digest import file_digest, installation_digest
from crnlib.runner.formats import FORMAT
from crnlib.runner.run import Run, Settings


def make_record(folder: Path, inputs: Iterable[Path], *, all_studies: bool) -> Settings:
    """The content of run.json. `inputs` are the user's study, network and data files."""
    return {
        "format": FORMAT,
        "crnlib": crnlib.__version__,
        "installation": installation_digest(),
        "all_studies": all_studies,
        "inputs": [
            {
                "path": str(path),
                "from_run": os.path.relpath(path, folder),
                "sha256": file_digest(path),
            }
            for path in dict.fromkeys(each.resolve() for each in inputs)
        ],
    }


def is_from_this_version(run: Run) -> bool:
    return run.record.get("crnlib") == crnlib.__version__


def changes_since(run: Run) -> Iterator[str]:
    """A phrase for each thing that makes the run out of date.

    Another version's run is an archive, and stays comparable for as long as its inputs stand.
    """
    if is_from_this_version(run) and run.record["installation"] != installation_digest():
        yield "crnlib's code, config or packages have changed"
    for each in run.record.get("inputs", []):
        # A project that was copied or moved as a whole has its files at the same relative place.
        places = [Path(os.path.normpath(run.folder / each["from_run"])), Path(each["path"])]
        path = next((place for place in places if place.is_file()), None)
        if path is None:
            yield f"{each['path']} is gone"
        elif file_digest(path) != each["sha256"]:
            yield f"{path} has changed"
    if run.record["format"] == 1:  # of its inputs, it knows the data file alone
        for settings in (each["settings"] for each in run.plan.values()):
            path = Path(settings.get("data") or "")
            if path.is_file() and file_digest(path) != settings["data_sha256"]:
                yield f"{path} has changed"
