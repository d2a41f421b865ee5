"""What every method of `fit` is given."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.dynamics.kinetics import Kinetics, kinetics_of
from crnlib.dynamics.tape import Tape, evaluate_rows
from crnlib.errors import InputError, quote, suggest
from crnlib.fitting.measurement import Exact, Normal, Observation
from crnlib.fitting.parameters import Parameter, Scale
from crnlib.model.network import Network, check_stochastic


@dataclass(frozen=True, eq=False)
class Problem:
    """A process, the way in which it was measured, the data, and the parameters to estimate.

    A problem never changes. It says nothing of the likelihood, nor of what is done with that.

    Attributes
    ----------
    network
        The process. A run starts at its first row, and at the network's counts where that is empty.
    observations
        The measurement, for each species that the data has a column for.
    parameters
        The network's, in its order, followed by any of the measurement (`noise`, the SD of its
        error) and by any `dispersion`, a factor on the variance of the process.

    Examples
    --------
    For SIR with I counted daily, `make_problem(sir, data, fixed=["gamma"], noise=None)` has the
    free parameters beta and noise. A *point* is then (log beta, log noise). S is `hidden`, as a
    rate depends on it although it was never seen. R is unseen too, but no rate reads it.
    """

    network: Network
    observations: tuple[Observation, ...]
    data: DataSet
    parameters: tuple[Parameter, ...]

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
        """The SD of the measurement error, or None if the counts are exact."""
        errors = (each.distribution for each in self.observations)
        return next((self._named[each.sd] for each in errors if isinstance(each, Normal)), None)

    @property
    def estimates_noise(self) -> bool:
        return self.noise is not None and not self.noise.fixed

    @property
    def noise_variance(self) -> float:
        return self.noise.value**2 if self.noise else 0.0

    def with_noise(self, sd: float | None) -> Self:
        """The same with one SD for all columns: 0 for exact counts, or None to estimate it."""
        name = self._unused_name("noise")
        parameters = [each for each in self.parameters if each.name != name]
        distribution: Exact | Normal = Exact()
        if sd != 0:
            distribution = Normal(name)
            guess = _rough_noise(self.data) if sd is None else sd
            parameters.append(Parameter(name, guess, fixed=sd is not None))
        observations = tuple(replace(each, distribution=distribution) for each in self.observations)
        return replace(self, observations=observations, parameters=tuple(parameters))

    @property
    def dispersion(self) -> Parameter | None:
        return self._named.get(self._unused_name("dispersion"))

    def with_dispersion(self) -> Self:
        dispersion = Parameter(self._unused_name("dispersion"), 1.0)
        return replace(self, parameters=(*self.parameters, dispersion))

    # The parameters

    @cached_property
    def free(self) -> list[Parameter]:
        return [each for each in self.parameters if not each.fixed]

    @cached_property
    def names(self) -> list[str]:
        """Of the free parameters."""
        return [each.name for each in self.free]

    @cached_property
    def rate_names(self) -> list[str]:
        """Of the free parameters that are the network's. They come first."""
        return [name for name in self.names if name in self.network.parameters]

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.free)

    @cached_property
    def guess(self) -> np.ndarray:
        """The point of the starting values. One that lies on its bound starts at 0."""
        point = self.scale.point(np.array([each.value for each in self.free]))
        return np.where(np.isfinite(point), point, 0)

    @cached_property
    def free_places(self) -> np.ndarray:
        """Where the free parameters stand among all."""
        return np.flatnonzero([not each.fixed for each in self.parameters])

    def all_values(self, point: np.ndarray) -> np.ndarray:
        """Of all parameters, the fixed ones included."""
        values = self._given_values.copy()
        values[self.free_places] = self.scale.values(point)
        return values

    def network_at(self, point: np.ndarray) -> Network:
        """The network with a point's values, starting as the first run does."""
        first_row = self.data.counts[0]
        initial = np.maximum(np.where(np.isnan(first_row), self.default_state, first_row), 0)
        values = self.all_values(point).tolist()
        return replace(
            self.network,
            species=dict(zip(self.network.species, initial.tolist(), strict=True)),
            parameters=dict(zip(self.network.parameters, values, strict=False)),
        )

    def tape(self, point: np.ndarray) -> Tape:
        """The propensities' formulas at a point."""
        values = self.all_values(point)[: len(self.network.parameters)]
        return self.kinetics.with_parameters(self.kinetics.propensity_tape, values)

    def propensities(self, point: np.ndarray, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Rows by reactions, from rows by species."""
        return self._evaluate(point, times, states, 0)[0]

    def propensities_with_gradients(
        self, point: np.ndarray, times: np.ndarray, states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Also their gradients, as rows by reactions by the free parameters of the network."""
        count = len(self.rate_names)
        rates, gradients = self._evaluate(point, times, states, count)
        gradients *= self.scale.derivatives(point)[:count]
        return rates, gradients

    def _evaluate(
        self, point: np.ndarray, times: np.ndarray, states: np.ndarray, gradients_by: int
    ) -> tuple[np.ndarray, np.ndarray]:
        slots = len(self.network.species) + 1 + self.free_places[:gradients_by]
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

    def _unused_name(self, name: str) -> str:
        while name in self.network.parameters:
            name += "_"
        return name


def make_problem(
    network: Network,
    data: DataSet,
    *,
    fixed: Collection[str] = (),
    noise: float | None = 0.0,
    priors: Mapping[str, str] | None = None,
) -> Problem:
    """`noise` is the SD of the measurement error, or None if that is to be estimated.

    Besides the `fixed` parameters, those are held in which a likelihood has no gradient: those that
    no rate reads, and those that decide when a step() switches.
    """
    check_stochastic(network)
    kinetics = kinetics_of(network)
    estimable = kinetics.rate_parameters - kinetics.switch_parameters - set(fixed)
    if not estimable:
        raise InputError(f"{network.source}: every parameter is fixed. Leave one to estimate.")
    priors = priors or {}
    for name in priors:
        if name not in estimable:
            known = [each for each in network.parameters if each in estimable]
            raise InputError(f"no prior can be set for {quote(name)}. {suggest(name, known)}")
    parameters = tuple(
        Parameter.keeping_sign(name, value, priors.get(name), fixed=name not in estimable)
        for name, value in network.parameters.items()
    )
    seen = [name for name, is_seen in zip(data.species, data.seen, strict=True) if is_seen]
    exact = Problem(network, tuple(Observation(name, Exact()) for name in seen), data, parameters)
    return exact if noise == 0 else exact.with_noise(noise)


def _rough_noise(data: DataSet) -> float:
    """A third of the typical change between rows. That is generous, which smooths a likelihood."""
    increments = data.increments[~np.isnan(data.increments)]
    if increments.any():
        return float(np.sqrt(np.mean(increments**2)) / 3)
    return float(np.nanstd(data.counts)) or 1.0
