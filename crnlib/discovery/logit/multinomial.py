"""A multinomial logit on events summed by state, fitted by Newton's method.

In a state whose row of the design matrix is x, the next event is of kind k with the probability

    p_k = exp(beta_k . x) / sum_l exp(beta_l . x),

where the sum is over the kinds that are possible in that state. The *columns* of the design are a
1 for the intercept and then a covariate per species, so `beta` has the shape (kinds, columns).

A coefficient can fail to have an estimate in two ways, and the fit reports both. It is
*unidentified* if the likelihood is flat along it, because its covariate is constant or a
combination of the others. It is *separated* if the likelihood keeps rising as it goes to infinity,
because the covariate tells perfectly where a kind does not fire (Albert and Anderson 1984).

Separation shows in how the variances grow under full Newton steps, so these are not damped as
those of `maximise` are.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from crnlib.data.tally import Firings
from crnlib.fitting.optimise import Evaluation, backtrack
from crnlib.formulas.jit import compiled, compiled_inner
from crnlib.progress import progress

MAX_LOGIT_STEPS = 100  # a safeguard: a fit needs some 5 to 20, or more if it is separated
# Twice the gain in log-likelihood that a Newton step promises, which is also its squared length in
# standard errors. So a fit ends with a step of under 0.001 standard errors.
DECREMENT_TOLERANCE = 1e-6
MAX_STEP = 30.0  # in log odds per SD: exp(-30) is 1e-13, so more is as good as infinity
LOGIT_ROUNDING = 1e-12  # per event: a smaller fall in the log-likelihood is put down to rounding

# Eigenvalues are of the information per event, which is of order 1 for a covariate that varies.
FLAT_EIGENVALUE = 1e-10  # below this, an eigenvalue is a zero blurred by rounding
MIN_EIGENVALUE = 1e-15  # about the precision of a float; keeps a separated variance finite
FLAT_SHARE = 1e-8  # a coefficient's squared part in the flat directions, above rounding
# At a finite maximum the last step leaves the variances alone. On the way to infinity each step
# adds about 1 to the log odds, which multiplies the variance by about e. This lies between.
SEPARATED_VARIANCE_RATIO = 1.5

# States are taken a block at a time, so that the work arrays stay in the processor's cache. The
# compiled loop pays little per call, so it divides each block into batches that fit a faster cache.
BLOCK_STATES = 4096
BATCH_STATES = 256
# Every Newton step needs the same blocks. Up to this many counts, 32 MB as floats, they are kept.
# Beyond that they are made anew each time, so that memory does not grow with the data.
MAX_KEPT_COUNTS = 2**22
CONSTANT_VARIANCE = 1e-20  # a covariate with no more variance than this varies only by rounding

Transform = Callable[[np.ndarray], np.ndarray]  # from counts to covariates, element by element


class LogitData(NamedTuple):
    """The data for log(p_k / p_reference) = a_k + b_k . transform(state)."""

    states: np.ndarray  # (states, species): the distinct states
    firings: list[Firings]  # for each kind, the rows of `states` in which it fired, and how often
    reference: int  # the kind that the others are compared with, as an index into `firings`
    transform: Transform
    min_counts: np.ndarray  # (kinds, species): a kind cannot fire with less of any species


class Logit(NamedTuple):
    """The coefficients of the covariates, without the intercepts.

    Every array has the shape (kinds, species), and is zero or False in the reference's row.
    """

    estimate: np.ndarray
    se: np.ndarray  # the standard error, from the inverse of the information
    unidentified: np.ndarray
    separated: np.ndarray
    converged: bool


def fit_multinomial(data: LogitData) -> Logit:
    """Fit the logit by maximum likelihood."""
    likelihood = _LogitLikelihood(data)
    point, here = likelihood.start()
    rounding = LOGIT_ROUNDING * likelihood.totals.sum()

    # Directions that are flat at the start are flat everywhere, so the fit leaves them out.
    basis, unidentified = _identified_directions(
        here.information, likelihood.totals[likelihood.free]
    )
    covariance = _invert(here.information, basis)
    converged = False
    for _ in progress("fitting", None, "step", iterable=iter(range(MAX_LOGIT_STEPS))):
        step = covariance @ here.gradient
        converged = bool(here.gradient @ step < DECREMENT_TOLERANCE)
        step /= max(1.0, np.abs(step).max() / MAX_STEP)
        point, here = backtrack(likelihood.evaluate, point, step, here.value - rounding)
        previous_variance = covariance.diagonal()
        covariance = _invert(here.information, basis)
        if converged:
            break

    variance = covariance.diagonal()
    separated = variance > SEPARATED_VARIANCE_RATIO * previous_variance
    # Column 0 holds the intercepts. Dividing by the SD undoes the standardising.
    return Logit(
        estimate=likelihood.by_kind(point)[:, 1:] / likelihood.covariate_sd,
        se=likelihood.by_kind(np.sqrt(variance))[:, 1:] / likelihood.covariate_sd,
        unidentified=likelihood.by_kind(unidentified)[:, 1:],
        separated=likelihood.by_kind(separated)[:, 1:],
        converged=converged,
    )


def _identified_directions(
    information: np.ndarray, totals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Split the parameter space into the directions in which the likelihood curves, and the rest.

    Returns a basis of the first, shape (parameters, directions), and whether each parameter has a
    part in the rest, shape (parameters,). `totals` has the events of each kind but the reference.
    """
    columns = len(information) // len(totals)
    # Scale by each kind's events, so that a rare kind is not taken for a flat direction.
    scale = np.repeat(totals, columns) ** -0.5
    eigenvalues, eigenvectors = np.linalg.eigh(information * np.outer(scale, scale))
    flat = eigenvalues < FLAT_EIGENVALUE
    basis = eigenvectors[:, ~flat] * scale[:, None]
    unidentified = (eigenvectors[:, flat] ** 2).sum(axis=1) > FLAT_SHARE
    return basis, unidentified


