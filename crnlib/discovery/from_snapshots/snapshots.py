"""Whole reactions and their rates, from counts or concentrations at some times.

A network's *score* is its deviance under the likelihood of `fit`, plus a penalty for each reaction.
One score takes a fit, and the networks are countless. So the search goes in rounds. A cheap screen
ranks the networks around the best so far, the few that it favours are fitted, and the best of all
that were fitted is the next round's centre. The parts are in the folder snapshots.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from crnlib.caller import option
from crnlib.data.data_set import DataSet
from crnlib.discovery.causes import sentences
from crnlib.discovery.from_events.mass_action import DEFAULT_ORDER, SEARCH_ORDERS
from crnlib.discovery.from_snapshots.library import Library, Term
from crnlib.discovery.from_snapshots.network_search import Search
from crnlib.discovery.from_snapshots.noise_model import Noise, Reading
from crnlib.discovery.from_snapshots.score import Scorer, found_reactions, reactions_of
from crnlib.discovery.from_snapshots.snapshot_misfit import outliers, snapshot_misfits, step_instead
from crnlib.discovery.identified import (
    Identified,
    doubt_warning,
    never_varies_warning,
    unsaturated_warnings,
)
from crnlib.discovery.knowledge import NOTHING_KNOWN, Knowledge
from crnlib.discovery.model_probability import Scored, alternatives, reaction_probabilities
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.fitting.checks.of_estimates import FINE_NOISE
from crnlib.fitting.increments.possible_counts import SMALL_VALUES

MAX_ROWS = 20_000
FEWEST_GAPS = 4
ROWS_FOR_EACH_SD = 20  # with fewer, the first search has one SD for all species
# Counts are taken to have an error, values to be counts, or an error to grow with the amount, only
# if that lowers the score by this.
MARGIN = 6.0
SIGN_OF_ERROR = 12.0  # a score statistic for the errors' variances that makes them worth a search
POWERS = (0.0, 0.5, 1.0)  # of the amount, with which an error's SD may grow
GROWING_ERRORS = ((False, 1.0), (True, 0.5))  # that get a search of their own, with `are_counts`
FEW_COPIES = 3  # at most, as of a gene
VAGUE = 1.0  # a log rate's standard error, with which its interval spans a factor of 50
FEW_VALUES = 8  # for each reaction; with fewer, the probabilities are rough


def _score_with_doubt(search: Search) -> float:
    """The best network's, with the doubt about a reading that the user did not ask for."""
    reading = search.reading
    is_noisy_count = reading.are_counts and reading.noise is not Noise.NONE
    return search.best.score + MARGIN * (is_noisy_count + bool(reading.power))


def search_snapshots(
    data: DataSet,
    *,
    order: int = DEFAULT_ORDER,
    knowledge: Knowledge = NOTHING_KNOWN,
    sd: float | None = None,
    has_noise: bool | None = None,
) -> Search:
    """`has_noise` is None if the data is to decide, and the `sd` None if it is to be estimated."""
    _check(data, has_noise)
    with np.errstate(all="ignore"):
        search = _choose_reading(data, order, knowledge, sd, has_noise)
        search.finish()
        return _with_other_noise(search)


def findings(search: Search) -> Identified:
    best, reading, data = search.best, search.reading, search.reading.data
    with np.errstate(all="ignore"):
        misfits = snapshot_misfits(best.model, reading)
        misfits = misfits or step_instead(best.model, reading, search.library)

    def names(terms: tuple[Term, ...]) -> frozenset[str]:
        reactions = reactions_of(terms, np.ones(len(terms)), data.species)
        return frozenset(each.name for each in reactions)

    networks = [
        Scored(names(terms), score, deviance) for terms, score, deviance in search.ranking()
    ]
    chances = reaction_probabilities(networks)
    reactions = [
        replace(each, probability=chances[each.name]) for each in found_reactions(best, reading)
    ]
    largest = reading.largest.max() / reading.volume
    sds = np.sqrt(best.model.variances) / reading.volume / largest**reading.power
    return Identified(
        "snapshots",
        sorted(reactions, key=lambda each: (sum(each.reactants.values()), each.equation)),
        [
            *doubt_warning(reactions),
            *unsaturated_warnings(reactions, data.species, data.counts),
            *_warnings(search),
        ],
        alternatives=alternatives([networks]),
        lack_of_fit=sentences(misfits, search.library.order, max(SEARCH_ORDERS)),
        likelihood="lna" if reading.are_counts else "ode",
        noise={}
        if reading.noise is Noise.NONE
        else dict(zip(data.species, sds.tolist(), strict=True)),
        noise_power=reading.power,
        log_likelihood=-best.deviance / 2,
        score=best.score,
    )


def scorer(search: Search) -> Scorer:
    return Scorer(search.reading, search.library, search.best.model.variances)


def _check(data: DataSet, has_noise: bool | None) -> None:
    if len(data.time) > MAX_ROWS:
        raise InputError(f"{data.source}: the limit is {MAX_ROWS:,} snapshots. Use fewer rows.")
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


