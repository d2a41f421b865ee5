"""How contagious was this outbreak?"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crnlib.api.data import DataLike, load_table
from crnlib.api.estimates import Estimates
from crnlib.api.options import check_choice, check_positive, check_whole, generator
from crnlib.data.outbreak import Record
from crnlib.data.outbreak_table import read_outbreak
from crnlib.dynamics.ssa import Seed
from crnlib.errors import InputError
from crnlib.fitting.posterior import check_draws
from crnlib.outbreaks.exact import fit_exact
from crnlib.outbreaks.logistic import fit_algorithm_1
from crnlib.outbreaks.model import Demography, Posterior, outbreak_intervals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outbreak(Estimates):
    """The posterior of beta, gamma, rho, n and r0. Made by `outbreak`.

    Attributes
    ----------
    method, converged, warnings
        The estimator, whether its chains agree, and what should not be trusted.
    draws
        Each parameter's posterior draws, as chains by draws.
    """

    def __init__(self, record: Record, posterior: Posterior, demography: Demography) -> None:
        self._record, self._posterior, self._demography = record, posterior, demography
        table, warnings = outbreak_intervals(record, posterior)
        super().__init__(posterior.method, True, table, posterior.draws, warnings)

    def summary(self) -> str:
        facts, unit = self._document(), "days" if self._record.dated else "time units"
        return (
            f"Method: {self.method}. {facts['infections']:,} infections and {facts['removals']:,} "
            f"removals in {self._record.until:.4g} {unit}, from {self._record.initial:,} "
            f"infectious.\n\n{self._table()}\n\nPosterior medians with 95% intervals. n is the "
            "number susceptible at the start, rho the infectious over n, and r0 is beta / gamma."
        )

    def plot(self) -> "Figure":
        from crnlib.outbreaks.band import prevalence_curves, prevalence_table
        from crnlib.plots.outbreak import plot_outbreak
        from crnlib.plots.theme import literal

        curves = prevalence_curves(self._record, self._posterior, self._demography)
        title = literal(f"{Path(self._record.source).name} ({self.method})")
        return plot_outbreak(
            prevalence_table(self._record), {title: curves.drop(columns="ode_low")}
        )

    def _document(self) -> dict[str, Any]:
        record = self._record
        counts = {"infections": record.local.sum(), "removals": (record.step < 0).sum()}
        return super()._document() | counts | {"initial": record.initial}


def outbreak(
    data: DataLike,
    *,
    method: str = "exact",
    events: str | None = None,
    time: str | None = None,
    columns: Mapping[str, str] | None = None,
    start: float | str | None = None,
    until: float | str | None = None,
    births: float = 0,
    deaths: float = 0,
    population: float | None = None,
    priors: Mapping[str, str] | None = None,
    iterations: int = 4000,
    chains: int = 4,
    rng: Seed = 0,
) -> Outbreak:
    """Fit an SIR outbreak to its infections and removals alone.

    Parameters
    ----------
    data
        A line list, a prevalence path or labelled events, as a file or a DataFrame.
    method
        "exact", the full likelihood, or "logistic", algorithm 1 of Choi, Kang and Rempala.
    events, time
        The columns that hold the events' labels and their times.
    columns
        Your names for `onset` and `removal`, or for `prevalence`.
    start, until
        The times or dates between which every case was recorded. By default the first and last.
    births, deaths, population
        Rates per head. With `population`, they are scaled by n / population, as in the paper.
    priors
        For the logistic method, as in `{"gamma": "gamma(2500, 1e4)"}`.
    iterations, chains
        Half of each chain's iterations are kept.
    rng
        A seed or a Generator.
    """
    check_choice("method", method, ("exact", "logistic"))
    for name, value in {"births": births, "deaths": deaths, "population": population}.items():
        check_positive(name, value or None)
    check_whole("iterations", iterations)
    check_whole("chains", chains)
    check_draws(chains, iterations)
    if priors and method == "exact":
        raise InputError("exact needs no priors. Drop them, or use --method logistic.")
    table = load_table(data, {**(columns or {}), **({"time": time} if time else {})})
    record, demography = (
        read_outbreak(table, events, start, until),
        Demography(births, deaths, population),
    )
    leaving = (record.step < 0).sum() / (record.prevalence @ record.waits)
    if max(demography.rates(record.local.sum())) > leaving / 2:
        raise InputError(
            f"{record.source}: cases leave at a rate of {leaving:.3g}, and --births or --deaths is "
            "over half of that. Give them per head, in the data's unit of time."
        )
    given = record, demography, generator(rng)
    if method == "exact":
        posterior = fit_exact(*given, iterations=iterations, chains=chains)
    else:
        posterior = fit_algorithm_1(*given, priors=priors, iterations=iterations, chains=chains)
    return Outbreak(record, posterior, demography)
