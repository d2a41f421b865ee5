"""Our tables beside the paper's, and its claims beside our results."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from crnlib.studies.findings import Claim
from crnlib.studies.replicates import share_with_interval

# The published paper regresses on log counts, and its preprint on counts.
VERSIONS = {"logit_log": "published", "logit_identity": "preprint"}
PAPER_TABLES = {"TK": "table 1", "HSR": "table 2", "SIR": "table 3"}


def recovery_shares(trials: pd.DataFrame) -> pd.DataFrame:
    groups = trials.groupby(["system", "method", "runs"], sort=False)
    table = groups.agg(
        seeds=("right", "size"), right=("right", "sum"), refused=("refusal", "count")
    )
    return table.assign(**share_with_interval(table.right, table.seeds)).reset_index()


def beside_paper(coefficients: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    """Add the paper's entries, which name a kind of event by its first reaction."""
    first = coefficients.reaction.astype(str).str.split(", ").str[0]
    joined = coefficients.assign(first=first).merge(
        paper.rename(columns={"reaction": "first"}), "left", ["case", "first", "species"]
    )
    # A case with other species or reactions than the paper's has no counterpart in it.
    changed = joined.published_plus.isna().groupby(joined.case).transform("any")
    joined[paper.columns[3:]] = joined[paper.columns[3:]].mask(changed, axis="index")
    front = ["case", "method", "reaction"]
    return joined[front + [name for name in joined if name not in [*front, "first"]]]


def horizons(systems: list[dict[str, Any]], trials: pd.DataFrame) -> pd.DataFrame:
    """The paper states its event counts but not its horizons, so ours were chosen to give them."""
    rows = []
    for system in systems:
        for table in system["tables"]:
            own = trials[(trials.system == system["title"]) & (trials.runs == table["runs"])]
            events = own.events.iloc[0]
            rows.append(
                (table["case"], system["until"], table["runs"], events, table["paper_events"])
            )
    return pd.DataFrame(rows, columns=["case", "horizon", "runs", "events", "paper_events"])


def reactant_marks(coefficients: pd.DataFrame) -> pd.DataFrame:
    """The paper's table, for one method: a row per reaction, and per case a column per species.

    + marks a reactant, and a case's last column says whether its row is as expected.
    """
    cases = {}
    for case, own in coefficients.groupby("case", sort=False):
        marked = own.pivot(index="reaction", columns="species", values="reactant")
        marked = marked.loc[own.reaction.unique(), own.species.unique()]
        is_right = (own.reactant == own.expected).groupby(own.reaction).all()
        marks = marked.map(lambda is_reactant: "+" if is_reactant else "")
        cases[case] = marks.assign(right=is_right.map({True: "✓", False: "✗"}))
    return pd.concat(cases, axis="columns").fillna("").rename_axis("Reaction").reset_index()


def claims(
    systems: list[dict[str, Any]], trials: pd.DataFrame, coefficients: pd.DataFrame
) -> Iterator[Claim]:
    for system in systems:
        for table in system["tables"]:
            own = trials[(trials.system == system["title"]) & (trials.runs == table["runs"])]
            rows = coefficients[coefficients.case == table["case"]].dropna(subset="published_plus")
            for method, fitted in rows[rows.method.isin(list(VERSIONS))].groupby(
                "method", sort=False
            ):
                yield _table(table["case"], VERSIONS[method], fitted, own[own.method == method])
    compared = trials[trials.system.isin([each["title"] for each in systems if each["tables"]])]
    right = compared.groupby("method").right.agg(["sum", "size"])
    if set(VERSIONS) <= set(right.index):
        log, identity = (right.loc[method] for method in VERSIONS)
        yield Claim(
            "log beats identity",
            "published, discussion",
            "Log covariates need less data than counts.",
            f"Over the paper's systems and all numbers of runs, log is right in {log['sum']} of "
            f"{log['size']} trials and identity in {identity['sum']}.",
            bool(log["sum"] > identity["sum"]),
            "The two are close, so few seeds can put them in either order.",
        )


def _table(case: str, version: str, fitted: pd.DataFrame, trials: pd.DataFrame) -> Claim:
    def mistakes(plus: pd.Series) -> str:
        wrong = fitted[plus != fitted.expected]
        return "; ".join(
            f"{'missing' if row.expected else 'false'} {row.species} in {row.reaction}"
            for row in wrong.itertuples()
        )

    printed = fitted[f"{version}_plus"].astype(bool)
    theirs, ours = mistakes(printed), mistakes(fitted.reactant)
    hidden = ", but for P1, which the reference hides" if case.startswith("HSR 2") else ""
    return Claim(
        f"{case} table, {'log' if version == 'published' else 'identity'}",
        f"{version}, {PAPER_TABLES[case.split()[0]]}",
        f"All right but: {theirs}." if theirs else f"Every reactant is found{hidden}.",
        f"{f'All right but: {ours}' if ours else 'The expected table'}. "
        f"Right on {trials.right.sum()} of {len(trials)} seeds.",
        bool((printed == fitted.reactant).all()),
        "Ten runs hold about 15 deaths of the infected, too few for z > 3.09 on most seeds."
        if case == "SIR"
        else "A table is one random draw, the paper's as much as ours; see the share of seeds.",
    )
