"""How fast does this network go?"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from crnlib.api.data import DataLike, load_snapshots
from crnlib.api.fit_result import Fit
from crnlib.api.options import check_choice, check_positive, check_whole, generator
from crnlib.dynamics.ssa import Seed
from crnlib.errors import InputError
from crnlib.fitting.auto import fit_auto
from crnlib.fitting.likelihoods.events import fit_events
from crnlib.fitting.likelihoods.lna import fit_lna
from crnlib.fitting.likelihoods.poisson_em import fit_poisson_em
from crnlib.fitting.problem import Estimate, Problem
from crnlib.fitting.published.em import fit_em
from crnlib.fitting.published.lla import fit_lla
from crnlib.fitting.published.offset import fit_offset
from crnlib.model.network import Network, with_named_rates
from crnlib.model.network_file import NetworkLike, load_network

METHODS: dict[str, Callable[..., Estimate]] = {
    "auto": fit_auto,
    "events": fit_events,
    "poisson-em": fit_poisson_em,
    "lna": fit_lna,
    "lla": fit_lla,
    "em": fit_em,
    "offset": fit_offset,
}


def fit(
    network: NetworkLike,
    data: DataLike,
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
    rng: Seed = 0,
) -> Fit:
    """Estimate a network's parameters from counts over time.

    Parameters
    ----------
    network
        A Network, or anything that `load_network` takes. Its values are the starting guess.
    data
        A CSV, TSV, Excel or Parquet file, a DataFrame, a bundled name, or the result of `simulate`.
    method
        "auto", "events", "poisson-em", "lna", "lla", "em" or "offset".
    fix
        Parameters to hold at the network's values.
    noise
        The SD of the measurement error, or "estimate".
    columns
        crnlib's name for each of your columns, as in `{"I": "cases"}`.
    events, until
        For events: the column that labels them, and the time up to which every run was watched.
    rivals
        Other networks to fit in the same way, and rank by BIC.
    priors, iterations, chains
        For the offset model, as in `priors={"k": "gamma(2, 10)"}`.
    tol, maxit
        When lla and em stop.
    rng
        A seed or a Generator, for starting points and sampling.
    """
    check_choice("method", method, METHODS)
    check_positive("until", until)
    check_positive("tol", tol)
    given = {"maxit": maxit, "iterations": iterations, "chains": chains}
    for name, value in given.items():
        check_whole(name, value)
    options = {name: value for name, value in (given | {"tol": tol}).items() if value is not None}
    if method == "auto" and (priors or iterations or chains):
        method = "offset"
    _check_options(method, options, priors)
    models = [with_named_rates(load_network(each)) for each in (network, *_listed(rivals))]
    models[1:] = [
        replace(each, source=f"rival {i}") if each.source == "network" else each
        for i, each in enumerate(models[1:], 1)
    ]
    for name in _listed(fix):
        check_choice("parameter", name, [name for each in models for name in each.parameters])
    settings: dict[str, Any] = {
        "fixed": _listed(fix),
        "noise": parse_noise(noise),
        "priors": priors,
        "rng": generator(rng),
    }
    records = load_snapshots(data, [list(m.species) for m in models], columns, events, until)
    problem, *others = (Problem(m, own, **settings) for m, own in zip(models, records, strict=True))
    estimate = METHODS[method](problem, **options)
    if others and estimate.method in ("lla", "offset"):
        raise InputError(f"{estimate.method} gives no AIC or BIC. Compare with another --method.")
    fitted = [_rival(each, problem, estimate, options) for each in others]
    return Fit(models[0], problem, estimate, fitted)


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | Mapping | Network) else list(value or [])


def parse_noise(noise: float | str) -> float | None:
    try:
        if noise == "estimate" or 0 <= float(noise) < 1e100:
            return None if noise == "estimate" else float(noise)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"the noise is {noise}. Give a standard deviation of 0 or more, or 'estimate'."
    )


def _check_options(method: str, options: Mapping[str, Any], priors: Any) -> None:
    if priors and method != "offset":
        raise InputError(f"{method} takes no priors. Drop them, or use --method offset.")
    for name in options:
        takers = [
            key for key, each in METHODS.items() if name in inspect.signature(each).parameters
        ]
        if method not in takers:
            raise InputError(f"--{name} is for --method {' or '.join(takers)}. Give that too.")


def _rival(
    rival: Problem, problem: Problem, estimate: Estimate, options: dict[str, Any]
) -> tuple[Problem, Estimate | str]:
    """A rival that cannot have made the data comes back with the reason."""
    ours, theirs = (set(p.data.names(p.data.seen).split(", ")) for p in (problem, rival))
    if ours != theirs:
        raise InputError(
            f"{rival.network.source}: rivals must explain the same columns, and these differ in "
            f"{', '.join(sorted(ours ^ theirs))}. Give both networks these species."
        )
    if estimate.method == "poisson-em" and estimate.reason:
        options = {"centred": True}  # as auto had it
    rival = rival.with_noise(None if "noise" in estimate.extra else rival.noise)
    try:
        return rival, METHODS[estimate.method](rival, **options)
    except InputError as error:
        return rival, str(error)
