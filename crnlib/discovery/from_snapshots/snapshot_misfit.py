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

from crnlib.discovery.causes import FAMILY_LEVEL, Cause, Misfit
from crnlib.discovery.from_events.lack_of_fit import PARAMETERS_OF_A_STEP, log_p_of_largest
from crnlib.discovery.from_snapshots.library import Library, Term
from crnlib.discovery.from_snapshots.noise_model import Model, Noise, Reading
from crnlib.discovery.from_snapshots.score import reactions_of
from crnlib.discovery.from_snapshots.screen import Quadratic, blocks
from crnlib.discovery.from_snapshots.subsets import search_subsets
from crnlib.discovery.saturation import Shape
from crnlib.errors import Diagnostic, quote
from crnlib.fitting.uncertainty.dispersion import LEAST_RATIO
from crnlib.model.clock import in_words

TIME_QUANTILES = np.arange(1, 8) / 8
STEP_QUANTILES = np.arange(1, 24) / 24
AMOUNT_QUANTILES = (0.2, 0.5, 0.8)
SHARP_IN_TIME, SHARP_IN_AMOUNT = 40.0, 6.0  # Hill coefficients that make a step of a probe
LAGS = 4  # rows, whose residuals are summed for the test of a long memory
OUTLYING = 6.0  # times the upper quartile of the residuals' sizes, which for normal ones is 7 SDs
FAR = 2.5  # in the model's own SDs, which an outlier has inflated
LEAST_NEW = 0.02  # the share of a probe's information that the fitted rates must leave


def snapshot_misfits(model: Model, reading: Reading) -> list[Misfit]:
    data = reading.amounts
    names = [quote(each.equation) for each in reactions_of(model.terms, model.rates, data.species)]
    probes = list(_probes(model, reading))
    terms = [*model.terms, *(term for _, term in probes)]
    found = list(blocks(reading, model, terms))
    residuals = np.vstack([block.residuals[..., 0] for block in found])
    slopes = np.vstack([block.slopes[..., 0, : len(terms)] for block in found])
    if not (np.isfinite(residuals).all() and np.isfinite(slopes).all()):
        return []
    z = _probe_scores(residuals, slopes[..., : len(model.terms)], slopes[..., len(model.terms) :])

    misfits = list(_patterns(residuals, reading))
    is_time = np.array([term.regulator == len(data.species) for _, term in probes], bool)
    for cause, places in (
        (Cause.TIME, np.flatnonzero(is_time)),
        (Cause.LAW, np.flatnonzero(~is_time)),
    ):
        if not len(places):
            continue
        place = places[np.abs(z[places]).argmax()]
        reaction, probe = probes[place]
        if cause is Cause.TIME:
            detail = _after(probe.half, z[place] > 0, reading)
        else:
            detail = data.species[probe.regulator]
        misfits.append(Misfit(cause, names[reaction], detail, log_p_of_largest(z[places])))
    significant = [each for each in misfits if each.log_p < math.log(FAMILY_LEVEL)]
    # One fault sets off several tests, and in snapshots it spreads to several reactions.
    return sorted(significant, key=lambda each: each.log_p)[:1] or _runs(residuals, reading)


def step_instead(model: Model, reading: Reading, library: Library) -> list[Misfit]:
    """Saturating laws can mimic a plain reaction that steps in time, as the amounts follow it.

    So the screen is asked whether a network with such a step would score better.
    """
    data, species = reading.amounts, len(reading.data.species)
    times = np.unique(np.quantile(data.time - data.time.min(), STEP_QUANTILES))
    steps = [
        Term(*sides, shape, species, time, SHARP_IN_TIME)
        for sides in sorted({term.sides for term in model.terms if term.shape})
        for shape in (Shape.ACTIVATION, Shape.REPRESSION)
        for time in times[times > 0]
    ]
    if not steps:
        return []
    quadratic = Quadratic(reading, model, [*library.terms, *steps])
    if not quadratic.is_valid:
        return []
    terms, own = quadratic.terms, tuple(range(len(model.terms)))
    of_step = PARAMETERS_OF_A_STEP * library.per_parameter
    penalties = [library.penalty(term) for term in terms[: -len(steps)]]
    penalties += [library.penalty(Term(*term.sides)) + of_step for term in steps]
    is_kept = np.full(len(terms), -1)
    scores = search_subsets(
        quadratic.gram, quadratic.target, np.array(penalties), is_kept, [own, ()]
    )
    best = min(scores, key=lambda subset: scores[subset])
    for step in (terms[i] for i in best if terms[i].regulator == species):
        [reaction] = reactions_of([Term(*step.sides)], np.ones(1), data.species)
        detail = _after(step.half, step.shape is Shape.ACTIVATION, reading)
        return [Misfit(Cause.TIME, quote(reaction.equation), detail, -math.inf)]
    return []


