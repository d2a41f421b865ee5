"""The result of `fit`."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from crnlib.api.estimates import Estimates
from crnlib.api.result import text_table
from crnlib.errors import InputError
from crnlib.files import FilePath
from crnlib.fitting.diagnostics import diagnose_fit, unused_parameters
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.intervals import Interval, summarise
from crnlib.fitting.problem import Problem
from crnlib.model.network import Network
from crnlib.model.network_file import save_network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CRITERIA = {"log_likelihood": "log-likelihood", "q": "Q", "aic": "AIC", "bic": "BIC"}


class Rival(NamedTuple):
    problem: Problem
    outcome: Estimate | str  # or why it could not be fitted


class Fit(Estimates):
    """A network's estimated parameters. Made by `fit`.

    Attributes
    ----------
    method : str
        The method that made the estimates. For "auto" it is the one that was chosen.
    converged : bool
        Whether the maximum was found, or the chains agree.
    warnings : list of str
        What should not be trusted, and why.
    log_likelihood : float or None
        At the estimates. The papers' estimators have none.
    aic, bic : float or None
        Lower is better, among fits of the same data by the same method.
    draws : dict or None
        For the offset model, each parameter's posterior draws, as chains by draws.

    Examples
    --------
    >>> import crnlib
    >>> fit = crnlib.fit("sir", "eyam")
    >>> round(fit.aic + 2 * fit.log_likelihood)  # twice the number of parameters
    4
    >>> fit.covariance.shape
    (2, 2)
    >>> fit.residuals.columns.tolist()
    ['run', 'time', 'S', 'I']
    """

    def __init__(
        self, estimate: Estimate, fixed: Collection[str] = (), rivals: Sequence[Rival] = ()
    ) -> None:
        problem = estimate.problem
        self._estimate = estimate
        self._problem = problem
        self._summary = summarise(estimate)
        self._criteria = _criteria(estimate)
        self.log_likelihood = self._criteria["log_likelihood"]
        self.aic = self._criteria["aic"]
        self.bic = self._criteria["bic"]
        self._comparison = _ranking([Rival(problem, estimate), *rivals]) if rivals else []

        draws = None
        if estimate.draws is not None:
            values = np.moveaxis(problem.scale.values(estimate.draws), -1, 0)
            draws = dict(zip(problem.names, values, strict=True))
        warnings = [*problem.data.warnings, *diagnose_fit(estimate, self._summary, fixed)]
        warnings += [
            f"the rival {rival.problem.network.source} is not ranked. {rival.outcome}"
            for rival in rivals
            if isinstance(rival.outcome, str)
        ]
        intervals = self._summary.intervals | dict.fromkeys(
            unused_parameters(problem, fixed), Interval()
        )
        super().__init__(estimate.method, estimate.converged, intervals, draws, warnings)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimated parameters, in their own units.

        Its diagonal holds the squares of the table's `se`, so it is widened as they are. A
        parameter that the data does not identify has NaN.
        """
        names, estimate = self._problem.names, self._estimate
        if self.draws is not None:
            matrix = np.atleast_2d(np.cov([self.draws[name].ravel() for name in names]))
        else:
            signs = np.sign(self._problem.scale.derivatives(estimate.point))
            matrix = self._summary.covariance * np.outer(signs, signs)
        errors = np.array([self._summary.intervals[name].se for name in names])
        stretch = errors / np.sqrt(matrix.diagonal())
        return pd.DataFrame(matrix * np.outer(stretch, stretch), names, names)

    @property
    def residuals(self) -> pd.DataFrame | None:
        """The standardised residuals, or None if the method has none.

        The columns are run, time, and one for each seen species, or for an event path one for each
        kind of event. A value is NaN where nothing was seen, or where the model leaves no freedom.
        """
        found = self._estimate.details.residuals
        if found is None:
            return None
        table = pd.DataFrame(found.values, columns=found.series).dropna(axis="columns", how="all")
        return pd.DataFrame({"run": found.run, "time": found.time}).join(table)

    def event_counts(self) -> pd.DataFrame:
        """The reconstructed number of each reaction's events in each interval.

        Returns
        -------
        pandas.DataFrame
            The columns run, start and end, and then one for each reaction.

        Raises
        ------
        InputError
            Unless the method is poisson-em, lla or em.
        """
        events = self._estimate.details.events
        if events is None:
            raise InputError(f"{self.method} reconstructs no events. Use --method poisson-em.")
        data = self._problem.data
        equations = [each.equation for each in self._problem.network.reactions]
        names = [
            f"{name} ({j})" if equations.count(name) > 1 else name
            for j, name in enumerate(equations, 1)
        ]
        gaps = {
            "run": data.labels_of(data.later),
            "start": data.time[data.later - 1],
            "end": data.time[data.later],
        }
        return pd.DataFrame(gaps).join(pd.DataFrame(events, columns=names))

    def to_network(self) -> Network:
        """The fitted network.

        Returns
        -------
        Network
            With the estimates as its parameters, and the data's first counts as its initial ones.
        """
        fitted = self._problem.network_at(self._estimate.point)
        species: dict[str, float] = {name: round(count) for name, count in fitted.species.items()}
        return replace(fitted, species=species)

    def save(self, path: FilePath) -> None:
        """Write the fitted network, with any warnings as comments.

        Parameters
        ----------
        path
            A YAML file, or an SBML file if the name ends in .xml or .sbml.
        """
        notes = [f"Fitted by {self.method}.", *(f"Warning: {each}" for each in self.warnings)]
        save_network(self.to_network(), path, comment="\n".join(notes))

    def summary(self) -> str:
        data = self._problem.data
        reason = f", because {self._estimate.reason}" if self._estimate.reason else ""
        facts = [f"{len(data.time):,} rows", "converged" if self.converged else "NOT converged"]
        facts += [
            f"{name} {self._criteria[key]:,.2f}"
            for key, name in _CRITERIA.items()
            if self._criteria[key] is not None
        ]
        footer = f"Intervals are 95%. {', '.join(facts)}."
        if assumed := self._assumed_initial():
            counts = ", ".join(f"{name} = {count:g}" for name, count in assumed.items())
            footer += f"\nAssumed from the network, at time {data.time[0]:g}: {counts}."
        parts = [f"Method: {self.method}{reason}.", self._table(), footer]
        if self._comparison:
            table = pd.DataFrame(self._comparison).dropna(axis="columns", how="all")
            parts += ["Rival networks, best first", text_table(table.astype({"converged": str}), 7)]
        return "\n\n".join(parts)

    def plot(self) -> "Figure":
        from crnlib.plots.fit import plot_fit

        network = Path(self._problem.network.source).name
        data = Path(self._problem.data.source).name
        return plot_fit(self._curves(), f"{network} fitted to {data} ({self.method})")

    def _curves(self) -> pd.DataFrame:
        from crnlib.fitting.predict import fit_curves

        return fit_curves(self._estimate, self._summary.covariance)

    def _assumed_initial(self) -> dict[str, float]:
        counts = zip(self._problem.network.species.items(), self._problem.hidden, strict=True)
        return dict(pair for pair, is_hidden in counts if is_hidden)

    def _document(self) -> dict[str, Any]:
        document = super()._document() | {
            "reason": self._estimate.reason or None,
            "iterations": self._estimate.iterations,
            "intervals": len(self._problem.data.later),
            "assumed_initial": self._assumed_initial(),
            "dispersion": self._summary.dispersion,
            **self._criteria,
        }
        return document | {"comparison": self._comparison} if self._comparison else document


def _criteria(estimate: Estimate) -> dict[str, Any]:
    """The EM's BIC has Q in place of the log-likelihood, as in its paper."""
    log_likelihood, q = estimate.details.log_likelihood, estimate.details.q
    parameters = len(estimate.point)
    gaps = len(estimate.problem.data.later)
    basis = q if log_likelihood is None else log_likelihood
    return {
        "log_likelihood": log_likelihood,
        "q": q,
        "aic": None if log_likelihood is None else 2 * parameters - 2 * log_likelihood,
        "bic": None if basis is None else parameters * math.log(gaps) - 2 * basis,
    }


def _ranking(fits: Sequence[Rival]) -> list[dict[str, Any]]:
    rows = [
        {"network": problem.network.source, "converged": outcome.converged, **_criteria(outcome)}
        for problem, outcome in fits
        if isinstance(outcome, Estimate)
    ]
    return sorted(rows, key=lambda row: row["bic"])