def _choose_reading(
    data: DataSet, order: int, knowledge: Knowledge, sd: float | None, has_noise: bool | None
) -> Search:
    """By the score of a rough network under each reading that is plausible."""
    finished = []
    if not has_noise and _could_be_exact(data):
        exact = Search(
            Reading(data, True, Noise.NONE), Library(data, order, knowledge, is_exact=True)
        )
        exact.begin()
        # Errors would break any conservation law. With few values, false reactions can hide them.
        if has_noise is False or len(exact.library.laws):
            return exact
        if not exact.reading.has_few_values and exact.sign_of_error() < SIGN_OF_ERROR:
            return exact
        exact.finish()
        finished.append(exact)

    library = Library(data, order, knowledge, is_exact=False)
    searches = [Search(each, library) for each in _noisy_readings(data, sd, has_noise)]
    for search in searches:
        search.begin(is_thorough=not (search.reading.power and search.reading.are_counts))
    rivals = finished + searches
    for search, other in product(searches, rivals):
        search.try_model(search.reading.converted(other.best.model, other.reading))
    chosen = min(rivals, key=_score_with_doubt)
    if chosen.best.score == math.inf:
        raise InputError(
            f"{data.source}: no network among the candidates could be fitted. The gaps may be too "
            "wide for the reactions, or the values too few."
        )
    return chosen


def _noisy_readings(data: DataSet, sd: float | None, has_noise: bool | None) -> list[Reading]:
    is_small = (data.counts % 1 > 0).any() and np.nanmax(data.counts) < SMALL_VALUES
    # Small fractions are counts only if the user says that there is an error to make them so.
    can_be_counts = not is_small or (has_noise and (sd or math.inf) >= FINE_NOISE)
    noise = Noise.EACH if len(data.later) >= ROWS_FOR_EACH_SD else Noise.SHARED
    readings = [
        Reading(data, each, Noise.GIVEN if sd else noise, sd or 0) for each in (False, True)
    ]
    if not sd:
        readings += [
            Reading(data, each, Noise.SHARED, power=power) for each, power in GROWING_ERRORS
        ]
    return [each for each in readings if can_be_counts or not each.are_counts]


def _with_other_noise(search: Search) -> Search:
    """The best network may do better under another reading. Then the search goes on with that."""
    reading = search.reading
    if reading.noise is Noise.NONE:
        return search
    others = [replace(reading, are_counts=False)] if reading.are_counts else []
    if reading.estimated_sds:
        others += [replace(reading, power=each) for each in POWERS if each != reading.power]
    if reading.estimated_sds and len(reading.data.species) > 1:
        others.append(
            replace(reading, noise=Noise.SHARED if reading.noise is Noise.EACH else Noise.EACH)
        )
    rivals = [search]
    for other in others:
        rival = Search(other, search.library)
        rival.try_model(other.converted(search.best.model, reading))
        rivals.append(rival)
    chosen = min(rivals, key=_score_with_doubt)
    chosen.finish()
    return chosen


def _warnings(search: Search) -> Iterator[Diagnostic]:
    best, data = search.best, search.reading.data
    for name in np.array(data.species)[~search.library.varies]:
        yield never_varies_warning(name)
    is_involved = np.sum([term.sides for term in best.model.terms], axis=(0, 1)) > 0
    is_involved[[term.regulator for term in best.model.terms if term.shape]] = True
    if (is_idle := search.library.varies & ~is_involved).any():
        yield (
            Diagnostic(
                "species-without-reaction",
                f"no reaction was found for {data.names(is_idle)}. If that is no species, leave it "
                f"out with {option('species')}.",
            )
        )
    is_scarce = search.library.varies & (np.nanmax(data.counts, axis=0) <= FEW_COPIES)
    if search.reading.are_counts and is_scarce.any():
        yield (
            Diagnostic(
                "small-counts",
                f"the counts were taken for Gaussian, which is rough for {data.names(is_scarce)}, "
                "so do not trust the probabilities. Compare the best networks with fit and "
                f"{option('method', 'master')}.",
            )
        )
    yield from outliers(best.model, search.reading)
    if not best.converged:
        yield (
            Diagnostic(
                "not-converged",
                "the fit of the best network did not converge, so do not trust its rates. Check "
                "them with fit.",
            )
        )
    if not search.is_finished:
        yield (
            Diagnostic(
                "search-cut-short",
                "the search was cut short while it still found better networks. The truth may be "
                "outside the candidates.",
            )
        )
    values, count = search.reading.values, len(best.model.terms)
    if values < FEW_VALUES * count:
        yield Diagnostic(
            "few-values",
            f"{values} values are few for {count} reactions, so the probabilities are rough.",
        )
    reactions = reactions_of(best.model.terms, best.model.rates, data.species)
    for reaction, error in zip(reactions, best.log_errors, strict=True):
        if error > VAGUE:
            yield (
                Diagnostic(
                    "vague-rate",
                    f"the data says little about the rate of {quote(reaction.equation)}. It may be "
                    "zero, or too fast for the gaps.",
                )
            )
