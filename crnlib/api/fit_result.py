"""The result of `fit`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crnlib.api.estimates import Estimates
from crnlib.api.result import text_table
from crnlib.errors import InputError
from crnlib.files import FilePath
from crnlib.fitting.intervals import summarise
from crnlib.fitting.problem import Estimate, Problem
from crnlib.model.network import Network
from crnlib.model.network_file import save_network

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Estimates):
    """A network's estimated parameters. Made by `fit`.

    Attributes
    ----------
    method, converged, warnings
        The estimator, whether it converged, and what should not be trusted.
    aic, bic
        Lower is better, among fits of the same data by the same method. Either may be None.
    draws
        For the offset model, each parameter's posterior draws, as chains by draws.
    """

    def __init__(
        self,
        network: Network,
        problem: Problem,
        estimate: Estimate,
        rivals: Sequence[tuple[Problem, Estimate | str]] = (),
    ) -> None:
        self._network, self._problem, self._estimate = network, problem, estimate
        self._summary, draws = summarise(problem, estimate), None
        if estimate.draws is not None:
            draws = dict(
                zip(problem.free, np.moveaxis(problem.values(estimate.draws), 2, 0), strict=True)
            )
        warnings = problem.data.warnings + self._summary.warnings
        warnings += [
            f"the rival {own.network.source} is not ranked. {reason}"
            for own, reason in rivals
            if isinstance(reason, str)
        ]
        super().__init__(
            estimate.method, estimate.converged, self._summary.parameters, draws, warnings
        )
        self._criteria = _criteria(problem, estimate)
        self.aic, self.bic = self._criteria["aic"], self._criteria["bic"]
        rows = [
            {"network": own.network.source, "converged": fitted.converged, **_criteria(own, fitted)}
            for own, fitted in [(problem, estimate), *rivals]
            if isinstance(fitted, Estimate)
        ]
        self._comparison = sorted(rows, key=lambda row: row["bic"]) if rivals else []

    def event_counts(self) -> pd.DataFrame:
        """The reconstructed number of each reaction's events in each interval."""
        if self._estimate.events is None:
            raise InputError(f"{self.method} reconstructs no events. Use --method poisson-em.")
        data, names = self._problem.data, [each.equation for each in self._network.reactions]
        names = [
            f"{name} ({j + 1})" if names.count(name) > 1 else name for j, name in enumerate(names)
        ]
        run, start, end = (
            np.cumsum(data.first) - 1,
            data.time[data.later - 1],
            data.time[data.later],
        )
        times = pd.DataFrame({"run": run[data.later], "start": start, "end": end})
        return times.join(pd.DataFrame(self._estimate.events, columns=names))

    def to_network(self) -> Network:
        """The network at the estimates, starting from the data's first counts."""
        fitted = self._problem.network_at(self._estimate.point)
        species: dict[str, float] = {name: round(count) for name, count in fitted.species.items()}
        return replace(self._network, species=species, parameters=fitted.parameters)

    def save(self, path: FilePath) -> None:
        """Write the fitted network, with any warnings as comments."""
        notes = [f"Fitted by {self.method}.", *(f"Warning: {each}" for each in self.warnings)]
        save_network(self.to_network(), path, comment="\n".join(notes))

    def summary(self) -> str:
        reason = f", because {self._estimate.reason}" if self._estimate.reason else ""
        names = {"log_likelihood": "log-likelihood", "q": "Q", "aic": "AIC", "bic": "BIC"}
        facts = [
            f"{len(self._problem.data.time):,} rows",
            "converged" if self.converged else "NOT converged",
        ]
        facts += [
            f"{n} {self._criteria[key]:,.2f}"
            for key, n in names.items()
            if self._criteria[key] is not None
        ]
        parts = [
            f"Method: {self.method}{reason}.",
            self._table(),
            f"Intervals are 95%. {', '.join(facts)}.",
        ]
        if assumed := self._assumed_initial():
            counts = ", ".join(f"{name} = {count:g}" for name, count in assumed.items())
            start = self._problem.data.time[0]
            parts[-1] += f"\nAssumed from the network, at time {start:g}: {counts}."
        if self._comparison:
            table = pd.DataFrame(self._comparison).dropna(axis="columns", how="all")
            parts += ["Rival networks, best first", text_table(table.astype({"converged": str}), 7)]
        return "\n\n".join(parts)

    def plot(self) -> "Figure":
        from crnlib.plots.fit import plot_fit

        network, data = Path(self._network.source).name, Path(self._problem.data.source).name
        return plot_fit(self._curves(), f"{network} fitted to {data} ({self.method})")

    def _curves(self) -> pd.DataFrame:
        from crnlib.fitting.predict import fit_curves

        return fit_curves(self._problem, self._estimate, self._summary.covariance)

    def _assumed_initial(self) -> dict[str, float]:
        hidden = np.array(self._problem.data.species)[self._problem.hidden].tolist()
        return {name: self._network.species[name] for name in hidden}

    def _document(self) -> dict[str, Any]:
        return super()._document() | {
            "reason": self._estimate.reason or None,
            "iterations": self._estimate.iterations,
            "intervals": len(self._problem.data.later),
            "assumed_initial": self._assumed_initial(),
            "dispersion": self._summary.dispersion,
            **self._criteria,
            **({"comparison": self._comparison} if self._comparison else {}),
        }


def _criteria(problem: Problem, estimate: Estimate) -> dict[str, Any]:
    """The EM's BIC has Q in place of the log-likelihood, as in its paper."""
    size, fit = len(estimate.point), estimate.log_likelihood
    basis = estimate.q if fit is None else fit
    return {
        "log_likelihood": fit,
        "q": estimate.q,
        "aic": None if fit is None else 2 * size - 2 * fit,
        "bic": None if basis is None else size * math.log(len(problem.data.later)) - 2 * basis,
    }
