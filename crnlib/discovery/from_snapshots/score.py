"""A network's score: its deviance under the likelihood of `fit`, plus its penalties."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.discovery.found_network import found_network
from crnlib.discovery.from_events.confidence import log_normal_rate
from crnlib.discovery.from_snapshots.library import Library, Term
from crnlib.discovery.from_snapshots.noise_model import Model, Noise, Reading, order_of
from crnlib.discovery.identified import FoundReaction
from crnlib.discovery.saturation import Saturation, half_range
from crnlib.errors import InputError, quote, suggest
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.optimise import maximise
from crnlib.fitting.parameter_roles import find_roles
from crnlib.fitting.parameters import Parameter
from crnlib.fitting.problem import Problem
from crnlib.model.expression import parse_expression, variable
from crnlib.model.network import Network
from crnlib.model.observations import Observation
from crnlib.model.reaction import format_equation, to_side

TOLERANCE = 0.02  # of the log-likelihood, which moves a probability by 2%
MOST_ITERATIONS = 40
INSIDE = 0.02  # of its range: a bounded constant starts this far from its bounds


class Judged(NamedTuple):
    model: Model
    deviance: float  # of the values as the user gave them
    score: float
    log_errors: np.ndarray  # of the rates
    converged: bool


def reactions_of(
    terms: Sequence[Term], rates: np.ndarray, species: Sequence[str]
) -> list[FoundReaction]:
    return [
        FoundReaction(
            to_side(species, term.reactants),
            to_side(species, term.products),
            event=format_equation(to_side(species, -term.change), to_side(species, term.change)),
            events=None,
            rate=float(rate),
            saturation=term.shape
            and Saturation(term.shape, species[term.regulator], term.half, term.coefficient),
        )
        for term, rate in zip(terms, rates, strict=True)
    ]


def found_reactions(best: Judged, reading: Reading) -> list[FoundReaction]:
    """In the user's units, with intervals."""
    volume, model = reading.volume, best.model
    terms = [term._replace(half=term.half / volume) for term in model.terms]
    rates = model.rates * volume ** (np.array([order_of(term) for term in terms]) - 1.0)
    reactions = []
    unsure = reactions_of(terms, rates, reading.data.species)
    for reaction, rate, error in zip(unsure, rates, best.log_errors, strict=True):
        estimate = log_normal_rate(rate, error)
        low, high = float(estimate.low), float(estimate.high)
        reactions.append(replace(reaction, low=low, high=high, is_of_counts=reading.are_counts))
    return reactions


def total_penalty(terms: Sequence[Term], reading: Reading, library: Library) -> float:
    penalty = sum(map(library.penalty, terms)) + reading.estimated_sds * library.per_parameter
    if not reading.estimated_sds:
        return penalty
    # With few values, an estimated SD shrinks to reward any reaction (Hurvich and Tsai 1989).
    spare = reading.values - len(terms) - reading.estimated_sds - 1
    return penalty * reading.values / spare if spare > 0 else math.inf


def judge(model: Model, reading: Reading, library: Library, to_beat: float = math.inf) -> Judged:
    """Maximise from the model's values. It stops early if the score cannot come below `to_beat`."""
    likelihood = SnapshotLikelihood(model, reading)
    problem, penalty = likelihood.problem, total_penalty(model.terms, reading, library)
    # The density of a value is that of its amount, times the volume.
    units = reading.values * math.log(reading.volume)

    def give_up(_: np.ndarray, at_best: float) -> bool:
        return penalty - 2 * (at_best + units) > to_beat

    peak = maximise(
        likelihood.evaluate, problem.guess, maxit=MOST_ITERATIONS, tol=TOLERANCE, give_up=give_up
    )
    with np.errstate(all="ignore"):
        deviance = -2 * (likelihood.log_likelihood(peak.point) + units)
    errors = np.sqrt(
        np.abs(np.linalg.inv(peak.information + 1e-4 * np.eye(len(peak.point))).diagonal())
    )
    fitted = likelihood.model_at(peak.point)
    return Judged(
        fitted, deviance, deviance + penalty, errors[likelihood.rate_places], peak.converged
    )


