"""Framba, Vinciotti and Wit, section 5: R0 by region and phase, under models A and B."""

import re
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import crnlib
from crnlib import Fit, Network
from crnlib.study import Claim, Job, Statistic, metrics

from .regions import Region, load_regions

PAPER_BIC = {"A": 2.42e6, "B": 1.92e6}
R0_TOLERANCE = 0.05  # the median relative error that our claim about synthetic regions allows

Estimator = Callable[..., Fit]


def separate_fits(job: Job) -> None:
    """Fit model B."""
    settings, estimators = job.settings, job.estimators()
    point, interval = (estimators[settings[key]["estimator"]] for key in ("point", "interval"))
    fits = fit_regions(job.network(settings), load_regions(job), point, interval)
    job.write("r0.csv", fits.drop(columns="true_r0") if settings["data"] else fits)


def summary(job: Job) -> None:
    """Fit model A, and compare the two."""
    settings = job.settings
    network = job.network(settings)
    fits = job.read("r0.csv")
    point = job.estimators()[settings["point"]["estimator"]]
    models = compare_models(network, load_regions(job), fits, point, settings["tied"])
    job.write("bic.csv", models)
    statistic = Statistic.EXACT if settings["data"] else Statistic.DRAW
    job.conclude(
        [
            metrics(fits, ["phase", "region"], ["r0", "r0_poisson", "low", "high"], statistic),
            metrics(models, ["phase", "model"], ["bic"], statistic),
        ],
        real_claims(fits, models) if settings["data"] else synthetic_claims(fits),
    )


def side_by_side(
    network: Network, regions: list[Region], tied: Collection[str]
) -> tuple[Network, pd.DataFrame]:
    """One copy of the network per region, and the regions' data as one table.

    In copy k each name ends in _k, but for the `tied` parameters, which all copies share. The
    estimators work through the copies block by block.
    """
    untied = [name for name in [*network.species, *network.parameters] if name not in tied]
    local_name = re.compile(rf"\b({'|'.join(untied)})\b")
    sections: dict[str, Any] = {"species": {}, "parameters": {}, "reactions": []}
    written = network.to_frame()
    for k in range(len(regions)):
        renamed = partial(local_name.sub, rf"\1_{k}")
        for section, values in (("species", network.species), ("parameters", network.parameters)):
            sections[section] |= {renamed(name): value for name, value in values.items()}
        for each in written.itertuples():
            equation, law = renamed(each.reaction), renamed(each.law)
            general = {"reaction": equation, "propensity": law}
            sections["reactions"].append(f"{equation} @ {law}" if each.mass_action else general)
    counts = [region.counts.add_suffix(f"_{k}") for k, region in enumerate(regions)]
    return crnlib.load_network(sections), pd.concat(counts, axis="columns").reset_index()


def fit_regions(
    network: Network, regions: list[Region], point: Estimator, interval: Estimator
) -> pd.DataFrame:
    """Fit each region alone, as in model B. One estimator gives R0, and one its interval."""
    rows = []
    for region in regions:
        data = region.counts.reset_index()
        fit = point(network, data)
        infection_rate, *removal_rates = fit.to_network().parameters.values()
        with_interval = interval(network, data).to_dict()
        r0 = with_interval["parameters"]["r0"]
        rows.append(
            {
                "phase": region.phase,
                "region": region.name,
                "r0": infection_rate / sum(removal_rates),
                "converged": fit.converged,
                "r0_poisson": r0["estimate"],
                "low": r0["low"],
                "high": r0["high"],
                "dispersion": with_interval["dispersion"] or 1,
                "corrections": region.corrections,
                "true_r0": region.true_r0,
                "q": fit.to_dict()["q"],
                "days": len(data) - 1,
            }
        )
    return pd.DataFrame(rows).astype(dict.fromkeys(["r0_poisson", "low", "high", "q"], float))


def compare_models(
    network: Network,
    regions: list[Region],
    fits: pd.DataFrame,
    point: Estimator,
    tied: Collection[str],
) -> pd.DataFrame:
    """The BIC by phase of model A, in which the regions share the `tied` rates, and of model B.

    `fits` is the table of `fit_regions`. The EM's objective q stands in for the log-likelihood.
    """
    rows = []
    for phase, separate in fits.groupby("phase", sort=False):
        in_phase = [region for region in regions if region.phase == phase]
        joined, data = side_by_side(network, in_phase, tied)
        joint = point(joined, data)
        separate_rates = len(separate) * len(network.parameters)
        for model, q, rates, converged in (
            ("A", joint.to_dict()["q"] or np.nan, len(joined.parameters), joint.converged),
            ("B", separate.q.sum(skipna=False), separate_rates, separate.converged.all()),
        ):
            bic = -2 * q + rates * np.log(separate.days.iloc[0])
            rows.append((phase, model, rates, converged, bic))
    return pd.DataFrame(rows, columns=["phase", "model", "rates", "converged", "bic"])


def real_claims(fits: pd.DataFrame, models: pd.DataFrame) -> Iterator[Claim]:
    """The paper's claims, which only the real data can test."""
    bic = models.groupby("model").bic.sum(skipna=False)
    r0 = fits.groupby("phase", sort=False).r0.median()
    spreads_contained_revives = (r0 > 1).tolist() == [True, False, True]
    yield Claim(
        "model choice",
        "section 5",
        f"BIC prefers model B: {PAPER_BIC['B']:.3g} against {PAPER_BIC['A']:.3g} for A.",
        f"{bic.B:.3g} for B against {bic.A:.3g} for A, summed over the phases.",
        bool(bic.B < bic.A),
    )
    yield Claim(
        "phases",
        "figure 5",
        "The spread is high in phase 1, contained in phase 2, and revives in phase 3.",
        f"The median R0 is {', '.join(f'{value:.2f}' for value in r0)}. "
        f"{np.isfinite(fits.r0).sum()} of {len(fits)} fits are finite.",
        spreads_contained_revives and bool(np.isfinite(fits.r0).all()),
    )


def synthetic_claims(fits: pd.DataFrame) -> Iterator[Claim]:
    error = (fits.r0 / fits.true_r0 - 1).abs().median()
    covered = ((fits.low <= fits.true_r0) & (fits.true_r0 <= fits.high)).sum()
    yield Claim(
        "synthetic R0",
        "not in the paper",
        "Ours: the known R0 of synthetic regions is recovered to 5%.",
        f"The median error is {error:.1%}, and {covered} of {len(fits)} intervals hold the truth.",
        bool(error < R0_TOLERANCE),
    )
