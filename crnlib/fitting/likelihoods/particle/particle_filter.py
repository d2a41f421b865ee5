"""The particle filter of one problem: how many particles it needs, and what it finds."""

import math
from typing import Any, NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.dynamics.stochastic.count_events import events_of
from crnlib.dynamics.stochastic.fixed_leaps import make_scheme
from crnlib.dynamics.stochastic.kernel import start_runs
from crnlib.dynamics.stochastic.side_by_side import compile_step
from crnlib.errors import InputError
from crnlib.fitting.likelihoods.count_model import CountDraws, CountModel, RunBlock
from crnlib.fitting.likelihoods.particle.bootstrap import (
    FINISHED,
    INVALID_RATE,
    ParticleOutput,
    ParticleProcess,
    ParticleStarts,
    run_particles,
)
from crnlib.progress import progress
from crnlib.threads import in_threads

MAX_PARTICLES = 10**6
MAX_COUNTS = 5 * 10**7  # particles x species
MAX_EVENTS = 10**7  # of one particle over all the data
MAX_STEPS = 10**6  # likewise
MAX_SECONDS = 600  # of one filter, by the reckoning below

FIRST_PARTICLES = 256
FEWEST_PARTICLES = 16  # and a chosen number is a multiple of this, which fills whole vectors
PILOT_PARTICLES = 8  # which only show how many events there are
MOST_CHOSEN_SECONDS = 1.0  # no more particles are chosen than one filter can move in this time
MOST_SHRINKING = 4.0
MOST_GROWTH = 8.0  # in the number of particles at once, since a large variance is poorly known
TUNING_FILTERS = 16
FEWEST_EFFECTIVE = 6  # particles at any one row, so that the filter is well clear of collapsing
# A point that makes this many times the events of the estimate is far off, and is given up.
EVENT_MARGIN = 30
SPARE_EVENTS = 10_000

# What the work takes on one core, in seconds. Choices rest on these and never on a clock, so that a
# seed gives one result on any machine.
PER_EVENT = 4e-9
PER_THINNED_EVENT = 2e-7
PER_DRAW = 1e-8  # of one reaction in one fixed step
PER_ROW = 6e-8
PER_FILTER = 2e-4
SECONDS_PER_BATCH = 5e-3  # of quick filters, which makes it worth handing them to a thread


class FilterPass(NamedTuple):
    """One pass of the filter over the data."""

    ending: int
    output: ParticleOutput

    @property
    def log_likelihood(self) -> float:
        return float(self.output.log_likelihoods.sum()) if self.ending == FINISHED else -math.inf


