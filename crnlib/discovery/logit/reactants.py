"""Reactants from the order of events alone (Choi, Kang and Rempala 2026, equation 2).

In the state x, the next event is of kind k with a probability proportional to its propensity
a_k(x), whatever the waiting time. Under mass action, a_k(x) is about rate_k * prod(x_i ^ order_ki).
So against a reference whose propensity is constant,

    log(p_k / p_reference) = intercept_k + sum_i order_ki log(x_i).

This is a multinomial logit on the log counts, whose coefficients are the reaction orders. A species
with a significantly positive coefficient is a reactant. With the counts themselves as covariates,
as in the authors' preprint, only the coefficients' signs have that meaning.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from crnlib.caller import option
from crnlib.data.tally import Tally
from crnlib.discovery.from_events.kind_laws import found_reaction
from crnlib.discovery.from_events.mass_action import data_warnings
from crnlib.discovery.from_events.terms import used_up, weighted_sums
from crnlib.discovery.identified import FoundReaction, Identified, LogitTable, poisson_rate
from crnlib.discovery.logit.logit_misfit import misfit_of_odds, misfit_of_rates
from crnlib.discovery.logit.multinomial import Logit, LogitData, Transform, fit_multinomial
from crnlib.discovery.logit.reference_kind import (
    THRESHOLD,
    choose_reference,
    find_reference,
    reference_warnings,
    required_species,
)
from crnlib.discovery.search_space import HIGHEST_ORDER
from crnlib.errors import Diagnostic, InputError, quote

MAX_COEFFICIENTS = 1500  # bounds the time taken, since a Newton step costs their cube


def identify_by_logit(
    tally: Tally, transform: str, reference: str | None, zero: float | None
) -> Identified:
    """Regress the kind of event on the counts, and read one reaction per kind from the result.

    Under the log transform, zero counts are treated as structural unless `zero` gives a number
    to put in their place.
    """
    covariate = _covariate(transform, zero)
    _check_size(tally)
    base = choose_reference(tally) if reference is None else find_reference(tally, reference)

    # These arrays, and those that follow, have the shape (kinds, species).
    needed = used_up(tally.changes)
    required, min_counts = np.zeros(needed.shape, bool), np.zeros_like(needed)
    if transform == "log" and zero is None:
        required = required_species(tally, base)
        min_counts = np.maximum(needed, required)
    data = LogitData(tally.states, tally.firings, base, covariate, min_counts)
    logit = fit_multinomial(data)

    estimable = ~logit.unidentified & ~logit.separated
    estimable[base] = False
    estimate = np.where(estimable, logit.estimate, np.nan)
    se = np.where(estimable, logit.se, np.nan)
    z = estimate / se
    is_reactant = (z > THRESHOLD) | required
    status = np.where(logit.separated, "separated", "ok")
    columns = {
        "estimate": estimate,
        "se": se,
        "z": z,
        "p": special.ndtr(-z),
        "reactant": is_reactant,
        "structural_zero": required,
        "status": np.where(logit.unidentified, "unidentified", status),
    }
    table = LogitTable(_coefficient_table(tally, base, columns), tally.names[base])

    orders = is_reactant.astype(int)
    warnings = [*data_warnings(tally), *_fit_warnings(tally, logit)]
    if transform == "log":  # only then is a coefficient a difference of reaction orders
        above_first_order = estimate - THRESHOLD * se > 1
        rounded = np.round(estimate[above_first_order])
        orders[above_first_order] = np.minimum(rounded, HIGHEST_ORDER)
        warnings += reference_warnings(tally, base, lowers_odds=z < -THRESHOLD)
    # What a kind uses up is a reactant, whether or not the logit found it.
    reactants = np.maximum(orders, needed)
    probabilities = _probabilities(z, is_known=required | (needed > 0))
    pairs = zip(_reactions(tally, reactants), probabilities, strict=True)
    reactions = [replace(each, probability=probability) for each, probability in pairs]
    if tally.exposure is None:
        lack_of_fit = misfit_of_odds(tally, data, logit)
    else:
        lack_of_fit = misfit_of_rates(tally, reactants, [each.rate for each in reactions])
    return Identified("logistic", reactions, warnings, lack_of_fit, logit=table)


def _probabilities(z: np.ndarray, is_known: np.ndarray) -> list[float]:
    """For each kind, the chance that all its species are classed rightly.

    The odds that a species is a reactant are exp((z^2 - THRESHOLD^2) / 2): even at the threshold.
    """
    log_odds = (np.maximum(np.nan_to_num(z), 0) ** 2 - THRESHOLD**2) / 2
    return np.where(is_known, 1, special.expit(np.abs(log_odds))).prod(axis=1).tolist()


def _covariate(transform: str, zero: float | None) -> Transform:
    if transform not in ("log", "identity"):
        raise InputError(f"unknown transform {quote(transform)}. Choose log or identity.")
    if zero is not None and not (transform == "log" and 0 < zero <= 1):
        raise InputError(
            f"{option('zero')} takes a number above 0, up to 1, and needs the log transform."
        )
    if transform == "identity":
        return lambda counts: counts.astype(float)
    # With structural zeros, a count of 0 gets the covariate of a count of 1.
    return lambda counts: np.log(np.maximum(counts, zero or 1.0))


def _check_size(tally: Tally) -> None:
    if len(tally.names) < 2:
        raise InputError(
            f"{tally.source}: every event is {quote(tally.names[0])}, and the logit compares "
            f"kinds of event. Use {option('method', 'mass-action')}, which needs times."
        )
    size = (len(tally.names) - 1) * (len(tally.species) + 1)
    if size > MAX_COEFFICIENTS:
        raise InputError(
            f"{tally.source}: the logit would have {size:,} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}. Use {option('method', 'mass-action')}, or fewer species."
        )


def _coefficient_table(
    tally: Tally, reference: int, columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    """A row per species and kind but the reference, from arrays of shape (kinds, species)."""
    kinds = [kind for kind in range(len(tally.names)) if kind != reference]
    labels = {
        "event": [tally.names[kind] for kind in kinds for _ in tally.species],
        "species": [name for _ in kinds for name in tally.species],
    }
    values = {name: column[kinds].ravel() for name, column in columns.items()}
    return pd.DataFrame(labels | values, copy=False)


def _reactions(tally: Tally, reactants: np.ndarray) -> list[FoundReaction]:
    """A reaction per kind, from reactants of shape (kinds, species), with a rate if it has one.

    The logit itself gives only ratios of rates. Given times, a rate is events over exposure.
    """
    if tally.exposure is None:
        return [found_reaction(tally, kind, each) for kind, each in enumerate(reactants)]
    # A slip in the data can use up hundreds of molecules at once, and its term then overflows.
    with np.errstate(over="ignore", invalid="ignore"):
        exposure = weighted_sums(reactants, tally.states, tally.exposure)
    reactions = []
    for kind, fired in enumerate(tally.timed_firings):
        estimate = None
        if exposure[kind] != 0 and _always_present(reactants[kind], tally.states, fired.rows):
            estimate = poisson_rate(fired.counts.sum(), exposure[kind])
        reactions.append(found_reaction(tally, kind, reactants[kind], estimate))
    return reactions


def _always_present(reactants: np.ndarray, states: np.ndarray, rows: np.ndarray) -> bool:
    """Whether these rows of the states all hold the reactants, as they must if the kind fired."""
    return all(
        (states[:, species][rows] >= reactants[species]).all()
        for species in np.flatnonzero(reactants)
    )


def _fit_warnings(tally: Tally, logit: Logit) -> Iterator[Diagnostic]:
    remedy = option("method", "mass-action")
    if not logit.converged:
        message = "the logit did not converge, so do not trust its coefficients."
        yield Diagnostic("not-converged", message)
    if separated := _list_coefficients(tally, logit.separated & ~logit.unidentified):
        yield Diagnostic(
            "separation",
            "separation: these coefficients have no finite estimate and are left empty: "
            f"{separated}. Add runs, or use {remedy}.",
        )
    if unidentified := _list_coefficients(tally, logit.unidentified):
        yield Diagnostic(
            "unidentified",
            "these coefficients are not identified, because the covariate is constant or follows "
            f"from the others, as under a conservation law: {unidentified}. Leave a species out "
            f"with {option('species')}, or use {remedy}.",
        )


def _list_coefficients(tally: Tally, marked: np.ndarray) -> str:
    """Name the coefficients that a mask of shape (kinds, species) marks."""
    species = np.array(tally.species)
    return "; ".join(
        f"{quote(name)} on {', '.join(species[row])}"
        for name, row in zip(tally.names, marked, strict=True)
        if row.any()
    )
