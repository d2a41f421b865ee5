"""Predictions from the jump process itself, for the likelihoods that are exact."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.dynamics.analysis.reproduction import REPRODUCTION, effective_reproduction_numbers
from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.likelihoods.count_model import CountLikelihood, CountModel, StateDraws
from crnlib.fitting.likelihoods.master.master_likelihood import followed_species
from crnlib.fitting.likelihoods.particle.particle_filter import ParticleFilter
from crnlib.progress import progress


def draw_counts(
    estimate: Estimate,
    data: DataSet,
    points: np.ndarray,
    rows: np.ndarray,
    draws_each: int,
    rng: np.random.Generator,
    as_curves: bool,
) -> Iterator[tuple[str, str, np.ndarray]]:
    """As `predict.draw_series`.

    `data` is the estimate's own, or that with future `rows`, or for curves one without values.
    """
    likelihood, problem = estimate.likelihood, estimate.problem
    assert isinstance(likelihood, CountLikelihood)
    is_future = data is not problem.data and not as_curves
    if is_future:  # each run goes on from its last row
        kept = np.union1d(rows, rows - 1)
        data, rows = data.take(kept), np.searchsorted(kept, rows)
    model = CountModel(replace(problem, data=data))
    simulator = ParticleFilter(model, likelihood.step, draws_each)

    def states_at(point: np.ndarray) -> StateDraws | None:
        if as_curves:
            return simulator.draw_states(point, draws_each, rng)
        try:
            past = likelihood.draw_states(point, draws_each, rng)
        except InputError:
            return None
        if not is_future:
            return past
        return simulator.draw_states(
            point, draws_each, rng, past.after[np.roll(problem.data.first, -1)]
        )

    measured, counts, parameters = [], [], []
    for point in progress("predicting", len(points), "point", iterable=points):
        if states := states_at(point):
            columns = model.draw_columns(point, states.before, rng)
            measured.append({name: draws[rows].T for name, draws in columns.items()})
            counts.append(states.after[rows].transpose(1, 0, 2))
            parameters.append(model.parameters_by_row(point)[rows])
    if len(counts) < len(points) / 2:
        raise InputError(
            f"{problem.network.source}: at most plausible values the network explodes before the "
            "end of the prediction. Shorten the forecast."
        )
    for column in problem.observations:
        yield "observation", column, np.vstack([each[column] for each in measured])
    if as_curves:
        return

    seen = {each.subject for each in problem.observations.values()} & set(problem.observations)
    is_known = followed_species(model) | bool(estimate.details.particles)
    for a, name in enumerate(problem.network.species):
        if name not in seen and is_known[a]:
            yield "species", name, np.vstack([each[..., a] for each in counts])
    if problem.network.infected:
        amounts = np.array([each[rng.integers(draws_each)] for each in counts])
        times = np.broadcast_to(data.time[rows], amounts.shape[:2])
        network = replace(model.network, observations={})
        numbers = effective_reproduction_numbers(network, times, amounts, np.array(parameters))
        if np.isfinite(numbers).all():
            yield "reproduction", REPRODUCTION, numbers
