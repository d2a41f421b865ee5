"""Finding, reading and replacing a reference: the stored metrics and claims of an earlier run."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from crnlib.bundled import REFERENCE
from crnlib.errors import InputError
from crnlib.files import write_text, writing
from crnlib.runner.run import StudyRun, check_format
from crnlib.runner.study_folders import OWN
from crnlib.study.findings import METRIC_COLUMNS, SYNTHETIC
from crnlib.study.stored_tables import read_result, write_result

LOCAL_REFERENCE = Path("results", "reference")


@dataclass
class Findings:
    """One study's two tables, from a run or from a reference."""

    metrics: pd.DataFrame
    claims: pd.DataFrame
    format: int
    beside: list[str] = field(default_factory=list)  # the other studies of the reference's run


def run_findings(run: StudyRun, folder: str) -> Findings:
    return Findings(*_read_tables(run.folder / folder), run.record["format"])


def find_reference(run: StudyRun, folder: str, given: Path | None) -> Path | None:
    """A study's folder in the reference. An installed crnlib falls back on its own."""
    roots = [given] if given else [LOCAL_REFERENCE, REFERENCE]
    homes = [_home(root, run, folder) for root in roots]
    return next((home for home in homes if home.is_dir()), None)


def read_reference(home: Path) -> Findings:
    path = home / "reference.json"
    record: dict[str, Any] = {"format": 1}
    if path.exists():
        try:
            record = json.loads(path.read_bytes())
        except (OSError, ValueError):
            record = {}
        check_format(path, record)
    return Findings(*_read_tables(home), record["format"], record.get("beside", []))


def other_data(study: str, ours: Findings, theirs: Findings) -> set[str]:
    """The sources of data in a reference that this run has replaced by another, and not lost.

    A bundled study may be synthetic, or lack a part, where its public files are absent. A user's
    study has one data file, beside synthetic parts.
    """
    sources = set(ours.metrics.data)
    others = set(theirs.metrics.data) - sources
    if study != OWN:
        return others
    return others - {SYNTHETIC} if sources - {SYNTHETIC} else set()


def update_reference(run: StudyRun, given: Path | None) -> Path:
    """Store a run as the reference, keeping its rows from other data and its choice of figures."""
    root = given or LOCAL_REFERENCE
    # Everything is read first, so that a damaged table leaves the whole reference as it was.
    merged = {folder: _merged(run, folder, _home(root, run, folder)) for folder in run.plan}
    # crnlib's own reference serves runs of any choice of studies.
    is_ours = root.resolve() == REFERENCE.resolve()
    for folder, (findings, kept_sources) in merged.items():
        home = _home(root, run, folder)
        try:
            home.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{root}: cannot be written ({error.strerror}). Give --reference DIR."
            ) from None
        write_result(findings.metrics, home / "metrics.csv")
        write_result(findings.claims, home / "claims.csv")
        alone = is_ours and run.plan[folder]["study"] != OWN
        beside = [] if alone else [other for other in run.plan if other != folder]
        record = {"format": findings.format, "beside": beside}
        write_text(home / "reference.json", json.dumps(record, indent=2) + "\n")
        if kept_sources <= {SYNTHETIC}:  # a figure of real data is not replaced by a synthetic one
            _replace_figures(run.folder / folder / "figures", home)
    return root


def _merged(run: StudyRun, folder: str, home: Path) -> tuple[Findings, set[str]]:
    ours = run_findings(run, folder)
    timed = ours.claims.timed.astype(bool)
    ours.claims = ours.claims.assign(we_get=ours.claims.we_get.mask(timed, "a timing"))
    if not (home / "metrics.csv").exists():
        return ours, set()
    theirs = read_reference(home)
    kept = other_data(run.plan[folder]["study"], ours, theirs)
    metrics, claims = (
        pd.concat([old[old.data.isin(kept)], new]).sort_values("data", kind="stable")
        for old, new in ((theirs.metrics, ours.metrics), (theirs.claims, ours.claims))
    )
    return Findings(metrics, claims, ours.format), kept


def _replace_figures(figures: Path, home: Path) -> None:
    for figure in home.glob("*.png"):
        if (figures / figure.name).exists():
            with writing(figure) as scratch:
                scratch.write_bytes((figures / figure.name).read_bytes())


def _home(root: Path, run: StudyRun, folder: str) -> Path:
    is_own = run.plan[folder]["study"] == OWN
    return root / (run.folder.name if is_own else run.config["scale"]["name"]) / folder


def _read_tables(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    numbers = dict.fromkeys(["value", "se", "replicates"], float)
    path = folder / "metrics.csv"
    try:
        metrics = read_result(path)
        if not {"metric", "setting", "value", "data"} <= set(metrics) or metrics.empty:
            raise ValueError
        metrics = metrics.reindex(columns=METRIC_COLUMNS).astype(numbers)  # format 1 has no se
        path = folder / "claims.csv"
        claims = read_result(path)
        if not {"claim", "we_get", "agrees", "timed", "data"} <= set(claims):
            raise ValueError
    except (OSError, ValueError):
        raise InputError(
            f"{path}: this table is missing or damaged. Restore it, or delete its folder."
        ) from None
    return metrics, claims
