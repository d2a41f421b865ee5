"""A network's score: its deviance under the likelihood of `fit`, plus its penalties."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.discovery.from_snapshots.library import Library, Term
from crnlib.discovery.from_snapshots.noise_model import Errors, NoiseModel, SnapshotModel
from crnlib.discovery.identified import FoundReaction, found_network, log_normal_rate
from crnlib.discovery.saturation import Saturation, half_range
from crnlib.discovery.search_space import Sides
from crnlib.errors import InputError, quote
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.optimise import maximise
from crnlib.fitting.parameter_roles import find_roles
from crnlib.fitting.parameters import Parameter
from crnlib.fitting.problem import Problem
from crnlib.model.expression import parse_expression, variable
from crnlib.model.network import Network
from crnlib.model.observations import Observation
from crnlib.model.reaction import format_equation, to_side

SCORING_TOLERANCE = 0.02  # of the log-likelihood, which moves a probability by 2%
MOST_ITERATIONS = 40
START_MARGIN = 0.02  # of its range: a bounded constant starts this far from its bounds
FLAT_PRIOR = 1e-4  # the information that keeps the error of an undetermined rate finite


class FittedModel(NamedTuple):
    model: SnapshotModel
    deviance: float  # of the values as the user gave them
    score: float
    log_se: np.ndarray  # the standard error of each rate's logarithm
    converged: bool


class SnapshotFit(NamedTuple):
    """The best network of a search, with what is needed to score another in the same way."""

    best: FittedModel
    noise: NoiseModel
    library: Library

    @property
    def likelihood(self) -> str:
        """The method of `fit` that has the same likelihood."""
        return "lna" if self.noise.are_counts else "ode"

    def reactions(self) -> list[FoundReaction]:
        """The reactions in the units of the user's values."""
        model = self.best.model.scaled(1 / self.noise.volume)
        parts = zip(model.terms, model.rates, self.best.log_se, strict=True)
        return [
            replace(
                as_reaction(term, self.noise.data.species, rate, log_se),
                is_of_counts=self.noise.are_counts,
            )
            for term, rate, log_se in parts
        ]

    def error_sds(self) -> dict[str, float]:
        """Each species' SD at a value of 1, if there are errors."""
        noise = self.noise
        if noise.errors is Errors.NONE:
            return {}
        largest = noise.largest.max() / noise.volume
        sds = np.sqrt(self.best.model.variances) / noise.volume / largest**noise.power
        return dict(zip(noise.data.species, sds.tolist(), strict=True))

    def score_of(self, network: Network) -> float:
        """The score of a mass-action network, whose rates are fitted from their given values."""
        noise, terms, rates = self.noise, [], []
        for each in network.reactions:
            if not (each.mass_action and set(each.law.names) <= set(network.parameters)):
                raise InputError(
                    f"{network.source}: {quote(each.equation)} is not mass action with a constant "
                    "rate, and only such a network can be scored."
                )
            rate = each.law.evaluate(network.parameters)
            if rate > 0:
                terms.append(Term(Sides.of(each.reactants, each.products, noise.data.species)))
                rates.append(rate)
        if not terms:
            raise InputError(
                f"{network.source}: there is no reaction with a rate above 0 to score."
            )
        variances = self.best.model.variances / noise.volume**2
        start = SnapshotModel(tuple(terms), np.array(rates), variances).scaled(noise.volume)
        return float(fit_and_score(noise.within_bounds(start), noise, self.library).score)


def as_reaction(
    term: Term, species: Sequence[str], rate: float = 1.0, log_se: float = 0.0
) -> FoundReaction:
    reactants, products = (to_side(species, side) for side in term.sides)
    change, saturation = term.sides.change, None
    if term.shape:
        saturation = Saturation(term.shape, species[term.regulator], term.half, term.coefficient)
    event = format_equation(to_side(species, -change), to_side(species, change))
    estimate = log_normal_rate(rate, log_se)
    return FoundReaction(reactants, products, event, None, estimate, saturation=saturation)


def total_penalty(terms: Sequence[Term], noise: NoiseModel, library: Library) -> float:
    penalty = sum(map(library.penalty, terms)) + noise.estimated_sds * library.per_parameter
    if not noise.estimated_sds:
        return penalty
    # With few values, an estimated SD shrinks to reward any reaction (Hurvich and Tsai 1989).
    freedom = noise.value_count - len(terms) - noise.estimated_sds - 1
    return penalty * noise.value_count / freedom if freedom > 0 else math.inf


