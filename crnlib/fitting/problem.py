"""What every estimator is given, and what it returns. Parameters are fitted on the log scale."""

import copy
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.dynamics.tape import Tape, evaluate_rows, rate_tape
from crnlib.errors import InputError
from crnlib.model.network import Network, change_matrix, check_stochastic, inlined, reactant_matrix

# From the gradient of a log quantity to how far its interval reaches down and up.
Reach = Callable[[np.ndarray], tuple[float, float] | None]


class Problem:
    """`noise` is the SD of the measurement error, or None if that is to be estimated."""

    def __init__(
        self,
        network: Network,
        data: DataSet,
        *,
        fixed: Collection[str] = (),
        noise: float | None = 0.0,
        priors: Mapping[str, str] | None = None,
        rng: Any = 0,
    ) -> None:
        check_stochastic(network)
        network = inlined(network)
        self.change, self.needs = change_matrix(network), reactant_matrix(network)
        read = [name for each in network.reactions for name in each.law.names]
        # The species that were never seen although some rate depends on them.
        self.hidden = (self.needs.any(axis=0) | np.isin(data.species, read)) & ~data.seen
        data = data if self.hidden.any() else data.from_complete_rows()
        self.default_state = np.array(list(network.species.values()), float)
        initial = np.where(np.isnan(data.counts[0]), self.default_state, data.counts[0])
        species = dict(zip(network.species, np.maximum(initial, 0).tolist(), strict=True))
        self.network, self.data = replace(network, species=species), data
        self.noise, self.priors, self.rng = noise, priors or {}, np.random.default_rng(rng)
        # A likelihood has no slope in what decides when a step switches.
        switches = {
            n
            for r in network.reactions
            for each in r.law.calls("step", "floor")
            for n in each.names
        }
        self.held = [name for name in network.parameters if name in switches and name not in fixed]
        kept = {*fixed, *self.held}
        self.free = [name for name in network.parameters if name not in kept]
        if not self.free:
            raise InputError(f"{network.source}: every parameter is fixed. Leave one to estimate.")
        guess = np.array([network.parameters[name] for name in self.free], float)
        self.signs, self.guess = np.where(guess < 0, -1, 1), np.log(np.abs(guess) + (guess == 0))
        place = {name: len(species) + 1 + i for i, name in enumerate(network.parameters)}
        self.slots = np.array([place[name] for name in self.free])
        self._tape = rate_tape(self.network, discrete=True)

    def with_noise(self, noise: float | None) -> Self:
        other = copy.copy(self)
        other.noise = noise
        return other

    def values(self, point: np.ndarray) -> np.ndarray:
        return self.signs * np.exp(point[..., : len(self.free)])

    def network_at(self, point: np.ndarray) -> Network:
        values = dict(zip(self.free, self.values(point).tolist(), strict=True))
        return replace(self.network, parameters=self.network.parameters | values)

    def tape(self, point: np.ndarray) -> Tape:
        slots = self._tape.slots.copy()
        slots[self.slots] = self.values(point)
        return self._tape._replace(slots=slots)

    def rates(
        self, point: np.ndarray, times: np.ndarray, states: np.ndarray, *, gradient: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rows by reactions: the propensities, and on request their gradients on the log scale."""
        rates, slopes = evaluate_rows(
            self.tape(point), times, states, self.slots if gradient else ()
        )
        for j, reaction in enumerate(self.network.reactions):
            if not reaction.mass_action:
                short = (states < self.needs[j]).any(axis=1)
                rates[short, j], slopes[short, j] = 0, 0
        if gradient:
            slopes *= self.values(point)
        return rates, slopes


@dataclass
class Residuals:
    """Standardised, with NaN where the model leaves no freedom."""

    time: np.ndarray
    values: np.ndarray  # times by series
    series: tuple[str, ...]
    freedom: float | None = None  # their expected sum of squares, if it is not their number


@dataclass
class Estimate:
    method: str
    point: np.ndarray  # the free parameters, then those in `extra`
    information: np.ndarray
    converged: bool
    iterations: int
    scores: np.ndarray | None = None  # each interval's gradient, for robust errors
    residuals: Residuals | None = None
    log_likelihood: float | None = None
    q: float | None = None  # the EM's expected complete log-likelihood
    events: np.ndarray | None = None  # intervals by reactions
    extra: tuple[str, ...] = ()
    draws: np.ndarray | None = None  # chains by draws by parameters
    reach: Reach | None = None  # profile-likelihood limits, where Wald's would not do
    few_events: bool = False  # too few per gap for Gaussian errors, so take robust ones
    notes: dict[str, str] = field(default_factory=dict)  # a status for some parameters
    reason: str = ""  # why `auto` chose the method
    warnings: list[str] = field(default_factory=list)
