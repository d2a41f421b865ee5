"""How often the reactions are found from snapshots, and whether the probabilities hold."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import pandas as pd

from crnlib import Network
from crnlib.study import Claim, Job, Statistic, metrics, share_with_interval

from .settings import DESIGN
from .trials import MAIN, run_setting

SURE = 0.9  # `identify` calls a reaction with a lower probability doubtful
OUTCOMES = ("exact", "as_good", "lack_of_fit")
PROBABILITY_EDGES = (0, 0.5, 0.7, SURE, 0.99, 1.01)

WELL_OBSERVED = ("sir", "lotka_volterra")  # settings whose data is enough for the exact network
MODEST_NOISE = 0.03

_SOURCE = "not in the papers"
_WHY = "The target is for 20 data sets a design. With fewer, one miss is enough to fail it."


def trials(job: Job) -> None:
    """Search the data sets of this part's setting."""
    [name] = job.settings["settings"]
    with job.section("settings", name) as plan:
        _write_trials(job, job.network(plan), name, plan)


def random_trials(job: Job) -> None:
    """Search data sets that each have a random network of their own."""
    with job.section("random") as plan:
        _write_trials(job, None, "random", plan)


def _write_trials(job: Job, network: Network | None, name: str, plan: Mapping[str, Any]) -> None:
    datasets, seed = job.settings["datasets"], job.settings["seed"]
    outcomes, reactions = run_setting(network, name, plan, datasets, seed)
    job.write("trials.csv", outcomes)
    job.write("reactions.csv", reactions)


def summary(job: Job) -> None:
    trials, reactions = job.read("trials.csv"), job.read("reactions.csv")
    by_design, by_probability = shares(trials), reliability(reactions)
    job.write("shares.csv", by_design)
    job.write("probabilities.csv", by_probability)
    job.write("misses.csv", trials[~trials.exact])
    numbers = [
        metrics(by_design, ["setting", *DESIGN], OUTCOMES, Statistic.COUNT, "trials"),
        metrics(by_probability, ["given"], ["reactions", "right"], Statistic.DRAW),
    ]
    job.conclude(numbers, claims(by_design, reactions))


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