class Scorer(NamedTuple):
    """Scores any other network as a finished search scored its own."""

    reading: Reading
    library: Library
    variances: np.ndarray  # of the best network's errors, from which a fit starts

    def score(self, network: Network) -> float:
        """The score of a mass-action network, whose rates are fitted from their given values."""
        reading, species = self.reading, self.reading.data.species
        terms, rates = [], []
        for reaction in network.reactions:
            if unknown := sorted({*reaction.reactants, *reaction.products} - set(species)):
                raise InputError(
                    f"{network.source}: the data has no species {quote(unknown[0])}. "
                    + suggest(unknown[0], species)
                )
            is_constant = reaction.mass_action and set(reaction.law.names) <= {*network.parameters}
            if not is_constant:
                raise InputError(
                    f"{network.source}: {quote(reaction.equation)} is not mass action with a "
                    "constant rate, and only such a network can be scored."
                )
            reactants = tuple(reaction.reactants.get(name, 0) for name in species)
            products = tuple(reaction.products.get(name, 0) for name in species)
            terms.append(Term(reactants, products))
            rates.append(reaction.law.evaluate(network.parameters))
        given = Model(tuple(terms), np.array(rates), self.variances / reading.volume**2)
        model = reading.converted(given, replace(reading, are_counts=True))
        with np.errstate(all="ignore"):
            return judge(model, reading, self.library).score


class SnapshotLikelihood(LnaLikelihood):
    """Each species may have an error of its own, and a run starts as the reading says."""

    def __init__(self, model: Model, reading: Reading) -> None:
        data = reading.amounts
        network = found_network(
            dict.fromkeys(data.species, 0), reactions_of(model.terms, model.rates, data.species)
        )
        parameters, self.rate_places = _law_parameters(model, network, data)
        prefix = "sd" + "_" * max(map(len, [*data.species, *network.parameters]))  # a new name
        self._sds: list[str | None] = [None] * len(data.species)
        if reading.noise is not Noise.NONE:
            is_shared = reading.noise is not Noise.EACH
            self._sds = [prefix + ("" if is_shared else name) for name in data.species]
        is_given = reading.noise is Noise.GIVEN
        rows = zip(self._sds, model.variances, reading.lowest_sds, strict=True)
        parameters += {
            name: Parameter(name, math.sqrt(variance), 0 if is_given else lowest, fixed=is_given)
            for name, variance, lowest in rows
            if name
        }.values()
        network = replace(network, parameters={each.name: each.value for each in parameters})
        observations = {
            name: _observation(name, sd, floor, reading)
            for name, sd, floor in zip(data.species, self._sds, reading.floors, strict=True)
        }
        roles = find_roles(network, observations, data)
        super().__init__(Problem(network, observations, data, tuple(parameters), roles))
        self._terms_at_start = model.terms
        initial, variances = reading.starts
        self.rows = self.rows._replace(
            initial=np.ascontiguousarray(initial), initial_variance=np.ascontiguousarray(variances)
        )
        if reading.starts_exactly:
            self.rows.values[data.first] = np.nan

    def model_at(self, point: np.ndarray) -> Model:
        values = self.problem.all_values(point)
        terms = []
        for term, place in zip(self._terms_at_start, self.rate_places, strict=True):
            term = term._replace(half=values[place + 1]) if term.shape else term
            is_hill = term.shape and term.shape.law == "hill"
            terms.append(term._replace(coefficient=values[place + 2]) if is_hill else term)
        by_name = dict(zip(self.problem.network.parameters, values, strict=True))
        variances = np.array([by_name[name] ** 2 if name else 0.0 for name in self._sds])
        return Model(tuple(terms), values[self.rate_places], variances)


def _observation(name: str, sd: str | None, floor: float, reading: Reading) -> Observation:
    if not reading.power:
        return Observation.of(variable(name), sd)
    share = f"({name}^2 + {floor**2:.6g}) / {reading.largest.max() ** 2:.6g}"
    spread = parse_expression(f"{sd} * ({share})^{reading.power / 2}")
    return Observation.of(variable(name), spread)


def _law_parameters(
    model: Model, network: Network, data: DataSet
) -> tuple[list[Parameter], list[int]]:
    """Those of `found_network`, with their bounds, and the places of the rates among them."""
    values = iter(network.parameters.items())
    parameters: list[Parameter] = []
    rate_places = []
    for term in model.terms:
        rate_places.append(len(parameters))
        parameters.append(Parameter(*next(values)))
        if term.shape:
            halves = half_range(data.counts[:, term.regulator])
            parameters.append(_bounded(*next(values), *halves))
        if term.shape and term.shape.law == "hill":
            parameters.append(_bounded(*next(values), *term.shape.coefficients))
    return parameters, rate_places


def _bounded(name: str, value: float, low: float, high: float) -> Parameter:
    inside = min(max(value, low * (1 + INSIDE)), high - INSIDE * (high - low))
    return Parameter(name, inside, low, high)
