"""The search among networks under one noise model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crnlib.discovery.from_snapshots.library import Library, Term
from crnlib.discovery.from_snapshots.network_score import (
    FittedModel,
    as_reaction,
    fit_and_score,
    total_penalty,
)
from crnlib.discovery.from_snapshots.noise_model import NoiseModel, SnapshotModel
from crnlib.discovery.from_snapshots.screen import Quadratic, rough_deviance
from crnlib.discovery.from_snapshots.screen_subsets import NONE, Subset, search_subsets
from crnlib.discovery.model_probability import ScoredNetwork
from crnlib.progress import progress

ROUGH_ROUNDS = 12
LEAST_DESCENT = 2.0  # in deviance; the rough rounds end with a smaller one
STEP_LENGTHS = (1.0, 0.5, 0.2)
# The rough rounds charge this share of the true penalty, as a reaction too many misleads the screen
# less than one too few.
PENALTY_SHARE = 0.5
# Few values gain too little in one step to pay for any reaction. So a small table gets starts with
# these shares too, and those again with this share of the guessed variances.
BOLD_SHARES = (0.1, 0.02)
BOLD_VARIANCES = 0.03

MOST_ROUNDS = 20
FITS_TO_MOVE = 3  # in a round, after which it ends if one of them was better
FITS_TO_STAY = 10  # and after which it ends in any case
FEWEST_PROPOSALS = 40  # of a round, however poor they look
WORTH_A_FIT = 10.0  # a network that the screen puts further above the best has a chance under 1%
MOST_OPTIMISM = 100.0  # of the screen, which is what a fit that failed counts as
FINE_WORK = 5000  # values x reactions, up to which saturating laws are screened on a fine grid
BETTER = 0.1  # in score; less is within the optimiser's tolerance


class _Proposal(NamedTuple):
    subset: Subset
    terms: tuple[Term, ...]
    score: float  # as the screen expects it


class NetworkSearch:
    """Call `begin` for a rough network, and `finish` for the best that the rounds can reach."""

    def __init__(self, noise: NoiseModel, library: Library) -> None:
        self.noise = noise
        self.library = library
        self.is_finished = False
        self._fitted: dict[frozenset[object], FittedModel] = {}
        self._unfitted: list[_Proposal] = []  # of the last round
        self._optimism: list[float] = []  # the last round's fitted scores, less the screen's
        self._quadratics: dict[bool, Quadratic] = {}  # the latest, by `with_saturation`

    @property
    def best(self) -> FittedModel:
        if not self._fitted:
            return FittedModel(self.noise.empty_model(), math.inf, math.inf, np.zeros(0), False)
        return min(self._fitted.values(), key=lambda each: each.score)

    def ranking(self) -> list[ScoredNetwork]:
        """Each network that was fitted or lately proposed, best first.

        One that was not fitted has no deviance. Its score is the screen's, corrected by that one's
        usual optimism, and never as good as the best.
        """

        def names(terms: Sequence[Term]) -> frozenset[str]:
            return frozenset(as_reaction(term, self.noise.data.species).name for term in terms)

        networks = [
            ScoredNetwork(names(each.model.terms), each.score, each.deviance)
            for each in self._fitted.values()
        ]
        optimism = max(float(np.median(self._optimism)), 0) if self._optimism else 0
        lowest = self.best.score + BETTER
        for each in self._unfitted:
            score = max(each.score + optimism, lowest)
            networks.append(ScoredNetwork(names(each.terms), score, math.nan))
        return sorted(
            (each for each in networks if each.score < math.inf), key=lambda each: each.score
        )

    def try_model(self, model: SnapshotModel) -> None:
        """Fit the network from the model's values, unless it has been fitted already."""
        if not model.terms or model.key in self._fitted:
            return
        # In one order, so that a network that comes again is not compiled again.
        order = sorted(range(len(model.terms)), key=lambda place: model.terms[place].key)
        terms = tuple(model.terms[place] for place in order)
        start = self.noise.within_bounds(SnapshotModel(terms, model.rates[order], model.variances))
        to_beat = self.best.score + 2 * WORTH_A_FIT
        self._fitted[model.key] = fit_and_score(start, self.noise, self.library, to_beat)

    def begin(self, *, is_thorough: bool = True) -> None:
        """Fit the networks that the screen alone reaches from no reactions."""
        empty = self.noise.empty_model()
        self.try_model(self._descend(empty, PENALTY_SHARE, follows_data=True))
        if not (is_thorough and self.noise.is_small_table):
            return
        starts = [empty]
        if self.noise.estimated_sds:
            precise = empty._replace(variances=BOLD_VARIANCES * empty.variances)
            starts.append(self.noise.within_bounds(precise))
        for start in starts:
            for share in BOLD_SHARES:
                bold = self._descend(start, share, follows_data=True)
                if bold.terms:
                    self.try_model(bold)
                    self.try_model(self._descend(bold, PENALTY_SHARE, follows_data=False))

    def finish(self) -> None:
        """Go in rounds among mass-action networks, and then among those that saturate too."""
        if self.is_finished or self.best.score == math.inf:
            return
        with_saturation, has_moved = False, True
        for round_ in progress("searching", None, "round", iterable=iter(range(MOST_ROUNDS))):
            if not with_saturation and (not has_moved or round_ > MOST_ROUNDS // 2):
                with_saturation = True
                self._restart_with_saturation()
            has_moved = self._round(with_saturation)
            if with_saturation and not has_moved:
                self.is_finished = True
                return

    def error_statistic(self) -> float:
        """How far errors of measurement would lower the best network's deviance, roughly."""
        if self.best.score == math.inf:
            return math.inf
        quadratic = self._around_best(with_saturation=False)
        return float(quadratic.error_gains.max()) if quadratic.is_valid else math.inf

    def _descend(self, model: SnapshotModel, share: float, *, follows_data: bool) -> SnapshotModel:
        """Take Gauss-Newton steps on the screen alone, with this share of the penalties."""
        score = math.inf
        for _ in range(ROUGH_ROUNDS):
            quadratic = Quadratic(self.noise, model, self.library.terms, follows_data=follows_data)
            if not quadratic.is_valid:
                break
            best, *_ = self._screen(quadratic, share)
            target = quadratic.model_of(best)
            penalty = share * sum(map(self.library.penalty, target.terms))
            for length in STEP_LENGTHS:
                trial = _between(model, target, length)
                trial_score = rough_deviance(self.noise, trial) + penalty
                if trial_score < score:
                    break
            else:
                break
            if length == 1 and score - trial_score < LEAST_DESCENT:
                return trial
            model, score, follows_data = trial, trial_score, False
        return model

    def _restart_with_saturation(self) -> None:
        """Many reactions may stand in for one that saturates, and no small step leads from them."""
        empty, is_small = self.noise.empty_model(), self.noise.is_small_table
        quadratic = Quadratic(self.noise, empty, self._all_terms(), follows_data=True)
        if not quadratic.is_valid:
            return
        ranked = list(self._screen(quadratic, BOLD_SHARES[0] if is_small else PENALTY_SHARE))
        # The best network with each single law. Only in a small table are several worth a fit.
        by_law: dict[object, Subset] = {}
        for subset in ranked if is_small else ranked[:1]:
            laws = [quadratic.terms[i].key for i in subset if quadratic.terms[i].shape]
            if len(laws) == 1:
                by_law.setdefault(laws[0], subset)
        for subset in list(by_law.values())[:FITS_TO_STAY]:
            self.try_model(quadratic.model_of(subset))

    def _round(self, with_saturation: bool) -> bool:
        """Fit what the screen favours around the best network. Returns whether one was better."""
        to_beat = self.best.score - BETTER
        quadratic = self._around_best(with_saturation)
        if not quadratic.is_valid:
            return False
        # Until the last rounds, only a network that may be better is worth a fit.
        margin = WORTH_A_FIT if with_saturation else WORTH_A_FIT / 4
        self._unfitted, self._optimism = [], []
        for proposal in self._proposals(quadratic):
            best = self.best.score
            most_fits = FITS_TO_MOVE if best < to_beat else FITS_TO_STAY
            if proposal.score < best + margin and len(self._optimism) < most_fits:
                model = quadratic.model_of(proposal.subset)
                self.try_model(model)
                optimism = self._fitted[model.key].score - proposal.score
                self._optimism.append(min(optimism, MOST_OPTIMISM))
            else:
                self._unfitted.append(proposal)
        return self.best.score < to_beat

    def _all_terms(self) -> list[Term]:
        noise, network = self.noise, self.best.model.terms
        finely = not noise.are_counts and noise.value_count * len(network) < FINE_WORK
        return self.library.terms + self.library.saturating(network, noise.volume, finely=finely)

    def _around_best(self, with_saturation: bool) -> Quadratic:
        model, latest = self.best.model, self._quadratics.get(with_saturation)
        if latest is None or latest.model is not model:
            terms = self._all_terms() if with_saturation else self.library.terms
            self._quadratics = {with_saturation: Quadratic(self.noise, model, terms)}
        return self._quadratics[with_saturation]

    def _proposals(self, quadratic: Quadratic) -> list[_Proposal]:
        """The networks near the best that have not been fitted, from the most promising on."""
        best = self.best
        own = list(range(len(best.model.terms)))
        # This takes the screen's deviance to ours, so that the two agree on the best network.
        offset = best.deviance + quadratic.minimum(own) @ quadratic.target[own]
        scores = self._screen(quadratic, 1.0)
        penalties = np.array([self.library.penalty(term) for term in quadratic.terms])
        lowest = min(*scores.values(), penalties[own].sum() + best.deviance - offset)
        proposals: dict[frozenset[object], _Proposal] = {}
        for subset, score in scores.items():
            if score > lowest + 2 * WORTH_A_FIT and len(proposals) > FEWEST_PROPOSALS:
                break
            terms = tuple(quadratic.terms[i] for i in subset)
            key = frozenset(term.key for term in terms)
            has_a_law_twice = len(key) < len(terms)
            if not terms or has_a_law_twice or key in self._fitted or key in proposals:
                continue
            deviance = offset + score - penalties[list(subset)].sum()
            penalty = total_penalty(terms, self.noise, self.library)
            proposals[key] = _Proposal(subset, terms, deviance + penalty)
        return sorted(proposals.values(), key=lambda each: each.score)

    def _screen(self, quadratic: Quadratic, share: float) -> dict[Subset, float]:
        """The scores of subsets of the terms with this share of the penalties, best first."""
        terms = quadratic.terms
        penalties = share * np.array([self.library.penalty(term) for term in terms])
        numbers = {sides: number for number, sides in enumerate(sorted(self.library.space.kept))}
        kept = np.array([numbers.get(term.sides, NONE) for term in terms])
        only_kept = tuple(int(np.argmax(kept == number)) for number in numbers.values())
        own = tuple({*range(len(quadratic.model.terms)), *only_kept})
        return search_subsets(quadratic.gram, quadratic.target, penalties, kept, [own, only_kept])


def _between(start: SnapshotModel, end: SnapshotModel, length: float) -> SnapshotModel:
    """The model that lies this share of the way from `start` to `end`."""
    if length == 1:
        return end
    rates = dict(zip(start.terms, (1 - length) * start.rates, strict=True))
    for term, rate in zip(end.terms, end.rates, strict=True):
        rates[term] = rates.get(term, 0.0) + length * rate
    return SnapshotModel(
        tuple(rates),
        np.array(list(rates.values())),
        start.variances + length * (end.variances - start.variances),
        start.unexplained + length * (end.unexplained - start.unexplained),
    )
