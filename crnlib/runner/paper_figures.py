"""One figure or table of a paper, made from as little of its study as it needs."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crnlib.errors import InputError, quote, suggest
from crnlib.files import check_writable, write_text
from crnlib.model.yaml_document import read_document
from crnlib.runner.study_folders import study_folder, study_names

if TYPE_CHECKING:
    import pandas as pd

    from crnlib.runner.run import StudyRun

FIGURE_SUFFIXES = (".pdf", ".svg", ".png")
TABLE_SUFFIXES = (".tex", ".csv")


@dataclass(frozen=True)
class PaperItem:
    """An entry of a study's paper.yaml.

    `figure` or `table` is a name in the study's figures.py, and `needs` lists the study's tables
    that it is made from. To compute no more than these need, `keep` narrows a mapping of the
    study's settings to some of its entries, and `set` replaces other settings.
    """

    caption: str
    study: str
    figure: str | None = None
    table: str | None = None
    needs: list[str] = field(default_factory=list)
    keep: dict[str, list[str]] = field(default_factory=dict)
    set: dict[str, Any] = field(default_factory=dict)

    @property
    def suffixes(self) -> tuple[str, ...]:
        return FIGURE_SUFFIXES if self.figure else TABLE_SUFFIXES

    def narrow(self, settings: dict[str, Any]) -> dict[str, Any]:
        kept = {}
        for key, names in self.keep.items():
            kept[key] = {name: each for name, each in settings[key].items() if name in names}
            if not kept[key]:
                raise InputError(f"config: this needs {names[0]} among {self.study}.{key}.")
        return settings | kept | self.set


def paper_items() -> dict[str, PaperItem]:
    """Every study's items by their IDs, in the order of their papers and their numbers."""
    items: dict[str, PaperItem] = {}
    for study in study_names():
        path = study_folder(study) / "paper.yaml"
        entries = json.loads(json.dumps(read_document(path))) if path.exists() else {}
        items |= {name: PaperItem(study=study, **entry) for name, entry in entries.items()}
    return {name: items[name] for name in sorted(items, key=_with_padded_numbers)}


def _with_padded_numbers(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(4), name)


def make_item(name: str, overrides: Sequence[str], output: Path) -> None:
    from crnlib.runner.execute import draw_in_style, offered
    from crnlib.study.job import Job

    item = find_item(name)
    check_output(name, item, output)
    run = _compose(item, overrides)
    folder = _computed(item, run, overrides)
    tables = [folder / item.study / f"{table}.csv" for table in item.needs]
    job = Job(item.study, run.plan[item.study]["settings"], tables)
    makers = offered(job, "figures" if item.figure else "tables")
    wanted = str(item.figure or item.table)
    if wanted not in makers:
        raise InputError(f"config: with these settings the study has no {wanted}.")
    if item.figure:
        draw_in_style(makers[wanted], run.config["figure"], output)
    else:
        _write_table(makers[wanted](), item, output)


def find_item(name: str) -> PaperItem:
    items = paper_items()
    if name not in items:
        raise InputError(f"unknown figure {quote(name)}. {suggest(name, items)} See --list.")
    return items[name]


def check_output(name: str, item: PaperItem, output: Path) -> None:
    check_writable(output)
    if output.suffix.lower() not in item.suffixes:
        kind = "figure" if item.figure else "table"
        raise InputError(f"{output}: {name} is a {kind}. Use {' or '.join(item.suffixes)}.")


def _compose(item: PaperItem, overrides: Sequence[str]) -> "StudyRun":
    from crnlib.runner.compose import compose_run
    from crnlib.runner.own_study import study_path

    for override in overrides:
        if override.startswith("study=") or study_path(override):
            raise InputError(
                f"{override}: the ID chooses the study, so give only settings, as KEY=VALUE. For "
                "your own study's figures, use 'crnlib run FOLDER figure.formats=pdf'."
            )
    run = compose_run([f"study={item.study}", *overrides], item.narrow)
    if run.swept:
        raise InputError(f"config: a figure shows one value of {run.swept[0]}. Give only one.")
    return run


def _computed(item: PaperItem, run: "StudyRun", overrides: Sequence[str]) -> Path:
    """The folder of a run that has the item's tables. They are computed only if none has."""
    from crnlib.runner.launch import run_snakemake

    if not item.needs or _whole_run_has_it(item, run, overrides):
        return run.folder
    # A folder of its own leaves the user's runs as they are, and keeps each choice of settings.
    settings = json.dumps(run.plan[item.study]["settings"])
    key = hashlib.sha256(settings.encode()).hexdigest()[:12]
    apart = replace(run, folder=run.folder.parent / ".figures" / f"{item.study}-{key}")
    run_snakemake(apart, targets=[f"{item.study}/{table}.csv" for table in item.needs], wait=True)
    return apart.folder


def _whole_run_has_it(item: PaperItem, run: "StudyRun", overrides: Sequence[str]) -> bool:
    """Whether `crnlib run` has made this study with these settings, from the same code."""
    from crnlib.runner.compose import compose_run
    from crnlib.runner.run import StudyRun, changes_since, is_from_this_version

    with suppress(InputError):
        stored = StudyRun.open(run.folder)
        if item.keep or item.set:
            run = compose_run([f"study={item.study}", *overrides])
        return (
            item.study in stored.plan
            and stored.plan[item.study]["settings"] == run.plan[item.study]["settings"]
            and all((stored.folder / item.study / f"{name}.csv").exists() for name in item.needs)
            and stored.finished
            and is_from_this_version(stored)
            and not any(changes_since(stored))
        )
    return False


def _write_table(table: "pd.DataFrame", item: PaperItem, output: Path) -> None:
    """Write a table. Unless its data is synthetic, its `attrs` say where that came from."""
    from crnlib.runner.typeset import to_latex
    from crnlib.study.findings import SYNTHETIC
    from crnlib.study.stored_tables import write_result

    source = table.attrs.get("data", SYNTHETIC)
    if output.suffix.lower() == ".tex":
        write_text(output, to_latex(table, f"{item.caption}. Data: {source}."))
        return
    if table.columns.nlevels > 1:
        table = table.set_axis([": ".join(filter(None, each)) for each in table], axis="columns")
    write_result(table.assign(data=source), output)
