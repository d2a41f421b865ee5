"""Whether a network explains snapshots, and if not, the likely cause.

If it does, each value's residual has mean 0 given the past. The tests ask whether a reaction's rate
should step at some time, or at some amount of a species, and whether a residual foretells the next.
They use only the means, and take their variances from the residuals, so small counts, whose
residuals are far from normal, raise no alarm.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from crnlib.data.data_set import DataSet
from crnlib.discovery.from_snapshots.library import Term
from crnlib.discovery.from_snapshots.network_score import SnapshotFit
from crnlib.discovery.from_snapshots.noise_model import Errors, SnapshotModel
from crnlib.discovery.from_snapshots.screen import Quadratic, filter_blocks
from crnlib.discovery.from_snapshots.screen_subsets import NONE, search_subsets
from crnlib.discovery.identified import NEARLY_ZERO
from crnlib.discovery.lack_of_fit import (
    FAMILY_LEVEL,
    PARAMETERS_OF_A_STEP,
    Cause,
    Misfit,
    log_p_of_largest,
)
from crnlib.discovery.saturation import Shape
from crnlib.errors import Diagnostic, quote
from crnlib.fitting.uncertainty.dispersion import LEAST_RATIO
from crnlib.model.clock import in_words

# A *probe* is a copy of a reaction that switches on at some time, or at some amount of a species.
PROBE_TIMES = np.arange(1, 8) / 8  # as quantiles
PROBE_AMOUNTS = (0.2, 0.5, 0.8)
STEP_TIMES = np.arange(1, 24) / 24  # of a step that is to replace a saturating law
SHARP_IN_TIME, SHARP_IN_AMOUNT = 40.0, 6.0  # Hill coefficients that make a step of a probe
LAGS = 4  # rows, whose residuals are summed for the test of a long memory
OUTLYING = 6.0  # times the upper quartile of the residuals' sizes, which for normal ones is 7 SDs
FAR = 2.5  # in the model's own SDs, which an outlier has inflated
LEAST_NEW = 0.02  # the share of a probe's information that the fitted rates must leave


def snapshot_misfits(fit: SnapshotFit) -> list[Misfit]:
    """The one test that fails most clearly, if any does.

    One fault sets off several tests, and in snapshots it spreads to several reactions.
    """
    model, noise = fit.best.model, fit.noise
    probes, own = list(_probes(model, noise.amounts)), len(model.terms)
    blocks = list(filter_blocks(noise, model, [*model.terms, *probes]))
    residuals = np.vstack([block.residuals[..., 0] for block in blocks])
    slopes = np.vstack([block.slopes[..., 0, : own + len(probes)] for block in blocks])
    if np.isfinite(residuals).all() and np.isfinite(slopes).all():
        z = _probe_scores(residuals, slopes[..., :own], slopes[..., own:])
        outcomes = [
            _memory(residuals, noise.data),
            _overdispersion(residuals, noise.data),
            *_switches(probes, z, noise.data),
        ]
        candidates = [min(outcomes, key=lambda each: each.log_p)]
        if noise.errors is not Errors.NONE:
            candidates.append(_serial_correlation(residuals, noise.data))
        if failed := [each for each in candidates if each.log_p < math.log(FAMILY_LEVEL)]:
            return failed[:1]
    return _step_instead(fit)


def outliers(fit: SnapshotFit) -> Iterator[Diagnostic]:
    """Name each species' worst value if it is far out, as one wrong cell can change the network."""
    if fit.noise.errors is Errors.NONE:  # a jump of small counts is no outlier
        return
    data, blocks = fit.noise.data, filter_blocks(fit.noise, fit.best.model, ())
    residuals = np.vstack([block.residuals[..., 0] for block in blocks])
    for name, sizes in zip(data.species, np.abs(residuals).T, strict=True):
        seen = sizes[sizes > 0]
        if len(seen) > 4 and seen.max() > max(OUTLYING * np.quantile(seen, 0.75), FAR):
            problem = (
                f"{name} is far from what the other rows suggest, which may have changed the "
                "network. If it is a slip, correct it or leave the cell empty."
            )
            yield Diagnostic("outlier", str(data.error(int(sizes.argmax()), problem)))


def _probes(model: SnapshotModel, amounts: DataSet) -> Iterator[Term]:
    times, time_as_regulator = _times(amounts, PROBE_TIMES), len(amounts.species)
    levels = [np.unique(np.nanquantile(each, PROBE_AMOUNTS)) for each in amounts.counts.T]
    for term in model.terms:
        for time in times:
            yield Term(term.sides, Shape.ACTIVATION, time_as_regulator, time, SHARP_IN_TIME)
        for species, own in enumerate(levels):
            for level in own[own > 0]:
                yield Term(term.sides, Shape.ACTIVATION, species, level, SHARP_IN_AMOUNT)


def _times(data: DataSet, quantiles: np.ndarray) -> np.ndarray:
    """These quantiles of the time since the data's first."""
    times = np.unique(np.quantile(data.time - data.time.min(), quantiles))
    return times[times > 0]


