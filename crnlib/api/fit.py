"""How fast does this network go?"""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crnlib.api.fit_result import Fit, Rival, has_criteria
from crnlib.api.load_data import DataLike, TableOptions, load_data_set
from crnlib.api.options import check_choice, check_positive, check_whole, generator
from crnlib.caller import option
from crnlib.dynamics.stochastic.ssa import Seed
from crnlib.errors import InputError
from crnlib.fitting import auto, features
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.methods import (
    DEFAULT,
    METHODS,
    OPTIONS,
    SAMPLING,
    Method,
    find_method,
)
from crnlib.fitting.problem import Problem, make_problem
from crnlib.io.network_file import NetworkLike, load_network
from crnlib.model.clock import origin_of
from crnlib.model.network import Network, with_named_rates

MAX_NOISE = 1e100  # its square must not overflow
DAYS = {"h": 1 / 24, "hour": 1 / 24, "d": 1, "day": 1, "w": 7, "week": 7}


def fit(
    network: NetworkLike,
    data: DataLike | None = None,
    *,
    method: str = "auto",
    fix: Sequence[str] = (),
    noise: float | str = 0,
    columns: Mapping[str, str] | None = None,
    events: str | None = None,
    until: float | None = None,
    rivals: Sequence[NetworkLike] = (),
    priors: Mapping[str, str] | None = None,
    tol: float | None = None,
    maxit: int | None = None,
    iterations: int | None = None,
    chains: int | None = None,
    evaluate: bool = False,
    forecast: float | str | None = None,
    posterior: bool = False,
    particles: int | None = None,
    step: float | None = None,
    cells: bool = False,
    line_list: bool = False,
    sheet: str | None = None,
    rng: Seed = 0,
    **options: Any,
) -> Fit:
    """Estimate a network's parameters from counts, reports or concentrations over time.

    Parameters
    ----------
    network
        A Network, or anything that `load_network` takes. Its values are the starting guess.
    data
        A CSV, TSV, Excel or Parquet file, a DataFrame, a bundled name, or the result of `simulate`.
        A PEtab problem has its own.
    method
        "auto" chooses among "events", "poisson-em", "ode", "lna", "master" and "particle", and says
        why. The papers' estimators are "lla", "em" and "offset".
    fix
        Parameters to hold at the network's values.
    noise
        The SD of the measurement error, or "estimate".
    columns
        crnlib's name for each of your columns, as in `{"I": "cases"}`.
    events, until
        For events: the column that labels them, and the time up to which every run was watched.
    rivals
        Other networks to fit in the same way, to the same rows, and rank by BIC.
    priors
        In place of the network's, as in `{"k": "gamma(2, 10)"}`. On an event path and without
        `posterior`, they choose the offset model.
    posterior, iterations, chains
        Sample the posterior. Half of a chain's iterations are kept. By default the chains run until
        they agree.
    particles, step
        For "particle": their number, and the length of fixed steps in place of single events.
    cells
        Take each row for another individual, measured once: at its time, or without a column of
        times at steady state.
    line_list
        Take each row for a case, and each observed column for its dates, which are then counted.
    sheet
        The sheet of a workbook. By default it is the visible one that looks most like data.
    tol, maxit
        When lla and em stop.
    evaluate
        Estimate nothing, and give the log-likelihood at the network's values.
    forecast
        How far to predict beyond the last row, in the data's unit of time. With dates that is days,
        and "2 weeks" works too.
    rng
        A seed or a Generator, for starting points and sampling.
    **options
        Any further option of the method, as listed in config/estimator.

    Returns
    -------
    Fit
        The estimates with their 95% intervals, and warnings about what should not be trusted.

    Raises
    ------
    InputError
        If the network or the data cannot be read, or the method cannot take them.

    Examples
    --------
    >>> import crnlib
    >>> fit = crnlib.fit("sir", "eyam")
    >>> fit.method
    'lna'
    >>> fit.to_frame().loc["gamma", ["estimate", "low", "high"]].astype(float).round(1).tolist()
    [3.2, 2.7, 3.8]
    """
    options |= {"tol": tol, "maxit": maxit, "iterations": iterations, "chains": chains}
    options |= {"posterior": posterior or None, "particles": particles, "step": step}
    options = {name: value for name, value in options.items() if value is not None}
    _check_values(options)
    check_positive("until", until)
    networks = _load_networks(network, rivals)
    if data is None and networks[0].measurements:
        if rivals or columns or cells or line_list or sheet:
            raise InputError(
                f"a PEtab problem is complete, so drop {option('rivals')} and the options for "
                "tables."
            )
        method = auto.FOR_PETAB.name if method == DEFAULT.name else method
    chosen = find_method(method, [*options, *(["priors"] if priors else [])])
    fixed = _listed(fix)
    for name in fixed:
        check_choice("parameter", name, [name for each in networks for name in each.parameters])
    sd = parse_noise(noise)
    random = generator(rng)

    table = load_data_set(
        data, networks, TableOptions(columns, sheet, line_list, cells), events, until
    )
    is_dated = table.origin is not None or origin_of(networks[0].start) is not None
    duration = parse_duration(forecast, is_dated=is_dated)
    if cells and (duration or events or until):
        raise InputError(
            f"each cell is measured once, so drop {option('forecast')}, {option('events')} and "
            f"{option('until')}."
        )
    if evaluate:
        _check_evaluation(options, sd)
    problems = [
        make_problem(
            each,
            table.select(list(each.species)),
            fixed=fixed,
            noise=sd,
            priors=priors,
            evaluate=evaluate,
        )
        for each in networks
    ]
    _check_same_columns(problems)
    chosen = _for_priors(chosen, problems[0], options, has_priors=bool(priors))
    problem, *others = _from_complete_rows(problems, chosen)
    estimate = chosen.run(problem, random, **options)
    if others and not has_criteria(estimate):
        raise InputError(
            f"{estimate.method} gives no AIC or BIC. Compare with another {option('method')}."
        )
    if estimate.details.log_likelihood is not None:  # rivals are ranked by their peaks
        options = {name: value for name, value in options.items() if name not in SAMPLING}
    ranked = [_fit_rival(each, estimate, random, options) for each in others]
    held = [*fixed, *table.covariates, *(networks[0].parameters if evaluate else ())]
    return Fit(estimate, held, ranked, duration, int(random.integers(2**63)))


