"""Our tables beside the paper's, and its claims beside our results.

`trials` and `coefficients` are the tables of `run_trials`, for all the systems together. A *case*
is one of the paper's tables: a system at a number of runs.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from crnlib.study import Claim, share_with_interval

# The published paper regresses on log counts, and its preprint on counts.
VERSIONS = {"logit_log": "published", "logit_identity": "preprint"}
PAPER_TABLES = {"TK": "table 1", "HSR": "table 2", "SIR": "table 3"}
PAPER_KEYS = ["case", "reaction", "species"]  # what identifies an entry of the paper's tables


def recovery_shares(trials: pd.DataFrame) -> pd.DataFrame:
    """The share of seeds on which each method was right, with its 95% confidence interval."""
    groups = trials.groupby(["system", "method", "runs"], sort=False)
    table = groups.agg(
        seeds=("right", "size"), right=("right", "sum"), refused=("refusal", "count")
    )
    return table.assign(**share_with_interval(table.right, table.seeds)).reset_index()


def beside_paper(coefficients: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    """Add the paper's entries, which name a kind of event by its first reaction."""
    first_reaction = coefficients.reaction.astype(str).str.split(", ").str[0]
    ours = coefficients.assign(first_reaction=first_reaction)
    theirs = paper.rename(columns={"reaction": "first_reaction"})
    joined = ours.merge(theirs, how="left", on=["case", "first_reaction", "species"])
    joined = joined.drop(columns="first_reaction")

    # A case with other species or reactions than the paper's has no counterpart in it.
    unlike_paper = joined.published_plus.isna().groupby(joined.case).transform("any")
    paper_columns = paper.columns.drop(PAPER_KEYS)
    joined[paper_columns] = joined[paper_columns].mask(unlike_paper, axis="index")

    front = ["case", "method", "reaction"]
    rest = [name for name in joined if name not in front]
    return joined[front + rest]


def horizons(systems: list[dict[str, Any]], trials: pd.DataFrame) -> pd.DataFrame:
    """The paper states its event counts but not its horizons, so ours were chosen to give them."""
    rows = []
    for system in systems:
        for table in system["tables"]:
            events = _trials_of_case(trials, system, table).events.iloc[0]
            rows.append(
                (table["case"], system["until"], table["runs"], events, table["paper_events"])
            )
    return pd.DataFrame(rows, columns=["case", "horizon", "runs", "events", "paper_events"])


def reactant_marks(coefficients: pd.DataFrame) -> pd.DataFrame:
    """The paper's table, for one method: a row per reaction, and per case a column per species.

    + marks a reactant, and a case's last column says whether its row is as expected.
    """
    cases = {}
    for case, rows in coefficients.groupby("case", sort=False):
        marked = rows.pivot(index="reaction", columns="species", values="reactant")
        marked = marked.loc[rows.reaction.unique(), rows.species.unique()]  # pivot sorts them
        is_right = (rows.reactant == rows.expected).groupby(rows.reaction).all()
        marks = marked.map(lambda is_reactant: "+" if is_reactant else "")
        cases[case] = marks.assign(right=is_right.map({True: "✓", False: "✗"}))
    return pd.concat(cases, axis="columns").fillna("").rename_axis("Reaction").reset_index()


def claims(
    systems: list[dict[str, Any]], trials: pd.DataFrame, coefficients: pd.DataFrame
) -> Iterator[Claim]:
    """A claim for each table in each version of the paper, and one that compares the versions."""
    in_paper = coefficients.dropna(subset="published_plus")
    in_paper = in_paper[in_paper.method.isin(list(VERSIONS))]
    for system in systems:
        for table in system["tables"]:
            case_trials = _trials_of_case(trials, system, table)
            case_rows = in_paper[in_paper.case == table["case"]]
            for method, fitted in case_rows.groupby("method", sort=False):
                method_trials = case_trials[case_trials.method == method]
                yield _table_claim(table["case"], VERSIONS[method], fitted, method_trials)

    paper_systems = [system["title"] for system in systems if system["tables"]]
    paper_trials = trials[trials.system.isin(paper_systems)]
    if set(VERSIONS) <= set(paper_trials.method):
        yield _transform_claim(paper_trials)


def _trials_of_case(
    trials: pd.DataFrame, system: dict[str, Any], table: dict[str, Any]
) -> pd.DataFrame:
    return trials[(trials.system == system["title"]) & (trials.runs == table["runs"])]


def _transform_claim(trials: pd.DataFrame) -> Claim:
    log = trials.right[trials.method == "logit_log"]
    identity = trials.right[trials.method == "logit_identity"]
    return Claim(
        "log beats identity",
        "published, discussion",
        "Log covariates need less data than counts.",
        f"Over the paper's systems and all numbers of runs, log is right in {log.sum()} of "
        f"{len(log)} trials and identity in {identity.sum()}.",
        bool(log.sum() > identity.sum()),
        "The two are close, so few seeds can put them in either order.",
    )


def _table_claim(case: str, version: str, fitted: pd.DataFrame, trials: pd.DataFrame) -> Claim:
    """The claim holds if our first seed marks the same reactants as the paper's table."""
    paper_marks = fitted[f"{version}_plus"].astype(bool)
    paper_mistakes = _list_mistakes(fitted, paper_marks)
    if paper_mistakes:
        theirs = f"All right but: {paper_mistakes}."
    elif case.startswith("HSR 2"):
        theirs = "Every reactant is found, but for P1, which the reference hides."
    else:
        theirs = "Every reactant is found."

    our_mistakes = _list_mistakes(fitted, fitted.reactant)
    ours = f"All right but: {our_mistakes}." if our_mistakes else "The expected table."

    if case == "SIR":
        why = "Ten runs hold about 15 deaths of the infected, too few for z > 3.09 on most seeds."
    else:
        why = "A table is one random draw, the paper's as much as ours; see the share of seeds."

    transform = "log" if version == "published" else "identity"
    network = case.split()[0]
    return Claim(
        f"{case} table, {transform}",
        f"{version}, {PAPER_TABLES[network]}",
        theirs,
        f"{ours} Right on {trials.right.sum()} of {len(trials)} seeds.",
        bool((paper_marks == fitted.reactant).all()),
        why,
    )


def _list_mistakes(fitted: pd.DataFrame, marks: pd.Series) -> str:
    """Name the rows in which these marks differ from the expected ones."""
    wrong = fitted[marks != fitted.expected]
    return "; ".join(
        f"{'missing' if row.expected else 'false'} {row.species} in {row.reaction}"
        for row in wrong.itertuples()
    )
