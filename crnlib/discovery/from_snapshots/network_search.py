"""The search among networks under one reading of the snapshots."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crnlib.discovery.from_snapshots.library import Library, Term
from crnlib.discovery.from_snapshots.noise_model import Model, Reading
from crnlib.discovery.from_snapshots.score import Judged, judge, total_penalty
from crnlib.discovery.from_snapshots.screen import Quadratic, rough_deviance
from crnlib.discovery.from_snapshots.subsets import Subset, search_subsets
from crnlib.progress import progress

ROUGH_ROUNDS = 12
# The rough rounds charge a share of the true penalty, as a reaction too many misleads the screen
# less than one too few. They also scale the first guess of the errors' variances.
ROUGH_START = (0.5, 1.0)
# Few values gain too little in one step to pay for any reaction, so they get bolder starts too.
BOLD_STARTS = ((0.1, 1.0), (0.02, 1.0), (0.1, 0.03), (0.02, 0.03))
ROUGH_GAIN = 2.0  # in deviance; the rough rounds end with a smaller one
STEP_LENGTHS = (1.0, 0.5, 0.2)

MOST_ROUNDS = 20
FITS_TO_MOVE = 3  # in a round, after which it ends if one of them was better
FITS_TO_STAY = 10  # and after which it ends in any case
WORTH_A_FIT = 10.0  # a network that the screen puts further above the best has a chance under 1%
MOST_ERROR = 100.0  # which a fit that failed counts as
FINE_WORK = 5000  # values x reactions, up to which saturating laws are screened on a fine grid
BETTER = 0.1  # in score; less is within the optimiser's tolerance


class Proposal(NamedTuple):
    subset: Subset
    score: float  # as the screen expects it


class Search:
    def __init__(self, reading: Reading, library: Library) -> None:
        self.reading = reading
        self.library = library
        self.is_finished = False
        self._judged: dict[frozenset[object], Judged] = {}
        self._unfitted: list[tuple[tuple[Term, ...], float]] = []  # the last round's, with scores
        self._errors: list[float] = []  # the last round's fitted scores, less the screen's
        self._latest: tuple[Model, bool, Quadratic] | None = None

    @property
    def best(self) -> Judged:
        if not self._judged:
            return Judged(self.reading.empty_model(), math.inf, math.inf, np.zeros(0), False)
        return min(self._judged.values(), key=lambda each: each.score)

    def ranking(self) -> list[tuple[tuple[Term, ...], float, float]]:
        """The terms, score and deviance of each network that is worth a thought, best first.

        One that was not fitted has no deviance. Its score is the screen's, corrected by that one's
        usual error, and never as good as the best.
        """
        rows = [(each.model.terms, each.score, each.deviance) for each in self._judged.values()]
        optimism = max(np.median(self._errors), 0) if self._errors else 0
        lowest = self.best.score + BETTER
        for terms, score in self._unfitted:
            rows.append((terms, max(score + optimism, lowest), math.nan))
        return sorted((row for row in rows if row[1] < math.inf), key=lambda row: row[1])

    def begin(self, *, is_thorough: bool = True) -> None:
        has_few_values = is_thorough and self.reading.has_few_values
        for share_of_penalty, scale in (ROUGH_START, *BOLD_STARTS * int(has_few_values)):
            model = self.reading.empty_model()
            if self.reading.estimated_sds:
                model = self.reading.within_bounds(
                    model._replace(variances=scale * model.variances)
                )
            elif scale != 1:
                continue
            model = self._roughly(model, share_of_penalty, follows_data=True)
            self.try_model(model)
            if model.terms and share_of_penalty < ROUGH_START[0]:
                self.try_model(self._roughly(model, ROUGH_START[0], follows_data=False))

    def _roughly(self, model: Model, share_of_penalty: float, *, follows_data: bool) -> Model:
        """To a rough network, by steps of Gauss and Newton on the screen alone."""
        score = math.inf
        for _ in range(ROUGH_ROUNDS):
            quadratic = Quadratic(
                self.reading, model, self.library.terms, follows_data=follows_data
            )
            if not quadratic.is_valid:
                break
            scores = self._screen(quadratic, share_of_penalty)
            target = quadratic.model_of(min(scores, key=lambda subset: scores[subset]))
            for length in STEP_LENGTHS:
                trial = _between(model, target, length)
                new_score = rough_deviance(self.reading, trial)
                new_score += share_of_penalty * sum(map(self.library.penalty, target.terms))
                if new_score < score:
                    break
            else:
                break
            model, gain, score, follows_data = trial, score - new_score, new_score, False
            if gain < ROUGH_GAIN and length == 1:
                break
        return model

    def sign_of_error(self) -> float:
        """How far errors of measurement would lower the best network's deviance, roughly."""
        if self.best.score == math.inf:
            return math.inf
        quadratic = self._around_best(with_saturation=False)
        return float(quadratic.error_gains.max()) if quadratic.is_valid else math.inf

    def finish(self) -> None:
        """Rounds among mass-action networks, and then among those with saturating laws too."""
        with_saturation = has_restarted = False
        rounds = range(0 if self.is_finished or self.best.score == math.inf else MOST_ROUNDS)
        for round_ in progress("searching", None, "round", iterable=iter(rounds)):
            with_saturation |= round_ > MOST_ROUNDS // 2
            if with_saturation and not has_restarted:
                self._restart_with_saturation()
                has_restarted = True
            has_moved = self._round(with_saturation)
            if with_saturation and not has_moved:
                self.is_finished = True
                return
            with_saturation |= not has_moved

    def _restart_with_saturation(self) -> None:
        """Many reactions may stand in for one that saturates, and no small step leads from them."""
        nothing = self.reading.empty_model()
        quadratic = Quadratic(self.reading, nothing, self._all_terms(), follows_data=True)
        if not quadratic.is_valid:
            return
        is_small = self.reading.has_few_values
        scores = self._screen(quadratic, BOLD_STARTS[0][0] if is_small else ROUGH_START[0])
        ranked = sorted(scores, key=lambda subset: scores[subset])
        # The best network with each single law. Only in a small table are several worth a fit.
        by_law: dict[object, Subset] = {}
        for subset in ranked[: None if is_small else 1]:
            laws = [quadratic.terms[i].key for i in subset if quadratic.terms[i].shape]
            if len(laws) == 1:
                by_law.setdefault(laws[0], subset)
        for subset in list(by_law.values())[:FITS_TO_STAY]:
            self.try_model(quadratic.model_of(subset))

    def try_model(self, model: Model) -> None:
        if model.terms and model.key not in self._judged:
            # In one order, so that a network that comes again is not compiled again.
            order = sorted(range(len(model.terms)), key=lambda place: model.terms[place].key)
            ordered = Model(
                tuple(model.terms[i] for i in order), model.rates[order], model.variances
            )
            to_beat = self.best.score + 2 * WORTH_A_FIT
            self._judged[model.key] = judge(
                self.reading.within_bounds(ordered), self.reading, self.library, to_beat
            )

    def _round(self, with_saturation: bool) -> bool:
        """Fit what the screen favours around the best network. Returns whether one was better."""
        best = self.best
        quadratic = self._around_best(with_saturation)
        if not quadratic.is_valid:
            return False
        fits = 0
        self._unfitted, self._errors = [], []
        for proposal in self._proposals(quadratic, best):
            has_moved = self.best.score < best.score - BETTER
            # Until the last rounds, only a network that may be better is worth a fit.
            limit = self.best.score + (WORTH_A_FIT if with_saturation else WORTH_A_FIT / 4)
            if proposal.score < limit and fits < (FITS_TO_MOVE if has_moved else FITS_TO_STAY):
                model = quadratic.model_of(proposal.subset)
                self.try_model(model)
                self._errors.append(min(self._judged[model.key].score - proposal.score, MOST_ERROR))
                fits += 1
            else:
                self._unfitted.append(
                    (tuple(quadratic.terms[i] for i in proposal.subset), proposal.score)
                )
        return self.best.score < best.score - BETTER

    def _all_terms(self) -> list[Term]:
        reading, network = self.reading, self.best.model.terms
        finely = not reading.are_counts and reading.values * len(network) < FINE_WORK
        return self.library.terms + self.library.saturating(network, reading.volume, finely=finely)

    def _around_best(self, with_saturation: bool) -> Quadratic:
        model = self.best.model
        if not (self._latest and self._latest[0] is model and self._latest[1] == with_saturation):
            terms = self._all_terms() if with_saturation else self.library.terms
            self._latest = model, with_saturation, Quadratic(self.reading, model, terms)
        return self._latest[2]

    def _proposals(self, quadratic: Quadratic, best: Judged) -> Iterator[Proposal]:
        """The networks that have not been fitted, from the most promising on."""
        own = list(range(len(best.model.terms)))
        scaled = np.linalg.solve(quadratic.gram[np.ix_(own, own)], quadratic.target[own])
        offset = (
            best.deviance + scaled @ quadratic.target[own]
        )  # from the screen's deviance to ours
        scores = self._screen(quadratic, 1.0)
        penalties = np.array([self.library.penalty(term) for term in quadratic.terms])
        lowest = min(*scores.values(), penalties[own].sum() + best.deviance - offset)
        proposals: dict[frozenset[object], Proposal] = {}
        for subset in sorted(scores, key=lambda subset: scores[subset]):
            if scores[subset] > lowest + 2 * WORTH_A_FIT and len(proposals) > 4 * FITS_TO_STAY:
                break
            terms = [quadratic.terms[i] for i in subset]
            key = frozenset(term.key for term in terms)
            if (
                subset
                and len(key) == len(subset)
                and key not in self._judged
                and key not in proposals
            ):
                deviance = offset + scores[subset] - penalties[list(subset)].sum()
                proposals[key] = Proposal(
                    subset, deviance + total_penalty(terms, self.reading, self.library)
                )
        return iter(sorted(proposals.values(), key=lambda each: each.score))

    def _screen(self, quadratic: Quadratic, share_of_penalty: float) -> dict[Subset, float]:
        library, terms = self.library, quadratic.terms
        penalties = share_of_penalty * np.array([library.penalty(term) for term in terms])
        known = sorted(library.knowledge.kept)
        kept = np.array(
            [known.index(term.sides) if library.is_kept(term) else -1 for term in terms]
        )
        least = tuple(int(np.argmax(kept == number)) for number in range(len(known)))
        own = tuple({*range(len(quadratic.model.terms)), *least})
        return search_subsets(quadratic.gram, quadratic.target, penalties, kept, [own, least])


def _between(start: Model, end: Model, length: float) -> Model:
    if length == 1:
        return end
    rates = dict(zip(start.terms, (1 - length) * start.rates, strict=True))
    for term, rate in zip(end.terms, end.rates, strict=True):
        rates[term] = rates.get(term, 0.0) + length * rate
    return Model(
        tuple(rates),
        np.array(list(rates.values())),
        start.variances + length * (end.variances - start.variances),
        start.unexplained + length * (end.unexplained - start.unexplained),
    )