class ParticleFilter:
    """A model's filter, which moves its particles by fixed steps, or exactly if `step` is None.

    `measure` and `choose_particles` set `particles` and the limit on events, to suit a point.
    """

    def __init__(self, model: CountModel, step: float | None, particles: int | None = None) -> None:
        data = model.problem.data
        self.model = model
        self.step = step
        self.steps = float(np.ceil(data.gaps / step).sum()) if step else 0.0
        if self.steps > MAX_STEPS:
            raise InputError(
                f"that would be over {MAX_STEPS:,} steps. Give a longer {option('step')}."
            )
        self.most_particles = min(MAX_PARTICLES, MAX_COUNTS // len(model.network.species))
        if particles and particles > self.most_particles:
            raise InputError(f"the limit is {self.most_particles:,} particles. Give fewer.")
        self.is_chosen = particles is None
        self.particles = particles or FIRST_PARTICLES
        self.most_events = MAX_EVENTS
        self.events = 0.0  # of a typical particle
        self.process = self._compile_process()

    def __getstate__(self) -> dict[str, Any]:
        """Machine code cannot be pickled, so a copy makes its process again."""
        return {name: value for name, value in vars(self).items() if name != "process"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.process = self._compile_process()

    def _compile_process(self) -> ParticleProcess:
        model, kinetics = self.model, self.model.kinetics
        return ParticleProcess(
            float(self.step or 0),
            kinetics.once(make_scheme),
            model.drifts,
            kinetics.propensity_tape,
            kinetics.reactants,
            kinetics.stoichiometry,
            kinetics.once(compile_step).address,
            model.counters,
            model.is_count,
            events_of(kinetics, list(model.network.parameters.values())),
        )

    def seconds(self, particles: int | None = None) -> float:
        """About how long one filter takes."""
        per_event = PER_THINNED_EVENT if self.model.drifts else PER_EVENT
        draws = self.steps * len(self.model.network.reactions)
        moving = draws * PER_DRAW if self.step else self.events * per_event
        each = moving + len(self.model.rows.time) * PER_ROW
        return PER_FILTER + (particles or self.particles) * each

    def run(
        self,
        points: np.ndarray,
        rng: np.random.Generator,
        stop: np.ndarray,
        *,
        particles: int | None = None,
        draws: int = 0,
        initial: np.ndarray | None = None,
    ) -> list[FilterPass]:
        """Run one filter after another, at each of the points.

        `initial` is runs by starting states by species, in place of the model's own.
        """
        model, count = self.model, particles or self.particles
        rows, species = len(model.rows.time), len(model.network.species)
        runs = start_runs(np.empty((count, species)), 0.0, rng, len(model.network.events))

        def filter_at(point: np.ndarray) -> FilterPass:
            output = ParticleOutput(
                log_likelihoods=np.zeros(rows),
                effective=np.zeros(rows),
                events=np.zeros(rows),
                before=np.zeros((rows, draws, species)),
                after=np.zeros((rows, draws, species)),
            )
            for block in model.run_blocks(point):
                if initial is None:
                    states = _starts(block, count, model.is_count, rng)
                else:
                    states = initial[block.runs]
                is_given = model.rows.is_given[block.runs]
                starts = ParticleStarts(np.ascontiguousarray(states), initial is None, is_given)
                ending = run_particles(
                    self.process,
                    model.columns,
                    model.rows,
                    block,
                    starts,
                    runs,
                    self.most_events,
                    stop,
                    output,
                )
                if ending != FINISHED:
                    return FilterPass(ending, output)
            return FilterPass(FINISHED, output)

        return [filter_at(point) for point in points]

    def run_many(
        self, points: np.ndarray, rng: np.random.Generator, particles: int | None = None
    ) -> list[FilterPass]:
        """Run on all cores. Each batch has its own stream, so their number changes nothing."""
        size = math.ceil(SECONDS_PER_BATCH / self.seconds(particles))
        batches = [points[first : first + size] for first in range(0, len(points), size)]
        seeds = rng.integers(2**63, size=len(batches)).tolist()

        def work(place: int, stop: np.ndarray) -> list[FilterPass]:
            own_rng = np.random.default_rng(seeds[place])
            found = self.run(batches[place], own_rng, stop, particles=particles)
            bar.update(len(found))
            return found

        with progress("filtering", len(points), "filter") as bar:
            return [each for batch in in_threads(work, range(len(batches))) for each in batch]

    def log_likelihoods(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.array([each.log_likelihood for each in self.run_many(points, rng)])

    def draw_counts(
        self,
        point: np.ndarray,
        count: int,
        rng: np.random.Generator,
        initial: np.ndarray | None = None,
    ) -> CountDraws | None:
        """Draw the counts at each row. The result is None if the filter does not get through."""

        def work(_: int, stop: np.ndarray) -> FilterPass:
            particles = max(self.particles, count)
            points = point[None]
            return self.run(points, rng, stop, particles=particles, draws=count, initial=initial)[0]

        [(ending, output)] = in_threads(work, [0])
        return CountDraws(output.before, output.after) if ending == FINISHED else None

    def measure(self, point: np.ndarray, rng: np.random.Generator) -> None:
        """Find out how many events a particle makes. Refuses work beyond the limits."""
        source = self.model.problem.network.source
        self.most_events = MAX_EVENTS
        [(ending, output)] = self.run_many(point[None], rng, PILOT_PARTICLES)
        if ending == INVALID_RATE:
            raise InputError(
                f"{source}: at its parameter values, a rate or an initial count is negative or "
                "undefined. Check the laws and the values by simulating it."
            )
        if ending != FINISHED:
            raise InputError(
                f"{source}: one particle makes over {MAX_EVENTS:,} events, which is the limit. If "
                f"the counts are that large, give {option('step')} or use "
                f"{option('method', 'lna')}."
            )
        self._note_events(output.events.sum() / PILOT_PARTICLES)
        if self.is_chosen:
            self.particles = min(self.particles, self._affordable())
        elif self.seconds() > MAX_SECONDS:
            raise InputError(
                f"{source}: with {self.particles:,} particles one filter would take about "
                f"{self.seconds() / 60:.0f} minutes, and the limit is {MAX_SECONDS // 60}. Give "
                f"fewer {option('particles')}, or a longer {option('step')}."
            )

    def choose_particles(
        self,
        point: np.ndarray,
        variance: float,
        rng: np.random.Generator,
        *,
        most_seconds: float = math.inf,
        fewest_effective: float = FEWEST_EFFECTIVE,
    ) -> None:
        """Choose so many that the log-likelihood has about this variance.

        That falls as their inverse. This stops early once a filter would take over `most_seconds`.
        """
        has_grown = False
        while self.is_chosen and self.seconds() <= most_seconds:
            found = self.run_many(np.tile(point, (TUNING_FILTERS, 1)), rng)
            values = np.array([each.log_likelihood for each in found])
            events = np.median([each.output.events.sum() for each in found])
            self._note_events(events / self.particles)
            effective = np.median([each.output.effective for each in found], axis=0).min()
            factor = MOST_GROWTH
            if np.isfinite(values).all():
                factor = max(values.var(ddof=1) / variance, fewest_effective / effective)
            before = self.particles
            wanted = before * np.clip(factor, 1 / MOST_SHRINKING, MOST_GROWTH)
            self.particles = min(_rounded(wanted), self._affordable())
            has_grown |= self.particles > before
            is_near = before / 2 < self.particles <= 2 * before  # enough for that law to hold
            if is_near or (has_grown and self.particles < before):
                return

    def _note_events(self, events: float) -> None:
        self.events = events
        self.most_events = int(min(EVENT_MARGIN * events + SPARE_EVENTS, EVENT_MARGIN * MAX_EVENTS))

    def _affordable(self) -> int:
        particles = int(MOST_CHOSEN_SECONDS / (self.seconds(1) - PER_FILTER))
        return min(_rounded(particles), self.most_particles)


def _rounded(particles: float) -> int:
    return FEWEST_PARTICLES * max(math.ceil(particles / FEWEST_PARTICLES), 1)


def _starts(
    block: RunBlock, count: int, is_count: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw runs by starting states by species. An uncertain count is normal, cut off at 0."""
    means, sds = block.initial[:, None], block.initial_sd[:, None]
    if not sds.any():
        return np.where(is_count, np.rint(means), means)
    from scipy import special

    with np.errstate(divide="ignore", invalid="ignore"):
        below_zero = special.ndtr((-0.5 - means) / sds)
        shares = rng.uniform(below_zero, 1, (len(means), count, means.shape[2]))
    return np.where(is_count, np.rint(means + sds * special.ndtri(shares)), means)
