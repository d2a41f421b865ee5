"""A run's frozen config, as the Snakefile sees it. Cluster jobs import this, so it is light."""

import json
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from crnlib.bundled import WORKFLOW
from crnlib.errors import InputError, quote, suggest
from crnlib.files import FilePath
from crnlib.workflow.digest import source_digest

_PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
JOB = _PYTHON + " -m crnlib.workflow.job {params.spec:q} {input:q} -- {output:q} >{log:q} 2>&1"


@dataclass
class Run:
    folder: Path
    config: dict[str, Any]
    outputs: dict[str, Any] = field(default_factory=dict)  # each study's rules fill in its own

    @classmethod
    def open(cls, folder: FilePath) -> Self:
        folder = Path(folder).resolve()
        return cls(folder, json.loads((folder / "config.json").read_text(encoding="utf-8")))

    @property
    def studies(self) -> list[str]:
        return [key for key in self.config if (WORKFLOW / "rules" / f"{key}.smk").exists()]

    def entry(self, group: str, name: str) -> dict[str, Any]:
        if name not in self.config[group]:
            raise InputError(
                f"config: unknown {group} {quote(name)}. {suggest(str(name), self.config[group])}"
            )
        return self.config[group][name]

    def entries(self, group: str, names: Iterable[str]) -> dict[str, dict[str, Any]]:
        return {name: self.entry(group, name) for name in names}


def job_spec(
    script: str, settings: Callable[[Any], dict[str, Any]], reads: Sequence[str] = ()
) -> Callable[[Any], str]:
    """A job's script, settings and source digest as one string, which Snakemake reruns on.

    `reads` names the files or folders of workflow/ that the script reads. Keys keep their order,
    because the order of species and methods is part of the result.
    """

    def spec(wildcards: Any) -> str:
        own = settings(wildcards)
        digest = source_digest(script, json.dumps(own), reads)
        return json.dumps({"script": script, "settings": own, "source": digest})

    return spec
