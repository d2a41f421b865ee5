"""The reactions that were found, as a network, and what that network does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from crnlib.discovery.identified import FoundReaction
from crnlib.errors import InputError
from crnlib.model.expression import parse_expression
from crnlib.model.network import Network, rate_prefix
from crnlib.model.reaction import Reaction

DIGITS = 6  # significant ones in a network: readable, and far finer than any rate's error

TIMES = 120
RUNS_FOR_BAND = 200
MOST_MOVES = 10**5  # of one such run, which keeps a figure quick
SHOWN_RUNS = 3


def found_network(initial: Mapping[str, float], found: Sequence[FoundReaction]) -> Network:
    """The rates are k1, k2 and so on. A saturating law's constants are as k1_half and k1_hill."""
    prefix = rate_prefix([*initial, *(name.partition("_h")[0] for name in initial)])
    parameters: dict[str, float] = {}
    reactions = []
    for number, each in enumerate(found, 1):
        rate = f"{prefix}{number}"
        values, law = {rate: each.rate}, rate
        if each.saturation:
            half, hill = f"{rate}_half", f"{rate}_hill"
            values[half] = each.saturation.half
            values |= {hill: each.saturation.coefficient} if each.law == "hill" else {}
            law = each.propensity(rate, half, hill)
        parameters |= {name: float(f"{value:.{DIGITS}g}") for name, value in values.items()}
        reactions.append(
            Reaction(
                each.reactants,
                each.products,
                parse_expression(law),
                mass_action=not each.saturation,
            )
        )
    return Network(dict(initial), parameters, tuple(reactions))


def fitted_curves(network: Network, data: pd.DataFrame, are_counts: bool) -> pd.DataFrame | None:
    """By run, time and species, the median and a 95% band, from the first rows of a few runs.

    None if the network explodes.
    """
    from crnlib.dynamics.ode.deterministic import solve_ode
    from crnlib.dynamics.stochastic.ssa import Leaps, simulate_paths

    tables = []
    for run, rows in list(data.groupby("run"))[:SHOWN_RUNS]:
        start = rows[list(network.species)].bfill().iloc[0].fillna(network.species).clip(lower=0)
        own = replace(network, species=(start.round() if are_counts else start).to_dict())
        grid = np.linspace(0, np.ptp(rows.time), TIMES)
        if not grid[-1]:
            continue
        try:
            if are_counts:
                options = {"runs": RUNS_FOR_BAND, "rng": 0, "max_events": MOST_MOVES}
                paths = simulate_paths(own, until=grid[-1], grid=grid, leaps=Leaps(), **options)
            else:
                paths = solve_ode(own, grid, rtol=1e-6)
        except InputError:
            return None
        counts = paths.counts.reshape(-1, TIMES, len(network.species))
        low, median, high = np.quantile(counts, [0.025, 0.5, 0.975], axis=0)
        for i, name in enumerate(network.species):
            band = {"low": low[:, i], "median": median[:, i], "high": high[:, i]}
            tables.append(
                pd.DataFrame({"run": run, "time": rows.time.min() + grid, "name": name, **band})
            )
    return pd.concat(tables) if tables else None
