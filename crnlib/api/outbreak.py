"""How contagious was this outbreak?"""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from crnlib.api.estimates import Estimates
from crnlib.api.load_data import DataLike, TableOptions, load_outbreak
from crnlib.api.options import check_choice, check_positive, check_whole, generator
from crnlib.api.result import TableMakers, about_unit
from crnlib.caller import option
from crnlib.data.outbreak_record import OutbreakRecord
from crnlib.dynamics.stochastic.ssa import Seed
from crnlib.errors import Diagnostic, InputError
from crnlib.fitting.mcmc.sampler import check_draws
from crnlib.outbreaks.band import prevalence_curves, prevalence_table
from crnlib.outbreaks.exact import fit_exact
from crnlib.outbreaks.logistic import fit_algorithm_1
from crnlib.outbreaks.sir_model import Demography, OutbreakDraws, outbreak_intervals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


METHODS: dict[str, Callable[..., OutbreakDraws]] = {"exact": fit_exact, "logistic": fit_algorithm_1}

# Births or deaths this fast, beside the rate at which cases leave, were given in another unit.
FASTEST_DEMOGRAPHY = 0.5


class Outbreak(Estimates):
    """The posterior of beta, gamma, rho, n and r0. Made by `outbreak`.

    n is the number susceptible at the start, rho the infectious at the start over n, and r0 is
    beta / gamma.

    Attributes
    ----------
    method : str
        "exact" or "logistic".
    converged : bool
        Whether the chains agree.
    warnings : list of str
        What should not be trusted, and why.
    draws : dict
        Each parameter's posterior draws, as chains by draws.
    tables : mapping of str to pandas.DataFrame
        "estimates", "draws", the data's "prevalence", the figure's "curves", and "diagnostics".

    Examples
    --------
    >>> import crnlib
    >>> path = crnlib.simulate("sir", until=60, rng=1).to_frame()
    >>> crnlib.outbreak(path, columns={"prevalence": "I"}).draws["r0"].shape
    (4, 2000)
    """

    def __init__(
        self, record: OutbreakRecord, posterior: OutbreakDraws, demography: Demography
    ) -> None:
        self._record = record
        self._posterior = posterior
        self._demography = demography
        table, warnings = outbreak_intervals(record, posterior)
        if demography.population and not (demography.births or demography.deaths):
            message = (
                f"{option('population')} only scales {option('births')} and {option('deaths')}, "
                "so without those it has no effect. n, the number at risk, is estimated. To hold "
                f"it, use crnlib's fit with {option('fix', ['n'])}."
            )
            warnings.append(Diagnostic("unused-option", message))
        super().__init__(posterior.method, True, table, posterior.draws, warnings)

    def summary(self) -> str:
        record = self._record
        unit = record.clock or "time units"
        return (
            f"Method: {self.method}. {record.infections:,} infections and {record.removals:,} "
            f"removals in {record.until:.4g} {unit}, from {record.initial:,} "
            f"infectious.\n\n{self._text_table()}\n\nPosterior medians with 95% intervals. n is "
            "the number susceptible at the start, rho the infectious over n, and r0 is beta / "
            f"gamma.\n{about_unit(record.clock)}"
        )

    def plot(self) -> "Figure":
        from crnlib.plots.outbreak_figure import plot_outbreak
        from crnlib.plots.theme import literal

        title = literal(f"{Path(self._record.source).name} ({self.method})")
        curves = self._curves().drop(columns="ode_low")
        return plot_outbreak(prevalence_table(self._record), {title: curves})

    def _tables(self) -> TableMakers:
        prevalence = partial(prevalence_table, self._record)
        return super()._tables() | {"prevalence": prevalence, "curves": self._curves}

    def _curves(self) -> pd.DataFrame:
        return prevalence_curves(self._record, self._posterior, self._demography)

    def _document(self) -> dict[str, Any]:
        record = self._record
        counts = {"infections": record.infections, "removals": record.removals}
        return (
            super()._document()
            | counts
            | {"initial": record.initial, "time_unit": record.clock or None}
            | {"columns": record.column_roles}
        )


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
    initial_n: float | None = None,
    sheet: str | None = None,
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
        Your names for `onset`, `removal` and any count of `cases`, or for `prevalence`.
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
    initial_n
        For the logistic method, the n that its chains start from. By default twice the infections.
    sheet
        The sheet of a workbook. By default it is the visible one that looks most like data.

    Returns
    -------
    Outbreak
        The posterior's medians and 95% credible intervals, its draws, and warnings.

    Raises
    ------
    InputError
        If the data cannot be read, or has too few infections and removals.

    Examples
    --------
    This synthetic outbreak has an R0 of 1.98:

    >>> import crnlib
    >>> path = crnlib.simulate("sir", until=60, rng=1).to_frame()
    >>> r0 = crnlib.outbreak(path, columns={"prevalence": "I"}).to_frame().loc["r0"]
    >>> bool(r0.low < 1.98 < r0.high)
    True
    """
    check_choice("method", method, METHODS)
    for name, value in {"births": births, "deaths": deaths, "population": population}.items():
        check_positive(name, value or None)
    check_positive("initial_n", initial_n)
    check_whole("iterations", iterations)
    check_whole("chains", chains)
    check_draws(chains, iterations)
    options = {
        name: value for name, value in (("priors", priors), ("initial_n", initial_n)) if value
    }
    for name in options:
        if name not in inspect.signature(METHODS[method]).parameters:
            raise InputError(
                f"{method} needs no {name}. Drop that, or use {option('method', 'logistic')}."
            )

    names = {**(columns or {}), **({"time": time} if time else {})}
    record = load_outbreak(data, TableOptions(names, sheet), events, start, until)
    demography = Demography(births, deaths, population)
    leaving = record.removals / record.time_at_risk
    if max(demography.rates(record.infections)) > FASTEST_DEMOGRAPHY * leaving:
        raise InputError(
            f"{record.source}: cases leave at a rate of {leaving:.3g}, and {option('births')} or "
            f"{option('deaths')} is over half of that. Give them per head, in the data's "
            "unit of time."
        )
    posterior = METHODS[method](
        record, demography, generator(rng), iterations=iterations, chains=chains, **options
    )
    return Outbreak(record, posterior, demography)
