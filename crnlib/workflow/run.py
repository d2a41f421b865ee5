"""A run's frozen config, as the Snakefile sees it. Cluster jobs import this, so it is light."""

import hashlib
import json
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from crnlib.errors import InputError
from crnlib.files import FilePath, write_if_changed
from crnlib.workflow.catalogue import with_catalogue
from crnlib.workflow.digest import source_digest, versions

_PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
JOB = _PYTHON + " -m crnlib.workflow.job {params.spec:q} {input:q} -- {output:q} >{log:q} 2>&1"


Settings = dict[str, Any]


@dataclass
class Run:
    folder: Path
    config: Settings  # in a sweep, that of the first point
    plan: dict[str, Settings]  # by folder: the study, its point in the sweep, and its settings

    @classmethod
    def open(cls, folder: FilePath) -> Self:
        folder = Path(folder).resolve()
        try:
            texts = [(folder / f"{name}.json").read_bytes() for name in ("config", "plan")]
            return cls(folder, *map(json.loads, texts))
        except (OSError, ValueError):
            raise InputError(
                f"{folder}: this is not a run's folder. Use 'crnlib run' first."
            ) from None

    def freeze(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        frozen = {"config": self.config, "plan": self.plan, "versions": versions()}
        for name, content in frozen.items():
            write_if_changed(self.folder / f"{name}.json", json.dumps(content, indent=2) + "\n")

    @property
    def studies(self) -> list[str]:
        return list(dict.fromkeys(each["study"] for each in self.plan.values()))

    @property
    def swept(self) -> list[str]:
        return list(dict.fromkeys(key for each in self.plan.values() for key in each["point"]))

    def settings(self, study: str, wildcards: Any) -> Settings:
        return self.plan[study + wildcards.point]["settings"]

    def study_files(self, rules: Any) -> list[str]:
        """The outputs of each study's last rule, which has the study's name."""
        return [
            str(path).replace("{point}", folder.removeprefix(each["study"]))
            for folder, each in self.plan.items()
            for path in getattr(rules, each["study"]).output
        ]

    def spec(
        self,
        script: str,
        study: str | None = None,
        narrow: Callable[[Settings, str], Settings] | None = None,
        reads: Sequence[str] = (),
    ) -> Callable[[Any], str]:
        """A job's script, settings and source digest as one string, which Snakemake reruns on.

        `narrow` keeps only the settings of the job's part. `reads` names what the script reads in
        workflow/. Keys keep their order, because the order of species is part of the result.
        """

        def spec(wildcards: Any) -> str:
            own = self.settings(study or script, wildcards)
            if narrow:
                own = with_catalogue(narrow(own, wildcards.part), own["catalogue"])
            return _spec(script, own, reads)

        return spec

    def whole_spec(self, script: str, reads: Sequence[str] = ()) -> Callable[[Any], str]:
        """For a job that opens the frozen run itself, as that can outgrow a command line."""
        digest = hashlib.sha256(json.dumps([self.config, self.plan]).encode()).hexdigest()
        return lambda _: _spec(script, {"run": digest}, reads)

    def part_files(self, rule: Any, study: str, key: str) -> Callable[[Any], list[str]]:
        """A rule's outputs for each of the parts that a study lists under `key`."""
        return lambda wildcards: [
            str(path).replace("{point}", wildcards.point).replace("{part}", str(part))
            for part in self.settings(study, wildcards)[key]
            for path in rule.output
        ]


def summary_files(study: str, *tables: str) -> list[str]:
    return [f"{study}{{point}}/{name}.csv" for name in ("metrics", "claims", *tables)]


def parts(study: str, *tables: str) -> list[str]:
    return [f"{study}{{point}}/parts/{{part}}/{name}.csv" for name in tables]


def only(key: str, *, without: Sequence[str] = ()) -> Callable[[Settings, str], Settings]:
    """Narrow the list or mapping under `key` to one part."""

    def narrow(settings: Settings, part: str) -> Settings:
        whole = settings[key]
        own = {part: whole[part]} if isinstance(whole, dict) else [part]
        return {name: each for name, each in settings.items() if name not in without} | {key: own}

    return narrow


def _spec(script: str, settings: Settings, reads: Sequence[str]) -> str:
    digest = source_digest(script, json.dumps(settings), reads)
    return json.dumps({"script": script, "settings": settings, "source": digest})
