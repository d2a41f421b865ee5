"""A run: its folder, its frozen config, and the record of what it was made from.

The Snakefile imports this on every cluster node, so it imports nothing heavy.
"""

import hashlib
import json
import shutil
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from crnlib.errors import InputError
from crnlib.files import FilePath, write_if_changed
from crnlib.runner.digest import versions
from crnlib.runner.formats import check_format

FINISHED = "finished.txt"  # the last job writes the run's digest here
LATEST = Path("results", ".latest")  # names the run that was invoked last, for a bare `check`

Settings = dict[str, Any]


@dataclass
class Run:
    """One invocation of `crnlib run`.

    Attributes
    ----------
    config
        The resolved config. In a sweep it is that of the first point.
    plan
        For each study's folder: the `study`, its `point` in the sweep, its `settings` and its
        `tolerances`.
    record
        The format version, and the code and files that the run is made from (see provenance.py).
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