def _after(time: float, is_higher: bool, reading: Reading) -> str:
    when = in_words(float(f"{reading.data.time.min() + time:.3g}"), reading.data.origin)
    return f"is {'higher' if is_higher else 'lower'} after about {when}"


def _runs(residuals: np.ndarray, reading: Reading) -> list[Misfit]:
    """An estimated error takes up any misfit, and leaves residuals that follow each other.

    This test takes them for normal, and so has power in a short table, but cannot name a cause.
    """
    if reading.noise is Noise.NONE:
        return []
    later = reading.data.later
    products = residuals[later] * residuals[later - 1]
    # For each species, and for all together.
    parts = [*zip(products.T, residuals.T, strict=True), (products.ravel(), residuals.ravel())]
    z = np.array(
        [
            pairs.sum() / np.mean(own[own != 0] ** 2) / math.sqrt(np.count_nonzero(pairs))
            if pairs.any()
            else 0.0
            for pairs, own in parts
        ]
    )
    log_p = special.log_ndtr(-z.max()) + math.log(2 * len(z) - 3)
    name = reading.data.species[int(z[:-1].argmax())]
    return [Misfit(Cause.UNKNOWN, name, "", log_p)] if log_p < math.log(FAMILY_LEVEL) else []


def outliers(model: Model, reading: Reading) -> Iterator[Diagnostic]:
    """One wrong cell can change the network that is found."""
    if reading.noise is Noise.NONE:  # a jump of small counts is no outlier
        return
    data = reading.data
    with np.errstate(all="ignore"):
        sizes = np.abs(np.vstack([each.residuals[..., 0] for each in blocks(reading, model, ())]))
    for a, name in enumerate(data.species):
        row, seen = int(sizes[:, a].argmax()), np.sort(sizes[sizes[:, a] > 0, a])
        if len(seen) > 4 and seen[-1] > max(OUTLYING * np.quantile(seen, 0.75), FAR):
            yield Diagnostic(
                "outlier",
                str(
                    data.error(
                        row,
                        f"{name} is far from what the other rows suggest, which may have changed "
                        "the network. If it is a slip, correct it or leave the cell empty.",
                    )
                ),
            )


def _probes(model: Model, reading: Reading) -> Iterator[tuple[int, Term]]:
    """Each reaction's place, with copies of it that switch on at some time or amount."""
    data, species = reading.amounts, len(reading.data.species)
    times = np.unique(np.quantile(data.time - data.time.min(), TIME_QUANTILES))
    for place, term in enumerate(model.terms):
        for time in times[times > 0]:
            yield place, Term(*term.sides, Shape.ACTIVATION, species, time, SHARP_IN_TIME)
        for a, amounts in enumerate(data.counts.T):
            levels = np.unique(np.nanquantile(amounts, AMOUNT_QUANTILES))
            for level in levels[levels > 0]:
                yield place, Term(*term.sides, Shape.ACTIVATION, a, level, SHARP_IN_AMOUNT)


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
    return np.where(is_new, by_row.sum(axis=0) / np.sqrt(np.maximum(variances, 1e-300)), 0.0)


def _patterns(residuals: np.ndarray, reading: Reading) -> Iterator[Misfit]:
    data, species = reading.data, reading.data.species
    earlier = np.zeros((LAGS, *residuals.shape))
    for lag in range(1, min(LAGS, len(residuals) - 1) + 1):
        earlier[lag - 1, lag:] = (
            residuals[:-lag] * (data.run_of[lag:] == data.run_of[:-lag])[:, None]
        )
    past = np.hstack([earlier[0], earlier.sum(axis=0)])
    spread = np.maximum(
        (residuals**2).T @ past**2, np.outer((residuals**2).mean(axis=0), (past**2).sum(axis=0))
    )
    z = residuals.T @ past / np.sqrt(np.maximum(spread, 1.0))
    later, before = np.unravel_index(np.abs(z).argmax(), z.shape)
    name = species[before % len(species)]
    detail = f"depends on how {name} changed before, and not on the amounts alone"
    yield Misfit(Cause.HIDDEN_SPECIES, species[later], detail, log_p_of_largest(z.ravel()))

    excess = np.where(residuals != 0, residuals**2 - LEAST_RATIO, 0)
    z = np.maximum(excess.sum(axis=0), 0) / np.sqrt(np.maximum((excess**2).sum(axis=0), 1.0))
    worst = int(z.argmax())
    ratio = np.mean(residuals[residuals[:, worst] != 0, worst] ** 2) if z[worst] else 1.0
    detail = f"scatters {ratio:.2g} times as much as the network and any error allow"
    yield Misfit(Cause.HIDDEN_SPECIES, species[worst], detail, log_p_of_largest(z))
