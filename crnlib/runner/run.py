"""A run: its folder, its frozen config, and the record of what it was made from.

The Snakefile imports this on every cluster node, so it imports nothing heavy.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import crnlib
from crnlib.errors import InputError
from crnlib.files import FilePath, write_if_changed
from crnlib.runner.digest import file_digest, installation_digest, versions
from crnlib.study.catalogue import Settings

# The version of the format in which runs and references are stored. Format 1 stored none. Format 2
# added run.json to a run, reference.json to a reference, and the Monte Carlo errors to metrics.csv.
FORMAT = 2

FINISHED = "finished.txt"  # the last job writes the run's digest here
LATEST = Path("results", ".latest")  # names the run that was invoked last, for a bare `check`
FIGURE_LIST = "figures.json"  # the names of the files in a study's folder of figures


@dataclass
class StudyRun:
    """One invocation of `crnlib run`.

    Attributes
    ----------
    config
        The resolved config. In a sweep it is that of the first point.
    plan
        For each study's folder: the `study`, its `point` in the sweep, its `settings` and its
        `tolerances`.
    record
        The format version, and the code and files that the run is made from.
    """

    folder: Path
    config: Settings
    plan: dict[str, Settings]
    record: Settings = field(default_factory=lambda: {"format": 1})  # format 1 kept no record

    @classmethod
    def open(cls, folder: FilePath) -> Self:
        folder = Path(folder).resolve()
        names = ["config.json", "plan.json"]
        if (folder / "run.json").exists():
            names.append("run.json")
        try:
            run = cls(folder, *(json.loads((folder / name).read_bytes()) for name in names))
        except (OSError, ValueError):
            raise InputError(
                f"{folder}: this is not a run's folder. Use 'crnlib run' first."
            ) from None
        check_format(folder / "run.json", run.record)
        return run

    def freeze(self) -> None:
        """Store the run in its folder, where the Snakefile and the jobs read it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        frozen = {
            "run": self.record,
            "config": self.config,
            "plan": self.plan,
            "versions": versions(),
        }
        for name, content in frozen.items():
            write_if_changed(self.folder / f"{name}.json", json.dumps(content, indent=2) + "\n")

    def stand_in(self) -> Self:
        """This run in a scratch folder, where Snakemake can plan without changing the real one.

        Snakemake goes by names and time stamps, so only the JSON files need their content.
        """

        def copy(source: str, target: str) -> None:
            if source.endswith(".json"):
                shutil.copyfile(source, target)
            Path(target).touch()
            shutil.copystat(source, target)

        folder = Path(tempfile.mkdtemp(prefix="crnlib-"), self.folder.name)
        if self.folder.is_dir():
            hidden = shutil.ignore_patterns(".*")
            shutil.copytree(self.folder, folder, ignore=hidden, copy_function=copy)
        return replace(self, folder=folder)

    @property
    def digest(self) -> str:
        content = json.dumps([self.config, self.plan, self.record])
        return hashlib.sha256(content.encode()).hexdigest()

    @property
    def finished(self) -> bool:
        tables = [
            self.folder / folder / name
            for folder in self.plan
            for name in ("metrics.csv", "claims.csv")
        ]
        report = self.folder / "report.html"
        if not all(path.exists() for path in [report, *tables]):
            return False
        if self.record["format"] == 1:
            return report.stat().st_mtime >= (self.folder / "plan.json").stat().st_mtime
        mark = self.folder / FINISHED
        return mark.exists() and mark.read_text().strip() == self.digest

    @property
    def studies(self) -> list[str]:
        return list(dict.fromkeys(each["study"] for each in self.plan.values()))

    @property
    def swept(self) -> list[str]:
        return list(dict.fromkeys(key for each in self.plan.values() for key in each["point"]))


def make_record(folder: Path, inputs: Iterable[Path], *, all_studies: bool) -> Settings:
    """Make the content of run.json. `inputs` are the user's study, network and data files."""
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


def is_from_this_version(run: StudyRun) -> bool:
    return run.record.get("crnlib") == crnlib.__version__


def changes_since(run: StudyRun) -> Iterator[str]:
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


def check_format(path: Path, record: Any) -> None:
    version = record.get("format") if isinstance(record, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path}: this file is damaged. Restore it, or delete its folder.")
    if version > FORMAT:
        raise InputError(
            f"{path}: this is format {version}, and this crnlib reads up to format {FORMAT}. "
            "Upgrade crnlib."
        )
