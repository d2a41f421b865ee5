"""Choose the noise model and the network that score best together, and say what to distrust."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from crnlib.caller import option
from crnlib.data.data_set import DataSet
from crnlib.discovery.from_snapshots.library import Library
from crnlib.discovery.from_snapshots.network_score import SnapshotFit
from crnlib.discovery.from_snapshots.network_search import NetworkSearch
from crnlib.discovery.from_snapshots.noise_model import Errors, NoiseModel
from crnlib.discovery.from_snapshots.snapshot_misfit import outliers, snapshot_misfits
from crnlib.discovery.identified import (
    Identified,
    constant_species,
    doubtful_reactions,
    unsaturated_laws,
)
from crnlib.discovery.lack_of_fit import misfit_warnings
from crnlib.discovery.model_probability import best_alternatives, inclusion_probabilities
from crnlib.discovery.search_space import SearchSpace
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.fitting.checks.of_estimates import FINE_NOISE
from crnlib.fitting.increments.possible_counts import SMALL_VALUES

MAX_SNAPSHOTS = 20_000
FEWEST_GAPS = 4

GAPS_FOR_OWN_SDS = 20  # with fewer, the first search has one SD for all species
# Counts are taken to have an error, or an error to grow with the amount, only if that lowers the
# score by this: prior odds of 1 to 20.
UNUSUAL_NOISE_PENALTY = 6.0
SIGN_OF_ERROR = 12.0  # a score statistic for the errors' variances that makes them worth a search
POWERS = (0.0, 0.5, 1.0)  # of the amount, with which an error's SD may grow

SCARCE_COUNT = 3  # at most, as of a gene
VAGUE_LOG_SE = 1.0  # with which a rate's interval spans a factor of 50
VALUES_PER_REACTION = 8  # with fewer, the probabilities are rough


@np.errstate(all="ignore")  # wrong networks overflow, and then simply score badly
def identify_from_snapshots(
    data: DataSet, space: SearchSpace, sd: float | None, has_noise: bool | None
) -> Identified:
    """`has_noise` is None if the data is to decide, and the `sd` None if it is to be estimated."""
    _check_input(data, has_noise)
    search = _choose_noise_model(data, space, sd, has_noise)
    search.finish()
    search = _reconsider_noise_model(search)

    fit, networks = SnapshotFit(search.best, search.noise, search.library), search.ranking()
    chances = inclusion_probabilities(networks)
    reactions = [replace(each, probability=chances[each.name]) for each in fit.reactions()]
    warnings = [
        *doubtful_reactions(reactions),
        *unsaturated_laws(reactions, data.species, data.counts),
        *_about_the_species(fit),
        *outliers(fit),
        *_about_the_fit(fit, search.is_finished),
    ]
    reactions.sort(key=lambda each: (sum(each.reactants.values()), each.equation))
    lack_of_fit = misfit_warnings(snapshot_misfits(fit), space.order)
    alternatives = best_alternatives([networks])
    return Identified("snapshots", reactions, warnings, lack_of_fit, alternatives, snapshots=fit)


def _check_input(data: DataSet, has_noise: bool | None) -> None:
    if len(data.time) > MAX_SNAPSHOTS:
        raise InputError(
            f"{data.source}: the limit is {MAX_SNAPSHOTS:,} snapshots. Use fewer rows."
        )
    if (data.gaps > 0).sum() < FEWEST_GAPS:
        raise InputError(
            f"{data.source}: there are too few snapshots to find reactions from. Give "
            f"{FEWEST_GAPS + 1} times or more, and if you can, several runs."
        )
    if data.censoring:
        name = next(iter(data.censoring))
        message = f"identify takes no limits such as this one of {name}. Leave the cell empty."
        raise data.error(int(np.argmax(data.censoring[name] != 0)), message)
    if not data.seen.all():
        raise InputError(
            f"{data.source}: {data.names(~data.seen)} has no values. Leave it out with "
            f"{option('species')}."
        )
    if not (np.nanmax(data.counts, axis=0) > np.nanmin(data.counts, axis=0)).any():
        raise InputError(f"{data.source}: the values never change, so they show no reactions.")
    if has_noise is False and not _could_be_exact(data):
        raise InputError(
            f"{data.source}: exact counts are whole numbers from 0 up, with one row for each time. "
            f"Drop {option('noise', 0)}."
        )


def _could_be_exact(data: DataSet) -> bool:
    return not ((data.counts % 1 > 0) | (data.counts < 0)).any() and not data.repeats.any()


def _score_with_prior(search: NetworkSearch) -> float:
    """The best network's score, plus a penalty for each unusual feature of its noise model."""
    noise = search.noise
    is_noisy_count = noise.are_counts and noise.errors is not Errors.NONE
    return search.best.score + UNUSUAL_NOISE_PENALTY * (is_noisy_count + bool(noise.power))


