"""Comparing a run's metrics and claims with those of a reference."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crnlib.bundled import group_files
from crnlib.errors import InputError
from crnlib.model.yaml_document import read_document
from crnlib.runner.check.chance import FALSE_ALARMS, p_values
from crnlib.runner.check.reference import (
    Findings,
    find_reference,
    other_data,
    read_reference,
    run_findings,
)
from crnlib.runner.check.verdict import Difference, StudyVerdict, Verdict
from crnlib.runner.run import LATEST, StudyRun, changes_since, is_from_this_version
from crnlib.runner.study_folders import declared
from crnlib.study.catalogue import Settings
from crnlib.study.findings import Statistic

# A seed gives the same events on any CPU, so this only has to cover rounding: an optimiser or a
# solver that stops a little sooner or later.
DEFAULT_TOLERANCE = {"relative": 0.002, "absolute": 0.0}

_KEYS = ["metric", "setting", "data"]


def find_run(name: str | None) -> StudyRun:
    """A run's folder, its name in results/, or by default the run that was invoked last."""
    results = LATEST.parent
    if name is not None:
        is_path = Path(name, "plan.json").exists() or Path(name).parent.name
        return StudyRun.open(name if is_path else results / name)
    with suppress(OSError):
        latest = Path(os.path.normpath(results.resolve() / LATEST.read_text(encoding="utf-8")))
        if latest.is_dir():
            return StudyRun.open(latest)
    reports = sorted(results.glob("*/report.html"), key=lambda path: path.stat().st_mtime)
    if not reports:
        raise InputError("results: there is no finished run here. Use 'crnlib run' first.")
    return StudyRun.open(reports[-1].parent)


def unfit_reason(run: StudyRun) -> str | None:
    """Why a run's numbers can be neither checked nor kept, if that is so."""
    if not run.finished:
        return "the run is not finished. Complete it with 'crnlib run'."
    if changes := list(changes_since(run)):
        return f"the run is out of date: {'; '.join(changes)}. Use 'crnlib run' again."
    return None


def compare(run: StudyRun, reference: Path | None, *, statistical: bool) -> Verdict:
    if reason := unfit_reason(run):
        whole = StudyVerdict("run", moved=[Difference("run", reason)])
        return Verdict(run.folder, statistical, [whole], unfit=reason)
    verdicts = {folder: StudyVerdict(folder) for folder in run.plan}
    pairs: dict[str, pd.DataFrame] = {}
    for folder in run.plan:
        home = find_reference(run, folder, reference)
        ours = run_findings(run, folder)
        theirs = read_reference(home) if home else None
        if home and theirs:
            for name in _expected_studies(run, home, theirs):
                lost = Difference("study", "the reference has this study, and the run does not.")
                verdicts.setdefault(name, StudyVerdict(name, "", [lost]))
            ours, theirs = _comparable(run.plan[folder]["study"], ours, theirs)
        if theirs is None or theirs.metrics.empty:
            message = "there is no reference for it, or for its data. Make one with --update."
            verdicts[folder].moved.append(Difference("study", message))
            continue
        verdicts[folder].compared = _describe(ours)
        _judge_claims(verdicts[folder], ours.claims, theirs.claims, statistical)
        pairs[folder] = _paired(ours.metrics, theirs.metrics, _tolerances(run.plan[folder]))

    notes = []
    if statistical:
        notes.append(_test_against_chance(pairs, verdicts))
    for folder, table in pairs.items():
        verdicts[folder].moved += _moved_numbers(table)
    if not is_from_this_version(run):
        notes.append("another version of crnlib made this run. Run it again to check this version.")
    return Verdict(run.folder, statistical, list(verdicts.values()), notes)


def _expected_studies(run: StudyRun, home: Path, theirs: Findings) -> list[str]:
    """List the studies run with the reference, and its default ones if none were chosen."""
    expected = list(theirs.beside)
    if run.record.get("all_studies") and not run.swept:
        tables = sorted(home.parent.glob("*/metrics.csv"))
        stored = [path.parent.name for path in tables if "@" not in path.parent.name]
        only_by_name = run.config["scale"].get("only_by_name", [])
        expected += [name for name in stored if name not in only_by_name]
    return expected


def _comparable(study: str, ours: Findings, theirs: Findings) -> tuple[Findings, Findings]:
    """Drop from both the rows that are for other data, or that only one of their formats has."""
    others = other_data(study, ours, theirs)
    across_formats = (ours.format == 1) != (theirs.format == 1)
    unshared_metrics = declared(study, "METRICS_SINCE_FORMAT_2", ()) if across_formats else ()
    unshared_claims = declared(study, "CLAIMS_UNTIL_FORMAT_1", "") if across_formats else ""

    def shared(findings: Findings) -> Findings:
        metrics, claims = findings.metrics, findings.claims
        metrics = metrics[~metrics.data.isin(others) & ~metrics.metric.isin(unshared_metrics)]
        is_unshared = claims.claim.astype(str).str.fullmatch(unshared_claims)
        claims = claims[~claims.data.isin(others) & ~is_unshared]
        return replace(findings, metrics=metrics, claims=claims)

    return shared(ours), shared(theirs)