def parse_duration(duration: float | str | None, *, is_dated: bool) -> float:
    """The duration in the data's unit of time, or 0 for none."""
    if duration is None:
        return 0.0
    match = re.fullmatch(r"\s*([-+\d.eE]+)\s*([a-z]*)\s*", str(duration))
    unit = match[2].removesuffix("s") if match else None
    if unit and not is_dated:
        raise InputError(
            "the data has no dates, so give the forecast as a number, in its own unit."
        )
    try:
        length = float(match[1]) * DAYS[unit or "day"] if match else math.nan
    except (ValueError, KeyError):
        length = math.nan
    if not 0 < length < math.inf:
        raise InputError(f"the forecast is {duration}. Give a time above 0, as in 14 or '2 weeks'.")
    return length


def parse_noise(noise: float | str) -> float | None:
    """The SD, or None if it is to be estimated."""
    if noise == "estimate":
        return None
    try:
        if 0 <= float(noise) < MAX_NOISE:
            return float(noise)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"the noise is {noise}. Give a standard deviation of 0 or more, or 'estimate'."
    )


def _listed(value: Any) -> list[Any]:
    is_single = isinstance(value, str | os.PathLike | Mapping | Network)
    return [value] if is_single else list(value or [])


def _check_values(options: Mapping[str, Any]) -> None:
    checks: dict[type, Any] = {int: check_whole, float: check_positive}
    for name, value in options.items():
        if name in OPTIONS and OPTIONS[name].kind in checks:
            checks[OPTIONS[name].kind](name, value)


def _check_evaluation(options: Mapping[str, Any], sd: float | None) -> None:
    opening = f"{option('evaluate', True)} estimates nothing"
    if options.keys() & set(SAMPLING):
        raise InputError(f"{opening}, so it has no posterior. Drop one of them.")
    if sd is None:
        raise InputError(f"{opening}, so give {option('noise')} a number.")


def _load_networks(network: NetworkLike, rivals: Sequence[NetworkLike]) -> list[Network]:
    networks = [with_named_rates(load_network(each)) for each in (network, *_listed(rivals))]
    return [
        replace(each, source=f"rival {i}") if i > 0 and each.source == "network" else each
        for i, each in enumerate(networks)
    ]


def _check_same_columns(problems: list[Problem]) -> None:
    ours = set(problems[0].observations)
    for rival in problems[1:]:
        if differing := ours ^ set(rival.observations):
            raise InputError(
                f"{rival.network.source}: rivals must explain the same columns, and these differ "
                f"in {', '.join(sorted(differing))}. Give both networks these species."
            )


def _for_priors(
    method: Method, problem: Problem, options: Mapping[str, Any], *, has_priors: bool
) -> Method:
    """The method that is to use any priors. Those that count events need a posterior for that."""
    if method is DEFAULT and auto.asks_for_offset(problem, options, has_priors=has_priors):
        return auto.OFFSET
    is_sampled = options.keys() & set(SAMPLING) or not method.has_likelihood
    if has_priors and method.counts_events and not is_sampled:
        raise InputError(
            f"{method.name} takes no priors without {option('posterior', True)}. Give that too."
        )
    return method


def _from_complete_rows(problems: list[Problem], method: Method) -> list[Problem]:
    """Start each run at its first complete row, unless a network has a hidden species.

    That species' count is known only at the run's very start. One decision holds for all the
    networks, because they can only be ranked on the same rows.
    """
    if features.hidden_species in method.takes and any(each.hidden.any() for each in problems):
        return problems
    return [replace(each, data=each.data.from_complete_rows()) for each in problems]


def _fit_rival(
    rival: Problem, ours: Estimate, rng: np.random.Generator, options: dict[str, Any]
) -> Rival:
    """Fit a rival by the same method, and with whatever `auto` has chosen."""
    if ours.problem.estimates_noise and not rival.network.observations:
        rival = rival.with_noise(None)
    try:
        theirs = METHODS[ours.method].run(rival, rng, **options | dict(ours.choice.options))
    except InputError as error:  # it cannot have made the data
        return Rival(rival, str(error))
    if _fitted_gaps(theirs) != _fitted_gaps(ours):
        return Rival(rival, "The networks do not read the rows alike, as events or from a start.")
    return Rival(rival, theirs)


def _fitted_gaps(estimate: Estimate) -> int:
    """How many gaps the log-likelihood is of. lna merges those of an event path into bins."""
    return len((estimate.likelihood or estimate).problem.data.later)
