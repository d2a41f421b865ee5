"""Reactants from the order of events alone (Choi, Kang and Rempala 2026, equation 2)."""

import numpy as np
import pandas as pd
from scipy import special

from crnlib.data.tally import Tally
from crnlib.discovery.identified import FoundReaction, Identified, data_warnings, found_reaction
from crnlib.discovery.multinomial import Logit, Transform, fit_multinomial
from crnlib.discovery.terms import Terms, single_rate
from crnlib.errors import InputError, quote, suggest
from crnlib.model.reaction import parse_change

THRESHOLD = 3.09  # one-sided p < 0.001
MAX_COEFFICIENTS = 1500


def fit_logistic(
    tally: Tally,
    *,
    transform: str = "log",
    reference: str | None = None,
    zero: float | None = None,
) -> Identified:
    """Regress the kind of event on the counts; a species with z > 3.09 is a reactant.

    Under the log transform, zero counts are treated as structural unless `zero` gives a number
    to put in their place.
    """
    covariate = _covariate(transform, zero)
    _check_size(tally)
    base = _choose_reference(tally) if reference is None else _find_reference(tally, reference)
    needs, needed = np.zeros_like(tally.changes), np.zeros(tally.changes.shape, bool)
    if transform == "log" and zero is None:
        needed = _structural_zeros(tally, base)
        needs = np.maximum(-tally.changes, needed)
    logit = fit_multinomial(tally.states, tally.firings, base, covariate, needs)

    others = np.arange(len(tally.names)) != base
    trusted = ~logit.unidentified & ~logit.separated & others[:, None]
    estimate, se = np.where(trusted, logit.estimate, np.nan), np.where(trusted, logit.se, np.nan)
    z = estimate / se
    reactant = (z > THRESHOLD) | needed
    status = np.select([logit.unidentified, logit.separated], ["unidentified", "separated"], "ok")
    columns = {"estimate": estimate, "se": se, "z": z, "p": special.ndtr(-z)}
    columns |= {"reactant": reactant, "structural_zero": needed, "status": status}
    coefficients = pd.DataFrame(
        {
            "event": np.repeat(np.array(tally.names, object)[others], len(tally.species)),
            "species": tally.species * others.sum(),
            **{name: values[others].ravel() for name, values in columns.items()},
        }
    )

    orders = reactant.astype(int)
    if transform == "log":  # the coefficient estimates the order
        higher = estimate - THRESHOLD * se > 1
        orders[higher] = np.minimum(np.round(estimate[higher]), 3)
    orders = np.maximum(orders, -tally.changes)
    reactions = [_with_rate(tally, kind, reactants) for kind, reactants in enumerate(orders)]
    warnings = data_warnings(tally) + _fit_warnings(tally, logit)
    if transform == "log":
        warnings += _reference_warnings(tally, base, z[others])
    return Identified("logistic", reactions, warnings, coefficients, tally.names[base])


def _covariate(transform: str, zero: float | None) -> Transform:
    if transform not in ("log", "identity"):
        raise InputError(f"unknown transform {quote(transform)}. Choose log or identity.")
    if zero is not None and not (transform == "log" and 0 < zero <= 1):
        raise InputError("--zero takes a number above 0, up to 1, and needs the log transform.")
    if transform == "identity":
        return lambda counts: counts.astype(float)
    return lambda counts: np.log(np.maximum(counts, zero or 1.0))


def _check_size(tally: Tally) -> None:
    if len(tally.names) < 2:
        raise InputError(
            f"{tally.source}: every event is {quote(tally.names[0])}, and the logit compares "
            "kinds of event. Use --method mass-action, which needs times."
        )
    if (size := (len(tally.names) - 1) * (len(tally.species) + 1)) > MAX_COEFFICIENTS:
        raise InputError(
            f"{tally.source}: the logit would have {size:,} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}. Use --method mass-action, or fewer species."
        )


def _find_reference(tally: Tally, reference: str) -> int:
    if reference in tally.names:
        return tally.names.index(reference)
    change = parse_change(reference, tally.species)
    matches = [kind for kind, each in enumerate(tally.changes.tolist()) if each == change]
    if len(matches) != 1:
        problem = "fits several labels" if matches else "is not among the events"
        raise InputError(
            f"{tally.source}: the reference {quote(reference)} {problem}. "
            + suggest("", [tally.names[kind] for kind in matches] or tally.names)
        )
    return matches[0]