def _probe_scores(residuals: np.ndarray, fitted: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Each probe's z, once the fitted rates have explained what they can."""
    rows, species, count = probes.shape
    fitted, probes = fitted.reshape(rows * species, -1), probes.reshape(rows * species, count)
    basis, _ = np.linalg.qr(fitted)
    new = probes - basis @ (basis.T @ probes)
    by_row = (new.reshape(rows, species, count) * residuals[..., None]).sum(axis=1)
    information = (new**2).sum(axis=0)
    variances = np.maximum(information, (by_row**2).sum(axis=0))
    is_new = information > LEAST_NEW**2 * (probes**2).sum(axis=0)
    return np.where(is_new, by_row.sum(axis=0) / np.sqrt(np.maximum(variances, NEARLY_ZERO)), 0.0)


def _switches(probes: list[Term], z: np.ndarray, data: DataSet) -> Iterator[Misfit]:
    """Test the largest z among the probes in time, and that among the probes in an amount."""
    is_time = np.array([probe.regulator == len(data.species) for probe in probes], bool)
    for places in filter(len, (np.flatnonzero(is_time), np.flatnonzero(~is_time))):
        worst = places[np.abs(z[places]).argmax()]
        probe, log_p = probes[worst], log_p_of_largest(z[places])
        if is_time[worst]:
            yield _step_in_time(probe, z[worst] > 0, data, log_p)
        else:
            subject = quote(probe.sides.equation(data.species))
            yield Misfit(Cause.LAW, subject, data.species[probe.regulator], log_p)


def _step_in_time(step: Term, is_higher: bool, data: DataSet, log_p: float) -> Misfit:
    when = in_words(float(f"{data.time.min() + step.half:.3g}"), data.origin)
    detail = f"is {'higher' if is_higher else 'lower'} after about {when}"
    return Misfit(Cause.TIME, quote(step.sides.equation(data.species)), detail, log_p)


def _memory(residuals: np.ndarray, data: DataSet) -> Misfit:
    """Test whether any species' last residual, or the sum of its last few, foretells another's."""
    earlier = np.zeros((LAGS, *residuals.shape))
    for lag in range(1, min(LAGS, len(residuals) - 1) + 1):
        in_one_run = data.run_of[lag:] == data.run_of[:-lag]
        earlier[lag - 1, lag:] = residuals[:-lag] * in_one_run[:, None]
    past = np.hstack([earlier[0], earlier.sum(axis=0)])
    robust = (residuals**2).T @ past**2
    pooled = np.outer((residuals**2).mean(axis=0), (past**2).sum(axis=0))
    z = residuals.T @ past / np.sqrt(np.maximum(robust, pooled).clip(min=1))
    later, before = np.unravel_index(np.abs(z).argmax(), z.shape)
    name = data.species[before % len(data.species)]
    detail = f"depends on how {name} changed before, and not on the amounts alone"
    return Misfit(Cause.HIDDEN_SPECIES, data.species[later], detail, log_p_of_largest(z.ravel()))


def _overdispersion(residuals: np.ndarray, data: DataSet) -> Misfit:
    """Test whether any species' mean squared residual is above the least that matters."""
    excess = np.where(residuals != 0, residuals**2 - LEAST_RATIO, 0)
    z = np.maximum(excess.sum(axis=0), 0) / np.sqrt(np.maximum((excess**2).sum(axis=0), 1.0))
    worst = int(z.argmax())
    ratio = np.mean(residuals[residuals[:, worst] != 0, worst] ** 2) if z[worst] else 1.0
    detail = f"scatters {ratio:.2g} times as much as the network and any error allow"
    return Misfit(Cause.HIDDEN_SPECIES, data.species[worst], detail, log_p_of_largest(z))


def _serial_correlation(residuals: np.ndarray, data: DataSet) -> Misfit:
    """An estimated error takes up any misfit, and leaves residuals that follow each other.

    This test takes them for normal, and so has power in a short table, but cannot name a cause.
    """

    def z_of(values: np.ndarray) -> float:
        products = values[data.later] * values[data.later - 1]
        if not products.any():
            return 0.0
        variance = np.mean(values[values != 0] ** 2)
        return products.sum() / variance / math.sqrt(np.count_nonzero(products))

    by_species = np.array([z_of(each) for each in residuals.T])
    tests = 2 * len(by_species) - 1  # all together count as much as all the species but one
    log_p = special.log_ndtr(-max(by_species.max(), z_of(residuals))) + math.log(tests)
    return Misfit(Cause.UNKNOWN, data.species[by_species.argmax()], "", log_p)


def _step_instead(fit: SnapshotFit) -> list[Misfit]:
    """Ask the screen whether a step in time would score better than a saturating law.

    Such a law can mimic a plain reaction whose rate steps, as the amounts follow the step.
    """
    model, data, library = fit.best.model, fit.noise.data, fit.library
    steps = [
        Term(sides, shape, len(data.species), time, SHARP_IN_TIME)
        for sides in sorted({term.sides for term in model.terms if term.shape})
        for shape in (Shape.ACTIVATION, Shape.REPRESSION)
        for time in _times(data, STEP_TIMES)
    ]
    if not steps:
        return []
    quadratic = Quadratic(fit.noise, model, [*library.terms, *steps])
    if not quadratic.is_valid:
        return []
    terms, own = quadratic.terms, tuple(range(len(model.terms)))
    of_step = PARAMETERS_OF_A_STEP * library.per_parameter
    penalties = [library.penalty(term) for term in terms[: -len(steps)]]
    penalties += [library.penalty(Term(step.sides)) + of_step for step in steps]
    kept, starts = np.full(len(terms), NONE), [own, ()]
    best, *_ = search_subsets(quadratic.gram, quadratic.target, np.array(penalties), kept, starts)
    chosen = [terms[i] for i in best if terms[i] in steps]
    return [
        _step_in_time(step, step.shape is Shape.ACTIVATION, data, -math.inf) for step in chosen[:1]
    ]
