"""What every method of `fit` is given."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from crnlib.caller import option
from crnlib.data.data_set import DataSet
from crnlib.data.even_times import at_even_times
from crnlib.data.start import with_start
from crnlib.dynamics.kinetics import Kinetics, kinetics_of
from crnlib.errors import InputError
from crnlib.fitting.measurement import (
    check_values,
    observations_of,
    with_concentrations,
)
from crnlib.fitting.parameter_roles import Roles, find_roles, list_parameters
from crnlib.fitting.parameters import Parameter, Scale
from crnlib.fitting.run_conditions import saved_per_run, with_conditions
from crnlib.formulas.tape import Tape, evaluate_rows
from crnlib.model.expression import Expression
from crnlib.model.network import (
    Network,
    all_names,
    change_matrix,
    claim_name,
    initial_in_parameters,
    with_initial_values,
)
from crnlib.model.observations import Observation

INSIDE_BOUND = 0.01  # of the bound or of the range; near enough to stay on the same peak


@dataclass(frozen=True, eq=False)
class Problem:
    """A process, the way in which it was measured, the data, and the parameters to estimate.

    A problem never changes. It says nothing of the likelihood, nor of what is done with that.

    Attributes
    ----------
    network
        The process. A run starts at its first row, and at the network's counts where that is empty.
    observations
        The measurement, for each column of the data.
    parameters
        The network's, in its order and as they hold for the first run. Then come other runs' own
        values, any `noise`, the SD of an error that all columns share, and any `dispersion`, a
        factor on the variance of the process.
    roles
        What each of the network's parameters does.
    is_noise_inferred
        Whether the user said nothing of the noise, and the values showed it.

    Examples
    --------
    For SIR with I counted daily, `make_problem(sir, data, fixed=["gamma"], noise=None)` has the
    free parameters beta and noise. A *point* is then (log beta, log noise). S is `hidden`, as a
    rate depends on it although it was never seen. R is unseen too, but no rate reads it.
    """

    network: Network
    observations: dict[str, Observation]
    data: DataSet
    parameters: tuple[Parameter, ...]
    roles: Roles
    is_noise_inferred: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the fields alone. What is cached has machine code, and is worked out again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    # The process

    @cached_property
    def kinetics(self) -> Kinetics:
        return kinetics_of(self.network)

    @property
    def stoichiometry(self) -> np.ndarray:
        """Reactions by species: the net changes."""
        return self.kinetics.stoichiometry

    @cached_property
    def hidden(self) -> np.ndarray:
        """For each species, whether some rate depends on it although it was never seen."""
        return self.kinetics.is_read & ~self.data.seen

    @cached_property
    def default_state(self) -> np.ndarray:
        return np.array(list(self.network.species.values()), float)

    # The measurement

    @cached_property
    def noise(self) -> Parameter | None:
        """The SD of the error that all columns share, or None if there is no such error."""
        return self._named.get(self.unused_name("noise"))

    @property
    def has_error(self) -> bool:
        """Whether the values are measurements of the counts, and not the counts themselves."""
        return bool(self.noise or self.network.observations)

    @property
    def has_stated_noise(self) -> bool:
        """Whether the user has said that the values are counts with an error."""
        return self.noise is not None and not self.is_noise_inferred

    @property
    def estimates_scatter(self) -> bool:
        """Whether some free parameter does nothing but set how far the values scatter."""
        return self.estimates_noise or bool(self.spread_names)

    def largest_value(self, column: str) -> float:
        """The largest size of a column's values, or 1 if all are 0."""
        return float(np.nanmax(np.abs(self.data.column(column)), initial=0)) or 1.0

    @property
    def estimates_noise(self) -> bool:
        return self.noise is not None and not self.noise.fixed

    @property
    def noise_variance(self) -> float:
        return self.noise.value**2 if self.noise else 0.0

    def with_noise(self, sd: float | None) -> Self:
        """The same with one SD for all columns: 0 for exact counts, or None to estimate it."""
        name = self.unused_name("noise")
        parameters = [each for each in self.parameters if each.name != name]
        if sd != 0:
            guess = _rough_noise(self) if sd is None else sd
            parameters.append(Parameter(name, guess, fixed=sd is not None))
        observations = observations_of(self.network, self.data, None if sd == 0 else name)
        return replace(self, observations=observations, parameters=tuple(parameters))

    def starting_at_counts(self) -> Self:
        """If every run has counts at its very start, take those for its initial state."""
        data = self.data
        if not data.has_start or data.reports or data.are_cells:
            return self
        firsts = np.flatnonzero(data.first)
        if (data.time[firsts + 1] > data.time[firsts]).any():
            return self
        return replace(self, data=replace(data.take(data.later), has_start=False))

    @property
    def dispersion(self) -> Parameter | None:
        """The factor on the variance of the process, if one is estimated. It comes last."""
        return self._named.get(self.unused_name("dispersion"))

    def with_dispersion(self) -> Self:
        dispersion = Parameter(self.unused_name("dispersion"), 1.0)
        return replace(self, parameters=(*self.parameters, dispersion))

    def without_dispersion(self) -> Self:
        others = tuple(each for each in self.parameters if each is not self.dispersion)
        return replace(self, parameters=others)

    # The parameters

    def with_switches_held(self) -> Self:
        """The same without estimating what decides when a rate jumps."""
        switches = self.kinetics.switch_parameters
        if not switches & set(self.names):
            return self
        held = [
            replace(each, fixed=each.fixed or each.name in switches) for each in self.parameters
        ]
        return replace(self, parameters=tuple(held))

    @cached_property
    def free(self) -> list[Parameter]:
        return [each for each in self.parameters if not each.fixed]

    @cached_property
    def names(self) -> list[str]:
        """The names of the free parameters."""
        return [each.name for each in self.free]

    @cached_property
    def rate_names(self) -> list[str]:
        """The names of those free parameters that are the network's. They come first."""
        return [each.name for each in self.free if each.base in self.network.parameters]

    @property
    def spread_names(self) -> list[str]:
        """The names of those free parameters that only set how far some observation scatters."""
        return [each.name for each in self.free if each.base in self.roles.spreads]

    @property
    def has_search_ranges(self) -> bool:
        """Whether some parameter says from where to draw its starts, as those of PEtab do."""
        return any(each.search for each in self.free)

    @cached_property
    def free_bases(self) -> set[str]:
        return {each.base for each in self.free}

    @cached_property
    def directions(self) -> np.ndarray:
        """For each free parameter, its place among those of any one run."""
        places = {base: i for i, base in enumerate(dict.fromkeys(each.base for each in self.free))}
        return np.array([places[each.base] for each in self.free], np.int64)

    @cached_property
    def coordinates(self) -> np.ndarray:
        """Runs by directions: the coordinate of a point that each run has in each direction."""
        table = np.zeros((int(self.data.first.sum()), len(self.free_bases)), np.int64)
        for i, (parameter, direction) in enumerate(zip(self.free, self.directions, strict=True)):
            table[slice(None) if parameter.run is None else parameter.run, direction] = i
        return table

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.free)

    @cached_property
    def guess(self) -> np.ndarray:
        """The starting values. One on its bound starts at 0, or just inside a `search` range."""
        values = [_off_bounds(each) if each.search else each.value for each in self.free]
        point = self.scale.point(np.array(values))
        return np.where(np.isfinite(point), point, 0)

    @cached_property
    def free_places(self) -> np.ndarray:
        """Where the free parameters stand among all."""
        return np.flatnonzero([not each.fixed for each in self.parameters])

    def all_values(self, point: np.ndarray) -> np.ndarray:
        """The values of all parameters at a point, the fixed ones included."""
        values = self._given_values.copy()
        values[self.free_places] = self.scale.values(point)
        return values

    def network_at(self, point: np.ndarray) -> Network:
        """The network with a point's values, starting as the first run does."""
        network = self.network
        values = dict(zip(network.parameters, self.all_values(point).tolist(), strict=False))
        network = with_initial_values(replace(network, parameters=values))
        first_row = zip(network.species, self.data.counts[0].tolist(), strict=True)
        given = {name: count for name, count in first_row if not math.isnan(count)}
        lowest = -math.inf if network.is_signed else 0.0
        # The likelihood's formulas rest on the network's initial counts, and not on the first row.
        formulas = self.initial_formulas if given else network.initial
        return replace(
            network,
            species={name: max(count, lowest) for name, count in (network.species | given).items()},
            initial={name: each for name, each in formulas.items() if name not in given},
        )

    @cached_property
    def initial_formulas(self) -> dict[str, Expression]:
        return initial_in_parameters(self.network)

    def tape(self, point: np.ndarray) -> Tape:
        """The propensities' formulas at a point."""
        values = self.all_values(point)[: len(self.network.parameters)]
        return self.kinetics.with_parameters(self.kinetics.propensity_tape, values)

    def propensities(self, point: np.ndarray, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The propensities as rows by reactions, at `states` given as rows by species."""
        return self._evaluate(point, times, states, 0)[0]

    def propensities_with_gradients(
        self, point: np.ndarray, times: np.ndarray, states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The propensities, and their gradients as rows by reactions by `rate_names`."""
        count = len(self.rate_names)
        rates, gradients = self._evaluate(point, times, states, count)
        gradients *= self.scale.derivatives(point)[:count]
        return rates, gradients

    def _evaluate(
        self, point: np.ndarray, times: np.ndarray, states: np.ndarray, gradients_by: int
    ) -> tuple[np.ndarray, np.ndarray]:
        names = list(self.network.parameters)
        places = [names.index(each.base) for each in self.free[:gradients_by]]
        slots = len(self.network.species) + 1 + np.array(places, np.int64)
        rates, gradients = evaluate_rows(self.tape(point), times, states, slots)
        for j, reaction in enumerate(self.network.reactions):
            if not reaction.mass_action:  # which vanishes without its reactants by itself
                lacks_reactants = (states < self.kinetics.reactants[j]).any(axis=1)
                rates[lacks_reactants, j] = 0
                gradients[lacks_reactants, j] = 0
        return rates, gradients

    @cached_property
    def _given_values(self) -> np.ndarray:
        return np.array([each.value for each in self.parameters], float)

    @cached_property
    def _named(self) -> dict[str, Parameter]:
        return {each.name: each for each in self.parameters}

    def unused_name(self, name: str) -> str:
        return claim_name(name, set(all_names(self.network)))


def make_problem(
    network: Network,
    data: DataSet,
    *,
    fixed: Collection[str] = (),
    noise: float | None = 0.0,
    priors: Mapping[str, str] | None = None,
    evaluate: bool = False,
) -> Problem:
    """`noise` is the SD of the measurement error, or None if that is to be estimated.

    Besides the `fixed` parameters, those are held that the data sets, and those in which a
    likelihood has no gradient. To `evaluate` the likelihood, all are.
    """
    if noise != 0 and network.observations:
        raise InputError(
            f"{network.source}: its observations state the error, so drop {option('noise')}."
        )
    if network.events:
        data = at_even_times(data, change_matrix(network))
    data = with_start(data, network)
    data = data.without_limits(data.first)  # a limit cannot be an initial count
    held = [*fixed, *data.covariates, *(network.parameters if evaluate else ())]
    held += [name for name, settings in network.settings.items() if settings.fixed]
    held += network.initial  # a parameter that has a formula follows the others
    saved = saved_per_run(network, data)
    as_columns = {name: each[data.run_of] for name, each in saved.items() if name in held}
    network, data = with_conditions(network, replace(data, covariates=as_columns | data.covariates))
    data = with_concentrations(network, data)
    check_values(network, data)
    observations = observations_of(network, data)
    roles = find_roles(network, observations, data)
    parameters = list_parameters(network, data, roles, held, priors or {})
    parameters = tuple(
        replace(each, value=saved[each.base][each.run])
        if each.run is not None and each.base in saved
        else each
        for each in parameters
    )
    if not evaluate and all(each.fixed for each in parameters):
        raise InputError(
            f"{network.source}: every parameter is fixed. Leave one to estimate, or give "
            f"{option('evaluate', True)}."
        )
    problem = Problem(network, observations, data, parameters, roles)
    return problem if noise == 0 else problem.with_noise(noise)


def _off_bounds(parameter: Parameter) -> float:
    low, high = parameter.low, parameter.high
    if low < parameter.value < high:
        return parameter.value
    margin = INSIDE_BOUND * min(abs(parameter.value) or math.inf, high - low)
    return low + margin if parameter.value <= low else high - margin


def _rough_noise(problem: Problem) -> float:
    """A third of the typical change between rows. That is generous, which smooths a likelihood."""
    data = problem.data
    values = np.column_stack([data.column(name) for name in problem.observations])
    increments = values[data.later] - values[data.later - 1]
    increments = increments[~np.isnan(increments)]
    if increments.any():
        return float(np.sqrt(np.mean(increments**2)) / 3)
    return float(np.nanstd(values)) or 1.0