@np.errstate(all="ignore")
def fit_and_score(
    model: SnapshotModel, noise: NoiseModel, library: Library, to_beat: float = math.inf
) -> FittedModel:
    """Maximise from the model's values. It stops early if the score cannot come below `to_beat`."""
    likelihood = SnapshotLikelihood(model, noise)
    penalty = total_penalty(model.terms, noise, library)
    # The density of a value is that of its amount, times the volume.
    log_jacobian = noise.value_count * math.log(noise.volume)

    def give_up(_: np.ndarray, at_best: float) -> bool:
        return penalty - 2 * (at_best + log_jacobian) > to_beat

    guess = likelihood.problem.guess
    peak = maximise(
        likelihood.evaluate, guess, maxit=MOST_ITERATIONS, tol=SCORING_TOLERANCE, give_up=give_up
    )
    deviance = -2 * (likelihood.log_likelihood(peak.point) + log_jacobian)
    covariance = np.linalg.inv(peak.information + FLAT_PRIOR * np.eye(len(guess)))
    log_se = np.sqrt(np.abs(covariance.diagonal()))[likelihood.rate_places]
    fitted = likelihood.model_at(peak.point)
    return FittedModel(fitted, deviance, deviance + penalty, log_se, peak.converged)


class SnapshotLikelihood(LnaLikelihood):
    """The likelihood of `lna`, with the errors and the starts of a noise model."""

    def __init__(self, model: SnapshotModel, noise: NoiseModel) -> None:
        data = noise.amounts
        pairs = zip(model.terms, model.rates, strict=True)
        reactions = [as_reaction(term, data.species, rate) for term, rate in pairs]
        network = found_network(dict.fromkeys(data.species, 0), reactions)
        parameters, self.rate_places = _law_parameters(model, network, data)
        self._sds = _sd_names(noise, taken=[*data.species, *network.parameters])
        is_given, sds = noise.errors is Errors.GIVEN, {}
        for name, variance, lowest in zip(
            self._sds, model.variances, noise.lowest_sds, strict=True
        ):
            if name:
                sd = math.sqrt(variance)
                sds[name] = Parameter(name, sd, 0 if is_given else lowest, fixed=is_given)
        parameters += sds.values()
        network = replace(network, parameters={each.name: each.value for each in parameters})
        observations = {
            name: _observation(name, sd, floor, noise)
            for name, sd, floor in zip(data.species, self._sds, noise.floors, strict=True)
        }
        roles = find_roles(network, observations, data)
        super().__init__(Problem(network, observations, data, tuple(parameters), roles))
        self._terms_at_start = model.terms
        initial, variances = noise.starts
        self.rows = self.rows._replace(initial=initial, initial_variance=variances)
        if noise.starts_exactly:
            self.rows.values[data.first] = np.nan

    def model_at(self, point: np.ndarray) -> SnapshotModel:
        values = self.problem.all_values(point)
        terms = []
        for term, place in zip(self._terms_at_start, self.rate_places, strict=True):
            constants = {name: values[i] for i, name in enumerate(term.constants, place + 1)}
            terms.append(term._replace(**constants))
        by_name = dict(zip(self.problem.network.parameters, values, strict=True))
        variances = np.array([by_name[name] ** 2 if name else 0.0 for name in self._sds])
        return SnapshotModel(tuple(terms), values[self.rate_places], variances)


def _sd_names(noise: NoiseModel, taken: list[str]) -> list[str | None]:
    """The parameter that is each species' SD, if it has one."""
    prefix = "sd" + "_" * max(map(len, taken))  # longer than any name that is taken
    if noise.errors is Errors.PER_SPECIES:
        return [prefix + name for name in noise.data.species]
    return [None if noise.errors is Errors.NONE else prefix] * len(noise.data.species)


def _observation(name: str, sd: str | None, floor: float, noise: NoiseModel) -> Observation:
    """The species' measurement, whose SD is sd * (hypot(amount, floor) / largest)^power."""
    if not noise.power:
        return Observation.of(variable(name), sd)
    share = f"({name}^2 + {floor**2:.6g}) / {noise.largest.max() ** 2:.6g}"
    spread = parse_expression(f"{sd} * ({share})^{noise.power / 2}")
    return Observation.of(variable(name), spread)


def _law_parameters(
    model: SnapshotModel, network: Network, data: DataSet
) -> tuple[list[Parameter], list[int]]:
    """The network's parameters with their bounds, and the places of the rates among them."""
    values = iter(network.parameters.items())
    parameters: list[Parameter] = []
    rate_places = []
    for term in model.terms:
        rate_places.append(len(parameters))
        parameters.append(Parameter(*next(values)))
        if term.shape:
            halves = half_range(data.counts[:, term.regulator])
            parameters.append(_bounded(*next(values), *halves))
        if term.shape and term.shape.is_hill:
            parameters.append(_bounded(*next(values), *term.shape.coefficient_range))
    return parameters, rate_places


def _bounded(name: str, value: float, low: float, high: float) -> Parameter:
    inside = min(max(value, low * (1 + START_MARGIN)), high - START_MARGIN * (high - low))
    return Parameter(name, inside, low, high)
