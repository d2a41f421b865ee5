"""The measures of the ODE's solution, taken from the solver's continuous output."""

from collections.abc import Callable

import numpy as np

from crnlib.dynamics.ode.deterministic import Ode
from crnlib.formulas.tape import evaluate_rows, record
from crnlib.model.network import Network
from crnlib.scans.summaries import Summaries

# The solver's steps follow the amounts. Even ones are added for what depends on t or jumps.
EVEN_STEPS = 1000
# Each zoom narrows a peak's place 16-fold, so five find it to a millionth of a step.
ZOOMS = 5
ZOOM_POINTS = 33
# Below this many times the solver's absolute tolerance, an amount has too few digits to compare.
RESOLUTION = 1e6

Series = Callable[[np.ndarray], np.ndarray]  # from times to values


def measure_ode(network: Network, summaries: Summaries, times: np.ndarray) -> np.ndarray:
    """Measure the solution, as one row. `times` has each measure's time, or else the end."""
    ode = Ode(network)
    solution = ode.in_steps(summaries.until)
    tape = record(summaries.series, network)

    def all_series(at: np.ndarray) -> np.ndarray:
        amounts = solution.at(at)
        return evaluate_rows(
            tape, at, np.where(np.abs(amounts) > RESOLUTION * ode.atol, amounts, 0)
        )[0]

    ends = np.union1d(solution.times, np.linspace(0, summaries.until, EVEN_STEPS + 1))
    mesh = np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends)  # and middles
    on_mesh = all_series(mesh)
    row = []
    for measure, time in zip(summaries.measures.values(), times, strict=True):

        def series(at: np.ndarray, column: int = measure.series) -> np.ndarray:
            return all_series(at)[:, column]

        values = on_mesh[:, measure.series]
        if measure.kind == "at":
            row.append(series(np.array([time]))[0])
        elif not np.isfinite(values).all():
            row.append(np.nan)
        elif measure.kind == "mean":
            simpson = (values[:-1:2] + 4 * values[1::2] + values[2::2]) / 6
            row.append(simpson @ np.diff(ends) / summaries.until)
        else:
            when, value = _extreme(series, mesh, values, -1 if measure.kind == "min" else 1)
            row.append(when if measure.kind == "argmax" else value)
    return np.array([row])


def _extreme(
    series: Series, times: np.ndarray, values: np.ndarray, sign: int
) -> tuple[float, float]:
    """Find the highest value, or with a sign of -1 the lowest. Returns its first time, and it.

    Zooming in needs no derivative, so it also finds the time at which a comparison turns true.
    """
    best = int(np.argmax(sign * values))
    for _ in range(ZOOMS):
        before, after = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
        times = np.union1d(np.linspace(before, after, ZOOM_POINTS), times[best])
        values = series(times)
        best = int(np.argmax(sign * values))
    return times[best], values[best]
