"""What the Snakefile's rules are written with: each job's spec, and the names of its files.

A spec is a JSON file with a job's function, its own settings and a digest of the code. It is the
job's first input, and is rewritten only when it changes. Snakemake therefore reruns exactly the
jobs whose settings or code have changed, and needs no records of its own.
"""

import json
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from crnlib.files import write_if_changed
from crnlib.runner.digest import DRAWING_MODULE, installation_digest, job_digest
from crnlib.runner.run import FIGURE_LIST, StudyRun
from crnlib.study.catalogue import Settings, with_catalogue

_PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
JOB = _PYTHON + " -m crnlib.runner {input:q} -- {output:q} >{log:q} 2>&1"
# A job that reads the whole run finds its inputs itself, as they could outgrow a command line.
WHOLE_RUN_JOB = JOB.replace("{input:q}", "{input[0]:q}")

Wildcards = Any


class Parts(NamedTuple):
    """How a study's work divides into parts, each of which is a job."""

    names: Callable[[Settings], Iterable[str]]
    narrow: Callable[[Settings, str], Settings]  # to the settings that one part depends on


def by(
    key: str,
    *,
    without: Sequence[str] = (),
    when: Callable[[Settings, str], Any] = lambda settings, item: True,
) -> Parts:
    """Make a part of each item of the list or mapping under `key`, if `when` holds of it.

    `without` names the settings that the parts ignore, so that a change to them reruns none.
    """

    def names(settings: Settings) -> list[str]:
        return [str(item) for item in settings[key] if when(settings, item)]

    def narrow(settings: Settings, part: str) -> Settings:
        whole = settings[key]
        own = {part: whole[part]} if isinstance(whole, dict) else [part]
        return _without(settings, without) | {key: own}

    return Parts(names, narrow)


@dataclass
class StudyRules:
    """The inputs, outputs and logs of one study's rules. A rules.smk knows it as `STUDY`.

    The specs are written while the Snakefile is read, for each point of a sweep.
    """

    run: StudyRun
    name: str

    def job(self, function: str, *, without: Sequence[str] = ()) -> str:
        """The first input of a rule that calls this function of the study's jobs.py."""
        for folder, settings in self._points().items():
            self._write(f"{folder}/{function}", function, _without(settings, without))
        return f"specs/{self.name}{{point}}/{function}.json"

    def part(self, function: str, parts: Parts) -> str:
        """The same for a rule that calls it once for each part."""
        for folder, settings in self._points().items():
            for part in parts.names(settings):
                narrowed = with_catalogue(parts.narrow(settings, part), settings["catalogue"])
                self._write(f"{folder}/{function}_{part}", function, narrowed)
        return f"specs/{self.name}{{point}}/{function}_{{part}}.json"

    def all_parts(self, rule: Any, parts: Parts) -> Callable[[Wildcards], list[str]]:
        """The outputs of a rule for each of its parts."""
        return lambda wildcards: [
            str(path).replace("{point}", wildcards.point).replace("{part}", part)
            for part in parts.names(self.run.plan[self.name + wildcards.point]["settings"])
            for path in rule.output
        ]

    def tables(self, *names: str) -> list[str]:
        return [f"{self.name}{{point}}/{name}.csv" for name in names]

    def part_tables(self, *names: str) -> list[str]:
        return self.tables(*(f"parts/{{part}}/{name}" for name in names))

    def summary_tables(self, *names: str) -> list[str]:
        """These tables, and the two that `Job.conclude` writes."""
        return self.tables("metrics", "claims", *names)

    def log(self, name: str) -> str:
        return f"logs/{self.name}{{point}}/{name}.log"

    def _points(self) -> dict[str, Settings]:
        """The study's settings, by the folder of each point."""
        plan = self.run.plan.items()
        return {folder: each["settings"] for folder, each in plan if each["study"] == self.name}

    def _write(self, spec: str, function: str, settings: Settings) -> None:
        digest = job_digest(self.name, settings, draws=False)
        _write_spec(self.run, spec, Spec(self.name, function, settings, digest))


class Spec(NamedTuple):
    study: str  # empty for a job of the whole run
    function: str
    settings: Settings
    source: str  # the digest of the code


def figure_specs(run: StudyRun) -> str:
    """The first input of the rule that draws each study's figures."""
    for folder, each in run.plan.items():
        settings = each["settings"] | {"figure": run.config["figure"]}
        digest = job_digest(each["study"], settings, draws=True)
        spec = Spec(each["study"], DRAWING_MODULE, settings, digest)
        _write_spec(run, f"{folder}/figures", spec)
        _notice_missing_figures(run, folder)
    return "specs/{folder}/figures.json"


def whole_run_spec(run: StudyRun, function: str) -> str:
    """The first input of the rule for the "sweep" or the "report"."""
    _write_spec(run, function, Spec("", function, {"run": run.digest}, installation_digest()))
    return f"specs/{function}.json"


def study_files(run: StudyRun, rules: Iterable[Any], folder: str) -> list[str]:
    """What the rules write into a study's folder, apart from its parts."""
    prefix = run.plan[folder]["study"] + "{point}/"
    return [
        f"{folder}/{str(path).removeprefix(prefix)}"
        for rule in rules
        for path in rule.output
        if str(path).startswith(prefix) and "{part}" not in str(path)
    ]


def _without(settings: Settings, keys: Sequence[str]) -> Settings:
    """The other settings, with a catalogue of only what they name."""
    kept = {key: each for key, each in settings.items() if key not in keys}
    return with_catalogue(kept, settings["catalogue"])


def _write_spec(run: StudyRun, name: str, spec: Spec) -> None:
    path = run.folder / "specs" / f"{name}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    # Keys keep their order, because the order of the species is part of the result.
    write_if_changed(path, json.dumps(spec._asdict()) + "\n")


def _notice_missing_figures(run: StudyRun, folder: str) -> None:
    """Delete the list of figures if one is missing, since Snakemake watches only the list."""
    listing = run.folder / folder / FIGURE_LIST
    try:
        names = json.loads(listing.read_bytes())
        complete = all((listing.parent / "figures" / name).exists() for name in names)
    except (OSError, ValueError):
        complete = False
    if not complete:
        listing.unlink(missing_ok=True)
