"""Models A and B, the regions' R0, and the paper's claims."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from crnlib.fitting.intervals import summarise
from crnlib.fitting.problem import Problem
from crnlib.model.network import Network
from crnlib.studies.findings import Claim
from crnlib.studies.italy.regions import Region
from crnlib.studies.recovery import Estimator

PAPER_BIC = {"A": 2.42e6, "B": 1.92e6}


def side_by_side(network: Network, regions: list[Region], tied: Collection[str]) -> Problem:
    """One copy of the network per region. The estimators work through them block by block."""
    species, parameters, reactions = dict[str, float](), dict[str, float](), []
    for k in range(len(regions)):
        own = {
            name: f"{name}_{k}" for name in network.species | network.parameters if name not in tied
        }
        species |= {own[name]: count for name, count in network.species.items()}
        parameters |= {own.get(name, name): value for name, value in network.parameters.items()}
        for each in network.reactions:
            left, right = (
                {own[n]: c for n, c in side.items()} for side in (each.reactants, each.products)
            )
            reactions.append(
                replace(each, reactants=left, products=right, law=each.law.substitute(own))
            )
    counts = np.hstack([region.data.counts for region in regions])
    data = replace(regions[0].data, species=tuple(species), counts=counts)
    return Problem(Network(species, parameters, tuple(reactions)), data)


def fit_regions(
    network: Network, regions: list[Region], point: Estimator, interval: Estimator
) -> pd.DataFrame:
    """Model B, in which each region stands alone."""
    rows = []
    for region in regions:
        problem = Problem(network, region.data)
        estimate, careful = point(problem), summarise(problem, interval(problem))
        infection, *leaving = problem.values(estimate.point)
        r0 = careful.parameters["r0"]
        rows.append(
            {"phase": region.phase, "region": region.name, "r0": infection / sum(leaving)}
            | {
                "converged": estimate.converged,
                "r0_poisson": r0.estimate,
                "low": r0.low,
                "high": r0.high,
            }
            | {"dispersion": careful.dispersion or 1, "corrections": region.corrections}
            | {"true_r0": region.true_r0, "q": estimate.q, "days": len(region.data.later)}
        )
    return pd.DataFrame(rows).astype({"q": float})


def compare_models(
    network: Network,
    regions: list[Region],
    fits: pd.DataFrame,
    point: Estimator,
    tied: Collection[str],
) -> pd.DataFrame:
    rows = []
    for phase, own in fits.groupby("phase", sort=False):
        joint = point(side_by_side(network, [r for r in regions if r.phase == phase], tied))
        for model, q, size, converged in (
            ("A", joint.q or np.nan, len(joint.point), joint.converged),
            ("B", own.q.sum(skipna=False), len(own) * len(network.parameters), own.converged.all()),
        ):
            bic = -2 * q + size * np.log(own.days.iloc[0])
            rows.append(
                {"phase": phase, "model": model, "rates": size, "converged": converged, "bic": bic}
            )
    return pd.DataFrame(rows)


def real_claims(fits: pd.DataFrame, models: pd.DataFrame) -> Iterator[Claim]:
    bic, r0 = models.groupby("model").bic.sum(), fits.groupby("phase", sort=False).r0.median()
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
        (r0 > 1).tolist() == [True, False, True] and bool(np.isfinite(fits.r0).all()),
    )


def synthetic_claims(fits: pd.DataFrame) -> Iterator[Claim]:
    error = (fits.r0 / fits.true_r0 - 1).abs().median()
    covered = ((fits.low <= fits.true_r0) & (fits.true_r0 <= fits.high)).sum()
    yield Claim(
        "synthetic R0",
        "not in the paper",
        "Ours: the known R0 of synthetic regions is recovered to 5%.",
        f"The median error is {error:.1%}, and {covered} of {len(fits)} intervals hold the truth.",
        bool(error < 0.05),
    )
