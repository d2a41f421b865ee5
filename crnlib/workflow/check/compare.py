"""Comparing a run's metrics and claims with a reference, and replacing the reference."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from crnlib.bundled import REFERENCE, WORKFLOW
from crnlib.errors import InputError
from crnlib.files import writing
from crnlib.model.document import read_document
from crnlib.workflow.run import Run
from crnlib.workflow.tables import read_result, write_result

LOCAL_REFERENCE = Path("results", "reference")
_TABLES = ("metrics.csv", "claims.csv")


def find_run(name: str | None) -> Run:
    """A run's folder, its name in results/, or by default the latest report there."""
    if name is not None:
        return Run.open(
            name
            if Path(name, "plan.json").exists() or Path(name).parent.name
            else Path("results", name)
        )
    reports = sorted(Path("results").glob("*/report.html"), key=lambda path: path.stat().st_mtime)
    if not reports:
        raise InputError("results: there is no finished run here. Use 'crnlib run' first.")
    return Run.open(reports[-1].parent)


def compare(run: Run, reference: Path | None) -> Iterator[tuple[str, list[str]]]:
    """For each study, a line on what was compared, and a line for everything that moved."""
    for folder in run.plan:
        ours = [_finished(run, folder, name) for name in _TABLES]
        roots = [reference] if reference else [LOCAL_REFERENCE, REFERENCE]
        home = next((path for root in roots if (path := _home(root, run, folder)).is_dir()), None)
        sources = set(ours[0].data)
        theirs = (
            [table[table.data.isin(sources)] for table in (_stored(home / n) for n in _TABLES)]
            if home
            else []
        )
        if not theirs or theirs[0].empty:
            yield folder, ["there is no reference for it, or for its data. Make one with --update."]
            continue
        moved = [*_moved_claims(ours[1], theirs[1]), *_moved_numbers(ours[0], theirs[0])]
        counts = f"{len(ours[0]):,} numbers, {ours[1].agrees.sum()} of {len(ours[1])} claims hold"
        yield f"{folder} ({counts}; data: {', '.join(sorted(sources))})", moved


def update(run: Run, reference: Path | None) -> Path:
    """Rows from other data, such as Italy's real file, are kept. So is the choice of figures."""
    root = reference or LOCAL_REFERENCE
    tables = {
        (folder, name): _finished(run, folder, name) for folder in run.plan for name in _TABLES
    }
    for (folder, name), table in tables.items():
        path = _home(root, run, folder) / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{root}: cannot be written ({error.strerror}). Give --reference DIR."
            ) from None
        if "timed" in table:
            table = table.assign(we_get=table.we_get.mask(table.timed.astype(bool), "a timing"))
        old = _stored(path) if path.exists() else table[:0]
        kept = old[~old.data.isin(tables[folder, _TABLES[0]].data)]
        write_result(pd.concat([kept, table]).sort_values("data", kind="stable"), path, digits=6)
        for figure in (
            path.parent.glob("*.png") if kept.empty or "synthetic" in set(kept.data) else []
        ):
            with writing(figure) as scratch:
                scratch.write_bytes((run.folder / folder / "figures" / figure.name).read_bytes())
    return root


def _home(root: Path, run: Run, folder: str) -> Path:
    own = run.plan[folder]["study"] == "own"
    return root / (run.folder.name if own else run.config["scale"]["name"]) / folder


def _finished(run: Run, folder: str, name: str) -> pd.DataFrame:
    path = run.folder / folder / name
    report = run.folder / "report.html"
    if (
        not (path.exists() and report.exists())
        or report.stat().st_mtime < (run.folder / "plan.json").stat().st_mtime
    ):
        raise InputError(f"{run.folder}: the run is not finished. Complete it with 'crnlib run'.")
    return _stored(path)


def _stored(path: Path) -> pd.DataFrame:
    needed = (
        {"metric", "setting", "value"} if path.name == _TABLES[0] else {"claim", "agrees", "timed"}
    )
    try:
        table = read_result(path)
        if needed | {"data"} <= set(table):
            return table.astype({"value": float}) if "value" in needed else table
    except (OSError, ValueError):
        pass
    raise InputError(f"{path}: this table is missing or damaged. Restore it, or delete its folder.")


def _moved_numbers(ours: pd.DataFrame, theirs: pd.DataFrame) -> Iterator[str]:
    tolerances = read_document(WORKFLOW / "tolerances.yaml")
    joined = theirs.merge(
        ours, "outer", ["metric", "setting", "data"], suffixes=("_was", ""), indicator="side"
    )
    for row in joined.itertuples():
        limits, name = (
            tolerances.get(row.metric, tolerances["default"]),
            f"{row.metric} of {row.setting}",
        )
        allowed = limits["absolute"] + limits["relative"] * abs(row.value_was)
        both_undefined = pd.isna(row.value) and pd.isna(row.value_was)
        if row.side != "both":
            yield f"{name} is {'new' if row.side == 'right_only' else 'gone'}"
        elif not (abs(row.value - row.value_was) <= allowed or both_undefined):
            yield f"{name}: {row.value_was:.6g} -> {row.value:.6g} (tolerance {allowed:.2g})"


def _moved_claims(ours: pd.DataFrame, theirs: pd.DataFrame) -> Iterator[str]:
    now = {row.claim: row for row in ours.itertuples()}
    for was in theirs.itertuples():
        if was.claim not in now:
            yield f"the claim '{was.claim}' is gone"
        elif not was.timed and now[was.claim].agrees != was.agrees:
            verdict = "no longer holds" if was.agrees else "holds now"
            yield f"the claim '{was.claim}' {verdict}: {now[was.claim].we_get}"
