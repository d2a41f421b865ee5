"""The outcome of a check, as text, as JSON and as a JUnit report."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

SHOWN = 15  # differences per study in the text; the JSON has them all
SHOWN_IN_JUNIT = 1000


@dataclass
class Difference:
    kind: str  # number, claim, missing, new, study or run
    message: str
    details: dict[str, Any] = field(default_factory=dict)


@dataclass
class StudyVerdict:
    name: str  # the study's folder, or "run" for what concerns the whole run
    compared: str = ""
    moved: list[Difference] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def messages(self, limit: int) -> list[str]:
        lines = [each.message for each in self.moved[:limit]]
        if len(self.moved) > limit:
            lines.append(f"and {len(self.moved) - limit:,} more")
        return lines


@dataclass
class Verdict:
    run: Path
    statistical: bool
    studies: list[StudyVerdict]
    notes: list[str] = field(default_factory=list)
    unfit: str | None = None  # why the run could not be compared at all

    @property
    def passed(self) -> bool:
        return not any(study.moved for study in self.studies)

    def to_text(self) -> str:
        lines = [f"Checking {self.run}"]
        for study in self.studies:
            compared = f" ({study.compared})" if study.compared else ""
            lines.append(f"{'MOVED' if study.moved else 'ok':5} {study.name}{compared}")
            lines += [f"    {line}" for line in study.messages(SHOWN)]
            lines += [f"    note: {note}" for note in study.notes]
        return "\n".join(lines + [f"note: {note}" for note in self.notes])

    def to_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "moved": [
                {"study": study.name, "kind": each.kind, "message": each.message}
                | {key: _finite(value) for key, value in each.details.items()}
                for study in self.studies
                for each in study.moved
            ],
            "run": str(self.run),
            "statistical": self.statistical,
            "studies": {study.name: not study.moved for study in self.studies},
            "warnings": self.notes
            + [f"{study.name}: {note}" for study in self.studies for note in study.notes],
        }

    def to_junit(self) -> str:
        """A test case per study."""
        failed = [study for study in self.studies if study.moved]
        counts = {"tests": str(len(self.studies)), "failures": str(len(failed)), "errors": "0"}
        root = ElementTree.Element("testsuites", counts)
        suite = ElementTree.SubElement(root, "testsuite", counts, name="crnlib check")
        for study in self.studies:
            case = ElementTree.SubElement(
                suite, "testcase", classname=self.run.name, name=study.name
            )
            if study.moved:
                failure = ElementTree.SubElement(case, "failure", message=study.moved[0].message)
                failure.text = "\n".join(study.messages(SHOWN_IN_JUNIT))
            ElementTree.SubElement(case, "system-out").text = "\n".join(
                [study.compared, *study.notes]
            )
        ElementTree.indent(root)
        text = ElementTree.tostring(root, encoding="unicode")
        allowed = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "?", text)  # XML has no control codes
        return f'<?xml version="1.0" encoding="utf-8"?>\n{allowed}\n'


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
