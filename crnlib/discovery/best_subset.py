"""The best sum of mass-action terms for one kind of event, by branch and bound.

The log-likelihood, sum(log a(x)) - integral(a dt), is concave in the rates. Its maximum over all
the terms still allowed, with rates of 0 or more, bounds every subset of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crnlib.discovery.terms import Terms
from crnlib.fitting.optimise import bounded_step

CLOSE = 6.0  # a rival within this much of the best score has over 1/20 of its evidence
MAX_FITS = 2000


class Subset(NamedTuple):
    terms: tuple[int, ...]
    events: np.ndarray  # how many of the events each term accounts for: its rate times exposure
    deviance: float


@dataclass
class SubsetSearch:
    terms: Terms
    exposure: np.ndarray  # each term's integral over time
    penalty: np.ndarray
    states: np.ndarray  # where the event fired
    counts: np.ndarray

    def __post_init__(self) -> None:
        self.total = self.counts.sum()
        # Far below any real propensity; it keeps the likelihood finite where all terms vanish.
        self.floor = 1e-12 * self.total / self.exposure.max()
        self.scored: list[tuple[float, Subset]] = []
        self.limit, self.fits = np.inf, 0

    @property
    def complete(self) -> bool:
        return self.fits < MAX_FITS

    def ranked(self) -> list[tuple[float, Subset]]:
        """The best subset and its close rivals, with their scores. Term 0 covers every event."""
        allowed = np.ones(len(self.penalty), bool)
        self._branch((), allowed, self._relax(allowed, (0,), np.array([self.total])))
        self.scored.sort(key=lambda entry: (round(entry[0], 6), entry[1].terms))
        return [entry for entry in self.scored if entry[0] <= self.limit]

    def information(self, subset: Subset) -> np.ndarray:
        return self._evaluate(subset.terms, subset.events)[2]

    def _branch(self, chosen: tuple[int, ...], allowed: np.ndarray, bound: Subset) -> None:
        """Visit each subset of `allowed` that adds to `chosen` and could rival the best."""
        allowed = allowed.copy()
        while self.complete:
            allowed &= bound.deviance + self._cost(chosen) + self.penalty <= self.limit
            allowed[list(chosen)] = True
            if not allowed.any() or allowed.sum() == len(chosen):
                return
            if not allowed[list(bound.terms)].all():
                bound = self._relax(allowed, bound.terms, bound.events)
                continue
            shares = dict(zip(bound.terms, bound.events, strict=True))
            if not (fresh := [term for term in bound.terms if term not in chosen]):
                return
            term = max(fresh, key=shares.__getitem__)
            self._score(tuple(sorted((*chosen, term))))
            self._branch((*chosen, term), allowed, bound)
            allowed[term] = False

    def _cost(self, terms: tuple[int, ...]) -> float:
        return self.penalty[list(terms)].sum()

    def _score(self, terms: tuple[int, ...]) -> None:
        fit = self._maximise(terms, np.full(len(terms), self.total / len(terms)))
        if fit.terms == terms and self._propensity(fit).all():
            self.scored.append((fit.deviance + self._cost(terms), fit))
            self.limit = min(self.limit, self.scored[-1][0] + CLOSE)

    def _propensity(self, fit: Subset) -> np.ndarray:
        terms = list(fit.terms)
        return self.terms[terms].values(self.states, fit.events / self.exposure[terms])

    def _relax(self, allowed: np.ndarray, terms: tuple[int, ...], events: np.ndarray) -> Subset:
        """The maximum over all allowed terms, taking in those that would raise the likelihood."""
        candidates = np.flatnonzero(allowed)
        start = {term: n for term, n in zip(terms, events, strict=True) if allowed[term]}
        start = start or {int(candidates[0]): self.total}
        best = np.inf
        while True:
            fit = self._maximise(tuple(start), np.array(list(start.values())))
            weights = self.counts / (self._propensity(fit) + self.floor)
            slope = self.terms[candidates].sums(self.states, weights) / self.exposure[candidates]
            slope[np.isin(candidates, fit.terms)] = 0
            entering = [i for i in np.argsort(-slope)[:4] if self.total * (slope[i] - 1) > 0.01]
            if not entering or fit.deviance > best - 1e-6:
                return fit
            best = fit.deviance
            start = dict(zip(fit.terms, fit.events, strict=True))
            start |= {int(candidates[i]): 1e-3 * self.total for i in entering}

    def _evaluate(
        self, terms: tuple[int, ...], events: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        scale = 1 / self.exposure[list(terms)]
        value, slope, information = self.terms[list(terms)].likelihood(
            self.states, self.counts, events * scale, self.floor
        )
        return value - events.sum(), slope * scale, information * np.outer(scale, scale)

    def _maximise(self, terms: tuple[int, ...], events: np.ndarray) -> Subset:
        """Newton's method with rates of 0 or more. Terms that end at 0 are dropped."""
        self.fits += 1
        events = events * self.total / events.sum()
        value, slope, information = self._evaluate(terms, events)
        for _ in range(100 if len(terms) > 1 else 0):
            if (slope[events > 0] > 2).any():  # far off, where an EM step does better
                step = events * slope - events
            else:
                step = bounded_step(events, slope - 1, information)
                if step @ (slope - 1) < 1e-7:
                    break
            while (trial := self._evaluate(terms, events + step))[0] < value - 1e-11 * self.total:
                step /= 2
            events = events + step
            value, slope, information = trial
        kept = events > 1e-6
        return Subset(tuple(np.array(terms)[kept].tolist()), events[kept], -2 * value)