def _invert(information: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The covariance of the parameters: the inverse of the information within the basis' span."""
    eigenvalues, eigenvectors = np.linalg.eigh(basis.T @ information @ basis)
    root = basis @ eigenvectors / np.sqrt(np.maximum(eigenvalues, MIN_EIGENVALUE))
    return root @ root.T


class _Block(NamedTuple):
    design: np.ndarray  # (columns, states)
    events: np.ndarray  # (states,): how many events, of any kind, fired in each state
    impossible: dict[int, np.ndarray]  # by kind, the states in which it cannot fire, if any


class _LogitLikelihood:
    """The log-likelihood in the *parameters*: `beta` without the reference's row, flattened.

    The covariates are standardised, which keeps the information matrix well conditioned.
    """

    def __init__(self, data: LogitData) -> None:
        self._data = data
        states, firings = data.states, data.firings
        self.free = np.arange(len(firings)) != data.reference  # the kinds that have parameters
        self.totals = np.array([fired.counts.sum() for fired in firings])  # each kind's events
        self._events = np.zeros(len(states))
        for rows, counts in firings:
            np.add.at(self._events, rows, counts)

        species_count = states.shape[1]
        self._covariate_mean = np.empty(species_count)
        self.covariate_sd = np.empty(species_count)
        # The sufficient statistics: each column's sum over the events of each kind.
        self._observed = np.empty((len(firings), 1 + species_count))
        self._observed[:, 0] = self.totals
        for species in range(species_count):
            covariate = self._standardise(species)
            self._observed[:, 1 + species] = [
                covariate.take(rows) @ counts for rows, counts in firings
            ]

        self._pairs = _pair_numbers(1 + species_count)
        self._kept_blocks = list(self._make_blocks()) if states.size <= MAX_KEPT_COUNTS else None

    def by_kind(self, values: np.ndarray) -> np.ndarray:
        """A value per parameter, laid out as `beta` is, with zeros in the reference's row."""
        table = np.zeros(self._observed.shape, values.dtype)
        table[self.free] = values.reshape(-1, table.shape[1])
        return table

    def start(self) -> tuple[np.ndarray, Evaluation]:
        """The parameters that give each kind its overall share in every state, evaluated."""
        beta = np.zeros_like(self._observed)
        beta[:, 0] = np.log(self.totals / self.totals[self._data.reference])
        point = beta[self.free].ravel()
        gram = np.zeros((len(self._pairs), len(self._pairs)))  # the events' sum of x x'
        for block in self._blocks():
            if block.impossible:
                return point, self.evaluate(point)
            gram += (block.design * block.events) @ block.design.T

        # Every state has the same probabilities, so they come out of the sums over the states.
        shares = self.totals / self.totals.sum()
        p = shares[self.free]
        log_likelihood = self.totals @ np.log(shares)
        gradient = self._observed[self.free] - np.outer(p, gram[0])
        information = np.kron(np.diag(p) - np.outer(p, p), gram)
        return point, Evaluation(log_likelihood, gradient.ravel(), information)

    def evaluate(self, point: np.ndarray) -> Evaluation:
        beta = self.by_kind(point)
        kinds = len(beta)
        log_likelihood = np.vdot(beta, self._observed)
        expected = np.zeros_like(self._observed)
        moments = np.zeros((kinds, kinds, self._pairs.max() + 1))
        for block in self._blocks():
            odds, log_scale = _scaled_odds(beta, block)
            denominator = odds.sum(axis=0)
            log_likelihood -= block.events @ (log_scale + np.log(denominator))
            # p is odds / denominator. Dividing the events instead spares a pass over the kinds.
            weights = block.events / denominator
            expected += odds @ (block.design * weights).T
            _add_moments(odds, block.design, weights / denominator, moments)
        gradient = (self._observed - expected)[self.free].ravel()
        return Evaluation(log_likelihood, gradient, self._information(moments))

    def _information(self, moments: np.ndarray) -> np.ndarray:
        """Assemble the information from the events' sums of p_k p_l x_i x_j, for k < l.

        Its block for two kinds k and l is the sum over the events of -p_k p_l x x'. On the diagonal
        it is that of p_k (1 - p_k) x x', and 1 - p_k is the sum of the other kinds' p_l.
        """
        moments = moments + moments.transpose(1, 0, 2)
        blocks = -moments
        kinds = np.arange(len(moments))
        blocks[kinds, kinds] = moments.sum(axis=1)
        blocks = blocks.compress(self.free, axis=0).compress(self.free, axis=1)
        blocks = blocks.take(self._pairs, axis=2)  # (free kinds, free kinds, columns, columns)
        parameters = len(blocks) * len(self._pairs)
        return blocks.transpose(0, 2, 1, 3).reshape(parameters, parameters)

    def _standardise(self, species: int) -> np.ndarray:
        """Record a covariate's mean and SD over the events. Returns it scaled, shape (states,)."""
        total = self.totals.sum()
        covariate = self._data.transform(self._data.states[:, species])
        mean = (covariate * self._events).sum() / total
        centred = covariate - mean
        variance = centred**2 @ self._events / total
        sd = np.sqrt(variance) if variance > CONSTANT_VARIANCE else 1.0
        self._covariate_mean[species] = mean
        self.covariate_sd[species] = sd
        return centred / sd

    def _blocks(self) -> Iterable[_Block]:
        return self._make_blocks() if self._kept_blocks is None else self._kept_blocks

    def _make_blocks(self) -> Iterator[_Block]:
        visited = np.flatnonzero(self._events)  # a state without events adds nothing
        for start in range(0, len(visited), BLOCK_STATES):
            rows = visited[start : start + BLOCK_STATES]
            counts = self._data.states.take(rows, axis=0).T.copy()  # (species, states)
            design = np.ones((1 + len(counts), len(rows)))
            design[1:] = self._data.transform(counts)
            design[1:] -= self._covariate_mean[:, None]
            design[1:] /= self.covariate_sd[:, None]
            yield _Block(design, self._events[rows], self._impossible_states(counts))

    def _impossible_states(self, counts: np.ndarray) -> dict[int, np.ndarray]:
        sometimes_short = self._data.min_counts > counts.min(axis=1)  # (kinds, species)
        impossible = {}
        for kind in np.flatnonzero(sometimes_short.any(axis=1)).tolist():
            species = sometimes_short[kind]
            short = counts[species] < self._data.min_counts[kind, species, None]
            impossible[kind] = short.any(axis=0)
        return impossible


def _scaled_odds(beta: np.ndarray, block: _Block) -> tuple[np.ndarray, np.ndarray]:
    """exp(beta_k . x), shape (kinds, states), over each state's largest, so that none overflows.

    Also returns the log of that largest, shape (states,).
    """
    log_odds = beta @ block.design
    for kind, impossible in block.impossible.items():
        np.putmask(log_odds[kind], impossible, -np.inf)
    largest = log_odds.max(axis=0)
    log_odds -= largest
    return np.exp(log_odds, out=log_odds), largest


def _pair_numbers(columns: int) -> np.ndarray:
    """Number the pairs of columns i <= j row by row. Returns a symmetric (columns, columns)."""
    first, second = np.triu_indices(columns)
    numbers = np.empty((columns, columns), int)
    numbers[first, second] = np.arange(len(first))
    numbers[second, first] = np.arange(len(first))
    return numbers


@compiled_inner
def _multiply(first: np.ndarray, second: np.ndarray, product: np.ndarray) -> None:
    for i in range(len(product)):
        product[i] = first[i] * second[i]


@compiled
def _add_moments(
    odds: np.ndarray, design: np.ndarray, weights: np.ndarray, moments: np.ndarray
) -> None:
    """Add a block's sum of weights * odds_k odds_l x_i x_j to `moments[k, l, pair]`.

    Most of a fit's time is spent here. The sum is symmetric in the kinds and in the columns, so it
    is made only for k < l and for the pairs i <= j, in the order of `_pair_numbers`.
    """
    kinds = len(odds)
    columns = len(design)
    pairs = moments.shape[2]
    for start in range(0, len(weights), BATCH_STATES):
        batch = slice(start, start + BATCH_STATES)
        states = len(weights[batch])

        column_products = np.empty((pairs, states))
        weighted = np.empty(states)
        pair = 0
        for i in range(columns):
            _multiply(weights[batch], design[i][batch], weighted)
            for j in range(i, columns):
                _multiply(weighted, design[j][batch], column_products[pair])
                pair += 1

        odds_products = np.empty((kinds, states))
        for kind in range(kinds - 1):
            for later in range(kind + 1, kinds):
                _multiply(odds[kind][batch], odds[later][batch], odds_products[later])
            sums = np.dot(odds_products[kind + 1 :], column_products.T)
            for later in range(kind + 1, kinds):
                for pair in range(pairs):
                    moments[kind, later, pair] += sums[later - kind - 1, pair]
