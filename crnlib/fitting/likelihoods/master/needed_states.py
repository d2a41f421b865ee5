"""Which of the master equation's states a data set needs."""

import itertools

import numpy as np
import pandas as pd

from crnlib.dynamics.master_equation import MAX_STATES, Box, StateSpace
from crnlib.fitting.likelihoods.count_model import CountModel

START_SDS = 5  # an uncertain initial count lies within this many SDs of its mean


def followed_species(model: CountModel) -> np.ndarray:
    """For each species, whether a rate or a measurement depends on it. The others stay at 0."""
    measured = {name for each in model.network.observations.values() for name in each.names}
    return model.kinetics.is_read | np.isin(list(model.network.species), list(measured))


def starting_states(model: CountModel, point: np.ndarray) -> list[np.ndarray] | None:
    """For each run, the states that it may start in. None if they are too many."""
    is_followed = followed_species(model)
    found = []
    for block in model.run_blocks(point):
        for means, sds in zip(block.initial, block.initial_sd, strict=True):
            low = np.rint(np.maximum(means - START_SDS * sds, 0)) * is_followed
            high = np.rint(means + START_SDS * sds) * is_followed
            if np.prod(high - low + 1) > MAX_STATES / len(model.problem.data.runs):
                return None
            ranges = [np.arange(a, b + 1) for a, b in zip(low, high, strict=True)]
            found.append(np.array(list(itertools.product(*ranges))).reshape(-1, len(means)))
    return found


def leading_species(model: CountModel) -> int | None:
    """Find the most changed of the species that only rise or only fall, and are counted exactly."""
    changes = model.kinetics.stoichiometry
    is_monotone = changes.min(axis=0) * changes.max(axis=0) >= 0
    spans = {
        int(a): np.ptp(values[~np.isnan(values)])
        for a, values in zip(model.columns.subjects, model.rows.values.T, strict=True)
        if a >= 0 and is_monotone[a] and a not in model.counters
    }
    if not spans or model.problem.data.are_cells:
        return None
    return max(spans, key=lambda a: spans[a])


def needed_ranges(model: CountModel, space: StateSpace) -> np.ndarray:
    """For each row, the states that lie between the leading species' counts before and after.

    No path through another state could have made the data, so leaving them out loses nothing.
    """
    leading = leading_species(model)
    if leading is None:
        return np.tile([0, len(space.states)], (len(model.rows.time), 1))
    column = int(np.argmax(model.columns.subjects == leading))
    is_exact = model.rows.sides[:, column] == 0
    counts = pd.Series(np.where(is_exact, model.rows.values[:, column], np.nan))
    run_of = model.problem.data.run_of
    before = counts.groupby(run_of).shift().groupby(run_of).ffill()
    after = counts.groupby(run_of).bfill()
    rises = (model.kinetics.stoichiometry[:, leading] >= 0).all()
    low, high = (before, after) if rises else (after, before)
    order = space.states[:, leading]
    first = np.searchsorted(order, low.fillna(-np.inf), side="left")
    last = np.searchsorted(order, high.fillna(np.inf), side="right")
    return np.column_stack([first, np.maximum(first, last)])


def first_box(model: CountModel, seeds: list[np.ndarray]) -> Box:
    """The smallest box that holds the starting states, and the counts that were measured."""
    states = np.vstack(seeds)
    low, high = states.min(axis=0), states.max(axis=0)
    species = list(model.network.species)
    for observation, values in zip(
        model.network.observations.values(), model.rows.values.T, strict=True
    ):
        if observation.subject in species and not np.isnan(values).all():
            a, amounts = species.index(observation.subject), observation.family.capped(values)
            low[a] = min(low[a], max(np.floor(np.nanmin(amounts)), 0))
            high[a] = max(high[a], np.ceil(np.nanmax(amounts)))
    return Box(low, high)
