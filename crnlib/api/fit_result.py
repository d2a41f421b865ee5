"""The result of `fit`."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from crnlib.api.estimates import Estimates
from crnlib.api.predictor import Predictor
from crnlib.api.result import TableMakers, about_unit, text_table
from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError
from crnlib.files import FilePath
from crnlib.fitting.checks.of_estimates import diagnose_fit, unused_parameters
from crnlib.fitting.estimate import Estimate, Residuals
from crnlib.fitting.fitted_network import fitted_network
from crnlib.fitting.increments.gaps import EventDetails
from crnlib.fitting.problem import Problem
from crnlib.fitting.uncertainty.intervals import Interval, summarise
from crnlib.io.network_file import save_network
from crnlib.model.clock import in_words, on_clock
from crnlib.model.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CRITERIA = {"log_likelihood": "log-likelihood", "q": "Q", "aic": "AIC", "bic": "BIC"}
_OF_SOME_METHODS = ("particles", "states", "mass_lost")  # every document has these keys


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
        At the estimates, or with a posterior at the peak. The papers' estimators have none.
    log_likelihood_se : float or None
        Its Monte Carlo error, which is 0 unless it comes from particles.
    aic : float or None
        Lower is better, among fits of the same data by the same method.
    bic : float or None
        The same, with a higher penalty for each parameter.
    forecast : pandas.DataFrame or None
        If one was asked for, the future rows of `predictions` for the data's columns.
    draws : dict or None
        With a posterior, the draws of each parameter and of any R0, as chains by draws.
    tables : mapping of str to pandas.DataFrame
        "estimates", "covariance", "predictions", the figure's "curves" and "diagnostics". Where the
        fit has them, there are also "draws", "forecast", "residuals", "event_counts" and the
        rivals' "comparison".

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
        self,
        estimate: Estimate,
        fixed: Collection[str] = (),
        rivals: Sequence[Rival] = (),
        forecast: float = 0.0,
        seed: int = 0,
    ) -> None:
        problem = estimate.problem
        self._estimate = estimate
        self._problem = problem
        self._summary = summarise(estimate)
        self._criteria = _criteria(estimate)
        self._predictor = Predictor(estimate, self._summary, forecast, seed)
        self.forecast = self._predictor.forecast() if forecast else None
        self.log_likelihood = self._criteria["log_likelihood"]
        self.log_likelihood_se = self._criteria["log_likelihood_se"]
        self.aic = self._criteria["aic"]
        self.bic = self._criteria["bic"]
        self._comparison = _ranking([Rival(problem, estimate), *rivals]) if rivals else []

        draws = None
        if estimate.draws is not None:
            values = np.moveaxis(problem.scale.values(estimate.draws), -1, 0)
            draws = dict(zip(problem.names, values, strict=True))
            draws |= self._summary.derived_draws if estimate.likelihood else {}
        diagnostics = [
            *problem.data.warnings,
            *diagnose_fit(estimate, self._summary, fixed),
            *_about_rivals(rivals),
            *self._predictor.warnings(),
        ]
        unused = dict.fromkeys(unused_parameters(problem, fixed), Interval())
        intervals = self._summary.intervals | unused
        if not problem.free:
            given = problem.network.parameters | {
                name: each.estimate for name, each in intervals.items()
            }
            intervals = {name: Interval(value, status="given") for name, value in given.items()}
        super().__init__(estimate.method, estimate.converged, intervals, draws, diagnostics)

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
        return None if found is None else _residuals_table(found)

    def predictions(self) -> pd.DataFrame:
        """Quantiles of the data's columns, of the hidden species and of R(t), at each row.

        They allow for the noise of the process, the uncertainty of the parameters and the error of
        the measurement. A column's are given the rows before, and a species' given its own row too.

        Returns
        -------
        pandas.DataFrame
            The columns run, time, name, kind (observation, species or reproduction), period (past
            or future), median, the 95% band from low to high, and the 50% band from low_50 to
            high_50. The time is a date if the data has dates.

        Examples
        --------
        >>> import crnlib
        >>> table = crnlib.fit("sir", "eyam", forecast=1).predictions()
        >>> table[table.period == "future"].name.unique().tolist()
        ['S', 'I', 'R', 'R(t)']
        """
        return self._predictor.predictions()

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
        details = self._estimate.details
        if not isinstance(details, EventDetails):
            raise InputError(
                f"{self.method} reconstructs no events. Use {option('method', 'poisson-em')}."
            )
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
        return pd.DataFrame(gaps).join(pd.DataFrame(details.events, columns=names))

    def to_network(self) -> Network:
        """The fitted network.

        Returns
        -------
        Network
            With the estimates as its parameters, and the data's first counts as its initial ones.
            It is the first run's. If the runs differ, each is one of its cases.
        """
        return fitted_network(self._estimate)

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
        data, reason = self._problem.data, self._estimate.choice.reason
        because = f", because {reason}" if reason else ""
        parts = [f"Method: {self.method}{because}.", self._text_table(), "\n".join(self._footer())]
        if self.forecast is not None:
            shown = ["time", "name", "median", "low", "high"]
            if len(data.runs) > 1:
                shown.insert(0, "run")
            parts += ["Forecast, with 95% bands", text_table(self.forecast[shown])]
        if self._comparison:
            table = pd.DataFrame(self._comparison).dropna(axis="columns", how="all")
            if not self.log_likelihood_se:
                table = table.drop(columns="log_likelihood_se", errors="ignore")
            parts += [
                "Rival networks, best first by BIC",
                text_table(table.astype({"converged": str}), 7),
            ]
        return "\n\n".join(parts)

    def _footer(self) -> list[str]:
        data = self._problem.data
        rows = len(data.later) if data.has_start else len(data.time)
        facts = [f"{rows:,} rows" + (f" in {len(data.runs):,} runs" if len(data.runs) > 1 else "")]
        if data.are_cells:
            facts = [f"{rows:,} cells at steady state" if data.is_steady else f"{rows:,} cells"]
        if self._problem.free:
            facts.append("converged" if self.converged else "NOT converged")
        facts += [
            f"{name} {self._criteria[key]:,.2f}"
            for key, name in _CRITERIA.items()
            if self._criteria[key] is not None
        ]
        opening = "Intervals are 95%." if self._problem.free else "Nothing was estimated."
        if self.draws is not None:
            opening = "Estimates are posterior medians, with 95% credible intervals."
        footer = [f"{opening} {', '.join(facts)}."]
        if own_line := self._estimate.details.in_words():
            footer.append(own_line)
        if not data.is_steady:
            period = f" Each {data.period} stands at its last day." if data.period else ""
            footer.append(about_unit(data.clock) + period)
        if starts := self._starts():
            footer.append("{reached} of {tried} starts reached the best value.".format(**starts))
        start = in_words(data.time[0], data.origin)
        if (assumed := self._assumed_initial()) and not data.is_steady:
            counts = ", ".join(f"{name} = {count:g}" for name, count in assumed.items())
            footer.append(f"Assumed from the network, at {start}: {counts}.")
        if data.has_start and np.ptp(data.time[data.first]) > 0:
            footer.append(f"Each run has its own start, by its first row. The first's is {start}.")
        elif data.has_start and not data.is_steady:
            footer.append(f"The start, when the initial counts hold, is {start}.")
        priors = {each.base: each.prior for each in self._problem.free if each.prior}
        if priors and self._estimate.uses_priors:
            listed = ", ".join(f"{name} ~ {prior}" for name, prior in priors.items())
            footer.append(f"Priors: {listed}.")
        return footer + self._change_dates()

    def _starts(self) -> dict[str, int] | None:
        search = self._estimate.search
        return (
            {"reached": search.reached, "tried": search.tried} if search and search.tried else None
        )

    def _change_dates(self) -> list[str]:
        origin = self._problem.data.origin
        lines = []
        for name in (each.name for each in self._problem.free if each.is_change_point and origin):
            days = [self._rows[name][key] for key in ("estimate", "low", "high")]
            if np.isfinite(days).all():
                dates = [in_words(round(day), origin) for day in days]
                lines.append("{} is {} ({} to {}).".format(name, *dates))
        return lines

    def plot(self) -> "Figure":
        from crnlib.plots.fit_figure import plot_fit

        network = Path(self._problem.network.source).name
        data = Path(self._problem.data.source).name
        return plot_fit(self._curves(), f"{network} fitted to {data} ({self.method})", self.draws)

    def _curves(self) -> pd.DataFrame:
        return self._predictor.curves()

    def _tables(self) -> TableMakers:
        details = self._estimate.details
        tables = super()._tables()
        tables["covariance"] = self._covariance_table
        tables["predictions"] = self.predictions
        tables["curves"] = self._curves
        if self.forecast is not None:
            tables["forecast"] = self.forecast.copy
        if details.residuals is not None:
            tables["residuals"] = partial(_residuals_table, details.residuals)
        if isinstance(details, EventDetails):
            tables["event_counts"] = self.event_counts
        if self._comparison:
            tables["comparison"] = partial(pd.DataFrame, self._comparison)
        return tables

    def _covariance_table(self) -> pd.DataFrame:
        return self.covariance.rename_axis("parameter").reset_index(allow_duplicates=True)

    def _assumed_initial(self) -> dict[str, float]:
        problem = self._problem
        formulas = problem.initial_formulas.items()
        estimated = [name for name, formula in formulas if problem.free_bases & set(formula.names)]
        hidden = compress(problem.network.species.items(), problem.hidden)
        return {name: count for name, count in hidden if name not in estimated}

    def _document(self) -> dict[str, Any]:
        data = self._problem.data
        document = super()._document() | {
            "reason": self._estimate.choice.reason or None,
            "iterations": self._estimate.iterations,
            "intervals": len(self._problem.data.later),
            "assumed_initial": self._assumed_initial(),
            "dispersion": self._summary.dispersion,
            "time_unit": data.clock or None,
            "columns": data.column_roles,
            "start": on_clock(data.time[0], data.origin),
            "starts": self._starts(),
            **dict.fromkeys(_OF_SOME_METHODS),
            **self._estimate.details.facts(),
            **self._criteria,
        }
        if self.forecast is not None:
            document["forecast"] = self.forecast.to_dict("records")
        return document | {"comparison": self._comparison} if self._comparison else document


def _residuals_table(residuals: Residuals) -> pd.DataFrame:
    table = pd.DataFrame(residuals.values, columns=residuals.series)
    table = table.dropna(axis="columns", how="all")
    return pd.DataFrame({"run": residuals.run, "time": residuals.time}).join(table)


def _criteria(estimate: Estimate) -> dict[str, Any]:
    """The EM's BIC has Q in place of the log-likelihood, as in its paper."""
    log_likelihood, q = estimate.details.log_likelihood, estimate.details.facts().get("q")
    parameters = len(estimate.point)
    gaps = len(estimate.problem.data.later)
    basis = q if log_likelihood is None else log_likelihood
    return {
        "log_likelihood": log_likelihood,
        "log_likelihood_se": None if log_likelihood is None else estimate.details.log_likelihood_se,
        "q": q,
        "aic": None if log_likelihood is None else 2 * parameters - 2 * log_likelihood,
        "bic": None if basis is None else parameters * math.log(gaps) - 2 * basis,
    }


def has_criteria(estimate: Estimate) -> bool:
    """Whether the estimate has a BIC, by which to rank it among rivals."""
    return _criteria(estimate)["bic"] is not None


def _about_rivals(rivals: Sequence[Rival]) -> Iterator[Diagnostic]:
    for problem, outcome in rivals:
        if isinstance(outcome, str):
            message = f"the rival {problem.network.source} is not ranked. {outcome}"
            yield Diagnostic("rival-not-ranked", message)


def _ranking(fits: Sequence[Rival]) -> list[dict[str, Any]]:
    rows = [
        {"network": problem.network.source, "converged": outcome.converged, **_criteria(outcome)}
        for problem, outcome in fits
        if isinstance(outcome, Estimate)
    ]
    return sorted(rows, key=lambda row: row["bic"])
