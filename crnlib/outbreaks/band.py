"""The curves that are drawn over an outbreak: a band for its path, and the ODE."""

import numpy as np
import pandas as pd

from crnlib.data.outbreak_record import OutbreakRecord
from crnlib.dynamics.stochastic.ssa import simulate_paths
from crnlib.model.clock import SECONDS_PER_DAY
from crnlib.model.network import MAX_COUNT, with_values
from crnlib.outbreaks.sir_model import Demography, OutbreakDraws, SharesOde, sir_in_shares

GRID_POINTS = 301
LEVEL = 0.95
POISSON_SD = 0.5  # of a count's square root; the band is never narrower
PATHS = 500
FEWEST_PATHS = 40  # with fewer, none would be expected in either tail of 2.5%
EVENT_BUDGET = 3 * 10**8  # a few seconds, which a very large outbreak spends on fewer paths
MOST_TRIES = 10 * PATHS  # an outbreak that takes off less often than this hardly does
MOST_ROWS = 5000  # of a record's prevalence, which is more than a figure has pixels across
MOST_ODE_CURVES = 1000  # enough for 25 in either tail of 2.5%


def prevalence_table(record: OutbreakRecord) -> pd.DataFrame:
    """The number infectious, at no more times than a figure can show."""
    every = slice(None, None, len(record.time) // MOST_ROWS + 1)
    time = _on_clock(record, np.append(0, record.time)[every])
    return pd.DataFrame({"time": time, "prevalence": record.prevalence[every]})


def prevalence_curves(
    record: OutbreakRecord, posterior: OutbreakDraws, demography: Demography
) -> pd.DataFrame:
    """By time: the band `low` to `high`, and the ODE over the draws and at their means.

    The band is for whole paths of outbreaks that are simulated from the posterior. It is far wider
    than the ODE's, because an outbreak runs early or late by chance.
    """
    grid = np.linspace(0, record.until, GRID_POINTS)
    draws = np.column_stack(
        [posterior.draws[name].ravel() for name in ("beta", "gamma", "rho", "n")]
    )

    shares = SharesOde(grid)

    def ode(beta: float, gamma: float, rho: float, n: float) -> np.ndarray:
        return n * shares.solve((beta, gamma, *demography.rates(n)), rho)[:, 1]

    thinned = draws[:: len(draws) // MOST_ODE_CURVES + 1]
    curves = np.array([ode(*draw) for draw in thinned])
    ode_low, ode_high = np.quantile(curves, [0.025, 0.975], axis=0)
    paths = _simulated_outbreaks(record, draws, demography, grid)
    low, high = envelope(paths) if len(paths) >= FEWEST_PATHS else (np.nan, np.nan)
    return pd.DataFrame(
        {
            "time": _on_clock(record, grid),
            "low": low,
            "high": high,
            "ode_mean": curves.mean(axis=0),
            "ode_low": ode_low,
            "ode_high": ode_high,
            "plug_in": ode(*draws.mean(axis=0)),
        }
    )


def envelope(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A band that holds 95% of whole paths of counts, which are given as paths by times.

    A band of 95% at each time would lose most paths at some time or other. So that band is widened
    about the median by one factor (the directional quantile envelope of Myllymäki et al. 2017).
    """
    roots = np.sqrt(paths)  # on this scale, a count's noise is alike at any level
    low, median, high = np.quantile(roots, [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2], axis=0)
    below = np.maximum(median - low, POISSON_SD)
    above = np.maximum(high - median, POISSON_SD)
    # Each path's largest distance from the median, in widths of that side of the pointwise band.
    excursions = np.maximum((median - roots) / below, (roots - median) / above).max(axis=1)
    factor = np.quantile(excursions, LEVEL, method="higher")
    return np.maximum(median - factor * below, 0) ** 2, (median + factor * above) ** 2


def _simulated_outbreaks(
    record: OutbreakRecord, draws: np.ndarray, demography: Demography, grid: np.ndarray
) -> np.ndarray:
    """Paths by times, each at a draw of its own, and from the record's own start.

    Those that die out before the record's peak are dropped, as nobody would have fitted them.
    """
    rng = np.random.default_rng(0)
    network = sir_in_shares()
    infectious = list(network.species).index("I")
    peak_time = np.append(0, record.time)[record.prevalence.argmax()]
    peak = max(np.searchsorted(grid, peak_time, side="right") - 1, 0)
    paths: list[np.ndarray] = []
    budget = EVENT_BUDGET
    for beta, gamma, _, n in rng.choice(draws, MOST_TRIES):
        if len(paths) == PATHS or budget <= 0:
            break
        mu, nu = demography.rates(n)
        rates = {"beta": beta, "gamma": gamma, "mu": mu, "nu": nu, "n": n}
        counts = {"S": min(round(n), MAX_COUNT), "I": max(record.initial, 1)}
        run = simulate_paths(
            with_values(network, rates | counts), until=grid[-1], events=budget, grid=grid, rng=rng
        )
        budget -= int(run.fired[0])
        is_complete = len(run.time) == len(grid)  # the budget can cut a run short
        if is_complete and run.counts[peak, infectious] > 0:
            paths.append(run.counts[:, infectious])
    return np.array(paths, float)


def _on_clock(record: OutbreakRecord, time: np.ndarray) -> np.ndarray:
    """Times since the record's start, as the dates or times that the data use."""
    time = time + record.start
    return (time * SECONDS_PER_DAY).astype("datetime64[s]") if record.dated else time