def _choose_reference(tally: Tally) -> int:
    """The inflow that depends least on the counts, since all else is measured against it."""
    inflows = np.flatnonzero((tally.changes >= 0).all(axis=1) & tally.changes.any(axis=1))
    if not len(inflows):
        raise InputError(
            f"{tally.source}: there is no inflow (0 -> X) to use as the reference. Use --method "
            "mass-action, which needs times but no reference, or name another event with "
            "--reference; its reactants will then be hidden in the others."
        )
    inflows = inflows[tally.totals[inflows] >= min(30, tally.totals[inflows].max())]
    if len(inflows) == 1:
        return int(inflows[0])
    firings = [tally.firings[kind] for kind in inflows]
    no_needs = np.zeros_like(tally.changes[inflows])
    among = fit_multinomial(tally.states, firings, 0, _covariate("log", 0.5), no_needs)
    # Count only clear dependences, so that noise does not decide between true inflows.
    clear = (np.abs(among.estimate) > THRESHOLD * among.se) | among.separated
    order = np.where(clear, among.estimate, 0.0).sum(axis=1)
    return int(inflows[np.lexsort([-tally.totals[inflows], order])[0]])


def _structural_zeros(tally: Tally, reference: int) -> np.ndarray:
    """Where a kind never fires without a species though the reference does (Fisher, p < 0.001).

    States that lack something else which the kind uses up are no evidence, and do not count.
    """
    rows, counts = tally.firings[reference]
    states, needed = tally.states[rows], np.zeros(tally.changes.shape, bool)
    for kind, own in enumerate(tally.firings):
        short = states < -tally.changes[kind]
        lacking = short.sum(axis=1)
        for i in np.flatnonzero((states == 0).any(axis=0)):
            if tally.states[own.rows, i].all():
                fair = counts * (lacking == short[:, i])
                base, without = fair.sum(), fair @ (states[:, i] == 0)
                # The hypergeometric probability that all the zeros fall on the reference's events.
                log_p = _log_falling(base, without) - _log_falling(base + own.counts.sum(), without)
                needed[kind, i] = log_p < np.log(0.001)
    return needed


def _log_falling(n: float, k: float) -> float:
    return special.gammaln(n + 1) - special.gammaln(n - k + 1)


def _with_rate(tally: Tally, kind: int, reactants: np.ndarray) -> FoundReaction:
    if tally.exposure is None:
        return found_reaction(tally, kind, reactants)
    term, fired = Terms.of(reactants[None]), tally.timed_firings[kind]
    exposure = term.sums(tally.states, tally.exposure)[0]
    if exposure == 0 or not term.values(tally.states[fired.rows], np.ones(1)).all():
        return found_reaction(tally, kind, reactants)
    return found_reaction(tally, kind, reactants, *single_rate(fired.counts.sum(), exposure))


def _fit_warnings(tally: Tally, logit: Logit) -> list[str]:
    def listed(flags: np.ndarray) -> str:
        return "; ".join(
            f"{quote(name)} on {', '.join(np.array(tally.species)[row])}"
            for name, row in zip(tally.names, flags, strict=True)
            if row.any()
        )

    warnings = []
    if not logit.converged:
        warnings.append("the logit did not converge, so do not trust its coefficients.")
    if (separated := logit.separated & ~logit.unidentified).any():
        warnings.append(
            f"separation: these coefficients have no finite estimate and are left empty: "
            f"{listed(separated)}. Add runs, or use --method mass-action."
        )
    if logit.unidentified.any():
        warnings.append(
            "these coefficients are not identified, because the covariate is constant or follows "
            f"from the others, as under a conservation law: {listed(logit.unidentified)}. Leave "
            "a species out with --species, or use --method mass-action."
        )
    return warnings


def _reference_warnings(tally: Tally, reference: int, z: np.ndarray) -> list[str]:
    """A species that lowers the odds of most other events is a reactant of the reference."""
    hidden = ((z < -THRESHOLD).mean(axis=0) > 0.5) | (tally.changes[reference] < 0)
    return [
        f"the reference {quote(tally.names[reference])} depends on {name}, so the logit may miss "
        f"{name} as a reactant of other events. --method mass-action needs no reference."
        for name in np.array(tally.species)[hidden]
    ]
