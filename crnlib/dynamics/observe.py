"""Drawing what would be measured of simulated runs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from crnlib.dynamics.paths import Paths
from crnlib.errors import InputError
from crnlib.formulas.tape import evaluate_rows, record
from crnlib.model.lowering import lower
from crnlib.model.network import Network, counters_of


def observe(
    network: Network, simulate: Callable[[Network], Paths], rng: np.random.Generator
) -> tuple[Paths, dict[str, np.ndarray]]:
    """Simulate on a grid, and draw each of the network's observations at each row.

    Returns the rows with the values in place of the counts, and those values by column, where
    counts are integers. If any column counts new events, the runs' first rows are left out.
    """
    if not network.observations:
        raise InputError(
            f"{network.source}: there is nothing to observe. Add a section such as "
            "'observations: {cases: poisson(new(infection))}'."
        )
    counters = counters_of(network.observations)
    counted = lower(network, "observed")
    first_counter = len(counted.species) - len(counters)
    paths = simulate(replace(counted, observations={}))
    states = paths.counts.astype(float)
    states[1:, first_counter:] = np.diff(states[:, first_counter:], axis=0)
    kept = np.ones(len(states), bool)
    kept[paths.starts[:-1]] = not counters
    states, time = states[kept], paths.time[kept]

    columns = {}
    for column, observation in counted.observations.items():
        arguments, _ = evaluate_rows(record(observation.arguments, counted), time, states)
        try:
            columns[column] = observation.family.checked_draw(rng, list(arguments.T))
        except ValueError:
            raise InputError(
                f"{network.source}: {column} cannot be drawn from {observation.text}, because an "
                "argument is negative, undefined or too large. Check its formulas."
            ) from None
    starts = np.append(0, np.cumsum(kept))[paths.starts]
    values = np.column_stack(list(columns.values()))
    return replace(paths, species=tuple(columns), time=time, counts=values, starts=starts), columns
