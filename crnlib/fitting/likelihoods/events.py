"""The exact likelihood of a complete event path: sum(log a at the events) - integral(a dt)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crnlib.data.events import NOTHING
from crnlib.data.grouping import group_rows
from crnlib.data.tally import net_equation
from crnlib.errors import InputError, quote
from crnlib.fitting.optimise import Local, maximise
from crnlib.fitting.problem import Estimate, Problem, Residuals
from crnlib.fitting.quadrature import quadrature, time_cuts
from crnlib.fitting.single_events import single_steps
from crnlib.model.network import varies_in_time


class Part(NamedTuple):
    """A stretch of the record as rows, each with the events seen there and the time spent there."""

    times: np.ndarray
    states: np.ndarray
    kind: np.ndarray
    events: np.ndarray
    exposure: np.ndarray


def fit_events(problem: Problem) -> Estimate:
    data = problem.data
    if problem.hidden.any():
        raise InputError(
            f"{data.source}: there are no counts of {data.names(problem.hidden)}, which the exact "
            "likelihood needs. Add them, or use --method offset."
        )
    kind, members, changes = single_steps(problem, "events")
    parts = list(_parts(problem, kind, len(changes)))

    def objective(point: np.ndarray) -> Local:
        value, scores, due, information = 0.0, [], [], np.zeros((len(point),) * 2)
        for part in parts:
            rates, slopes = problem.rates(point, part.times, part.states, gradient=True)
            rates, slopes = rates @ members, members.T @ slopes
            fired = np.flatnonzero(part.events), part.kind[part.events > 0]
            logs = slopes / np.where(rates > 0, rates, 1)[:, :, None]
            due.append(part.exposure @ rates)
            value += part.events[fired[0]] @ np.log(rates[fired]) - due[-1].sum()
            scores.append(part.events[fired[0]] @ logs[fired] - part.exposure @ slopes.sum(axis=1))
            information += np.tensordot(
                logs, slopes * part.exposure[:, None, None], ([0, 1], [0, 1])
            )
        return Local(value, np.sum(scores, axis=0), information, (np.array(scores), np.array(due)))

    best = maximise(objective, problem.guess, tol=1e-8)
    if best.local.details is None:
        raise _impossible(problem, kind, members)
    scores, due = best.local.details
    seen = np.array(
        [np.bincount(p.kind[p.events > 0], p.events[p.events > 0], len(changes)) for p in parts]
    )
    names = tuple(net_equation(tuple(np.array(data.species)[data.seen]), each) for each in changes)
    residuals = np.where(due > 2, (seen - due) / np.sqrt(np.maximum(due, 2)), np.nan)
    return Estimate(
        "events",
        best.point,
        best.local.information,
        best.converged,
        best.iterations,
        scores=scores,
        residuals=Residuals(np.array([np.median(part.times) for part in parts]), residuals, names),
        log_likelihood=best.local.value,
        warnings=[
            f"the change {quote(n)} was never seen."
            for n, total in zip(names, seen.sum(axis=0), strict=True)
            if not total
        ],
    )


def _parts(problem: Problem, kind: np.ndarray, kinds: int) -> Iterator[Part]:
    data = problem.data
    closes, until = np.full(len(data.time), NOTHING), np.append(data.time[1:], 0)
    closes[data.later - 1], last = kind, np.roll(data.first, -1)
    until[last] = data.time[last] if data.ends is None else np.maximum(data.ends, data.time[last])
    cells = len(closes) * len(problem.change) * len(problem.free)
    count = max(min(len(closes) // (20 * kinds), 100), cells // 10**6 + 1)
    varies = varies_in_time(problem.network)
    cuts = time_cuts(problem.network, data.time.min(), until.max())
    for rows in np.array_split(np.arange(len(closes)), min(count, len(closes))):
        states, own = np.nan_to_num(data.counts[rows]), closes[rows]
        starts, ends = data.time[rows], until[rows]
        if varies:
            stay, times, weights = quadrature(starts, ends, cuts)
            stay, spare = np.append(np.arange(len(rows)), stay), np.zeros(len(times))
            events, exposure = np.append(own != NOTHING, spare), np.append(0 * ends, weights)
            yield Part(np.append(ends, times), states[stay], own[stay], events, exposure)
        else:
            group, first = group_rows(np.column_stack([states, own]))
            events, exposure = np.bincount(group, own != NOTHING), np.bincount(group, ends - starts)
            yield Part(ends[first], states[first], own[first], events, exposure)


def _impossible(problem: Problem, kind: np.ndarray, members: np.ndarray) -> InputError:
    data = problem.data
    states = np.nan_to_num(data.counts[data.later - 1])
    rates = problem.rates(problem.guess, data.time[data.later], states)[0] @ members
    wrong = (kind != NOTHING) & ~(rates[np.arange(len(kind)), kind] > 0)
    return data.error(
        data.later[wrong.argmax()],
        "the network gives this event no chance: its rate is zero or undefined at the counts "
        "before it. Correct the counts, or add the missing reaction.",
    )