def _choose_noise_model(
    data: DataSet, space: SearchSpace, sd: float | None, has_noise: bool | None
) -> NetworkSearch:
    """Begin a search under each plausible noise model, and return the one that scores best."""
    rivals = []
    if not has_noise and _could_be_exact(data):
        no_errors = NoiseModel(data, are_counts=True, errors=Errors.NONE)
        exact = NetworkSearch(no_errors, Library(data, space, is_exact=True))
        exact.begin()
        # Errors would break any conservation law. With few values, false reactions can hide them.
        if has_noise is False or len(exact.library.exact_laws):
            return exact
        if not no_errors.is_small_table and exact.error_statistic() < SIGN_OF_ERROR:
            return exact
        exact.finish()
        rivals.append(exact)

    library = Library(data, space, is_exact=False)
    searches = [NetworkSearch(each, library) for each in _models_with_errors(data, sd, has_noise)]
    for search in searches:
        search.begin(is_thorough=not (search.noise.power and search.noise.are_counts))
    rivals += searches
    for search, other in product(searches, rivals):
        search.try_model(search.noise.converted(other.best.model, other.noise))
    chosen = min(rivals, key=_score_with_prior)
    if chosen.best.score == math.inf:
        raise InputError(
            f"{data.source}: no network among the candidates could be fitted. The gaps may be too "
            "wide for the reactions, or the values too few."
        )
    return chosen


def _models_with_errors(
    data: DataSet, sd: float | None, has_noise: bool | None
) -> list[NoiseModel]:
    errors = Errors.PER_SPECIES if len(data.later) >= GAPS_FOR_OWN_SDS else Errors.SHARED
    constant = NoiseModel(data, are_counts=False, errors=Errors.GIVEN if sd else errors, sd=sd or 0)
    models = [constant, replace(constant, are_counts=True)]
    if not sd:
        models.append(NoiseModel(data, are_counts=False, errors=Errors.SHARED, power=1.0))
        models.append(NoiseModel(data, are_counts=True, errors=Errors.SHARED, power=0.5))
    is_small = (data.counts % 1 > 0).any() and np.nanmax(data.counts) < SMALL_VALUES
    # Small fractions are counts only if the user says that there is an error to make them so.
    can_be_counts = not is_small or (has_noise and (sd or math.inf) >= FINE_NOISE)
    return [each for each in models if can_be_counts or not each.are_counts]


def _reconsider_noise_model(search: NetworkSearch) -> NetworkSearch:
    """Fit the best network under each neighbouring noise model, and go on with the best of them."""
    noise = search.noise
    if noise.errors is Errors.NONE:
        return search
    others = [replace(noise, are_counts=False)] if noise.are_counts else []
    if noise.estimated_sds:
        others += [replace(noise, power=each) for each in POWERS if each != noise.power]
    if noise.estimated_sds and len(noise.data.species) > 1:
        errors = Errors.PER_SPECIES if noise.errors is Errors.SHARED else Errors.SHARED
        others.append(replace(noise, errors=errors))
    rivals = [NetworkSearch(other, search.library) for other in others]
    for rival in rivals:
        rival.try_model(rival.noise.converted(search.best.model, noise))
    chosen = min([search, *rivals], key=_score_with_prior)
    chosen.finish()
    return chosen


def _about_the_species(fit: SnapshotFit) -> Iterator[Diagnostic]:
    data, terms, varies = fit.noise.data, fit.best.model.terms, fit.library.varies
    yield from constant_species(data.species, varies)
    is_involved = np.sum([term.sides for term in terms], axis=(0, 1)) > 0
    is_involved[[term.regulator for term in terms if term.shape]] = True
    if idle := data.names(varies & ~is_involved):
        yield Diagnostic(
            "species-without-reaction",
            f"no reaction was found for {idle}. If that is no species, leave it out with "
            f"{option('species')}.",
        )
    scarce = data.names(varies & (np.nanmax(data.counts, axis=0) <= SCARCE_COUNT))
    if scarce and fit.noise.are_counts:
        yield Diagnostic(
            "few-copies",
            f"the counts were taken for Gaussian, which is rough for {scarce}, so do not trust the "
            "probabilities. Compare the best networks with fit and "
            f"{option('method', 'master')}.",
        )


def _about_the_fit(fit: SnapshotFit, is_finished: bool) -> Iterator[Diagnostic]:
    best = fit.best
    if not best.converged:
        yield Diagnostic(
            "not-converged",
            "the fit of the best network did not converge, so do not trust its rates. Check them "
            "with fit.",
        )
    if not is_finished:
        yield Diagnostic(
            "search-cut-short",
            "the search was cut short while it still found better networks. The truth may be "
            "outside the candidates.",
        )
    values, count = fit.noise.value_count, len(best.model.terms)
    if values < VALUES_PER_REACTION * count:
        message = f"{values} values are few for {count} reactions, so the probabilities are rough."
        yield Diagnostic("few-values", message)
    for term, log_se in zip(best.model.terms, best.log_se, strict=True):
        if log_se > VAGUE_LOG_SE:
            name = quote(term.sides.equation(fit.noise.data.species))
            yield Diagnostic(
                "weakly-identified",
                f"the data says little about the rate of {name}. It may be zero, or too fast for "
                "the gaps.",
            )
