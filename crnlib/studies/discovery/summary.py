"""The shares of the trials that were right, and our claims about them."""

from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from crnlib.discovery.identified import SURE
from crnlib.studies.discovery.trials import DESIGN, MAIN
from crnlib.studies.findings import Claim
from crnlib.studies.replicates import share_with_interval

OUTCOMES = ("exact", "as_good", "lack_of_fit")
PROBABILITY_EDGES = (0, 0.5, 0.7, SURE, 0.99, 1.01)

WELL_OBSERVED = ("sir", "lotka_volterra")  # settings whose data is enough for the exact network
MODEST_NOISE = 0.03

_SOURCE = "not in the papers"
_WHY = "The target is for 20 data sets a design. With fewer, one miss is enough to fail it."


def shares(trials: pd.DataFrame) -> pd.DataFrame:
    """A row per design. The `share` is that of exact networks."""
    groups = trials.groupby(["setting", "varied", *DESIGN], sort=False)
    table = groups[list(OUTCOMES)].sum().assign(trials=groups.size()).reset_index()
    return table.assign(**share_with_interval(table.exact, table.trials))


def reliability(reactions: pd.DataFrame) -> pd.DataFrame:
    """A row per range of probabilities, with the `share` of its reactions that are true."""
    edges = PROBABILITY_EDGES
    labels = [f"{low:g} to {min(high, 1):g}" for low, high in pairwise(edges)]
    given = pd.cut(reactions.probability, edges, right=False, labels=labels).rename("given")
    table = reactions.groupby(given, observed=True).agg(
        probability=("probability", "mean"), reactions=("is_true", "size"), right=("is_true", "sum")
    )
    table = table.reset_index().astype({"given": str})
    return table.assign(**share_with_interval(table.right, table.reactions))


def claims(by_design: pd.DataFrame, reactions: pd.DataFrame) -> Iterator[Claim]:
    main = by_design[by_design.varied == MAIN]
    is_well_observed = by_design.setting.isin(WELL_OBSERVED)
    is_noisy = (by_design.varied == "noise") & (by_design.noise == MODEST_NOISE)
    for name, rows, outcome, least, text in (
        ("exact", main[main.setting.isin(WELL_OBSERVED)], "exact", 0.9, "is the true one"),
        (
            "exact with noise",
            by_design[is_well_observed & is_noisy],
            "exact",
            0.8,
            f"is the true one, despite errors of {MODEST_NOISE:.0%},",
        ),
        ("as good", main, "as_good", 0.95, "scores at least as well as the true one"),
    ):
        if len(rows):
            counts = [
                f"{row.setting} {getattr(row, outcome)} of {row.trials}"
                for row in rows.itertuples()
            ]
            holds = bool((rows[outcome] >= least * rows.trials).all())
            says = f"Ours: the network found {text} in {least:.0%} of the trials."
            yield Claim(name, _SOURCE, says, f"{', '.join(counts)}.", holds, _WHY)

    sure = reactions[reactions.probability >= SURE]
    in_main = sure[
        (sure.varied == MAIN) | ((sure.varied == "noise") & (sure.noise == MODEST_NOISE))
    ]
    yield Claim(
        "probabilities",
        _SOURCE,
        f"Ours: of the reactions given {SURE} or more, {SURE:.0%} are true.",
        f"{in_main.is_true.sum()} of {len(in_main)} in the designs above, and "
        f"{sure.is_true.sum()} of {len(sure)} in all.",
        bool(min(in_main.is_true.mean(), sure.is_true.mean()) >= SURE),
        _WHY,
    )