def _describe(ours: Findings) -> str:
    counts = f"{len(ours.metrics):,} numbers"
    if len(ours.claims):
        counts += f", {ours.claims.agrees.sum()} of {len(ours.claims)} claims hold"
    return f"{counts}; data: {', '.join(sorted(set(ours.metrics.data)))}"


def _tolerances(plan: Settings) -> Settings:
    if "tolerances" in plan:
        return plan["tolerances"]
    path = group_files("study").get(plan["study"])  # format 1 stored none
    return read_document(path).get("tolerances", {}) if path else {}


def _paired(ours: pd.DataFrame, theirs: pd.DataFrame, tolerances: Settings) -> pd.DataFrame:
    """A row per number with both its values, its tolerance, and whether it has `moved`."""
    # Numbering the rows pairs them one to one, even if two have the same name.
    ours, theirs = (each.assign(copy=each.groupby(_KEYS).cumcount()) for each in (ours, theirs))
    pairs = ours.merge(theirs, "outer", [*_KEYS, "copy"], suffixes=("", "_was"), indicator="side")
    # A side in format 1 has no Monte Carlo errors, and is taken to have those of the other.
    for side, other in (("", "_was"), ("_was", "")):
        lacking = pairs[f"statistic{side}"].isna()
        for name in ("se", "replicates", "statistic"):
            pairs[name + side] = pairs[name + other].where(lacking, pairs[name + side])

    limits = {metric: _limits(tolerances, metric) for metric in pairs.metric.unique()}
    relative = pairs.metric.map({metric: each["relative"] for metric, each in limits.items()})
    absolute = pairs.metric.map({metric: each["absolute"] for metric, each in limits.items()})
    # An average that is near 0 by chance, such as a bias, has its Monte Carlo error for a scale.
    scale = np.fmax(pairs.value_was.abs(), pairs.se_was.where(np.isfinite(pairs.se_was)))
    pairs["tolerance"] = absolute + relative * scale.where(np.isfinite(scale), 0)
    is_close = (pairs.value - pairs.value_was).abs() <= pairs.tolerance
    is_same = (pairs.value == pairs.value_was) | (pairs.value.isna() & pairs.value_was.isna())
    return pairs.assign(moved=~(is_close | is_same), p=np.nan)


def _limits(tolerances: Settings, metric: str) -> dict[str, float]:
    limits = dict(DEFAULT_TOLERANCE)
    for given in (tolerances.get("default", {}), tolerances.get(metric, {})):
        limits |= {name: value for name, value in given.items() if value is not None}
    return limits


def _test_against_chance(pairs: dict[str, pd.DataFrame], verdicts: dict[str, StudyVerdict]) -> str:
    """Clear each random number whose move chance explains. Exact ones keep their tolerance."""
    for table in pairs.values():
        table["p"] = p_values(table)
    tests = sum(int(table.p.notna().sum()) for table in pairs.values())
    level = FALSE_ALARMS / max(tests, 1)
    for folder, table in pairs.items():
        is_average = table.statistic.isin([Statistic.MEAN, Statistic.MEDIAN])
        has_no_error = is_average & ~np.isfinite(table.se + table.se_was)
        is_defined = table.value.notna() & table.value_was.notna()
        untestable = (table.statistic == Statistic.DRAW) | (has_no_error & is_defined)
        if skipped := int((untestable & table.moved & (table.side == "both")).sum()):
            verdicts[folder].notes.append(
                f"{skipped:,} numbers moved that rest on one random data set. They have no Monte "
                "Carlo error, and were not tested."
            )
        table["moved"] &= ~untestable & ~(table.p >= level)
    return (
        f"{tests:,} averages were tested against their Monte Carlo errors, each at "
        f"p < {level:.2g}, so that chance alone fails {FALSE_ALARMS:.0%} of checks or fewer."
    )


def _moved_numbers(pairs: pd.DataFrame) -> Iterator[Difference]:
    for row in pairs[pairs.moved | (pairs.side != "both")].itertuples():
        name = f"{row.metric} of {row.setting}"
        details: dict[str, Any] = {
            "metric": row.metric,
            "setting": row.setting,
            "reference": row.value_was,
            "value": row.value,
        }
        if row.side == "left_only":
            yield Difference("new", f"{name} is new", details)
        elif row.side == "right_only":
            yield Difference("missing", f"{name} is gone", details)
        else:
            why = f"tolerance {row.tolerance:.2g}" if np.isnan(row.p) else f"p = {row.p:.1g}"
            message = f"{name}: {row.value_was:.6g} -> {row.value:.6g} ({why})"
            yield Difference("number", message, details | {"tolerance": row.tolerance, "p": row.p})


def _judge_claims(
    verdict: StudyVerdict, ours: pd.DataFrame, theirs: pd.DataFrame, statistical: bool
) -> None:
    now = {row.claim: row for row in ours.itertuples()}
    for was in theirs.itertuples():
        details = {"claim": was.claim}
        if was.claim not in now:
            verdict.moved.append(Difference("missing", f"the claim '{was.claim}' is gone", details))
        elif not was.timed and now[was.claim].agrees != was.agrees:
            change = "no longer holds" if was.agrees else "holds now"
            message = f"the claim '{was.claim}' {change}: {now[was.claim].we_get}"
            # A close claim can flip by chance. The numbers behind it are tested instead.
            if statistical:
                verdict.notes.append(message)
            else:
                verdict.moved.append(Difference("claim", message, details))
