"""Synthetic outbreaks like Seoul's, and their fits."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

import crnlib
from crnlib import Network, Outbreak
from crnlib.study import replicate_seed


class Outbreaks:
    """Synthetic outbreaks at the study's true values, and their fits.

    A *method* is an entry of `settings["methods"]`: one of the `estimators`, its options, and
    whether the times are rounded to whole days. A replicate's seed does not depend on the method,
    so all methods see the same outbreaks.
    """

    def __init__(
        self,
        network: Network,
        settings: Mapping[str, Any],
        estimators: Mapping[str, Callable[..., Outbreak]],
    ) -> None:
        self.settings = settings
        self.estimators = estimators
        truth, demography = dict(settings["truth"]), settings["demography"]
        n = round(truth["n"])
        initial = round(truth.pop("rho") * truth["n"])
        # As in the paper, the outbreak has its share of a whole population's births and deaths.
        share = n / demography["population"] if demography["population"] else 1.0
        rates = {"mu": demography["births"] * share, "nu": demography["deaths"] * share}
        self.network = crnlib.load_network(network, values=truth | rates | {"S": n, "I": initial})
        self.truth = truth | {"rho": initial / n, "r0": truth["beta"] / truth["gamma"]}

    def fit(self, method: str, replicate: int, chains: int) -> Outbreak:
        """Simulate this replicate's outbreak, and fit it."""
        settings = self.settings
        plan = settings["methods"][method]
        rng = np.random.default_rng(replicate_seed(settings["seed"], "seoul", replicate))
        cases = self.line_list(rng, in_whole_days=plan["rounded"])
        until = settings["until"] - 1 if plan["rounded"] else settings["until"]  # a day's number
        options = settings["demography"] | plan["options"]
        options |= {"iterations": settings["iterations"], "chains": chains}
        return self.estimators[plan["estimator"]](cases, start=0, until=until, rng=rng, **options)

    def line_list(self, rng: np.random.Generator, *, in_whole_days: bool) -> pd.DataFrame:
        """One outbreak, as each case's onset and removal in days.

        The fits use only the number infectious, so cases can leave in the order in which they came.
        """
        until = self.settings["until"]
        run = crnlib.simulate(self.network, until=until, rng=rng).to_frame()
        times = np.floor(run.time) if in_whole_days else run.time
        steps = run.I.diff()
        # The first cases fell ill before the record begins, and the last leave after it ends.
        onsets = np.append(np.full(run.I.iloc[0], -1.0), times[steps > 0])
        removals = np.append(times[steps < 0], np.full(run.I.iloc[-1], until + 1.0))
        return pd.DataFrame({"onset": onsets, "removal": removals})

    def intervals(self, method: str) -> Iterator[dict[str, Any]]:
        """A row per outbreak and parameter: the truth, posterior mean and credible interval."""
        for replicate in range(self.settings["outbreaks"]):
            fit = self.fit(method, replicate, chains=1)
            document = fit.to_dict()
            # A record of whole days starts a day later, when more are infectious.
            truth = self.truth | {"rho": document["initial"] / self.truth["n"]}
            for name, draws in (fit.draws or {}).items():
                low, high = np.quantile(draws, [0.025, 0.975])
                yield {
                    "method": method,
                    "replicate": replicate,
                    "parameter": name,
                    "true": truth[name],
                    "mean": draws.mean(),
                    "low": low,
                    "high": high,
                }
