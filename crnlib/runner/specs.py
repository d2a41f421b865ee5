"""What the Snakefile's rules are written with: each job's spec, and the names of its files.

A spec is a JSON file with a job's script, its own settings and a digest of the source that it
imports. It is the job's first input, and is rewritten only when it changes. Snakemake therefore
reruns exactly the jobs whose settings or source have changed, and needs no records of its own.
"""

import json
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from crnlib.files import write_if_changed
from crnlib.runner.catalogue import with_catalogue
from crnlib.runner.digest import source_digest
from crnlib.runner.run import Run, Settings

FIGURE_LIST = "figures.json"  # the names of the files in a study's folder of figures

_PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
JOB = _PYTHON + " -m crnlib.runner {input:q} -- {output:q} >{log:q} 2>&1"
# A job that reads the whole run finds its inputs itself, as they could outgrow a command line.
WHOLE_RUN_JOB = JOB.replace("{input:q}", "{input[0]:q}")

Wildcards = Any


class Split(NamedTuple):
    """How a study's work divides into parts, each of which is a job."""

    names: Callable[[Settings], Iterable[str]]
    narrow: Callable[[Settings, str], Settings]  # to the settings that one part depends on


def by(key: str, *, without: Sequence[str] = (), when: Callable[[Settings], Any] = bool) -> Split:
    """A part for each item of the list or mapping under `key`, if `when` holds of the settings."""

    def names(settings: Settings) -> list[str]:
        return [str(name) for name in settings[key]] if when(settings) else []

    def narrow(settings: Settings, part: str) -> Settings:
        whole = settings[key]
        kept = {name: each for name, each in settings.items() if name not in without}
        return kept | {key: {part: whole[part]} if isinstance(whole, dict) else [part]}

    return Split(names, narrow)


def by_series_with_data(*, without: Sequence[str]) -> Split:
    """A part for each of the `series` whose file was found."""

    def names(settings: Settings) -> list[str]:
        return [name for name, each in settings["series"].items() if each["data"]]

    return Split(names, by("series", without=without).narrow)


def by_scan_batch() -> Split:
    def names(settings: Settings) -> list[str]:
        return [f"scan_{batch}" for batch in range(settings["scan"]["jobs"] or 0)]

    def narrow(settings: Settings, part: str) -> Settings:
        kept = {key: settings[key] for key in ("network", "case", "set", "seed", "scan")}
        return kept | {"batch": int(part.removeprefix("scan_"))}

    return Split(names, narrow)


def tables(study: str, *names: str) -> list[str]:
    return [f"{study}{{point}}/{name}.csv" for name in names]


def summary_tables(study: str, *names: str) -> list[str]:
    return tables(study, "metrics", "claims", *names)


def part_tables(study: str, *names: str) -> list[str]:
    return [f"{study}{{point}}/parts/{{part}}/{name}.csv" for name in names]


@dataclass
class Specs:
    """Writes a run's specs while the Snakefile is read. Each method returns a rule's inputs."""

    run: Run

    def job(
        self, study: str, script: str, *, without: Sequence[str] = (), reads: Sequence[str] = ()
    ) -> str:
        """`without` names settings that the script ignores, and `reads` files in workflow/."""
        for folder, settings in self._folders(study):
            kept = {key: each for key, each in settings.items() if key not in without}
            self._write(f"{folder}/{script}", script, kept, reads=reads)
        return f"specs/{study}{{point}}/{script}.json"

    def part(self, study: str, script: str, split: Split) -> str:
        for folder, settings in self._folders(study):
            for part in split.names(settings):
                narrowed = with_catalogue(split.narrow(settings, part), settings["catalogue"])
                self._write(f"{folder}/{script}_{part}", script, narrowed)
        return f"specs/{study}{{point}}/{script}_{{part}}.json"

    def all_parts(self, study: str, rule: Any, split: Split) -> Callable[[Wildcards], list[str]]:
        """The outputs of a rule for each of a study's parts."""
        return lambda wildcards: [
            str(path).replace("{point}", wildcards.point).replace("{part}", part)
            for part in split.names(self.run.plan[study + wildcards.point]["settings"])
            for path in rule.output
        ]

    def figures(self) -> str:
        for folder, each in self.run.plan.items():
            settings = each["settings"] | {"figure": self.run.config["figure"]}
            self._write(f"{folder}/figures", f"{each['study']}_figures", settings, draws=True)
            self._notice_missing_figures(folder)
        return "specs/{folder}/figures.json"

    def whole_run(self, script: str, *, reads: Sequence[str] = ()) -> str:
        self._write(script, script, {"run": self.run.digest}, reads=reads, draws=True)
        return f"specs/{script}.json"

    def study_files(self, rules: Iterable[Any], folder: str) -> list[str]:
        """What the rules write into a study's folder, apart from its parts."""
        prefix = self.run.plan[folder]["study"] + "{point}/"
        return [
            f"{folder}/{str(path).removeprefix(prefix)}"
            for rule in rules
            for path in rule.output
            if str(path).startswith(prefix) and "{part}" not in str(path)
        ]

    def _folders(self, study: str) -> list[tuple[str, Settings]]:
        plan = self.run.plan
        return [(name, each["settings"]) for name, each in plan.items() if each["study"] == study]

    def _write(
        self,
        name: str,
        script: str,
        settings: Settings,
        *,
        reads: Sequence[str] = (),
        draws: bool = False,
    ) -> None:
        # Keys keep their order, because the order of the species is part of the result.
        source = source_digest(script, json.dumps(settings), reads, draws=draws)
        spec = {"script": script, "settings": settings, "source": source}
        path = self.run.folder / "specs" / f"{name}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        write_if_changed(path, json.dumps(spec) + "\n")

    def _notice_missing_figures(self, folder: str) -> None:
        """Snakemake knows the list but not the figures, so the list goes if one of them has."""
        listing = self.run.folder / folder / FIGURE_LIST
        try:
            names = json.loads(listing.read_bytes())
            complete = all((listing.parent / "figures" / name).exists() for name in names)
        except (OSError, ValueError):
            complete = False
        if not complete:
            listing.unlink(missing_ok=True)
