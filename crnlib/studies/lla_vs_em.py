"""Framba, Vinciotti and Wit, figure 3: the estimators' medians, and the claims about them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from crnlib.studies.findings import Claim
from crnlib.studies.recovery import outcomes
from crnlib.studies.replicates import median_error

_FEW = "With few data sets, two medians can fall in either order."


def medians(fits: pd.DataFrame, parameter: str) -> pd.DataFrame:
    own = fits[fits.parameter == parameter]
    own = own.assign(beta=np.log(own.estimate), beta_error=np.log(own.estimate / own.true).abs())
    betas = own.groupby(["setting", "estimator"]).agg(
        beta=("beta", "median"), beta_error=("beta_error", "median"), beta_se=("beta", median_error)
    )
    table = outcomes(fits).drop(columns="refusal").join(betas, on=["setting", "estimator"])
    return table.iloc[np.argsort(pd.factorize(table.setting)[0], kind="stable")]


def claims(table: pd.DataFrame) -> Iterator[Claim]:
    kl, error = (
        table.pivot(index="setting", columns="estimator", values=v) for v in ("kl", "beta_error")
    )
    if {"lla", "em"} <= set(kl):
        for name, says, values in (
            ("KL", "The EM's KL is below LLA's.", kl),
            ("beta_1", "The EM's beta_1 is closer to the truth than LLA's.", error),
        ):
            better = values.em < values.lla
            yield Claim(name, "figure 3", says, _share(better), bool(better.all()), _FEW)
        ends = ["N = 50, jump_10", "N = 50, jump_30"]
        if set(ends) <= set(kl.index):
            close, wide = (error.lla - error.em)[ends]
            yield Claim(
                "gap closes",
                "figure 3d",
                "The two methods come closer as the jumps grow.",
                f"At N = 50, LLA's median error in beta_1 exceeds the EM's by {close:.2f} at jump "
                f"10 and by {wide:.2f} at jump 30.",
                bool(wide < close),
                _FEW,
            )
    if {"poisson_em", "em"} <= set(kl):
        better = kl.poisson_em <= kl.em
        says = "Ours: exact Poisson counts give a KL no higher than the EM's."
        yield Claim(
            "Poisson EM", "not in the paper", says, _share(better), bool(better.mean() >= 0.9), _FEW
        )


def _share(better: pd.Series) -> str:
    return f"True of the medians in {better.sum()} of {len(better)} settings."
