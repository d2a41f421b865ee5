"""The network that a fit has found, ready to be saved and simulated."""

from dataclasses import replace

import numpy as np

from crnlib.fitting.estimate import Estimate
from crnlib.fitting.problem import Problem
from crnlib.model.clock import Start, date_at
from crnlib.model.input_table import MAX_ROWS, InputTable
from crnlib.model.lowering import lower
from crnlib.model.network import Network


def fitted_network(estimate: Estimate) -> Network:
    """As it holds for the first run."""
    problem = estimate.problem
    if estimate.draws is not None and estimate.likelihood:  # as the table has them
        estimate = replace(estimate, point=np.median(estimate.draws, axis=(0, 1)))
    network = problem.network_at(estimate.point)
    if estimate.has_process_noise:
        kept = {*network.initial, *lower(network, "ode").variables}
        whole = {name: round(count) for name, count in network.species.items() if name not in kept}
        network = replace(network, species=network.species | whole)
    network = replace(
        network,
        inputs=network.inputs | _input_tables(problem),
        cases=network.cases | _runs_as_cases(estimate),
    )
    return replace(network, start=_start(problem, network))


def _start(problem: Problem, network: Network) -> Start | None:
    """Only if the clock matters, so that any other network can still be simulated from 0."""
    if network.start is not None:
        return network.start
    plain = lower(network, "formulas")
    formulas = [each.law for each in plain.reactions]
    formulas += [formula for each in plain.events for formula in each.formulas]
    formulas += [formula for each in plain.observations.values() for formula in each.arguments]
    data = problem.data
    if not any("t" in formula.names for formula in formulas):
        return None
    return float(data.time[0]) or None if data.origin is None else date_at(data.origin)


def _input_tables(problem: Problem) -> dict[str, InputTable]:
    """The inputs that the data supplied. Of a very long run, evenly spaced rows are kept."""
    data = problem.data
    times, rows = np.unique(data.time[data.runs[0].rows], return_index=True)
    kept = np.unique(np.linspace(0, len(rows) - 1, MAX_ROWS).round().astype(int))
    return {
        name: InputTable(
            tuple(times[kept].tolist()), tuple(values[rows[kept]].tolist()), name in data.stepped
        )
        for name, values in data.covariates.items()
        if name in problem.network.inputs
    }


def _runs_as_cases(estimate: Estimate) -> dict[str, dict[str, float]]:
    problem = estimate.problem
    data = problem.data
    if data.are_cells:
        return {}
    cases: list[dict[str, float]] = [{} for _ in data.runs]
    for name in (each for each in data.covariates if each in problem.network.parameters):
        for case, value in zip(cases, data.covariates[name][data.first].tolist(), strict=True):
            case[name] = value
    for parameter, value in zip(problem.free, problem.scale.values(estimate.point), strict=True):
        if parameter.run is not None:
            cases[parameter.run][parameter.base] = float(value)
    return {str(run.label): case for run, case in zip(data.runs, cases, strict=True) if case}
